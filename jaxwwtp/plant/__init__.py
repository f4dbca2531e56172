"""What a plant is: kinetics, settler, tanks and flows."""

from jaxwwtp.arrays import parameter
from jaxwwtp.plant.aeration import Aeration
from jaxwwtp.plant.asm1 import ASM1
from jaxwwtp.plant.asm3_biop import ASM3BioP
from jaxwwtp.plant.handles import Handle
from jaxwwtp.plant.kinetics import Kinetics, monod
from jaxwwtp.plant.pace import with_safe_step
from jaxwwtp.plant.plant import Inflow, Plant, PlantState
from jaxwwtp.plant.precipitation import ASM3BioPMetal
from jaxwwtp.plant.settler import IdealSettler, Settler
from jaxwwtp.plant.trajectory import Trajectory

__all__ = [
    "ASM1",
    "ASM3BioP",
    "ASM3BioPMetal",
    "Aeration",
    "Handle",
    "IdealSettler",
    "Inflow",
    "Kinetics",
    "Plant",
    "PlantState",
    "Settler",
    "Trajectory",
    "monod",
    "parameter",
    "with_safe_step",
]
