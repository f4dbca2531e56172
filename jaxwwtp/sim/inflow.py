"""An influent, as a plant takes it in."""

from jaxtyping import Array

from jaxwwtp.inputs.influent import TEMPERATURE, Influent
from jaxwwtp.plant.plant import Inflow, Plant


def inflow_on(plant: Plant, influent: Influent, day: Array) -> Inflow:
    components = plant.kinetics.components
    if TEMPERATURE not in influent.components:
        return Inflow(*influent.at(day, components))
    flow, table = influent.at(day, (*components, TEMPERATURE))
    return Inflow(flow, table[..., :-1], table[..., -1])
