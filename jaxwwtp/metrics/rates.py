"""Momentary pollution and cost, per day. Scores and MPC objectives are both averages of these."""

from collections.abc import Callable, Mapping

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from jaxwwtp._core.stacks import stacked
from jaxwwtp.plant.handles import Handles, per_tank
from jaxwwtp.plant.plant import Plant


def pollution(stream: Mapping[str, Array], weights: Mapping[str, ArrayLike]) -> Array:
    """kg pollution units/d."""
    return sum(stream[name] * weight for name, weight in weights.items()) * stream["Q"] / 1000


def aeration_energy(plant: Plant, handles: Handles) -> Array:
    """kWh/d."""
    if plant.aeration is not None:
        return plant.aeration.energy(sum(handles[name] for name in plant.air_handles))
    return (
        plant.oxygen_saturation
        / plant.costs.oxygen_per_kwh
        * _volume_weighted(plant, handles, lambda kla: kla)
    )


def pumping_energy(plant: Plant, handles: Handles) -> Array:
    """kWh/d."""
    return jnp.asarray(sum(factor * handles[name] for name, factor in plant.costs.pumping_kwh_per_m3.items()))


def mixing_energy(plant: Plant, handles: Handles, *, blur: float = 0.0) -> Array:
    """kWh/d. A `blur`, in 1/d, spreads the mixers' switching over a range of KLa, to give it a gradient."""

    def mixer_is_on(kla: Array) -> Array:
        shortfall = plant.costs.mixing_below_KLa - kla
        return (1 + jnp.tanh(shortfall / blur)) / 2 if blur else shortfall > 0

    return 24 * plant.costs.mixing_kw_per_m3 * _volume_weighted(plant, handles, mixer_is_on)


def energy(plant: Plant, handles: Handles, *, blur: float = 0.0) -> Array:
    """Aeration, pumping and mixing, kWh/d."""
    return (
        aeration_energy(plant, handles)
        + pumping_energy(plant, handles)
        + mixing_energy(plant, handles, blur=blur)
    )


def carbon_use(plant: Plant, handles: Handles) -> Array:
    """kg COD/d."""
    return (
        plant.carbon_concentration / 1000 * sum(handles[name] for name in per_tank("Qcarb", plant.tank_count))
    )


def dosing_cost(plant: Plant, handles: Handles) -> Array:
    """Of chemicals other than carbon, in the unit of the overall cost index."""
    return sum((dose.cost_per_m3 * handles[name] for name, dose in plant.doses.items()), jnp.zeros(()))


def pollution_weights_2002(plant: Plant) -> dict[str, float]:
    """Those of the COST manual."""
    oxidised = filter(None, [plant.kinetics.nitrate, plant.kinetics.nitrite])
    return {"TSS": 2, "COD": 1, "TKN": 20, **dict.fromkeys(oxidised, 20), "BOD5": 2}


def aeration_energy_2002(plant: Plant, handles: Handles) -> Array:
    """kWh/d, by the COST manual's curve for the diffusers of a 1333 m³ tank."""
    return 24 / 1333 * _volume_weighted(plant, handles, lambda kla: 0.0007 * kla**2 + 0.3267 * kla)


def pumping_energy_2002(plant: Plant, handles: Handles) -> Array:
    """kWh/d, by the COST manual."""
    sheet, further = plant.flowsheet, [recycle.handle for recycle in plant.recycles]
    pumps = [
        name for name in (*sheet.internal_recycles, *sheet.returns, *sheet.wastes) if name not in further
    ]
    return jnp.asarray(0.04 * sum(handles[name] for name in pumps))


def _volume_weighted(plant: Plant, handles: Handles, of_kla: Callable[[Array], Array]) -> Array:
    """Tanks whose air has one shape are taken together, with the tanks first."""
    alike: dict[tuple[int, ...], list[int]] = {}
    air = [handles[name] for name in plant.air_handles]
    for tank, own in enumerate(air):
        alike.setdefault(jnp.shape(own), []).append(tank)
    total = jnp.zeros(())
    for shape, tanks in alike.items():
        volumes = plant.volumes[np.array(tanks)].reshape(-1, *[1] * len(shape))
        transfer = plant.transfer_by(stacked([air[tank] for tank in tanks], axis=0), volumes)
        total += (volumes * of_kla(transfer)).sum(0)
    return total
