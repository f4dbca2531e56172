"""ASM3 (Gujer et al. 1999) with the EAWAG bio-P module (Rieger et al. 2001), with parameters at 20 °C."""

from collections.abc import Mapping
from typing import ClassVar

from jaxtyping import Array, ArrayLike

from jaxwwtp._core.arrays import Parameter, non_negative, parameter
from jaxwwtp.plant.kinetics.model import Concentrations, Kinetics, Matrix, monod

_ORGANISMS = ("X_H", "X_PAO", "X_A")
_ORGANICS = ("S_S", "S_I", "X_I", "X_S", "X_STO", "X_PHA", *_ORGANISMS)
_COD_PER_NITRATE, _COD_PER_GAS = 64 / 14, 24 / 14
# Keeps ratios to the biomass, and their gradients, finite where there is none.
_TRACE = 1e-12
_SEED = {"X_I": 100.0, "X_H": 300.0, "X_A": 50.0, "X_PAO": 200.0, "X_PP": 20.0, "X_PHA": 10.0}


def _per_biomass(stock: Array, biomass: Array, half_saturation: Array) -> Array:
    """The Monod term of stock / biomass."""
    return stock * (1 / (half_saturation * biomass + stock + _TRACE))


def _total(c: Mapping[str, Parameter], content: Mapping[str, Parameter]) -> Array:
    total: Parameter = sum(c[name] * share for name, share in content.items() if name in c)
    return total


class ASM3BioP(Kinetics):
    """ASM3 (Gujer et al. 1999) with the EAWAG module for biological phosphorus removal (Rieger et al. 2001).

    It has storage, growth and respiration of heterotrophs, nitrifiers and phosphorus-accumulating organisms (PAO).
    Heterotrophs store substrate as X_STO. PAO store it as PHA, and store phosphate as polyphosphate (PP). The defaults
    are at 20 °C. A rate with a `theta_` factor is multiplied by that for each degree above 20.

    Attributes:
        f_SI: The share of hydrolysed substrate that becomes soluble inerts.
        f_XI: The share of respired biomass that becomes particulate inerts.
        Y_STO_O2: The aerobic yield of stored products on substrate, g COD/g COD.
        Y_STO_NO: The anoxic yield of stored products on substrate, g COD/g COD.
        Y_H_O2: The aerobic yield of heterotrophs on stored products, g COD/g COD.
        Y_H_NO: The anoxic yield of heterotrophs on stored products, g COD/g COD.
        Y_A: The yield of nitrifiers, g COD/g N.
        Y_PAO_O2: The aerobic yield of PAO on PHA, g COD/g COD.
        Y_PAO_NO: The anoxic yield of PAO on PHA, g COD/g COD.
        Y_PO4: The polyphosphate released to store PHA, g P/g COD.
        Y_PHA: The PHA used to store polyphosphate, g COD/g P.
        iN_SS: The nitrogen in readily biodegradable substrate, g N/g COD.
        iN_SI: The nitrogen in soluble inerts, g N/g COD.
        iN_XI: The nitrogen in particulate inerts, g N/g COD.
        iN_XS: The nitrogen in slowly biodegradable substrate, g N/g COD.
        iN_BM: The nitrogen in biomass, g N/g COD.
        iP_SS: The phosphorus in readily biodegradable substrate, g P/g COD.
        iP_SI: The phosphorus in soluble inerts, g P/g COD.
        iP_XI: The phosphorus in particulate inerts, g P/g COD.
        iP_XS: The phosphorus in slowly biodegradable substrate, g P/g COD.
        iP_BM: The phosphorus in biomass, g P/g COD.
        iTSS_XI: The solids in particulate inerts, g TSS/g COD.
        iTSS_XS: The solids in slowly biodegradable substrate, g TSS/g COD.
        iTSS_STO: The solids in stored products and PHA, g TSS/g COD.
        iTSS_BM: The solids in biomass, g TSS/g COD.
        iTSS_PP: The solids in polyphosphate, g TSS/g P.
        k_H: The maximum rate of hydrolysis, g COD/(g COD·d).
        K_X: The half-saturation of hydrolysis, in slowly biodegradable substrate per heterotroph, g COD/g COD.
        k_STO: The maximum rate at which heterotrophs store substrate, g COD/(g COD·d).
        mu_H: The maximum growth rate of heterotrophs, 1/d.
        b_H: Their aerobic endogenous respiration rate, 1/d.
        b_STO: The aerobic respiration rate of their stored products, 1/d.
        eta_NO_H: The factor on their storage and growth under anoxic conditions.
        eta_end_H: The factor on both their respiration rates under anoxic conditions.
        K_O_H: Their half-saturation for oxygen, g O2/m³.
        K_NO_H: Their half-saturation for nitrate, g N/m³.
        K_SS_H: Their half-saturation for substrate, g COD/m³.
        K_STO: Their half-saturation for stored products per heterotroph, g COD/g COD.
        K_NH_H: Their half-saturation for ammonium, g N/m³.
        K_PO4_H: Their half-saturation for phosphate, g P/m³.
        K_HCO_H: Their half-saturation for alkalinity, mol/m³.
        mu_A: The maximum growth rate of nitrifiers, 1/d.
        b_A: Their aerobic endogenous respiration rate, 1/d.
        eta_end_A: The factor on that respiration under anoxic conditions.
        K_O_A: Their half-saturation for oxygen, g O2/m³.
        K_NO_A: Their half-saturation for nitrate, in anoxic respiration, g N/m³.
        K_NH_A: Their half-saturation for ammonium, g N/m³.
        K_PO4_A: Their half-saturation for phosphate, g P/m³.
        K_HCO_A: Their half-saturation for alkalinity, mol/m³.
        q_PHA: The maximum rate at which PAO store PHA, g COD/(g COD·d).
        q_PP: The maximum rate at which PAO store polyphosphate, g P/(g COD·d).
        mu_PAO: The maximum growth rate of PAO, 1/d.
        b_PAO: Their aerobic endogenous respiration rate, 1/d.
        b_PP: The aerobic lysis rate of polyphosphate, 1/d.
        b_PHA: The aerobic respiration rate of PHA, 1/d.
        eta_NO_PAO: The factor on the growth of PAO and their storage of polyphosphate under anoxic conditions.
        eta_end_PAO: The factor on `b_PAO` under anoxic conditions.
        eta_lys_PP: The factor on `b_PP` under anoxic conditions.
        eta_resp_PHA: The factor on `b_PHA` under anoxic conditions.
        K_O_PAO: The half-saturation of PAO for oxygen, g O2/m³.
        K_NO_PAO: Their half-saturation for nitrate, g N/m³.
        K_SS_PAO: Their half-saturation for substrate, g COD/m³.
        K_NH_PAO: Their half-saturation for ammonium, g N/m³.
        K_PO4_PAO: Their half-saturation for phosphate in growth, g P/m³.
        K_PO4_PP: Their half-saturation for phosphate in storing polyphosphate, g P/m³.
        K_HCO_PAO: Their half-saturation for alkalinity, mol/m³.
        K_PP: Their half-saturation for polyphosphate per PAO, in storing PHA, g P/g COD.
        K_max: The most polyphosphate that they can hold, g P/g COD.
        K_iPP: The room left below `K_max` at which their storage of polyphosphate is halved, g P/g COD.
        K_PHA: Their half-saturation for PHA per PAO, g COD/g COD.
        theta_k_H: The factor on `k_H` for each degree of warming.
        theta_k_STO: The factor on `k_STO` for each degree of warming.
        theta_mu_H: The factor on `mu_H` for each degree of warming.
        theta_b_H: The factor on `b_H` for each degree of warming.
        theta_b_STO: The factor on `b_STO` for each degree of warming.
        theta_mu_A: The factor on `mu_A` for each degree of warming.
        theta_b_A: The factor on `b_A` for each degree of warming.
        theta_q_PHA: The factor on `q_PHA` for each degree of warming.
        theta_q_PP: The factor on `q_PP` for each degree of warming.
        theta_mu_PAO: The factor on `mu_PAO` for each degree of warming.
        theta_b_PAO: The factor on `b_PAO` for each degree of warming.
        theta_b_PP: The factor on `b_PP` for each degree of warming.
        theta_b_PHA: The factor on `b_PHA` for each degree of warming.
    """

    components: ClassVar[tuple[str, ...]] = (
        *("S_O", "S_S", "S_NH", "S_NO", "S_N2", "S_PO4", "S_HCO", "S_I"),
        *("X_I", "X_S", "X_H", "X_STO", "X_PAO", "X_PP", "X_PHA", "X_A", "X_TSS"),
    )
    particulates: ClassVar[tuple[str, ...]] = components[8:]
    positive: ClassVar = (
        *("Y_H_O2", "Y_H_NO", "Y_A", "Y_PAO_O2", "Y_PAO_NO", "K_iPP"),
        *("K_O_H", "K_NO_H", "K_SS_H", "K_NH_H", "K_PO4_H", "K_HCO_H"),
        *("K_O_A", "K_NO_A", "K_NH_A", "K_PO4_A", "K_HCO_A"),
        *("K_O_PAO", "K_NO_PAO", "K_SS_PAO", "K_NH_PAO", "K_PO4_PAO", "K_PO4_PP", "K_HCO_PAO"),
    )
    reference_temperature: ClassVar = 20.0

    f_SI: Parameter = parameter(0.0)
    f_XI: Parameter = parameter(0.2)
    Y_STO_O2: Parameter = parameter(0.8)
    Y_STO_NO: Parameter = parameter(0.7)
    Y_H_O2: Parameter = parameter(0.8)
    Y_H_NO: Parameter = parameter(0.65)
    Y_A: Parameter = parameter(0.24)
    Y_PAO_O2: Parameter = parameter(0.6)
    Y_PAO_NO: Parameter = parameter(0.5)
    Y_PO4: Parameter = parameter(0.35)
    Y_PHA: Parameter = parameter(0.2)
    iN_SS: Parameter = parameter(0.03)
    iN_SI: Parameter = parameter(0.01)
    iN_XI: Parameter = parameter(0.03)
    iN_XS: Parameter = parameter(0.035)
    iN_BM: Parameter = parameter(0.07)
    iP_SS: Parameter = parameter(0.0)
    iP_SI: Parameter = parameter(0.0)
    iP_XI: Parameter = parameter(0.01)
    iP_XS: Parameter = parameter(0.005)
    iP_BM: Parameter = parameter(0.014)
    iTSS_XI: Parameter = parameter(0.75)
    iTSS_XS: Parameter = parameter(0.75)
    iTSS_STO: Parameter = parameter(0.6)
    iTSS_BM: Parameter = parameter(0.9)
    iTSS_PP: Parameter = parameter(3.23)

    k_H: Parameter = parameter(9.0)
    K_X: Parameter = parameter(1.0)
    k_STO: Parameter = parameter(12.5)
    mu_H: Parameter = parameter(3.0)
    b_H: Parameter = parameter(0.3)
    b_STO: Parameter = parameter(0.3)
    eta_NO_H: Parameter = parameter(0.8)
    eta_end_H: Parameter = parameter(0.33)
    K_O_H: Parameter = parameter(0.2)
    K_NO_H: Parameter = parameter(0.5)
    K_SS_H: Parameter = parameter(10.0)
    K_STO: Parameter = parameter(0.1)
    K_NH_H: Parameter = parameter(0.01)
    K_PO4_H: Parameter = parameter(0.01)
    K_HCO_H: Parameter = parameter(0.1)
    mu_A: Parameter = parameter(0.9)
    b_A: Parameter = parameter(0.2)
    eta_end_A: Parameter = parameter(0.5)
    K_O_A: Parameter = parameter(0.5)
    K_NO_A: Parameter = parameter(0.5)
    K_NH_A: Parameter = parameter(1.0)
    K_PO4_A: Parameter = parameter(0.01)
    K_HCO_A: Parameter = parameter(0.5)
    q_PHA: Parameter = parameter(6.0)
    q_PP: Parameter = parameter(1.5)
    mu_PAO: Parameter = parameter(1.0)
    b_PAO: Parameter = parameter(0.2)
    b_PP: Parameter = parameter(0.2)
    b_PHA: Parameter = parameter(0.2)
    eta_NO_PAO: Parameter = parameter(0.6)
    eta_end_PAO: Parameter = parameter(0.33)
    eta_lys_PP: Parameter = parameter(0.33)
    eta_resp_PHA: Parameter = parameter(0.33)
    K_O_PAO: Parameter = parameter(0.2)
    K_NO_PAO: Parameter = parameter(0.5)
    K_SS_PAO: Parameter = parameter(10.0)
    K_NH_PAO: Parameter = parameter(0.05)
    K_PO4_PAO: Parameter = parameter(0.01)
    K_PO4_PP: Parameter = parameter(0.2)
    K_HCO_PAO: Parameter = parameter(0.1)
    K_PP: Parameter = parameter(0.05)
    K_max: Parameter = parameter(0.2)
    K_iPP: Parameter = parameter(0.05)
    K_PHA: Parameter = parameter(0.1)

    theta_k_H: Parameter = parameter(1.04)
    theta_k_STO: Parameter = parameter(1.072)
    theta_mu_H: Parameter = parameter(1.072)
    theta_b_H: Parameter = parameter(1.072)
    theta_b_STO: Parameter = parameter(1.072)
    theta_mu_A: Parameter = parameter(1.111)
    theta_b_A: Parameter = parameter(1.116)
    theta_q_PHA: Parameter = parameter(1.04)
    theta_q_PP: Parameter = parameter(1.04)
    theta_mu_PAO: Parameter = parameter(1.041)
    theta_b_PAO: Parameter = parameter(1.072)
    theta_b_PP: Parameter = parameter(1.072)
    theta_b_PHA: Parameter = parameter(1.072)

    def rates(self, c: Concentrations) -> dict[str, Array]:
        return {**self._of_heterotrophs(c), **self._of_nitrifiers(c), **self._of_accumulators(c)}

    def _of_heterotrophs(self, c: Concentrations) -> dict[str, Array]:
        aerobic, anoxic = _switches(c, self.K_O_H, self.K_NO_H)
        nutrients = _nutrients(c, self.K_NH_H, self.K_PO4_H, self.K_HCO_H)
        storage = self.k_STO * monod(c["S_S"], self.K_SS_H) * c["X_H"]
        growth = self.mu_H * nutrients * _per_biomass(c["X_STO"], c["X_H"], self.K_STO) * c["X_H"]
        return {
            "hydrolysis": self.k_H * _per_biomass(c["X_S"], c["X_H"], self.K_X) * c["X_H"],
            **_both("storage", storage, aerobic, self.eta_NO_H * anoxic),
            **_both("growth", growth, aerobic, self.eta_NO_H * anoxic),
            **_both("respiration", self.b_H * c["X_H"], aerobic, self.eta_end_H * anoxic),
            **_both("STO_respiration", self.b_STO * c["X_STO"], aerobic, self.eta_end_H * anoxic),
        }

    def _of_nitrifiers(self, c: Concentrations) -> dict[str, Array]:
        aerobic, anoxic = _switches(c, self.K_O_A, self.K_NO_A)
        nutrients = _nutrients(c, self.K_NH_A, self.K_PO4_A, self.K_HCO_A)
        return {
            "nitrification": self.mu_A * aerobic * nutrients * c["X_A"],
            **_both("nitrifier_respiration", self.b_A * c["X_A"], aerobic, self.eta_end_A * anoxic),
        }

    def _of_accumulators(self, c: Concentrations) -> dict[str, Array]:
        aerobic, anoxic = _switches(c, self.K_O_PAO, self.K_NO_PAO)
        biomass, buffered = c["X_PAO"], monod(c["S_HCO"], self.K_HCO_PAO)
        fuelled = _per_biomass(c["X_PHA"], biomass, self.K_PHA) * biomass
        room = _per_biomass(non_negative(self.K_max * biomass - c["X_PP"]), biomass, self.K_iPP)
        uptake = self.q_PP * monod(c["S_PO4"], self.K_PO4_PP) * buffered * room * fuelled
        growth = self.mu_PAO * _nutrients(c, self.K_NH_PAO, self.K_PO4_PAO, self.K_HCO_PAO) * fuelled
        charged = _per_biomass(c["X_PP"], biomass, self.K_PP) * biomass
        return {
            "PHA_storage": self.q_PHA * monod(c["S_S"], self.K_SS_PAO) * buffered * charged,
            **_both("PP_storage", uptake, aerobic, self.eta_NO_PAO * anoxic),
            **_both("PAO_growth", growth, aerobic, self.eta_NO_PAO * anoxic),
            **_both("PAO_respiration", self.b_PAO * biomass, aerobic, self.eta_end_PAO * anoxic),
            **_both("PP_lysis", self.b_PP * c["X_PP"], aerobic, self.eta_lys_PP * anoxic),
            **_both("PHA_respiration", self.b_PHA * c["X_PHA"], aerobic, self.eta_resp_PHA * anoxic),
        }

    def stoichiometry(self) -> Matrix:
        """Only the coefficients written here are choices. The others follow from the composition."""

        def respiring(
            name: str, row: dict[str, ArrayLike], anoxic: dict[str, ArrayLike] | None = None
        ) -> Matrix:
            with_oxygen, with_nitrate = (self._closed(each) for each in (row, anoxic or row))
            nitrate = self._oxygen_demand(anoxic or row) / (_COD_PER_NITRATE - _COD_PER_GAS)
            return {
                f"aerobic_{name}": {**with_oxygen, "S_O": -self._oxygen_demand(row)},
                f"anoxic_{name}": {
                    **with_nitrate,
                    **{"S_NO": -nitrate, "S_N2": nitrate, "S_HCO": with_nitrate["S_HCO"] + nitrate / 14},
                },
            }

        def dying(organism: str) -> dict[str, ArrayLike]:
            return {organism: -1, "X_I": self.f_XI}

        nitrification: dict[str, ArrayLike] = {"X_A": 1, "S_NO": 1 / self.Y_A}
        lysis = self._closed({"X_PP": -1})
        return {
            "hydrolysis": self._closed({"X_S": -1, "S_S": 1 - self.f_SI, "S_I": self.f_SI}),
            **respiring("storage", {"S_S": -1, "X_STO": self.Y_STO_O2}, {"S_S": -1, "X_STO": self.Y_STO_NO}),
            **respiring(
                "growth", {"X_H": 1, "X_STO": -1 / self.Y_H_O2}, {"X_H": 1, "X_STO": -1 / self.Y_H_NO}
            ),
            **respiring("respiration", dying("X_H")),
            **respiring("STO_respiration", {"X_STO": -1}),
            "nitrification": {**self._closed(nitrification), "S_O": -self._oxygen_demand(nitrification)},
            **respiring("nitrifier_respiration", dying("X_A")),
            "PHA_storage": self._closed({"S_S": -1, "X_PHA": 1, "X_PP": -self.Y_PO4}),
            **respiring("PP_storage", {"X_PP": 1, "X_PHA": -self.Y_PHA}),
            **respiring(
                "PAO_growth",
                {"X_PAO": 1, "X_PHA": -1 / self.Y_PAO_O2},
                {"X_PAO": 1, "X_PHA": -1 / self.Y_PAO_NO},
            ),
            **respiring("PAO_respiration", dying("X_PAO")),
            "aerobic_PP_lysis": lysis,
            "anoxic_PP_lysis": lysis,
            **respiring("PHA_respiration", {"X_PHA": -1}),
        }

    def composition(self) -> Matrix:
        return {
            "COD": {
                **dict.fromkeys(_ORGANICS, 1),
                "S_O": -1,
                "S_NO": -_COD_PER_NITRATE,
                "S_N2": -_COD_PER_GAS,
            },
            "N": {
                **{"S_NH": 1, "S_NO": 1, "S_N2": 1, **dict.fromkeys(_ORGANISMS, self.iN_BM)},
                **{"S_S": self.iN_SS, "S_I": self.iN_SI, "X_I": self.iN_XI, "X_S": self.iN_XS},
            },
            "P": {
                **{"S_PO4": 1, "X_PP": 1, **dict.fromkeys(_ORGANISMS, self.iP_BM)},
                **{"S_S": self.iP_SS, "S_I": self.iP_SI, "X_I": self.iP_XI, "X_S": self.iP_XS},
            },
            "charge": {"S_NH": 1 / 14, "S_NO": -1 / 14, "S_PO4": -1.5 / 31, "X_PP": -1 / 31, "S_HCO": -1},
            "TSS": {
                **{"X_TSS": -1, "X_I": self.iTSS_XI, "X_S": self.iTSS_XS, "X_PP": self.iTSS_PP},
                **{"X_STO": self.iTSS_STO, "X_PHA": self.iTSS_STO, **dict.fromkeys(_ORGANISMS, self.iTSS_BM)},
            },
        }

    def composites(self, c: Concentrations, *, raw: bool = False) -> dict[str, Array]:
        contents, organisms = self.composition(), c["X_H"] + c["X_PAO"] + c["X_A"]
        kjeldahl = _total(c, {n: share for n, share in contents["N"].items() if n not in ("S_NO", "S_N2")})
        degradable = c["S_S"] + c["X_S"] + c["X_STO"] + c["X_PHA"] + (1 - self.f_XI) * organisms
        return {
            "TSS": c["X_TSS"],
            "COD": _total(c, dict.fromkeys(_ORGANICS, 1)),
            # ASM3 defines no BOD; these are BSM1's factors.
            "BOD5": (0.65 if raw else 0.25) * degradable,
            "TKN": kjeldahl,
            "TN": kjeldahl + c["S_NO"],
            "TP": _total(c, contents["P"]),
        }

    def seeded(self, c: Concentrations) -> dict[str, Array]:
        seed: dict[str, ArrayLike] = {**_SEED, "X_TSS": _total(_SEED, self.composition()["TSS"])}
        return {name: value + seed.get(name, 0) for name, value in c.items()}

    def completed(self, c: Concentrations, totals: Concentrations) -> dict[str, Array]:
        """Ammonium and phosphate are what the organic matter leaves of their totals."""
        own = {name: c[name] for name in self.components}
        own |= {"X_H": c["X_BH"], "X_A": c["X_BA"], "X_I": c["X_I"] + c["X_P"], "S_HCO": c["S_ALK"]}
        found = self.composites(own)
        for name, total in [("S_NH", "TKN"), ("S_PO4", "TP")]:
            if total in totals:
                own[name] = non_negative(own[name] + totals[total] - found[total])
        return {**own, "X_TSS": own["X_TSS"] + _total(own, self.composition()["TSS"])}

    def _oxygen_demand(self, row: Mapping[str, ArrayLike]) -> Array:
        return -_total(row, self.composition()["COD"])

    def _closed(self, row: Mapping[str, ArrayLike]) -> dict[str, ArrayLike]:
        """With ammonium, phosphate, alkalinity and solids as their balances demand."""
        contents, closed = self.composition(), dict(row)
        for name, quantity in [("S_NH", "N"), ("S_PO4", "P"), ("S_HCO", "charge"), ("X_TSS", "TSS")]:
            if name == "S_HCO" or closed.keys() & contents[quantity].keys():
                closed[name] = -_total(closed, contents[quantity]) / contents[quantity][name]
        return closed


def _switches(c: Concentrations, oxygen: Array, nitrate: Array) -> tuple[Array, Array]:
    aerobic = monod(c["S_O"], oxygen)
    return aerobic, (1 - aerobic) * monod(c["S_NO"], nitrate)


def _nutrients(c: Concentrations, ammonium: Array, phosphate: Array, alkalinity: Array) -> Array:
    return monod(c["S_NH"], ammonium) * monod(c["S_PO4"], phosphate) * monod(c["S_HCO"], alkalinity)


def _both(name: str, rate: Array, aerobic: Array, anoxic: Array) -> dict[str, Array]:
    return {f"aerobic_{name}": rate * aerobic, f"anoxic_{name}": rate * anoxic}
