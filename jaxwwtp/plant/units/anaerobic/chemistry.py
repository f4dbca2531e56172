"""The digester's acids and bases, and its gases. Protons are in kmol/m³, and pressures in bar."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxwwtp._core.arrays import clip
from jaxwwtp._core.kernels import computed_once

ACIDS = ("S_va", "S_bu", "S_pro", "S_ac", "S_IC", "S_IN")
"""The totals of each acid and its base."""
GAS_CONSTANT = 0.083145
UNITS_PER_KMOL_GAS = np.array([16, 64, 1])
"""Hydrogen and methane are counted as kg of COD, and carbon dioxide in kmol."""

_ZERO_CELSIUS, _STANDARD_KELVIN = 273.15, 298.15
_KMOL_PER_UNIT = 1 / np.array([208, 160, 112, 64, 1, 1])
# At 25 °C, each with its enthalpy in J/mol: the ACIDS, water, and the solubilities of the three gases.
_STANDARD = np.array([*10.0 ** -np.array([4.86, 4.82, 4.88, 4.76, 6.35, 9.25, 14]), 7.8e-4, 0.0014, 0.035])
_ENTHALPIES = np.array([0, 0, 0, 0, 7646, 51965, 55900, -4180, -14240, -19410])
# Ammonium is a cation until it gives up its proton.
_CHARGE_AS_ACID = np.array([0, 0, 0, 0, 0, 1])
_NEWTON_STEPS = 4
_FEWEST_PROTONS, _MOST_PROTONS = 1e-11, 1e-4
_TRACE = 1e-9


class Chemistry(NamedTuple):
    acidities: Float[Array, " acid"]
    water: Array
    solubilities: Float[Array, " gas"]
    """In kmol/(m³·bar)."""
    vapour_pressure: Array
    bar_per_kmol: Array
    """Of a gas in each m³."""

    @classmethod
    def at(cls, celsius: Array) -> Self:
        kelvin = celsius + _ZERO_CELSIUS
        warming = 1 / _STANDARD_KELVIN - 1 / kelvin
        constants = _STANDARD * jnp.exp(_ENTHALPIES * (warming / (100 * GAS_CONSTANT)))
        vapour = 0.0313 * jnp.exp(5290 * warming)
        return cls(constants[:6], constants[6], constants[7:], vapour, GAS_CONSTANT * kelvin)

    def dissociated(self, protons: ArrayLike) -> Float[Array, " acid"]:
        """The share of each of the `ACIDS` that has given up its proton."""
        return self.acidities / (self.acidities + protons)

    def charges(self, protons: ArrayLike) -> Float[Array, " acid"]:
        """In kmol for each unit of each of the `ACIDS`."""
        return (_CHARGE_AS_ACID - self.dissociated(protons)) * _KMOL_PER_UNIT

    def excess_charge(self, c: Mapping[str, Array], protons: ArrayLike) -> Array:
        """It rises with the protons, and is zero at the liquid's pH."""
        weak = (self.charges(protons) * jnp.stack([c[name] for name in ACIDS])).sum()
        return weak + c["S_cat"] - c["S_an"] + protons - self.water / protons

    def protons(self, c: Mapping[str, Array]) -> Array:
        """Only the last of Newton's steps has a derivative, which at a root is the root's own."""
        fixed, given = jax.lax.stop_gradient((self, dict(c)))
        near = computed_once(fixed._guess(given))
        # Written out, so that XLA sees that all of a digester's methods ask for the same.
        for _ in range(1, _NEWTON_STEPS):
            near = computed_once(fixed.improved(given, near))
        return computed_once(self.improved(c, near))

    def improved(self, c: Mapping[str, Array], protons: Array) -> Array:
        """One of Newton's steps, kept short enough to stay positive."""
        amounts = jnp.stack([c[name] for name in ACIDS]) * _KMOL_PER_UNIT
        slope = (
            1 + self.water / protons**2 + (amounts * self.dissociated(protons) ** 2 / self.acidities).sum()
        )
        return clip(
            protons - self.excess_charge(c, protons) / jax.lax.stop_gradient(slope), protons / 4, 4 * protons
        )

    def _guess(self, c: Mapping[str, Array]) -> Array:
        """If the fatty acids are taken as wholly dissociated, the balance of charges is a quadratic."""
        fatty = sum(
            c[name] * share for name, share in zip(ACIDS[:4], _KMOL_PER_UNIT[:4].tolist(), strict=True)
        )
        strong, carbonic, ammonium = c["S_cat"] - c["S_an"] - fatty, self.acidities[4], self.acidities[5]
        square = jnp.maximum(strong + c["S_IN"], _TRACE)
        linear = strong * (ammonium + carbonic) + (c["S_IN"] - c["S_IC"]) * carbonic
        constant = jnp.minimum(strong - c["S_IC"], 0) * ammonium * carbonic
        root = (jnp.sqrt(linear**2 - 4 * square * constant) - linear) / (2 * square)
        return clip(root, _FEWEST_PROTONS, _MOST_PROTONS)
