"""From air flow to oxygen transfer and blower power, and the effect of temperature on both sides of the transfer."""

import math

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxwwtp._core.arrays import Parameter, parameter

REFERENCE_CELSIUS = 15.0
"""At which a plant's KLa and oxygen saturation are given."""

SURFACE_KLA = 2.0
"""What passes through a tank's open surface, in 1/d. A tank with no more than this is not aerated."""

_OXYGEN_IN_AIR = 279.0  # g/m³ at 20 °C and one atmosphere
_ATMOSPHERE_KPA, _KPA_PER_METRE, _KJ_PER_KWH = 101.325, 9.81, 3600
_ADIABATIC_EXPONENT = 0.4 / 1.4
_TRANSFER_PER_DEGREE = 1.024


class Aeration(eqx.Module):
    """A model of diffusers and blowers. With it, a plant's air handles are flows in m³/d: `Qair1` and so on.

    With q the air flow for each m³ of tank, and 279 g of oxygen in a m³ of air,

        KLa = transfer_efficiency / (1 + q / halving_air) * 279 q / oxygen_saturation

    The blowers' energy is that of adiabatic compression.

    Attributes:
        transfer_efficiency: The share of the oxygen that a little air gives up to oxygen-free mixed liquor.
        halving_air: The air flow, in m³/d for each m³ of tank, at which bubbles crowd so that the efficiency is halved.
        submergence: The depth of the diffusers, in m.
        loss_kpa: The pressure lost in pipes and diffusers, in kPa.
        blower_efficiency: The share of the blowers' electricity that goes into compression.
    """

    transfer_efficiency: Parameter = parameter(0.17)
    halving_air: Parameter = parameter(200.0)
    submergence: Parameter = parameter(4.5)
    loss_kpa: Parameter = parameter(8.0)
    blower_efficiency: Parameter = parameter(0.65)

    def transfer(self, air: Array, volume: Array, saturation: Array) -> Array:
        """KLa, 1/d."""
        intensity = air / volume
        efficiency = self.transfer_efficiency / (1 + intensity / self.halving_air)
        return efficiency * intensity * _OXYGEN_IN_AIR / saturation

    def energy(self, air: ArrayLike) -> Array:
        """Of adiabatic compression, kWh/d."""
        ratio = 1 + (_KPA_PER_METRE * self.submergence + self.loss_kpa) / _ATMOSPHERE_KPA
        work = _ATMOSPHERE_KPA * (ratio**_ADIABATIC_EXPONENT - 1) / _ADIABATIC_EXPONENT
        return air * (work / (_KJ_PER_KWH * self.blower_efficiency))


def transfer_factor(celsius: Array) -> Array:
    return jnp.exp(math.log(_TRANSFER_PER_DEGREE) * (celsius - REFERENCE_CELSIUS))


def saturation_factor(celsius: Array) -> Array:
    """By the solubility law of BSM2."""

    def logarithm(degrees: ArrayLike) -> Array:
        hectokelvin = (jnp.asarray(degrees) + 273.15) / 100
        return 87.4755 / hectokelvin + 24.4526 * jnp.log(hectokelvin)

    return jnp.exp(logarithm(celsius) - logarithm(REFERENCE_CELSIUS))
