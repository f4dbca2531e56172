"""The water in every stream at one instant.

Each value is worked out when it is first asked for, from those that it needs. That happens while JAX traces, so the
compiled code has only the arithmetic, in order. A unit's lines are a leading axis, over which it is mapped.
"""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from jaxwwtp._core.arrays import as_float
from jaxwwtp._core.bundles import unbundled
from jaxwwtp._core.kernels import computed_once
from jaxwwtp._core.stacks import stacked
from jaxwwtp.plant.aeration import REFERENCE_CELSIUS
from jaxwwtp.plant.flowsheet import INFLUENT, Node, Pipe, Target
from jaxwwtp.plant.handles import Handles, per_tank
from jaxwwtp.plant.parts import compact, influent_celsius, influent_contents, state_of, unit_at
from jaxwwtp.plant.plant import Inflow, Plant, PlantState
from jaxwwtp.plant.units.unit import Flows, Unit, arguments

Method = TypeVar("Method", bound=Callable[..., Any])
Use = Callable[[Any, dict[str, Any]], Any]
Arrival = tuple[Pipe, Target, tuple[int, ...]]
"""A stream that enters a unit with one composition, and the inlets that it takes."""
# Keeps the mixture of streams that all stand still finite, m³/d.
_TRACE_FLOW = 1e-6
# Flows are linear between the corners of a weir or a pump, so Newton's method ends once it is past the last.
_NEWTON_STEPS = 4


class CircularError(Exception):
    """A value needs itself. The steps around the loop are pairs of what is asked and of whom."""

    def __init__(self, steps: list[tuple[str, Any]]) -> None:
        self.steps = steps


def _once(method: Method) -> Method:
    @functools.wraps(method)
    def remembered(self: "Routing", of: Any) -> Any:
        step = (method.__name__, of)
        if step not in self._known:
            if step in self._asking:
                raise CircularError(self._asking[self._asking.index(step) :])
            self._asking.append(step)
            self._known[step] = method(self, of)
            self._asking.pop()
        return self._known[step]

    return remembered  # type: ignore[return-value]


class Routing:
    """The `state` may be None if only flows are asked for, and those do not follow it."""

    def __init__(self, plant: Plant, state: PlantState | None, inflow: Inflow, handles: Handles) -> None:
        self.plant, self.sheet, self.state = plant, plant.flowsheet, state
        self.inflow, self.handles = inflow, handles
        self._known: dict[tuple[str, Any], Any] = {}
        self._asking: list[tuple[str, Any]] = []
        self._torn: Mapping[str, Array] | None = None

    def knowing(self, flushings: Mapping[str, Any]) -> "Routing":
        """With what `flushing` gave for the same influent and handles, by unit."""
        self._known.update({("flushing", self.sheet.node(name)): rates for name, rates in flushings.items()})
        return self

    def call(self, node: Node, method: str, **fixed: Any) -> Any:
        """One of the unit's methods, with the arguments that it names."""
        return self.apply(node, method, _plainly, **fixed)

    def apply(self, node: Node, method: str, use: Use, **fixed: Any) -> Any:
        """`use(method, arguments)` for each line."""
        unit: Unit = self.unit(node)
        names = [
            name for name in arguments(type(unit), method) if name not in (*fixed, "kinetics", "particulate")
        ]
        own = {name: self._ARGUMENTS[name](self, node) for name in names}
        shared = use, method, self.plant.kinetics, fixed
        return _of_line(unit, own, *shared) if node.lines == 1 else _of_lines(unit, own, shared, node.lines)

    @_once
    def unit(self, node: Node) -> Any:
        return unit_at(self.plant, node)

    @_once
    def own_state(self, node: Node) -> Any:
        assert self.state is not None
        return state_of(self.plant, self.state, node)

    def flow(self, node: Node) -> Array:
        """All that enters, m³/d."""
        return self._tears()[node.name] if node.name in self.sheet.tears else self.received(node)

    @_once
    def received(self, node: Node) -> Array:
        return _total(self.delivered(*way) for way in self.sheet.into(node.name))

    @_once
    def outflows(self, node: Node) -> Flows:
        """By outlet, with what pumps take from it."""
        if node.name == INFLUENT:
            return {"out": self.inflow.flow}
        flows = self.call(node, "flows")
        return {**(computed_once(flows) if node.kind == "unit" else flows), **self.drawn(node)}

    @_once
    def carried(self, pipe: Pipe) -> Array:
        if pipe.pumped:
            return self._across(pipe.pumps)
        pumps = [p for p in self.sheet.out_of(pipe.source) if p.pumped and p.outlet == pipe.outlet]
        leaving = self.outflows(self.sheet.node(pipe.source))[pipe.outlet]
        return sum((-self.carried(pump) for pump in pumps), leaving)

    def delivered(self, pipe: Pipe, target: Target) -> Array:
        """For each of the target's lines."""
        flow = self.from_each_line(pipe, target, target.inlets)
        return flow.sum() if self._merges(pipe, target) else flow

    def from_each_line(self, pipe: Pipe, target: Target, inlets: tuple[int, ...]) -> Array:
        if pipe.targets == (Target(target.unit, inlets),):
            return self.carried(pipe)
        return _total(self._branches(pipe)[target, inlet] for inlet in inlets)

    @_once
    def drawn(self, node: Node) -> Flows:
        pumps = [p for p in self.sheet.out_of(node.name) if p.outlet in self.unit(node).pumped]
        outlets = dict.fromkeys(pump.outlet for pump in pumps)
        return {name: _total(self.carried(p) for p in pumps if p.outlet == name) for name in outlets}

    @_once
    def leaving(self, node: Node) -> dict[str, Array]:
        """The concentrations of each outlet."""
        if node.name == INFLUENT:
            return {"out": influent_contents(self.plant, self.inflow)}
        contents = self.call(node, "concentrations")
        return computed_once(contents) if node.kind == "unit" else contents

    @_once
    def feed(self, node: Node) -> Array:
        """The concentrations of all that enters."""
        feeds = self.feeds(node)
        if len(feeds) == 1:
            return feeds[0]
        weights = [_total(inlet.values())[..., None] + _TRACE_FLOW for inlet in self.inlets(node)]
        return _total(map(jnp.multiply, weights, feeds)) / _total(weights)

    @_once
    def feeds(self, node: Node) -> list[Array]:
        """Those of each arrival."""

        def arriving(pipe: Pipe, target: Target, inlets: tuple[int, ...]) -> Array:
            contents = self.leaving(self.sheet.node(pipe.source))[pipe.outlet]
            if self._merges(pipe, target):
                return mixed(self.from_each_line(pipe, target, inlets), contents)
            return contents if target.fan == 1 else jnp.broadcast_to(contents, (target.fan, len(contents)))

        return [arriving(*arrival) for arrival in self._arrivals(node)]

    @_once
    def inlets(self, node: Node) -> list[dict[int, Array]]:
        """The flow of each arrival into each of its inlets."""

        def entering(pipe: Pipe, target: Target, inlet: int) -> Array:
            flow = self.from_each_line(pipe, target, (inlet,))
            return flow.sum() if self._merges(pipe, target) else flow

        return [{n: entering(pipe, to, n) for n in inlets} for pipe, to, inlets in self._arrivals(node)]

    @_once
    def flushing(self, node: Node) -> Any:
        """All of a unit's change that depends on the flows alone."""
        return self.call(node, "flushed")

    @_once
    def dosed(self, node: Node) -> list[Array]:
        """The flow of carbon and chemicals into each tank."""
        names = [[name] for name in per_tank("Qcarb", self.plant.tank_count)]
        for name, dose in self.plant.doses.items():
            names[dose.tank - 1].append(name)
        by_tank = [_total(self.handles[name] for name in own) for own in names]
        by_line = [[by_tank[tank - 1] for tank in node.tanks(line)] for line in range(node.lines)]
        return [_stacked(list(lines)) for lines in zip(*by_line, strict=True)]

    def celsius(self, node: Node) -> Array:
        """Of all that enters."""
        kinetics, celsius = self.plant.kinetics, influent_celsius(self.plant, self.inflow)
        if kinetics.water_temperature is not None:
            return self.feed(node)[..., kinetics.components.index(kinetics.water_temperature)]
        return jnp.full((node.lines,) * (node.lines > 1), REFERENCE_CELSIUS if celsius is None else celsius)

    def own_handles(self, node: Node) -> dict[str, Array]:
        return {name: self._across(node.handle_names(name)) for name in node.handles}

    def _arrivals(self, node: Node) -> list[Arrival]:
        """Lines that merge may be divided differently, so each inlet then has a mixture of its own."""
        return [
            (pipe, target, inlets)
            for pipe, target in self.sheet.into(node.name)
            for inlets in ([(n,) for n in target.inlets] if self._merges(pipe, target) else [target.inlets])
        ]

    def _merges(self, pipe: Pipe, target: Target) -> bool:
        return pipe.lines > self.sheet.node(target.unit).lines

    @_once
    def _branches(self, pipe: Pipe) -> dict[tuple[Target, int], Array]:
        names: dict[tuple[Target, int], list[str]] = {}
        for (target, _, inlet), of_lines in zip(pipe.branches, zip(*pipe.shares, strict=True), strict=True):
            names.setdefault((target, inlet), []).extend(of_lines)
        shares = {branch: self._across(own) for branch, own in names.items()}
        whole = _total(share.sum() if target.fan > 1 else share for (target, _), share in shares.items())
        per_share = self.carried(pipe) / whole
        return {branch: per_share * share for branch, share in shares.items()}

    def _across(self, names: Iterable[str]) -> Array:
        return _stacked([self.handles[name] for name in names])

    def _tears(self) -> Mapping[str, Array]:
        if self._torn is None:
            nodes = [self.sheet.node(name) for name in self.sheet.tears]
            guess = {n.name: as_float(self.inflow.flow) * jnp.ones((n.lines,) * (n.lines > 1)) for n in nodes}
            flat, unravel = ravel_pytree(guess)

            def excess(flows: Array) -> Array:
                trial = Routing(self.plant, self.state, self.inflow, self.handles)
                trial._torn = unravel(flows)
                return ravel_pytree({node.name: trial.received(node) for node in nodes})[0] - flows

            def improved(flows: Array, _: None) -> tuple[Array, None]:
                slopes, left = jax.jacfwd(lambda at: (excess(at),) * 2, has_aux=True)(flows)
                return flows - (left / slopes[0] if len(flows) == 1 else jnp.linalg.solve(slopes, left)), None

            self._torn = unravel(jax.lax.scan(improved, flat, length=_NEWTON_STEPS)[0])
        return self._torn

    _ARGUMENTS: Mapping[str, Callable[..., Any]] = {
        **{"state": own_state, "handles": own_handles, "flow": flow, "feed": feed, "drawn": drawn},
        **{"feeds": feeds, "inlets": inlets, "dosed": dosed, "flushing": flushing, "temperature": celsius},
    }


def _plainly(method: Any, given: dict[str, Any]) -> Any:
    return method(**given)


def _of_line(
    unit: Unit, own: dict[str, Any], use: Use, method: str, kinetics: Any, fixed: dict[str, Any]
) -> Any:
    particulate = np.array([name in kinetics.particulates for name in kinetics.components])
    given = {"kinetics": kinetics, "particulate": particulate, **own, **fixed}
    return use(getattr(unit, method), {name: given[name] for name in arguments(type(unit), method)})


@eqx.filter_jit
def _of_lines(unit: Any, own: dict[str, Any], shared: tuple[Any, ...], lines: int) -> Any:
    """A program has the plant's step many times over, and `jit` has it mapped only once."""
    return jax.vmap(lambda *line: _of_line(*line, *shared), axis_size=lines)(unit, own)


def mixed(flows: Array, contents: Array) -> Array:
    """The flow-weighted mean along the first axis."""
    weights = (flows + _TRACE_FLOW).reshape(-1, *[1] * (contents.ndim - 1))
    return (weights * contents).sum(0) / weights.sum()


def flows_follow_state(plant: Plant) -> bool:
    """Whether the influent and the handles leave any flow open, as a storage tank's level does."""
    return any(
        {"state", "feed", "temperature"} & set(arguments(type(unit), "flows"))
        for unit in plant.units.values()
    )


def at_each_instant(
    function: Callable[[Routing], Any], plant: Plant, state: PlantState, inflow: Inflow, handles: Handles
) -> Any:
    """For series too. Their leading axes are matched from the first, and whatever lacks one is held along it."""
    series = {name: value for name, value in handles.items() if jnp.ndim(value)}
    axes = [0 if extra else None for extra in (state.tanks.ndim - 2, jnp.ndim(inflow.flow))]
    if not series and axes == [None, None]:
        return function(Routing(plant, state, inflow, handles))
    return jax.vmap(
        lambda *now: at_each_instant(function, plant, now[0], now[1], {**handles, **unbundled(now[2])}),
        (*axes, 0),
    )(state, inflow, compact(plant, series))


def _total(terms: Iterable[Array]) -> Array:
    first, *rest = [*terms] or [as_float(0)]
    return sum(rest, first)


def _stacked(of_lines: list[Array]) -> Array:
    return of_lines[0] if len(of_lines) == 1 else stacked(of_lines)
