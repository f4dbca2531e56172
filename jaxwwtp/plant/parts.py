"""Each unit's share of a plant's numbers and of its state.

All tanks are one array, and so are the layers of all settlers, so that a larger plant compiles as quickly.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxwwtp._core.bundles import bundled
from jaxwwtp._core.compiling import compiled_hastily
from jaxwwtp._core.kernels import computed_once
from jaxwwtp.plant.aeration import REFERENCE_CELSIUS
from jaxwwtp.plant.flowsheet import Node
from jaxwwtp.plant.plant import Inflow, Plant, PlantState
from jaxwwtp.plant.units.settler import Layers
from jaxwwtp.plant.units.tanks import Tanks
from jaxwwtp.plant.units.unit import Unit, by_name, called, overrides


def unit_at(plant: Plant, node: Node) -> Unit:
    """With its lines, if it has several, on the first axis of every number."""
    if node.kind == "tanks":
        return Tanks(_by_line(plant.volumes, node, node.size))
    unit = plant.settler if node.kind == "settler" else plant.units[node.name]
    if node.lines > 1:
        unit = jax.tree.map(lambda number: jnp.broadcast_to(number, (node.lines, *jnp.shape(number))), unit)
    if node.kind == "unit" or plant.flowsheet.settler_count == 1:
        return unit
    sizes = [_by_line(each, node, 1)[..., 0] for each in (plant.settler.area, plant.settler.depth)]
    return eqx.tree_at(lambda settler: [settler.area, settler.depth], unit, sizes)


def state_of(plant: Plant, state: PlantState, node: Node) -> Any:
    if node.kind == "tanks":
        return _by_line(state.tanks, node, node.size)
    if node.kind == "settler":
        layers = plant.settler.layers
        return Layers(
            *(_by_line(each, node, layers) for each in (state.settler_solids, state.settler_solubles))
        )
    return state.units.get(node.name, {})


def assembled(plant: Plant, parts: Mapping[Node, Any]) -> PlantState:
    """The reverse of `state_of`."""
    rows = {node: part for node, part in parts.items() if node.kind == "tanks"}
    settlers = {node: part for node, part in parts.items() if node.kind == "settler"}
    empty = jnp.zeros(0), jnp.zeros((len(plant.kinetics.solubles), 0))
    layers = [
        _joined({node: own[i] for node, own in settlers.items()}) if settlers else empty[i] for i in (0, 1)
    ]
    units = {node.name: part for node, part in parts.items() if node.kind == "unit" and part}
    return PlantState(_joined(rows), layers[0], layers[1], units)


def influent_celsius(plant: Plant, inflow: Inflow) -> Array | None:
    """None stands for 15."""
    return plant.temperature if inflow.temperature is None else inflow.temperature


def influent_contents(plant: Plant, inflow: Inflow) -> Array:
    """With its temperature among them, if the kinetics carry that."""
    if (name := plant.kinetics.water_temperature) is None:
        return inflow.concentrations
    celsius = influent_celsius(plant, inflow)
    celsius = jnp.asarray(REFERENCE_CELSIUS if celsius is None else celsius)[..., None]
    return jnp.where(np.array(plant.kinetics.components) == name, celsius, inflow.concentrations)


@compiled_hastily
def seeded_state(plant: Plant) -> PlantState:
    """A plant full of influent, with some of every kind of solids."""
    kinetics, design, layers = plant.kinetics, plant.design_inflow, plant.layer_count
    feed = influent_contents(plant, design)
    contents = kinetics.seeded(by_name(kinetics, feed))
    units = {}
    for node in plant.flowsheet.of_kind("unit"):
        given = {"flow": design.flow / node.lines, "feed": feed, "kinetics": kinetics}
        own = called(plant.units[node.name], "start", given)
        lines = (node.lines,) * (node.lines > 1)
        units[node.name] = {name: jnp.full((*lines, *jnp.shape(own[name])), own[name], float) for name in own}
    return PlantState(
        tanks=jnp.stack([jnp.full(plant.tank_count, contents[name]) for name in kinetics.components]),
        settler_solids=jnp.full(layers, kinetics.composites(contents)["TSS"]),
        settler_solubles=jnp.stack([jnp.full(layers, contents[name]) for name in kinetics.solubles]),
        units={name: own for name, own in units.items() if own},
    )


def state_shapes(plant: Plant) -> PlantState:
    """Its leaves have a `shape` and a `size`, and no numbers."""
    kinetics, layers = plant.kinetics, plant.layer_count
    shapes = [(len(kinetics.components), plant.tank_count), (layers,), (len(kinetics.solubles), layers)]
    tanks, solids, solubles = (jax.ShapeDtypeStruct(shape, float) for shape in shapes)
    units = jax.eval_shape(seeded_state, plant).units if plant.units else {}
    return PlantState(tanks, solids, solubles, units)  # type: ignore[arg-type]


def tank_contents(plant: Plant, state: PlantState, tank: int | slice = slice(None)) -> dict[str, Array]:
    chosen = state.tanks[..., tank]
    return by_name(plant.kinetics, chosen, -1 if isinstance(tank, int) else -2)


def layer_volumes(plant: Plant) -> Array:
    """In m³: one number, or with several settlers one for each layer."""
    volume = plant.settler.layer_volume
    return volume if plant.flowsheet.settler_count == 1 else jnp.repeat(volume, plant.settler.layers)


def sludge_inventory(plant: Plant, state: PlantState) -> Array:
    """The suspended solids in tanks and settlers, kg."""
    in_tanks = plant.kinetics.composites(tank_contents(plant, state))["TSS"] * plant.volumes
    return (in_tanks.sum(-1) + (layer_volumes(plant) * state.settler_solids).sum(-1)) / 1000


def held_in_units(plant: Plant, state: PlantState) -> Array:
    """The grams of each component, on the last axis, in all but tanks and settlers."""
    series = state.tanks.ndim - 2
    total = jnp.zeros(state.tanks.shape[:-1])
    for node in plant.flowsheet.of_kind("unit"):
        if overrides(unit := plant.units[node.name], "held"):

            def held(own: Any, unit: Unit = unit) -> Array:
                return called(unit, "held", {"state": own, "kinetics": plant.kinetics})

            for _ in range(series + (node.lines > 1)):
                held = jax.vmap(held)
            grams = held(state.units[node.name])
            total += grams.sum(-2) if node.lines > 1 else grams
    return total


def solids_inventory(plant: Plant, state: PlantState) -> Array:
    """The suspended solids in the whole plant, kg."""
    sludge = sludge_inventory(plant, state)
    if not state.units:
        return sludge
    elsewhere = by_name(plant.kinetics, jnp.moveaxis(held_in_units(plant, state), -1, 0))
    return sludge + plant.kinetics.composites(elsewhere)["TSS"] / 1000


def compact(plant: Plant, tree: Any) -> Any:
    """What goes into or comes out of compiled code, bundled if the plant has lines. `unbundled` undoes it."""
    return bundled(tree) if any(node.lines > 1 for node in plant.flowsheet.nodes) else tree


def with_tanks(state: PlantState, tanks: Array) -> PlantState:
    return dataclasses.replace(state, tanks=tanks)


def _by_line(array: Array, node: Node, each: int) -> Array:
    """The node's stretch of the last axis, in which a line has `each` entries."""
    start = node.before * (each if node.kind == "settler" else 1)
    own = array if array.shape[-1] == node.lines * each else array[..., start : start + node.lines * each]
    if node.lines == 1:
        return own
    # Fused into their neighbours, the changes of axes would cost every one of them a division for each index.
    return computed_once(jnp.moveaxis(own.reshape(*own.shape[:-1], node.lines, each), -2, 0))


def _joined(parts: Mapping[Node, Array]) -> Array:
    def lines_in_turn(part: Array) -> Array:
        return computed_once(jnp.moveaxis(computed_once(part), 0, -2)).reshape(*part.shape[1:-1], -1)

    flat = [part if node.lines == 1 else lines_in_turn(part) for node, part in parts.items()]
    return flat[0] if len(flat) == 1 else jnp.concatenate(flat, -1)
