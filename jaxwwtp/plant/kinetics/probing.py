"""What a model's equations show when they are evaluated once, outside any traced computation."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxwwtp._core.arrays import named_leaves, with_leaves

Consumers = dict[str, dict[str, bool]]
# A rate has stopped if it is below this share of its value with 1 g/m³ of everything.
_STOPPED = 1e-3
_consumers_by_structure: dict[Any, Consumers] = {}


def with_defaults(model: Any) -> Any:
    """With the class's own parameters, and 1 where it gives none. As NumPy's numbers, they can be read under `jit`."""
    given: dict[str, Any] = {field.name: field.default for field in dataclasses.fields(model)}
    defaults = {
        name: np.float64(given[name]) if eqx.is_array_like(given.get(name)) else np.ones(shape)
        for name, shape in _shapes(model).items()
    }
    return with_leaves(model, defaults)


def stop_test(model: Any) -> Callable[[str, str], Any]:
    """Tells whether a process stops when a component has run out, by a few operations on single numbers."""

    @functools.cache
    def rates_without(component: str | None) -> Any:
        return model.rates({name: np.float64(name != component) for name in model.components})

    return lambda component, process: (
        rates_without(component)[process] <= _STOPPED * rates_without(None)[process]
    )


def consumers(model: Any) -> Consumers:
    """By component, the processes that may use it up, and whether each stops without it whatever the parameters."""
    structure = jax.tree.structure(model)
    if structure not in _consumers_by_structure:
        with jax.ensure_compile_time_eval(), np.errstate(all="ignore"):
            _consumers_by_structure[structure] = _find_consumers(with_defaults(model))
    return _consumers_by_structure[structure]


def _find_consumers(model: Any) -> Consumers:
    # A half-saturation of zero switches a limit off.
    zeroed = [{name: np.zeros(shape)} for name, shape in _shapes(model).items() if name not in model.positive]
    stops = [_stopping(with_leaves(model, values)) for values in [{}, *zeroed]]
    matrix = model.stoichiometry()
    return {
        name: {
            process: all(each[process][column] for each in stops)
            for process, row in matrix.items()
            if name in row and (row[name] <= 0 or stops[0][process][column])
        }
        for column, name in enumerate(model.components)
    }


def _stopping(model: Any) -> dict[str, np.ndarray]:
    """By process: whether it stops without each component in turn."""
    count = len(model.components)
    cases = 1 - np.eye(count, count + 1)
    found = model.rates(dict(zip(model.components, cases, strict=True)))
    rates = {process: np.broadcast_to(rate, count + 1) for process, rate in found.items()}
    return {process: rate[:-1] <= _STOPPED * rate[-1] for process, rate in rates.items()}


def _shapes(model: Any) -> dict[str, tuple[int, ...]]:
    return {name: np.shape(leaf) for name, leaf in named_leaves(model).items() if eqx.is_array_like(leaf)}
