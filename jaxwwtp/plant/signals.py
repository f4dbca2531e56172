"""Everything that can be measured, by name: `tank5.S_NH`, `effluent.TN`, `influent.Q`, `layer10.TSS`."""

import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxwwtp._core.errors import unknown_name
from jaxwwtp._core.stacks import cut_from
from jaxwwtp.plant.aeration import REFERENCE_CELSIUS
from jaxwwtp.plant.flowsheet import EFFLUENT, EXITS, INFLUENT, Flowsheet, Node, Pipe, Target, per_line
from jaxwwtp.plant.handles import Handles, per_tank
from jaxwwtp.plant.parts import influent_contents, sludge_inventory, tank_contents
from jaxwwtp.plant.plant import Inflow, Plant, PlantState
from jaxwwtp.plant.routing import Routing, at_each_instant, mixed
from jaxwwtp.plant.units.unit import by_name, overrides

BLOWER_POWER = "blower.kW"
THERMOMETER, BLANKET, SVI = "influent.T", "settler.blanket", "settler.SVI"
Variables = dict[str, Array]


class Outlet(NamedTuple):
    node: Node
    name: str
    line: int | None = None
    """From 0, or None for all lines together."""


def stream(plant: Plant, state: PlantState, inflow: Inflow, handles: Handles, place: str) -> Variables:
    """Components and composites at one place, with the flow `Q` where water enters or leaves a unit."""
    if place in (tanks := per_tank("tank", plant.tank_count)):
        contents = tank_contents(plant, state, tanks.index(place))
        return {**contents, **plant.kinetics.composites(contents)}
    if place == INFLUENT:
        contents = by_name(plant.kinetics, jnp.moveaxis(influent_contents(plant, inflow), -1, 0))
        heat = {} if inflow.temperature is None else {"T": inflow.temperature}
        return {**contents, **plant.kinetics.composites(contents, raw=True), "Q": inflow.flow, **heat}
    reader, order = _reader(plant, place), list[str]()

    def in_order(routing: Routing) -> list[Array]:
        """JAX would sort a dictionary."""
        variables = reader(routing)
        order[:] = variables
        return list(variables.values())

    values = at_each_instant(in_order, plant, state, inflow, handles)
    return dict(zip(order, values, strict=True))


def signal(plant: Plant, state: PlantState, inflow: Inflow, handles: Handles, name: str) -> Array:
    """One value, named `place.variable` or as a handle."""
    return signals(plant, state, inflow, handles, [name])[name]


def signals(
    plant: Plant, state: PlantState, inflow: Inflow, handles: Handles, names: Iterable[str]
) -> Variables:
    at = functools.cache(functools.partial(stream, plant, state, inflow, handles))
    flat_tanks = functools.cache(lambda: state.tanks.reshape(*state.tanks.shape[:-2], -1))

    def value(name: str) -> Array:
        place, dot, variable = name.partition(".")
        if not dot:
            plant.check_handles([name])
            return handles[name]
        if name == BLOWER_POWER and plant.aeration is not None:
            return plant.aeration.energy(sum(handles[air] for air in plant.air_handles)) / 24
        if name == THERMOMETER and inflow.temperature is None:
            return jnp.full_like(
                inflow.flow, REFERENCE_CELSIUS if plant.temperature is None else plant.temperature
            )
        if place in tanks and variable in components:
            row, tank = components.index(variable), tanks.index(place)
            return cut_from(flat_tanks(), row * len(tanks) + tank, state.tanks[..., row, tank])
        if variable not in at(place):
            raise unknown_name(f"{place} variable", variable, at(place))
        return at(place)[variable]

    tanks, components = per_tank("tank", plant.tank_count), plant.kinetics.components
    return {name: value(name) for name in names}


def usual_signal(plant: Plant, name: str) -> str:
    """With ASM1's name for its component, so that nothing depends on what a model calls it."""
    place, dot, variable = name.partition(".")
    return place + dot + plant.kinetics.usual_name(variable)


def own_signal(plant: Plant, name: str) -> str:
    """The reverse of `usual_signal`, also of several that `+` joins. One that the plant has stays as it is."""

    def own(signal: str) -> str:
        place, dot, variable = signal.partition(".")
        return place + dot + (variable if variable in components else plant.kinetics.own_name(variable))

    components = plant.kinetics.components
    return "+".join(map(own, name.split("+")))


def outlets(plant: Plant) -> dict[str, list[Outlet]]:
    """By place. A unit's name stands for its first outlet, and a name without a line's number for all lines."""
    return _outlets(plant.flowsheet, tuple((name, unit.outlets) for name, unit in plant.units.items()))


@functools.cache
def _outlets(sheet: Flowsheet, of_units: tuple[tuple[str, tuple[str, ...]], ...]) -> dict[str, list[Outlet]]:
    known, found = {"tanks": ("out",), "settler": ("overflow", "underflow")}, {}
    if settlers := sheet.of_kind("settler"):
        found["underflow"] = [Outlet(node, "underflow") for node in settlers]
        found["settler"] = [Outlet(node, "overflow") for node in settlers]
    for node in sheet.nodes:
        for number, outlet in enumerate(known.get(node.kind) or dict(of_units)[node.name]):
            name = f"{node.name}_{outlet}" if number else node.name
            found |= {
                own: [Outlet(node, outlet, line)] for line, own in enumerate(per_line(name, node.lines))
            }
            found[name] = [Outlet(node, outlet)]
    return found


def _reader(plant: Plant, place: str) -> Callable[[Routing], Variables]:
    layers = per_tank("layer", plant.layer_count)
    if place in EXITS:
        return lambda routing: _entering(routing, plant.flowsheet.node(place))
    if place == "sludge":
        return _sludge
    if place in layers:
        return lambda routing: _layer(routing, *divmod(layers.index(place), plant.settler.layers))
    if place in outlets(plant):
        return lambda routing: _at_outlets(routing, outlets(plant)[place])
    tanks = per_tank("tank", plant.tank_count)
    raise unknown_name("place", place, [INFLUENT, *EXITS, *outlets(plant), "sludge", *tanks, *layers])


def _described(routing: Routing, contents: Array, *, raw: bool = False) -> Variables:
    """Any lines stay on the first axis."""
    kinetics = routing.plant.kinetics
    named = by_name(kinetics, contents.T)
    return {**named, **kinetics.composites(named, raw=raw)}


def _of_all_lines(routing: Routing, contents: Array, flow: Array, *, raw: bool) -> Variables:
    if jnp.ndim(flow):
        contents, flow = mixed(flow, contents), flow.sum()
    return {**_described(routing, contents, raw=raw), "Q": flow}


def _together(routing: Routing, streams: list[Variables]) -> Variables:
    if not streams:
        return {**_described(routing, jnp.zeros_like(routing.inflow.concentrations)), "Q": jnp.zeros(())}
    if len(streams) == 1:
        return streams[0]
    flows = jnp.stack([each["Q"] for each in streams])
    means = {name: mixed(flows, jnp.stack([each[name] for each in streams])) for name in streams[0]}
    return {**means, "Q": flows.sum()}


def _entering(routing: Routing, node: Node) -> Variables:
    """Raw water has more BOD5 than treated water of the same components, so composites are mixed as such."""
    sheet = routing.sheet

    def brought(pipe: Pipe, target: Target) -> Variables:
        source, flow = sheet.node(pipe.source), routing.from_each_line(pipe, target, target.inlets)
        is_junction = source.name in routing.plant.units and not overrides(
            routing.unit(source), "concentrations"
        )
        if is_junction and source.lines == 1:
            return {**_entering(routing, source), "Q": flow}
        return _of_all_lines(routing, routing.leaving(source)[pipe.outlet], flow, raw=sheet.is_raw(pipe))

    return _together(routing, [brought(*way) for way in sheet.into(node.name)])


def _at_outlets(routing: Routing, places: list[Outlet]) -> Variables:
    """At a first outlet also the unit's own signals: of several lines, the highest."""
    streams, readings = [], []
    for node, name, line in places:
        raw = any(map(routing.sheet.is_raw, routing.sheet.out_of(node.name)))
        own = routing.call(node, "signals") if name == routing.unit(node).outlets[0] else {}
        values = routing.leaving(node)[name], routing.outflows(node)[name], own
        contents, flow, own = values if line is None else jax.tree.map(lambda each, at=line: each[at], values)
        streams.append(_of_all_lines(routing, contents, flow, raw=raw))
        readings.append({key: value.max() if jnp.ndim(value) else value for key, value in own.items()})
    highest = jax.tree.map(lambda *values: functools.reduce(jnp.maximum, values), *readings)
    return {**_together(routing, streams), **highest}


def _layer(routing: Routing, settler: int, layer: int) -> Variables:
    node = next(n for n in routing.sheet.of_kind("settler") if settler < n.before + n.lines)
    contents = routing.call(node, "layer", at=layer)
    return _described(routing, contents[settler - node.before] if node.lines > 1 else contents)


def _sludge(routing: Routing) -> Variables:
    """The activated sludge: its mean in the tanks in g/m³, the kg that are held, and the kg/d that leave."""
    plant, sheet, state = routing.plant, routing.sheet, routing.state
    assert state is not None
    leaving = [p for p in sheet.pipes if set(p.pumps) & set(sheet.wastes)]
    leaving += [p for node in sheet.of_kind("settler") for p in sheet.out_of(node.name) if not p.pumped]
    if not sheet.settler_count:
        leaving += [pipe for pipe, _ in sheet.into(EFFLUENT)]

    def solids(pipe: Pipe) -> Array:
        contents = routing.leaving(sheet.node(pipe.source))[pipe.outlet]
        return jnp.sum(routing.carried(pipe) * _described(routing, contents)["TSS"])

    in_tanks = plant.kinetics.composites(tank_contents(plant, state))["TSS"]
    return {
        "MLSS": in_tanks @ plant.volumes / plant.volumes.sum(),
        "held": sludge_inventory(plant, state),
        "removed": sum(map(solids, leaving), jnp.zeros(())) / 1000,
    }
