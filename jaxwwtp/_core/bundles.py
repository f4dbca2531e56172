"""Dictionaries with many entries of one form, such as a large plant's sensors, as a few arrays.

XLA compiles a small program for each array, so without this the time to compile would grow with a plant's lines.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array

from jaxwwtp._core.arrays import Tree, is_concrete
from jaxwwtp._core.stacks import FEWEST, stacked, unstacked


class Bundle(eqx.Module):
    names: tuple[tuple[str, ...], ...] = eqx.field(static=True)
    stacks: list[Any]
    """For each group of names, their entries side by side on a last axis."""
    singles: dict[str, Any]

    @classmethod
    def of(cls, entries: Mapping[str, Any]) -> "Bundle":
        alike: dict[Any, list[str]] = {}
        for name in sorted(entries, key=_by_number):
            leaves, structure = jax.tree.flatten(entries[name])
            forms = [(leaf.shape, leaf.dtype) if eqx.is_array(leaf) else name for leaf in leaves]
            alike.setdefault((structure, *forms) if leaves else name, []).append(name)
        groups = tuple(tuple(names) for names in alike.values() if len(names) >= FEWEST)
        stacks = [jax.tree.map(_stacked, *map(entries.get, names)) for names in groups]
        return cls(
            groups, stacks, {name: entries[name] for name in entries if not any(name in g for g in groups)}
        )

    def entries(self) -> dict[str, Any]:
        found = dict(self.singles)
        for names, stack in zip(self.names, self.stacks, strict=True):
            leaves, structure = jax.tree.flatten(stack)
            for name, *own in zip(names, *map(_unstacked, leaves), strict=True):
                found[name] = jax.tree.unflatten(structure, own)
        return found


def for_each(function: Callable[..., Tree], arguments: Mapping[str, tuple[Any, ...]]) -> dict[str, Tree]:
    """`function` of each name's arguments."""
    bundle = Bundle.of(arguments)
    stacks = [jax.vmap(function, -1, -1)(*stack) for stack in bundle.stacks]
    results = Bundle(
        bundle.names, stacks, {name: function(*own) for name, own in bundle.singles.items()}
    ).entries()
    return {name: results[name] for name in arguments}


def bundled(tree: Any) -> Any:
    """With each long dictionary in it as a `Bundle`."""

    def is_long(node: Any) -> bool:
        return type(node) is dict and len(node) >= FEWEST and all(isinstance(name, str) for name in node)

    return jax.tree.map(lambda node: Bundle.of(node) if is_long(node) else node, tree, is_leaf=is_long)


def unbundled(tree: Any) -> Any:
    def is_bundle(node: Any) -> bool:
        return isinstance(node, Bundle)

    if not any(map(is_bundle, jax.tree.leaves(tree, is_leaf=is_bundle))):
        return tree
    return jax.tree.map(lambda node: node.entries() if is_bundle(node) else node, tree, is_leaf=is_bundle)


def _by_number(name: str) -> tuple[str, int, str]:
    """KLa10 comes after KLa9, so that the entries of one kind are a slice of their stack."""
    return re.sub(r"\d", "", name), len(name), name


def _stacked(*leaves: Array) -> Array:
    """Outside compiled code NumPy does it, as JAX would compile the very programs that are to be spared."""
    return jax.device_put(np.stack(leaves, -1)) if _is_on_host(leaves) else stacked(leaves)


def _unstacked(stack: Array) -> Any:
    if _is_on_host([stack]):
        return jax.device_put(list(np.moveaxis(np.asarray(stack), -1, 0)))
    return unstacked(stack)


def _is_on_host(leaves: Any) -> bool:
    """Random keys have no form in NumPy."""
    return is_concrete(leaves) and all(isinstance(leaf.dtype, np.dtype) for leaf in leaves)
