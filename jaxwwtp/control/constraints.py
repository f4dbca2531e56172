"""What an operator asks of any controller, beyond the ranges of the handles."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from jaxwwtp._core.arrays import Parameter, as_float, clip, is_concrete, parameter
from jaxwwtp._core.errors import InputError, unknown_name
from jaxwwtp.plant.handles import Handles
from jaxwwtp.plant.plant import Plant

HOURS_PER_DAY = 24


def _optional(value: Any) -> Array | None:
    return None if value is None else as_float(value)


def _by_name(values: Mapping[str, ArrayLike]) -> dict[str, Array]:
    return {name: as_float(value) for name, value in values.items()}


class Constraints(eqx.Module):
    """What an operator asks of a controller, beyond the ranges of the manipulated variables.

    What is left out is not constrained. Pass it to `economic_mpc` or `digital_twin` to plan within it, and to
    `constrained` to impose the blower's range and the rate limits on any controller.

    Attributes:
        sludge_age: The lowest and the highest sludge age (SRT), in days.
        mlss: The lowest and the highest mean of the suspended solids in the tanks (MLSS), in g/m³.
        lowest_oxygen: The least dissolved oxygen in every tank that is aerated in open loop, in g/m³.
        blower_capacity: The most that the air handles may add up to, in their own unit: 1/d for KLa, m³/d for air
            flows.
        blower_turndown: The least that they may add up to, as a share of `blower_capacity`.
        rate_limits: The most that a handle may change in an hour, in its own unit, by its name (`KLa5`) or its kind
            (`KLa`).
        daily_limits: The highest flow-weighted mean from one midnight to the next, by effluent variable, in g/m³.
    """

    sludge_age: Parameter = eqx.field(default=None, converter=_optional)
    mlss: Parameter = eqx.field(default=None, converter=_optional)
    lowest_oxygen: Parameter = eqx.field(default=None, converter=_optional)
    blower_capacity: Parameter = eqx.field(default=None, converter=_optional)
    blower_turndown: Parameter = parameter(0.0)
    rate_limits: dict[str, Parameter] = eqx.field(default_factory=dict, converter=_by_name)
    daily_limits: dict[str, Parameter] = eqx.field(default_factory=dict, converter=_by_name)

    @property
    def bind_handles(self) -> bool:
        return bool(self.rate_limits) or self.blower_capacity is not None

    def check(self, plant: Plant) -> None:
        """Raise if they cannot be meant, or cannot be met by this plant's handles."""
        self.rates(plant)
        for name in self.daily_limits:
            if name not in plant.kinetics.variables:
                raise unknown_name("variable in daily_limits", name, plant.kinetics.variables)
        if not is_concrete((self, plant)):
            return
        for name, ends in {"sludge_age": self.sludge_age, "mlss": self.mlss}.items():
            if ends is not None and not (ends.shape == (2,) and 0 <= ends[0] < ends[1] < np.inf):
                raise InputError(f"{name} must be a lowest and a higher highest value; got {ends}.")
        positive = {
            "lowest_oxygen": self.lowest_oxygen,
            "blower_capacity": self.blower_capacity,
            **{f"rate_limits.{name}": value for name, value in self.rate_limits.items()},
            **{f"daily_limits.{name}": value for name, value in self.daily_limits.items()},
        }
        for name, value in positive.items():
            if value is not None and not (value.shape == () and 0 < value < np.inf):
                raise InputError(f"{name} must be one number above 0; got {value}. Or leave it out.")
        if self.lowest_oxygen is not None and self.lowest_oxygen >= plant.oxygen_saturation:
            raise InputError(
                f"lowest_oxygen must be below the saturation of {plant.oxygen_saturation:g} g/m³. Lower it."
            )
        self._check_blower(plant)

    def rates(self, plant: Plant) -> dict[str, Array]:
        """The most that each limited handle may change in a day. Its own limit overrides that of its kind."""
        groups, rates = plant.handle_groups, {}
        for name in sorted(self.rate_limits, key=lambda name: name not in groups):
            if name not in groups and name not in plant.handles:
                raise unknown_name("handle in rate_limits", name, [*groups, *plant.handle_names])
            rates.update(dict.fromkeys(groups.get(name, [name]), HOURS_PER_DAY * self.rate_limits[name]))
        return rates

    def reachable(self, plant: Plant, wanted: Handles, before: Handles, days: ArrayLike) -> dict[str, Array]:
        """The commands nearest to those `wanted` that the blower and the rate limits allow, `days` after `before`."""
        rates = self.rates(plant)
        allowed = {
            name: clip(value, plant.handles[name].low, plant.handles[name].high)
            for name, value in wanted.items()
        }
        allowed.update(self.within_blower(plant, allowed))
        # The air moves as one, so that every point on its way is within the blower's range. So do a flow's shares.
        together = list(plant.flowsheet.splits)
        together += [plant.air_handles] * (self.blower_capacity is not None)
        for group in dict.fromkeys(next((g for g in together if name in g), (name,)) for name in allowed):
            moves = {name: allowed[name] - before[name] for name in group if name in allowed}
            if needed := [
                jnp.abs(move) / (rates[name] * days) for name, move in moves.items() if name in rates
            ]:
                share = 1 / jnp.maximum(jnp.stack(needed).max(), 1)
                allowed.update({name: before[name] + share * move for name, move in moves.items()})
        return allowed

    def within_blower(self, plant: Plant, wanted: Handles) -> dict[str, Array]:
        """Each moved air handle goes the same share of its way towards the end of its range."""
        moved = [name for name in plant.air_handles if name in wanted]
        if not moved or self.blower_capacity is None:
            return {}
        total = sum(wanted.get(name, plant.handles[name].value) for name in plant.air_handles)
        excess = total - clip(total, self.blower_turndown * self.blower_capacity, self.blower_capacity)
        # Spare air goes where there are diffusers at work, and not into the anoxic tanks.
        room = {
            name: jnp.where(
                excess > 0,
                wanted[name] - plant.handles[name].low,
                (plant.handles[name].high - wanted[name]) * (plant.handles[name].value > 0),
            )
            for name in moved
        }
        share = clip(excess / (sum(room.values()) + 1e-12), -1, 1)
        return {name: wanted[name] - share * room[name] for name in moved}

    def _check_blower(self, plant: Plant) -> None:
        if not 0 <= self.blower_turndown < 1 or (self.blower_turndown and self.blower_capacity is None):
            raise InputError(
                "blower_turndown is the blower's least output as a share of blower_capacity. "
                f"Give that too, and a share from 0 to below 1; got {self.blower_turndown}."
            )
        if self.blower_capacity is not None:
            air = [plant.handles[name] for name in plant.air_handles]
            least = sum(handle.low for handle in air)
            most = sum(handle.high if handle.value > 0 else handle.low for handle in air)
            if self.blower_capacity < least or self.blower_turndown * self.blower_capacity > most:
                raise InputError(
                    f"The blower's range misses that of the aerated tanks, whose {plant.air_handles[0][:-1]} "
                    f"adds up to between {least:g} and {most:g}. Give blower_capacity in that unit."
                )
