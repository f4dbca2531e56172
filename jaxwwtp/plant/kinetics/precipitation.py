"""Chemical removal of phosphorus, by the two processes of ASM2d (Henze et al. 1999)."""

from typing import ClassVar

from jaxtyping import Array

from jaxwwtp._core.arrays import Parameter, parameter
from jaxwwtp.plant.kinetics.asm3_biop import ASM3BioP
from jaxwwtp.plant.kinetics.model import Concentrations, Matrix, monod

# Grams of ferric hydroxide used, and of ferric phosphate formed, for each gram of phosphorus.
_HYDROXIDE, _PHOSPHATE = 3.45, 4.87


class ASM3BioPMetal(ASM3BioP):
    """`ASM3BioP` with chemical removal of phosphorus, by the two processes of ASM2d (Henze et al. 1999).

    Dosed metal hydroxide, X_MeOH, binds phosphate as X_MeP. Both are in g of solids per m³. The other parameters are
    those of `ASM3BioP`.

    Attributes:
        k_PRE: The rate constant of precipitation, m³/(g·d).
        k_RED: The rate constant of redissolution, 1/d.
        K_HCO_RED: The half-saturation of redissolution for alkalinity, mol/m³.
    """

    components: ClassVar = (*ASM3BioP.components, "X_MeOH", "X_MeP")
    particulates: ClassVar = (*ASM3BioP.particulates, "X_MeOH", "X_MeP")

    k_PRE: Parameter = parameter(1.0)
    k_RED: Parameter = parameter(0.6)
    K_HCO_RED: Parameter = parameter(0.5)

    def rates(self, c: Concentrations) -> dict[str, Array]:
        return {
            **super().rates(c),
            "precipitation": self.k_PRE * c["S_PO4"] * c["X_MeOH"],
            "redissolution": self.k_RED * c["X_MeP"] * monod(c["S_HCO"], self.K_HCO_RED),
        }

    def stoichiometry(self) -> Matrix:
        return {
            **super().stoichiometry(),
            "precipitation": self._closed({"X_MeOH": -_HYDROXIDE, "X_MeP": _PHOSPHATE}),
            "redissolution": self._closed({"X_MeOH": _HYDROXIDE, "X_MeP": -_PHOSPHATE}),
        }

    def composition(self) -> Matrix:
        contents = super().composition()
        contents["P"]["X_MeP"] = 1 / _PHOSPHATE
        contents["TSS"] |= {"X_MeOH": 1, "X_MeP": 1}
        return contents
