"""Which readings to leave out: missing, stuck and wild ones."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxwwtp.arrays import SAMPLE_MINUTES
from jaxwwtp.calibration.estimation.readout import Readout

# In standard deviations of a reading about its prediction.
_WILD, _ODD = 6.0, 2.5
_CALM_SAMPLES = 2
_WITNESSES = 3
_SAME = 1e-9
# An influent reading within this share of the usual is believed, however suddenly it returns there.
_NEAR_USUAL = 0.25
_UNREST_GAIN, _UNREST_KEPT, _MOST_UNREST = 2.0, 0.8, 8.0


class Health(eqx.Module):
    """What is remembered of each sensor."""

    reading: Float[Array, " sensor"]
    surprise: Float[Array, " sensor"]
    """The last reading's distance from its prediction, in standard deviations."""
    repeats: Int[Array, " sensor"]
    wild_for: Int[Array, " sensor"]
    calm_for: Int[Array, " sensor"]
    rejected: Bool[Array, " sensor"]

    @classmethod
    def unknown(cls, sensors: int) -> "Health":
        never, zero = jnp.full(sensors, jnp.nan, jnp.result_type(float)), jnp.zeros(sensors, jnp.int32)
        return cls(never, never, zero, zero, zero, jnp.zeros(sensors, bool))


def at_inlet(readout: Readout) -> np.ndarray:
    return np.array([name.startswith("influent.") for name in readout.names])


def screen(
    readout: Readout, health: Health, readings: Array, expected: Array, variance: Array, usual: Array
) -> Health:
    """Judge new readings by their prediction and its variance, sensor noise included, and by the `usual` ones."""
    margin = _WILD * readout.noise
    present = (
        jnp.isfinite(readings) & (readings >= readout.low - margin) & (readings <= readout.high + margin)
    )
    surprise = jnp.where(present, (readings - expected) / jnp.sqrt(variance), 0)
    odd = jnp.abs(surprise) > _ODD

    # Noise never repeats a mean. A noiseless sensor may, until the model expects something else of it.
    same = jnp.abs(readings - health.reading) <= _SAME * jnp.abs(readings)
    repeats = jnp.where(same & ((readout.noise > 0) | odd | (health.repeats > 0)), health.repeats + 1, 0)
    live = present & (repeats * SAMPLE_MINUTES < jnp.maximum(readout.hold_minutes, 1))

    # Tanks change gradually, so a surprise that builds up is the model's fault. So is one at the very start.
    sudden = jnp.abs(surprise - health.surprise) > _WILD * 2 / 3
    calm_for = jnp.where(live & ~odd, jnp.minimum(health.calm_for + 1, _CALM_SAMPLES), 0)
    suspect = jnp.where(
        health.wild_for > 0,
        calm_for < _CALM_SAMPLES,
        (jnp.abs(surprise) > _WILD) & (sudden | health.rejected),
    )
    suspect &= ~(at_inlet(readout) & (jnp.abs(readings - usual) < _NEAR_USUAL * usual))
    wild = live & suspect & ~_confirmed(readout, live, odd & live & (health.wild_for <= 1), health.wild_for)
    wild_for = jnp.where(wild, jnp.minimum(health.wild_for + 1, 2), 0)
    return Health(readings, surprise, repeats, wild_for, calm_for, ~live | wild)


def unrest(readout: Readout, health: Health, before: Array) -> Array:
    """How much to widen the next shocks. A trusted reading that is far off shows an event the model lacks."""
    trusted = ~health.rejected & ~at_inlet(readout) & jnp.isfinite(health.surprise)
    excess = jnp.where(trusted, jnp.abs(health.surprise), 0).max() - _ODD
    return jnp.clip(jnp.maximum(1 + _UNREST_GAIN * excess, _UNREST_KEPT * before), 1, _MOST_UNREST)


def _confirmed(readout: Readout, live: Array, witnesses: Array, wild_for: Array) -> Array:
    """Sensors fail one at a time, whereas a real event shows in several: rain in both flow and strength."""
    inlet = at_inlet(readout)
    event = ((witnesses & inlet).sum() >= 2) | (witnesses.sum() >= _WITNESSES)
    # With no other sensor at the inlet, a jump there that lasts has to be believed.
    alone = inlet & ((live & inlet).sum() == 1) & (wild_for > 0)
    return (event & (wild_for <= 1)) | alone
