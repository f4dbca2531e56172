"""Activated Sludge Model no. 1, with the parameters of BSM1 at 15 °C."""

from typing import ClassVar

from jaxtyping import Array, ArrayLike

from jaxwwtp._core.arrays import Parameter, parameter
from jaxwwtp.plant.kinetics.model import Concentrations, Kinetics, Matrix, monod

# The benchmark's rounded values; 32/7 and 20/7 would move effluent nitrate by 0.3 %.
OXYGEN_PER_NITRIFIED_N = 4.57
OXYGEN_PER_DENITRIFIED_N = 2.86
GRAMS_PER_MOLE_N = 14
SOLIDS_PER_COD = 0.75
# Keeps hydrolysis and its gradient finite in water with no solids at all.
_TRACE_COD = 1e-12
# The same for a limiting term that is switched off, where its nutrient is absent.
_TRACE_NUTRIENT = 1e-12
USUAL_LIMITS = {"K_NH_H": 0.05, "K_ALK_H": 0.1, "K_ALK_A": 0.5}
"""Typical half-saturations with which the later models slow growth as ammonium or alkalinity runs out."""


class ASM1(Kinetics):
    """Activated Sludge Model no. 1: carbon oxidation, nitrification and denitrification.

    The defaults are BSM1's, at 15 °C. A rate with a `theta_` factor is multiplied by that for each degree above 15. The
    last three half-saturations are 0 by default, as in the benchmark, where growth goes on without ammonium or
    alkalinity.

    Attributes:
        Y_H: The yield of heterotrophs, g COD/g COD.
        Y_A: The yield of autotrophs (nitrifiers), g COD/g N.
        f_P: The share of decayed biomass that becomes inert particulate products.
        i_XB: The nitrogen in biomass, g N/g COD.
        i_XP: The nitrogen in inert particulates and decay products, g N/g COD.
        mu_H: The maximum growth rate of heterotrophs, 1/d.
        K_S: Their half-saturation for readily biodegradable substrate, g COD/m³.
        K_OH: Their half-saturation for oxygen, g O2/m³.
        K_NO: Their half-saturation for nitrate, g N/m³.
        b_H: Their decay rate, 1/d.
        eta_g: The factor on their growth under anoxic conditions.
        eta_h: The factor on hydrolysis under anoxic conditions.
        k_h: The maximum rate of hydrolysis, g COD/(g COD·d).
        K_X: The half-saturation of hydrolysis, in slowly biodegradable substrate per heterotroph, g COD/g COD.
        mu_A: The maximum growth rate of autotrophs, 1/d.
        K_NH: Their half-saturation for ammonium, g N/m³.
        b_A: Their decay rate, 1/d.
        K_OA: Their half-saturation for oxygen, g O2/m³.
        k_a: The rate of ammonification, m³/(g COD·d).
        theta_mu_H: The factor on `mu_H` for each degree of warming.
        theta_b_H: The factor on `b_H` for each degree of warming.
        theta_mu_A: The factor on `mu_A` for each degree of warming.
        theta_b_A: The factor on `b_A` for each degree of warming.
        theta_k_h: The factor on `k_h` for each degree of warming.
        theta_k_a: The factor on `k_a` for each degree of warming.
        K_NH_H: The half-saturation of heterotrophs for ammonium as a nutrient, g N/m³.
        K_ALK_H: The half-saturation of heterotrophs for alkalinity, mol/m³.
        K_ALK_A: The half-saturation of autotrophs for alkalinity, mol/m³.
    """

    components: ClassVar[tuple[str, ...]] = (
        *("S_I", "S_S", "X_I", "X_S", "X_BH", "X_BA", "X_P"),
        *("S_O", "S_NO", "S_NH", "S_ND", "X_ND", "S_ALK"),
    )
    particulates: ClassVar[tuple[str, ...]] = ("X_I", "X_S", "X_BH", "X_BA", "X_P", "X_ND")
    positive: ClassVar = ("Y_H", "Y_A", "K_S", "K_OH", "K_NO", "K_NH", "K_OA")
    released: ClassVar = ("N2",)
    stiff_particulates: ClassVar = False

    Y_H: Parameter = parameter(0.67)
    Y_A: Parameter = parameter(0.24)
    f_P: Parameter = parameter(0.08)
    i_XB: Parameter = parameter(0.08)
    i_XP: Parameter = parameter(0.06)
    mu_H: Parameter = parameter(4.0)
    K_S: Parameter = parameter(10.0)
    K_OH: Parameter = parameter(0.2)
    K_NO: Parameter = parameter(0.5)
    b_H: Parameter = parameter(0.3)
    eta_g: Parameter = parameter(0.8)
    eta_h: Parameter = parameter(0.8)
    k_h: Parameter = parameter(3.0)
    K_X: Parameter = parameter(0.1)
    mu_A: Parameter = parameter(0.5)
    K_NH: Parameter = parameter(1.0)
    b_A: Parameter = parameter(0.05)
    K_OA: Parameter = parameter(0.4)
    k_a: Parameter = parameter(0.05)

    # From BSM2's values at 15 and at 10 °C.
    theta_mu_H: Parameter = parameter((4 / 3) ** 0.2)
    theta_b_H: Parameter = parameter((0.3 / 0.2) ** 0.2)
    theta_mu_A: Parameter = parameter((0.5 / 0.3) ** 0.2)
    theta_b_A: Parameter = parameter((0.05 / 0.03) ** 0.2)
    theta_k_h: Parameter = parameter((3 / 2.5) ** 0.2)
    theta_k_a: Parameter = parameter((0.05 / 0.04) ** 0.2)

    # At 0, as in the benchmark, growth goes on without ammonium or alkalinity. See `USUAL_LIMITS`.
    K_NH_H: Parameter = parameter(0.0)
    K_ALK_H: Parameter = parameter(0.0)
    K_ALK_A: Parameter = parameter(0.0)

    def rates(self, c: Concentrations) -> dict[str, Array]:
        aerobic, anoxic = self._switches(c)
        heterotrophs, autotrophs = self._capacities(c)
        growth = heterotrophs * monod(c["S_S"], self.K_S)
        hydrolysis = (self.k_h * c["X_BH"] / (self.K_X * c["X_BH"] + c["X_S"] + _TRACE_COD)) * (
            aerobic + self.eta_h * anoxic
        )
        nitrification = autotrophs * monod(c["S_NH"], self.K_NH) * monod(c["S_O"], self.K_OA)
        return {
            "aerobic_growth": growth * aerobic,
            "anoxic_growth": growth * self.eta_g * anoxic,
            "nitrification": nitrification,
            "heterotroph_decay": self.b_H * c["X_BH"],
            "autotroph_decay": self.b_A * c["X_BA"],
            "ammonification": self.k_a * c["S_ND"] * c["X_BH"],
            "hydrolysis": hydrolysis * c["X_S"],
            "nitrogen_hydrolysis": hydrolysis * c["X_ND"],
        }

    def stoichiometry(self) -> Matrix:
        Y_H, Y_A, i_XB = self.Y_H, self.Y_A, self.i_XB
        denitrified = (1 - Y_H) / (OXYGEN_PER_DENITRIFIED_N * Y_H)
        growth: dict[str, ArrayLike] = {"S_S": -1 / Y_H, "X_BH": 1, "S_NH": -i_XB}
        decay: dict[str, ArrayLike] = {
            "X_S": 1 - self.f_P,
            "X_P": self.f_P,
            "X_ND": i_XB - self.f_P * self.i_XP,
        }
        return {
            "aerobic_growth": {**growth, "S_O": -(1 - Y_H) / Y_H, "S_ALK": -i_XB / GRAMS_PER_MOLE_N},
            "anoxic_growth": {
                **growth,
                "S_NO": -denitrified,
                "N2": denitrified,
                "S_ALK": (denitrified - i_XB) / GRAMS_PER_MOLE_N,
            },
            "nitrification": {
                "X_BA": 1,
                "S_O": -(OXYGEN_PER_NITRIFIED_N - Y_A) / Y_A,
                "S_NO": 1 / Y_A,
                "S_NH": -i_XB - 1 / Y_A,
                "S_ALK": (-i_XB - 2 / Y_A) / GRAMS_PER_MOLE_N,
            },
            "heterotroph_decay": {**decay, "X_BH": -1},
            "autotroph_decay": {**decay, "X_BA": -1},
            "ammonification": {"S_NH": 1, "S_ND": -1, "S_ALK": 1 / GRAMS_PER_MOLE_N},
            "hydrolysis": {"S_S": 1, "X_S": -1},
            "nitrogen_hydrolysis": {"S_ND": 1, "X_ND": -1},
        }

    def composition(self) -> Matrix:
        return {
            "COD": {
                **dict.fromkeys(["S_I", "S_S", "X_I", "X_S", "X_BH", "X_BA", "X_P"], 1),
                **{"S_O": -1, "S_NO": -OXYGEN_PER_NITRIFIED_N},
                "N2": OXYGEN_PER_DENITRIFIED_N - OXYGEN_PER_NITRIFIED_N,
            },
            "N": {
                **dict.fromkeys(["S_NO", "S_NH", "S_ND", "X_ND", "N2"], 1),
                **{"X_BH": self.i_XB, "X_BA": self.i_XB, "X_I": self.i_XP, "X_P": self.i_XP},
            },
            "charge": {"S_NH": 1 / GRAMS_PER_MOLE_N, "S_NO": -1 / GRAMS_PER_MOLE_N, "S_ALK": -1},
        }

    def composites(self, c: Concentrations, *, raw: bool = False) -> dict[str, Array]:
        biomass, inert = c["X_BH"] + c["X_BA"], c["X_I"] + c["X_P"]
        particulate_cod = biomass + inert + c["X_S"]
        kjeldahl = c["S_NH"] + c["S_ND"] + c["X_ND"] + self.i_XB * biomass + self.i_XP * inert
        return {
            "TSS": SOLIDS_PER_COD * particulate_cod,
            "COD": c["S_I"] + c["S_S"] + particulate_cod,
            "BOD5": (0.65 if raw else 0.25) * (c["S_S"] + c["X_S"] + (1 - self.f_P) * biomass),
            "TKN": kjeldahl,
            "TN": kjeldahl + c["S_NO"],
        }

    def shortage_remedy(self) -> str:
        if all(getattr(self, name) > 0 for name in USUAL_LIMITS):
            return ""
        settings = ", ".join(f"kinetics.{name} = {value}" for name, value in USUAL_LIMITS.items())
        return (
            "In the benchmark's ASM1, growth goes on when ammonium or alkalinity has run out. If the influent is "
            f"really so short of them, let them limit growth with these plant parameters: {settings}."
        )

    def _capacities(self, c: Concentrations) -> tuple[Array, Array]:
        """The growth of heterotrophs and of autotrophs, given plenty of substrate and oxygen."""

        def supplied(name: str, half_saturation: Array) -> Array:
            # A Monod term, written so that it is exactly 1 without a half-saturation.
            return 1 - half_saturation / (half_saturation + c[name] + _TRACE_NUTRIENT)

        return (
            self.mu_H * c["X_BH"] * supplied("S_NH", self.K_NH_H) * supplied("S_ALK", self.K_ALK_H),
            self.mu_A * c["X_BA"] * supplied("S_ALK", self.K_ALK_A),
        )

    def _switches(self, c: Concentrations) -> tuple[Array, Array]:
        """How far conditions are aerobic, and how far anoxic."""
        aerobic = monod(c["S_O"], self.K_OH)
        return aerobic, (1 - aerobic) * monod(c["S_NO"], self.K_NO)


class ASM1WithHeat(ASM1):
    """The same, with the water's temperature `T` in °C as a further component, as in BSM2."""

    components: ClassVar = (*ASM1.components, "T")
