"""The mass balances: the one copy of the plant's physics."""

from itertools import accumulate

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxwwtp.arrays import non_negative
from jaxwwtp.plant.handles import Handles, normalise_shares, per_tank, share_groups
from jaxwwtp.plant.plant import Inflow, Plant, PlantState

# Keeps the outlets' composition finite when the feed has no solids.
_TRACE_SOLIDS = 1e-12


class Drive(eqx.Module):
    """All that the influent and the handles decide. Flows are per unit of receiving volume, in 1/d."""

    influent: Float[Array, " component"]
    from_influent: Float[Array, " tank"]
    from_recycle: Float[Array, " tank"]
    from_underflow: Float[Array, " tank"]
    from_carbon: Float[Array, " tank"]
    from_upstream: Float[Array, " tank"]
    tank_flushing: Float[Array, " tank"]
    settler_flushing: Float[Array, " layer"]
    KLa: Float[Array, " tank"]


def effluent_flow(plant: Plant, influent_flow: Array, handles: Handles) -> Array:
    return influent_flow + sum(handles[name] for name in per_tank("Qcarb", plant.tank_count)) - handles["Qw"]


def drive(plant: Plant, inflow: Inflow, handles: Handles) -> Drive:
    """Route the water. `handles` holds every handle of the plant."""
    tanks = plant.tank_count
    handles = {**normalise_shares(handles, tanks), "Q0": inflow.flow}
    inlets = [
        [handles[flow] * handles[share] for share in shares] for flow, shares in share_groups(tanks).items()
    ]
    inlets.append([handles[name] for name in per_tank("Qcarb", tanks)])
    through = list(accumulate(q0 + qa + qr + carbon for q0, qa, qr, carbon in zip(*inlets, strict=True)))

    def per_volume(flows: list[Array]) -> Array:
        return jnp.stack(flows) * (1 / plant.volumes)

    from_influent, from_recycle, from_underflow, from_carbon = map(per_volume, inlets)
    return Drive(
        influent=inflow.concentrations,
        from_influent=from_influent,
        from_recycle=from_recycle,
        from_underflow=from_underflow,
        from_carbon=from_carbon,
        from_upstream=per_volume([jnp.zeros_like(through[0]), *through[:-1]]),
        tank_flushing=per_volume(through),
        settler_flushing=plant.settler.flushing(
            effluent_flow(plant, inflow.flow, handles), handles["Qr"] + handles["Qw"]
        ),
        KLa=jnp.stack([handles[name] for name in per_tank("KLa", tanks)]),
    )


def tank_contents(plant: Plant, state: PlantState, tank: int | slice = slice(None)) -> dict[str, Array]:
    return {name: state.tanks[..., row, tank] for row, name in enumerate(plant.kinetics.components)}


def layer_contents(plant: Plant, state: PlantState, layer: int) -> dict[str, Array]:
    """A settler layer: its own solubles and solids, the solids composed as those of the feed."""
    kinetics = plant.kinetics
    feed = tank_contents(plant, state, -1)
    thickening = state.settler_solids[..., layer] / (kinetics.composites(feed)["TSS"] + _TRACE_SOLIDS)
    return {
        **{name: feed[name] * thickening for name in kinetics.particulates},
        **{name: state.settler_solubles[..., row, layer] for row, name in enumerate(kinetics.solubles)},
    }


def derivative(plant: Plant, state: PlantState, drive: Drive) -> PlantState:
    """The rate of change of every concentration, g/(m³·d)."""
    kinetics, settler, tanks = plant.kinetics, plant.settler, state.tanks
    contents, underflow = tank_contents(plant, state), layer_contents(plant, state, -1)

    sources = kinetics.conversion(contents)
    sources[kinetics.oxygen] += drive.KLa * (plant.oxygen_saturation - contents[kinetics.oxygen])
    sources[kinetics.carbon_source] += drive.from_carbon * plant.carbon_concentration
    transport = (
        drive.from_upstream * jnp.pad(tanks[:, :-1], ((0, 0), (1, 0)))
        + drive.from_influent * drive.influent[:, None]
        + drive.from_recycle * tanks[:, -1:]
        + drive.from_underflow * jnp.stack([underflow[name] for name in kinetics.components])[:, None]
        - drive.tank_flushing * tanks
    )

    feed = tank_contents(plant, state, -1)
    feed_solids = kinetics.composites(feed)["TSS"]
    feed_solubles = jnp.stack([feed[name] for name in kinetics.solubles])
    return PlantState(
        tanks=transport + jnp.stack([sources[name] for name in kinetics.components]),
        settler_solids=settler.advection(state.settler_solids, feed_solids, drive.settler_flushing)
        + settler.settling(state.settler_solids, feed_solids),
        settler_solubles=settler.advection(state.settler_solubles, feed_solubles, drive.settler_flushing),
    )


def loss_rates(plant: Plant, state: PlantState, drive: Drive) -> PlantState:
    """How fast each concentration is drained, 1/d. This is where the plant's stiffness lies."""
    kinetics = plant.kinetics
    uptake = kinetics.uptake({name: non_negative(row) for name, row in tank_contents(plant, state).items()})
    uptake[kinetics.oxygen] += drive.KLa
    feed_solids = kinetics.composites(tank_contents(plant, state, -1))["TSS"]
    return PlantState(
        tanks=jnp.stack([drive.tank_flushing + uptake.get(name, 0) for name in kinetics.components]),
        settler_solids=drive.settler_flushing
        + plant.settler.settling_rate(state.settler_solids, feed_solids),
        settler_solubles=drive.settler_flushing[None, :],
    )


def solids_inventory(plant: Plant, state: PlantState) -> Array:
    """The suspended solids in tanks and settler, kg."""
    in_tanks = plant.kinetics.composites(tank_contents(plant, state))["TSS"] * plant.volumes
    return (in_tanks.sum(-1) + plant.settler.layer_volume * state.settler_solids.sum(-1)) / 1000
