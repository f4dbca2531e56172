"""The benchmark's sensors: lag, noise, range and sampling."""

import dataclasses
import zlib
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxwwtp._core.arrays import MINUTES_PER_DAY, Parameter, as_float, clip, parameter
from jaxwwtp._core.errors import unknown_name
from jaxwwtp.control.lags import advance_lags
from jaxwwtp.plant.plant import Plant
from jaxwwtp.plant.typical import NOISE_PER_RANGE, typical_sensor, watching

# Class: (order of the lag, its time constant in minutes, sample time in minutes, delayed by a sample).
# The divisors turn a response time, to 90 % of a step, into a time constant.
_CLASSES = {
    "A": (2, 1 / 3.89, 0, False),
    "B0": (8, 10 / 11.7724, 0, False),
    "B1": (8, 10 / 11.7724, 5, False),
    "C0": (8, 20 / 11.7724, 0, False),
    "C1": (8, 20 / 11.7724, 5, False),
    "D": (0, 0.0, 30, True),
    "daily": (0, 0.0, MINUTES_PER_DAY, False),
}


class SensorState(eqx.Module):
    reading: Array
    true_value: Array
    stages: Float[Array, " order"]
    in_analysis: Array


class Sensor(eqx.Module):
    """A sensor of one signal, with a lag, noise, a range and sampling, applied in that order.

    `Sensor()` is ideal: it reads the true value. `Sensor.of_class` makes one of the benchmark's real ones.

    Attributes:
        low: The lowest reading, in the signal's unit.
        high: The highest reading, in the signal's unit.
        noise: The standard deviation of its normal noise, in the signal's unit.
        lag_minutes: The time constant of each of its first-order lags, in minutes.
        lag_order: How many such lags are in series. With 0 it responds at once.
        sample_minutes: The time between two readings, in minutes, or 0 for a continuous sensor.
        delayed: Whether each reading appears one sample late, as from an analyser.
        noise_record: Noise of unit variance, one value a minute, to use in place of seeded noise. It repeats.

    Examples:
        >>> probe = ww.Sensor.of_class("A", high=10)
        >>> float(probe.noise)
        0.25
        >>> analyser = ww.Sensor(low=0, high=20, noise=0.1, sample_minutes=10, delayed=True)
    """

    low: Parameter = parameter(-float("inf"))
    high: Parameter = parameter(float("inf"))
    noise: Parameter = parameter(0.0)
    lag_minutes: Parameter = parameter(0.0)
    lag_order: int = eqx.field(static=True, default=0)
    sample_minutes: int = eqx.field(static=True, default=0)
    delayed: bool = eqx.field(static=True, default=False)
    noise_record: Float[Array, " minute"] | None = None

    @classmethod
    def of_class(cls, name: str, *, high: float, low: float = 0.0) -> Self:
        """Make a sensor of one of BSM1's classes, with noise of 2.5 % of `high`.

        Args:
            name: The class. `A` reaches 90 % of a step in 1 minute, `B0` and `B1` in 10, and `C0` and `C1` in 20. `B1`
                and `C1` give a reading every 5 minutes. `D` takes a sample every 30 minutes and reports it 30 minutes
                later. `daily` takes one sample a day.
            high: The top of its range, in the signal's unit.
            low: The bottom of its range.

        Returns:
            The sensor.
        """
        if name not in _CLASSES:
            raise unknown_name("sensor class", name, _CLASSES)
        order, lag, sample, delayed = _CLASSES[name]
        return cls(low, high, NOISE_PER_RANGE * high, lag, order, sample, delayed)

    def with_noise_record(self, record: ArrayLike) -> Self:
        """Use recorded noise, such as the benchmark's own, in place of seeded noise.

        Args:
            record: Noise of unit variance, one value a minute. It repeats.

        Returns:
            A copy of this sensor with that noise.
        """
        return dataclasses.replace(self, noise_record=as_float(record))

    def settled_at(self, true_value: Array) -> SensorState:
        reading = clip(true_value, self.low, self.high)
        return SensorState(reading, true_value, jnp.full(self.lag_order, true_value), reading)

    def advance(
        self, state: SensorState, true_value: Array, noise: Array, minute: Array, step_minutes: float
    ) -> SensorState:
        """The sensor at `minute`, one step on, when the signal has reached `true_value`."""
        stages, lagged = state.stages, true_value
        if self.lag_order:
            stages = advance_lags(stages, state.true_value, true_value, step_minutes / self.lag_minutes)
            lagged = stages[-1]
        fresh = clip(lagged + self.noise * noise, self.low, self.high)
        if not self.sample_minutes:
            return SensorState(fresh, true_value, stages, fresh)
        due = (minute + step_minutes / 2) % self.sample_minutes < step_minutes
        reading = jnp.where(due, state.in_analysis if self.delayed else fresh, state.reading)
        return SensorState(reading, true_value, stages, jnp.where(due, fresh, state.in_analysis))

    def unit_noise(
        self, seed: Array, signal: str | ArrayLike, first_minute: Array, minutes: int
    ) -> Float[Array, " minute"]:
        """Noise for consecutive minutes. It depends on seed, signal and minute alone, so runs can be split."""
        minute = first_minute + jnp.arange(minutes)
        if self.noise_record is not None:
            return self.noise_record[minute % len(self.noise_record)]
        key = jax.random.fold_in(
            jax.random.key(seed), noise_stream(signal) if isinstance(signal, str) else signal
        )
        # Drawn in float32 so that a seed means the same noise at either precision.
        draw = jax.vmap(lambda at: jax.random.normal(jax.random.fold_in(key, at), dtype=jnp.float32))
        return as_float(draw(minute))


def noise_stream(signal: str) -> np.uint32:
    """The number that stands for a signal in the random key."""
    return np.uint32(zlib.crc32(signal.encode()) >> 1)


def installed(plant: Plant, signal: str) -> Sensor:
    """The plant's own sensor of a signal, or else a typical one."""
    own = [design for design in plant.equipment.sensors if design.signal == signal]
    design = own[0] if own else typical_sensor(plant, signal)
    return dataclasses.replace(Sensor.of_class(design.kind, high=design.high), noise=design.noise)


def all_sensors(plant: Plant) -> dict[str, Sensor]:
    return {design.signal: installed(plant, design.signal) for design in plant.equipment.sensors}


def default_sensors(plant: Plant) -> dict[str, Sensor]:
    """Give the sensors that a plant has, as a state estimator takes them.

    Its typical sensors of temperature, sludge blanket and return sludge are left out. Only the twin reads those
    unasked, so that the observations of policies and environments keep their size.

    Args:
        plant: The plant.

    Returns:
        A `Sensor` for each signal name, such as `"tank5.S_O"`.
    """
    unasked = [typical_sensor(plant, signal) for signal in watching(plant)]
    designs = [design for design in plant.equipment.sensors if design not in unasked]
    return {design.signal: installed(plant, design.signal) for design in designs}
