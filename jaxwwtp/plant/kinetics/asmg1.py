"""ASMG1, the biology of the greenhouse-gas benchmark, with parameters at 15 °C.

It is ASM1 with nitrification in two steps and denitrification in four (Hiatt and Grady 2008), and with
denitrification by the ammonia oxidisers (Flores-Alsina et al. 2014).
"""

import math
from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxwwtp._core.arrays import Parameter, parameter
from jaxwwtp.plant.kinetics.asm1 import GRAMS_PER_MOLE_N, SOLIDS_PER_COD
from jaxwwtp.plant.kinetics.model import Concentrations, Gas, Kinetics, Matrix, monod

# The literature calls it S_NO, which everywhere else means nitrate.
NITRIC_OXIDE = "S_NitricOxide"
_ORGANISMS = ("X_BH", "X_AOB", "X_NOB")
_OXIDISED = ("S_NO3", "S_NO2", NITRIC_OXIDE, "S_N2O")
_OXYGEN_DEMAND = {
    "S_NO3": -32 / 7,
    "S_NO2": -24 / 7,
    NITRIC_OXIDE: -20 / 7,
    "S_N2O": -16 / 7,
    "S_N2": -12 / 7,
}
_CHARGE = {"S_NH": 1 / GRAMS_PER_MOLE_N, "S_NO3": -1 / GRAMS_PER_MOLE_N, "S_NO2": -1 / GRAMS_PER_MOLE_N}
# Keeps hydrolysis and its gradient finite in water with no solids at all.
_TRACE_COD = 1e-12
_KELVIN, _REFERENCE_CELSIUS = 273.15, 15.0
# In m²/s. Nitric oxide's looks twenty times too small, but the reference results rest on it.
_DIFFUSIVITY = {"S_O": 2.12e-9, "S_N2O": 1.77e-9, NITRIC_OXIDE: 8.7e-11, "S_N2": 1.86e-9}
_DINITROGEN_SATURATION = 13.31707
# Growth is (b (T - lowest) (1 - exp(c (T - highest))))² a day; these are b, c, lowest and highest.
_RATKOWSKY = {
    "mu_H": (0.0625, 0.3, -20, 50),
    "mu_AOB": (0.0255, 0.15, -15, 50),
    "mu_NOB": (0.0235, 0.05, -25, 57),
}


def _growth_at(rate: str, celsius: Parameter) -> Parameter:
    slope, bend, lowest, highest = _RATKOWSKY[rate]
    return (slope * (celsius - lowest) * (1 - math.e ** (bend * (celsius - highest)))) ** 2


def _inhibition(concentration: Array, constant: Array) -> Array:
    return constant * (1 / (constant + concentration))


def _haldane(concentration: Array, half_saturation: Array, inhibition: Array) -> Array:
    return concentration * (1 / (half_saturation + concentration + concentration**2 * (1 / inhibition)))


class ASMG1(Kinetics):
    """ASMG1: carbon and nitrogen removal by way of nitrite, nitric oxide and nitrous oxide, at a fixed pH.

    It is ASM1 with nitrification in two steps and denitrification in four (Hiatt and Grady 2008), and with
    denitrification by the ammonia oxidisers (Flores-Alsina et al. 2014). AOB are the ammonia oxidisers and NOB the
    nitrite oxidisers. FA is free ammonia and FNA free nitrous acid, the forms that they take up.

    The defaults are at 15 °C. The three growth rates change with temperature by Ratkowsky's law, and a rate with a
    `theta_` factor is multiplied by that for each degree above 15.

    Attributes:
        Y_H: The aerobic yield of heterotrophs, g COD/g COD.
        eta_Y: The factor on that yield under anoxic conditions.
        Y_AOB: The yield of AOB, g COD/g N.
        eta_YA: The factor on that yield when they denitrify.
        Y_NOB: The yield of NOB, g COD/g N.
        f_P: The share of decayed biomass that becomes inert particulate products.
        i_XB: The nitrogen in biomass, g N/g COD.
        i_XP: The nitrogen in inert particulates and decay products, g N/g COD.
        mu_H: The maximum growth rate of heterotrophs on oxygen, 1/d.
        eta_2: The factor on `mu_H` for growth on nitrate.
        eta_3: The factor on `mu_H` for growth on nitrite.
        eta_4: The factor on `mu_H` for growth on nitric oxide.
        eta_5: The factor on `mu_H` for growth on nitrous oxide.
        K_S1: The half-saturation for substrate in growth on oxygen, g COD/m³.
        K_S2: The half-saturation for substrate in growth on nitrate, g COD/m³.
        K_S3: The half-saturation for substrate in growth on nitrite, g COD/m³.
        K_S4: The half-saturation for substrate in growth on nitric oxide, g COD/m³.
        K_S5: The half-saturation for substrate in growth on nitrous oxide, g COD/m³.
        K_OH: The half-saturation of heterotrophs for oxygen, g O2/m³.
        K_NO3: Their half-saturation for nitrate, g N/m³.
        K_NO2: Their half-saturation for nitrite, g N/m³.
        K_NO: Their half-saturation for nitric oxide, g N/m³.
        K_N2O: Their half-saturation for nitrous oxide, g N/m³.
        K_I3: The inhibition constant of nitric oxide for growth on nitrite, g N/m³.
        K_I4: The inhibition constant of nitric oxide for growth on nitric oxide, g N/m³.
        K_I5: The inhibition constant of nitric oxide for growth on nitrous oxide, g N/m³.
        mu_AOB: The maximum growth rate of AOB, 1/d.
        K_FA: Their half-saturation for FA, g N/m³.
        K_I9FA: Their inhibition constant for FA, g N/m³.
        K_I9FNA: Their inhibition constant for FNA, g N/m³.
        K_OA1: Their half-saturation for oxygen, g O2/m³.
        mu_NOB: The maximum growth rate of NOB, 1/d.
        K_FNA: Their half-saturation for FNA, g N/m³. It is disputed. With the other value in use, 1e-6, a third as much
            nitrous oxide is emitted.
        K_I10FNA: Their inhibition constant for FNA, g N/m³.
        K_I10FA: Their inhibition constant for FA, g N/m³.
        K_OA2: Their half-saturation for oxygen, g O2/m³.
        eta_A: The factor on `mu_AOB` for denitrification by AOB.
        K_FNA_A: The half-saturation of that denitrification for FNA, g N/m³.
        K_FA_A: Its half-saturation for FA, g N/m³.
        K_NO_A: Its half-saturation for nitric oxide, g N/m³.
        K_SO: Its saturation constant for oxygen, g O2/m³.
        K_IO: Its inhibition constant for oxygen, g O2/m³. It is fastest at an oxygen of sqrt(K_SO K_IO).
        b_H: The decay rate of heterotrophs, 1/d.
        b_AOB: The decay rate of AOB, 1/d.
        b_NOB: The decay rate of NOB, 1/d.
        k_h: The maximum rate of hydrolysis, g COD/(g COD·d).
        K_X: The half-saturation of hydrolysis, in slowly biodegradable substrate per heterotroph, g COD/g COD.
        eta_h: The factor on hydrolysis under anoxic conditions.
        k_a: The rate of ammonification, m³/(g COD·d).
        pH: The pH of the mixed liquor, which sets the shares of FA and FNA.
        pK_ammonium: The pKa of ammonium at 15 °C.
        pK_nitrous_acid: The pKa of nitrous acid at 15 °C.
        theta_b_H: The factor on `b_H` for each degree of warming.
        theta_b_AOB: The factor on `b_AOB` for each degree of warming.
        theta_b_NOB: The factor on `b_NOB` for each degree of warming.
        theta_k_h: The factor on `k_h` for each degree of warming.
        theta_k_a: The factor on `k_a` for each degree of warming.
    """

    components: ClassVar[tuple[str, ...]] = (
        *("S_I", "S_S", "X_I", "X_S", *_ORGANISMS, "X_P", "S_O"),
        *(*_OXIDISED, "S_N2", "S_NH", "S_ND", "X_ND", "S_ALK"),
    )
    particulates: ClassVar[tuple[str, ...]] = ("X_I", "X_S", *_ORGANISMS, "X_P", "X_ND")
    nitrifiers: ClassVar = "X_AOB"
    nitrate: ClassVar = "S_NO3"
    positive: ClassVar = (
        *("Y_H", "eta_Y", "Y_AOB", "eta_YA", "Y_NOB", "K_S1", "K_S2", "K_S3", "K_S4", "K_S5", "K_OH"),
        *("K_NO3", "K_NO2", "K_NO", "K_N2O", "K_I3", "K_I4", "K_I5", "K_FA", "K_I9FA", "K_I9FNA", "K_OA1"),
        *("K_FNA", "K_I10FNA", "K_I10FA", "K_OA2", "K_FNA_A", "K_FA_A", "K_NO_A", "K_SO", "K_IO"),
    )
    stiff_particulates: ClassVar = False

    Y_H: Parameter = parameter(0.67)
    eta_Y: Parameter = parameter(0.9)
    Y_AOB: Parameter = parameter(0.18)
    eta_YA: Parameter = parameter(0.83)
    Y_NOB: Parameter = parameter(0.06)
    f_P: Parameter = parameter(0.08)
    i_XB: Parameter = parameter(0.086)
    i_XP: Parameter = parameter(0.06)

    # Heterotrophs. The numbers 1 to 5 stand for growth on oxygen, nitrate, nitrite, nitric and nitrous oxide.
    mu_H: Parameter = parameter(_growth_at("mu_H", _REFERENCE_CELSIUS))
    eta_2: Parameter = parameter(0.3)
    eta_3: Parameter = parameter(0.3)
    eta_4: Parameter = parameter(0.6)
    eta_5: Parameter = parameter(0.8)
    K_S1: Parameter = parameter(15.0)
    K_S2: Parameter = parameter(20.0)
    K_S3: Parameter = parameter(20.0)
    K_S4: Parameter = parameter(20.0)
    K_S5: Parameter = parameter(30.0)
    K_OH: Parameter = parameter(0.2)
    K_NO3: Parameter = parameter(1.5)
    K_NO2: Parameter = parameter(0.3)
    K_NO: Parameter = parameter(0.04)
    K_N2O: Parameter = parameter(0.02)
    K_I3: Parameter = parameter(0.5)
    K_I4: Parameter = parameter(0.3)
    K_I5: Parameter = parameter(0.2)

    mu_AOB: Parameter = parameter(_growth_at("mu_AOB", _REFERENCE_CELSIUS))
    K_FA: Parameter = parameter(0.004)
    K_I9FA: Parameter = parameter(1.0)
    K_I9FNA: Parameter = parameter(0.1)
    K_OA1: Parameter = parameter(0.6)

    mu_NOB: Parameter = parameter(_growth_at("mu_NOB", _REFERENCE_CELSIUS))
    K_FNA: Parameter = parameter(5e-6)
    K_I10FNA: Parameter = parameter(0.1)
    K_I10FA: Parameter = parameter(0.5)
    K_OA2: Parameter = parameter(1.2)

    # Denitrification by the ammonia oxidisers.
    eta_A: Parameter = parameter(0.5)
    K_FNA_A: Parameter = parameter(0.0006)
    K_FA_A: Parameter = parameter(0.0027)
    K_NO_A: Parameter = parameter(1.0)
    K_SO: Parameter = parameter(11.4)
    K_IO: Parameter = parameter(0.035)

    b_H: Parameter = parameter(0.3)
    b_AOB: Parameter = parameter(0.028)
    b_NOB: Parameter = parameter(0.028)
    k_h: Parameter = parameter(2.89)
    K_X: Parameter = parameter(0.1)
    eta_h: Parameter = parameter(0.8)
    k_a: Parameter = parameter(0.07)

    pH: Parameter = parameter(7.0)
    pK_ammonium: Parameter = parameter(6344 / (_KELVIN + _REFERENCE_CELSIUS) / math.log(10))
    pK_nitrous_acid: Parameter = parameter(2300 / (_KELVIN + _REFERENCE_CELSIUS) / math.log(10))

    theta_b_H: Parameter = parameter(1.12)
    theta_b_AOB: Parameter = parameter(1.116)
    theta_b_NOB: Parameter = parameter(1.116)
    theta_k_h: Parameter = parameter(1.116)
    theta_k_a: Parameter = parameter(1.072)

    def rates(self, c: Concentrations) -> dict[str, Array]:
        return {
            **self._of_heterotrophs(c),
            **self._of_nitrifiers(c),
            "heterotroph_decay": self.b_H * c["X_BH"],
            "AOB_decay": self.b_AOB * c["X_AOB"],
            "NOB_decay": self.b_NOB * c["X_NOB"],
            "ammonification": self.k_a * c["S_ND"] * c["X_BH"],
        }

    def _of_heterotrophs(self, c: Concentrations) -> dict[str, Array]:
        aerobic, nitric_oxide = monod(c["S_O"], self.K_OH), c[NITRIC_OXIDE]

        def anoxic(share: Array, half_saturation: Array) -> Array:
            return self.mu_H * share * monod(c["S_S"], half_saturation) * (1 - aerobic) * c["X_BH"]

        oxidised = monod(_sum(c, _OXIDISED), self.K_NO3)
        hydrolysis = (self.k_h * c["X_BH"] / (self.K_X * c["X_BH"] + c["X_S"] + _TRACE_COD)) * (
            aerobic + self.eta_h * (1 - aerobic) * oxidised
        )
        return {
            "aerobic_growth": self.mu_H * monod(c["S_S"], self.K_S1) * aerobic * c["X_BH"],
            "growth_on_nitrate": anoxic(self.eta_2, self.K_S2) * monod(c["S_NO3"], self.K_NO3),
            "growth_on_nitrite": anoxic(self.eta_3, self.K_S3)
            * monod(c["S_NO2"], self.K_NO2)
            * _inhibition(nitric_oxide, self.K_I3),
            "growth_on_nitric_oxide": anoxic(self.eta_4, self.K_S4)
            * _haldane(nitric_oxide, self.K_NO, self.K_I4),
            "growth_on_nitrous_oxide": anoxic(self.eta_5, self.K_S5)
            * monod(c["S_N2O"], self.K_N2O)
            * _inhibition(nitric_oxide, self.K_I5),
            "hydrolysis": hydrolysis * c["X_S"],
            "nitrogen_hydrolysis": hydrolysis * c["X_ND"],
        }

    def _of_nitrifiers(self, c: Concentrations) -> dict[str, Array]:
        oxygen = c["S_O"]
        ammonia = c["S_NH"] * (1 / (1 + 10 ** (self.pK_ammonium - self.pH)))
        acid = c["S_NO2"] * (1 / (1 + 10 ** (self.pH - self.pK_nitrous_acid)))
        # This term has its peak, 1, at a little oxygen.
        linear = 1 - 2 * (self.K_SO / self.K_IO) ** 0.5
        short_of_oxygen = oxygen * (1 / (self.K_SO + linear * oxygen + oxygen**2 * (1 / self.K_IO)))
        reduction = self.eta_A * self.mu_AOB * monod(ammonia, self.K_FA_A) * short_of_oxygen * c["X_AOB"]
        return {
            "ammonia_oxidation": self.mu_AOB
            * _haldane(ammonia, self.K_FA, self.K_I9FA)
            * monod(oxygen, self.K_OA1)
            * _inhibition(acid, self.K_I9FNA)
            * c["X_AOB"],
            "nitrite_oxidation": self.mu_NOB
            * _haldane(acid, self.K_FNA, self.K_I10FNA)
            * monod(oxygen, self.K_OA2)
            * _inhibition(ammonia, self.K_I10FA)
            * c["X_NOB"],
            "AOB_nitrite_reduction": reduction * monod(acid, self.K_FNA_A),
            "AOB_nitric_oxide_reduction": reduction * monod(c[NITRIC_OXIDE], self.K_NO_A),
        }

    def stoichiometry(self) -> Matrix:
        """Only the yields are choices. Oxygen, the nitrogen that stands in for it, and alkalinity follow."""
        anoxic_yield, reduced = self.eta_Y * self.Y_H, 1 / (self.eta_YA * self.Y_AOB)

        def with_oxygen(organism: str, row: dict[str, ArrayLike]) -> dict[str, ArrayLike]:
            oxidised = sum(row[name] * demand for name, demand in _OXYGEN_DEMAND.items() if name in row)
            return grown(organism, {**row, "S_O": 1 + row.get("S_S", 0) + oxidised})

        def denitrifying(source: str, product: str) -> dict[str, ArrayLike]:
            nitrogen = (1 / anoxic_yield - 1) / (_OXYGEN_DEMAND[product] - _OXYGEN_DEMAND[source])
            return grown("X_BH", {"S_S": -1 / anoxic_yield, source: -nitrogen, product: nitrogen})

        def grown(organism: str, row: dict[str, ArrayLike]) -> dict[str, ArrayLike]:
            row = {**row, organism: 1, "S_NH": row.get("S_NH", 0) - self.i_XB}
            return {
                **row,
                "S_ALK": sum(row[name] * charge for name, charge in _CHARGE.items() if name in row),
            }

        decay: dict[str, ArrayLike] = {
            "X_S": 1 - self.f_P,
            "X_P": self.f_P,
            "X_ND": self.i_XB - self.f_P * self.i_XP,
        }
        return {
            "aerobic_growth": with_oxygen("X_BH", {"S_S": -1 / self.Y_H}),
            "growth_on_nitrate": denitrifying("S_NO3", "S_NO2"),
            "growth_on_nitrite": denitrifying("S_NO2", NITRIC_OXIDE),
            "growth_on_nitric_oxide": denitrifying(NITRIC_OXIDE, "S_N2O"),
            "growth_on_nitrous_oxide": denitrifying("S_N2O", "S_N2"),
            "ammonia_oxidation": with_oxygen("X_AOB", {"S_NH": -1 / self.Y_AOB, "S_NO2": 1 / self.Y_AOB}),
            "nitrite_oxidation": with_oxygen("X_NOB", {"S_NO2": -1 / self.Y_NOB, "S_NO3": 1 / self.Y_NOB}),
            "AOB_nitrite_reduction": with_oxygen(
                "X_AOB", {"S_NH": -reduced, "S_NO2": -reduced, NITRIC_OXIDE: 2 * reduced}
            ),
            "AOB_nitric_oxide_reduction": with_oxygen(
                "X_AOB",
                {"S_NH": -reduced, "S_NO2": reduced, NITRIC_OXIDE: -2 * reduced, "S_N2O": 2 * reduced},
            ),
            "heterotroph_decay": {**decay, "X_BH": -1},
            "AOB_decay": {**decay, "X_AOB": -1},
            "NOB_decay": {**decay, "X_NOB": -1},
            "ammonification": {"S_NH": 1, "S_ND": -1, "S_ALK": 1 / GRAMS_PER_MOLE_N},
            "hydrolysis": {"S_S": 1, "X_S": -1},
            "nitrogen_hydrolysis": {"S_ND": 1, "X_ND": -1},
        }

    def composition(self) -> Matrix:
        return {
            "COD": {
                **dict.fromkeys(["S_I", "S_S", "X_I", "X_S", *_ORGANISMS, "X_P"], 1),
                "S_O": -1,
                **_OXYGEN_DEMAND,
            },
            "N": {
                **dict.fromkeys([*_OXIDISED, "S_N2", "S_NH", "S_ND", "X_ND"], 1),
                **{"X_BH": self.i_XB, "X_AOB": self.i_XB, "X_NOB": self.i_XB},
                **{"X_I": self.i_XP, "X_P": self.i_XP},
            },
            "charge": {**_CHARGE, "S_ALK": -1},
        }

    def composites(self, c: Concentrations, *, raw: bool = False) -> dict[str, Array]:
        biomass, inert = _sum(c, _ORGANISMS), c["X_I"] + c["X_P"]
        particulate_cod = biomass + inert + c["X_S"]
        kjeldahl = c["S_NH"] + c["S_ND"] + c["X_ND"] + self.i_XB * biomass + self.i_XP * inert
        return {
            "TSS": SOLIDS_PER_COD * particulate_cod,
            "COD": c["S_I"] + c["S_S"] + particulate_cod,
            "BOD5": (0.65 if raw else 0.25) * (c["S_S"] + c["X_S"] + (1 - self.f_P) * biomass),
            "TKN": kjeldahl,
            "TN": kjeldahl + _sum(c, _OXIDISED),
        }

    def gases(self) -> dict[str, Gas]:
        saturations = {"S_N2O": 0.0, NITRIC_OXIDE: 0.0, "S_N2": _DINITROGEN_SATURATION}
        return {
            name: Gas(math.sqrt(_DIFFUSIVITY[name] / _DIFFUSIVITY["S_O"]), saturation)
            for name, saturation in saturations.items()
        }

    def at_temperature(self, celsius: Array) -> dict[str, Array]:
        growth = {
            rate: getattr(self, rate) * _growth_at(rate, celsius) / _growth_at(rate, _REFERENCE_CELSIUS)
            for rate in _RATKOWSKY
        }
        colder = (_KELVIN + _REFERENCE_CELSIUS) / (_KELVIN + celsius)
        acids = {name: getattr(self, name) * colder for name in ("pK_ammonium", "pK_nitrous_acid")}
        return {**super().at_temperature(celsius), **growth, **acids}

    def completed(self, c: Concentrations, totals: Concentrations) -> dict[str, Array]:
        """ASM1's nitrifiers are shared out as the yields are, and the water is saturated with dinitrogen."""
        own, share = {name: c[name] for name in self.components}, self.Y_AOB / (self.Y_AOB + self.Y_NOB)
        nitrifiers = {"X_AOB": share * c["X_BA"], "X_NOB": (1 - share) * c["X_BA"]}
        return {**own, **nitrifiers, "S_N2": jnp.full_like(c["S_NH"], _DINITROGEN_SATURATION)}

    def shortage_remedy(self) -> str:
        return "In ASMG1, growth goes on when ammonium or alkalinity has run out. Check that the influent has enough."


def _sum(c: Concentrations, names: tuple[str, ...]) -> Array:
    return sum((c[name] for name in names[1:]), c[names[0]])
