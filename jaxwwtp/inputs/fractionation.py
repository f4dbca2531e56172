"""From what a plant measures to the components of ASM1."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxwwtp._core.arrays import as_float, is_concrete, non_negative
from jaxwwtp._core.errors import InputError, unknown_name


def _factor(default: float, *, highest: float = 1.0) -> Any:
    return eqx.field(default=default, converter=as_float, metadata={"highest": highest})


class Fractionation(eqx.Module):
    """The factors that split measured totals, such as COD and TKN, into the components of ASM1.

    Each share is of what the one before it leaves, so any values from 0 to 1 give components that are not negative and
    add up to the COD. The defaults turn BSM1's mean totals into its mean influent. `calibrate` can fit them.

    Attributes:
        soluble_share: The soluble share of the COD. It is not used where both COD and TSS are measured.
        soluble_inert_share: The share of the soluble COD that is inert, S_I. The rest is S_S.
        particulate_inert_share: The share of the particulate COD that is inert, X_I.
        biomass_share: The share of the remaining particulate COD that is heterotrophs, X_BH. The rest is X_S.
        ammonium_share: The share of the TKN that is ammonium. It is not used where both are measured.
        soluble_nitrogen_share: The share of the degradable organic nitrogen that is soluble, S_ND. The rest is X_ND.
        tss_per_cod: The solids in particulate COD, in g TSS/g COD.
        i_XB: The nitrogen in biomass, in g N/g COD.
        i_XP: The nitrogen in inert particulates, in g N/g COD.
        COD: The COD in dry weather, in g/m³, used where nothing is analysed. Its ratio to `TKN` gives either from the
            other.
        TKN: The Kjeldahl nitrogen in dry weather, in g N/m³, used in the same way.
        S_ALK: The alkalinity where it is not measured, in mol/m³.
        dilution_above: Where nothing is analysed, flow beyond this multiple of its median is rain water, and adds no
            load.
    """

    soluble_share: Array = _factor(99.5 / 381.19)
    soluble_inert_share: Array = _factor(30 / 99.5)
    particulate_inert_share: Array = _factor(51.2 / 281.69)
    biomass_share: Array = _factor(28.17 / 230.49)
    ammonium_share: Array = _factor(31.56 / 54.4256)
    soluble_nitrogen_share: Array = _factor(6.95 / 17.54)
    tss_per_cod: Array = _factor(0.75, highest=2)
    i_XB: Array = _factor(0.08)
    i_XP: Array = _factor(0.06)
    COD: Array = _factor(381.19, highest=1e5)
    TKN: Array = _factor(54.4256, highest=1e4)
    S_ALK: Array = _factor(7.0, highest=1e3)
    dilution_above: Array = _factor(1.75, highest=1e6)

    def with_factors(self, factors: Mapping[str, ArrayLike]) -> Self:
        """Change some factors, with a check of their ranges.

        Args:
            factors: The new values, by name.

        Returns:
            A copy with those factors.
        """
        highest = {field.name: field.metadata["highest"] for field in dataclasses.fields(self)}
        for name, value in factors.items():
            if name not in highest:
                raise unknown_name("fractionation factor", name, highest)
            is_divisor = name in ("ammonium_share", "tss_per_cod", "COD", "TKN", "dilution_above")
            lowest, most = 1e-3 * is_divisor, 0.999 if name == "soluble_share" else highest[name]
            if is_concrete(value) and not (jnp.ndim(value) == 0 and lowest <= float(as_float(value)) <= most):
                raise InputError(
                    f"The fractionation factor {name} must be from {lowest:g} to {most:g}; got {value}."
                )
        return dataclasses.replace(self, **factors)  # type: ignore[arg-type]

    def components(self, measured: Mapping[str, ArrayLike]) -> dict[str, Array]:
        """Split measured totals into components.

        Args:
            measured: Series by name: the flow `Q` in m³/d, and any of `COD`, `TSS`, `TKN`, `S_NH`, `S_NO` and `S_O` in
                g/m³ and `S_ALK` in mol/m³.

        Returns:
            A series for each of ASM1's components, as `Influent` takes them.
        """
        known = ("Q", "COD", "TSS", "TKN", "S_NH", "S_NO", "S_O", "S_ALK")
        for name in measured:
            if name not in known:
                raise unknown_name("measured variable", name, known)
        if "Q" not in measured:
            raise InputError("A fractionation needs the flow, under the name 'Q'.")
        given = {name: as_float(values) for name, values in measured.items()}
        cod, tkn = self._totals(given)

        particulate = (1 - self.soluble_share) * cod
        if "TSS" in given:
            particulate = jnp.minimum(given["TSS"] / self.tss_per_cod, cod)
        soluble = cod - particulate
        inert = self.particulate_inert_share * particulate
        biomass = self.biomass_share * (particulate - inert)
        ammonium = given.get("S_NH", self.ammonium_share * tkn)
        organic_nitrogen = non_negative(tkn - ammonium - self.i_XB * biomass - self.i_XP * inert)
        components = {
            "S_I": self.soluble_inert_share * soluble,
            "S_S": (1 - self.soluble_inert_share) * soluble,
            "X_I": inert,
            "X_S": particulate - inert - biomass,
            "X_BH": biomass,
            "X_BA": 0.0,
            "X_P": 0.0,
            "S_O": given.get("S_O", 0.0),
            "S_NO": given.get("S_NO", 0.0),
            "S_NH": ammonium,
            "S_ND": self.soluble_nitrogen_share * organic_nitrogen,
            "X_ND": (1 - self.soluble_nitrogen_share) * organic_nitrogen,
            "S_ALK": given.get("S_ALK", self.S_ALK),
        }
        return {name: as_float(value) + jnp.zeros_like(given["Q"]) for name, value in components.items()}

    def _totals(self, given: Mapping[str, Array]) -> tuple[Array, Array]:
        """COD and TKN, each from the nearest thing that is measured."""
        cod, tkn = given.get("COD"), given.get("TKN")
        if cod is None and "TSS" in given:
            cod = given["TSS"] / self.tss_per_cod / (1 - self.soluble_share)
        if tkn is None and "S_NH" in given:
            tkn = given["S_NH"] / self.ammonium_share
        if cod is not None:
            return cod, cod * self.TKN / self.COD if tkn is None else tkn
        if tkn is not None:
            return tkn * self.COD / self.TKN, tkn
        # The floor keeps a flow that is mostly zero, as from one pump, from counting as all rain.
        usual = jnp.maximum(jnp.median(given["Q"]), jnp.mean(given["Q"]) / 2)
        sewage_share = 1 / jnp.maximum(given["Q"] / (self.dilution_above * usual), 1)
        return self.COD * sewage_share, self.TKN * sewage_share
