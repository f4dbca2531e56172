"""What a plant is: kinetics, settler, tanks and flows, presets."""

from jaxwwtp.plant.asm1 import ASM1
from jaxwwtp.plant.handles import Handle
from jaxwwtp.plant.plant import Inflow, Plant, PlantState
from jaxwwtp.plant.presets import bsm1
from jaxwwtp.plant.settler import Settler
from jaxwwtp.plant.trajectory import Trajectory

__all__ = ["ASM1", "Handle", "Inflow", "Plant", "PlantState", "Settler", "Trajectory", "bsm1"]
