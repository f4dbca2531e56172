"""From a user's settings to a ready economic MPC."""

from collections.abc import Iterable, Mapping

from jaxtyping import ArrayLike

from jaxwwtp.arrays import MINUTES_PER_DAY, SAMPLE_MINUTES, as_float, float_leaves
from jaxwwtp.control.interface import Controller
from jaxwwtp.control.pi import default_pi
from jaxwwtp.errors import InputError
from jaxwwtp.inputs.synthetic import Catchment, synthetic_influent
from jaxwwtp.mpc.controller import EconomicMPC
from jaxwwtp.mpc.objective import Objective, Term
from jaxwwtp.mpc.planner import Planner
from jaxwwtp.mpc.prediction import Predictor
from jaxwwtp.mpc.space import PlanSpace
from jaxwwtp.mpc.terminal import terminal_value
from jaxwwtp.plant.plant import Plant
from jaxwwtp.sim.integrator import Integrator
from jaxwwtp.sim.steady import equilibrium

DEFAULT_HANDLES = ("KLa", "Qa", "Qr", "Qw", "Qcarb1")


def economic_mpc(
    plant: Plant,
    *,
    handles: Iterable[str] = DEFAULT_HANDLES,
    weights: Mapping[str, ArrayLike] | None = None,
    terms: Mapping[str, Term] | None = None,
    horizon_hours: float = 12,
    period_minutes: int = 90,
    block_minutes: int = 30,
    step_minutes: float = 3.75,
    iterations: int = 20,
    fallback: Controller | None = None,
) -> EconomicMPC:
    """Receding-horizon control by gradients through `plant`, given the true state and the true future.

    Args:
        plant: The planner's model. It may differ from the plant that is simulated.
        handles: What it moves: single handles (`KLa5`) or kinds (`KLa`, `Qcarb`, `Q0_share`).
        weights: Of the objective's terms, by name; see `Objective`.
        terms: Your own terms, each a function of a `Prediction`.
        period_minutes: How often it plans.
        block_minutes: How long each planned value holds.
        step_minutes: Of the planner's model. Longer is faster, but underrates a storm's surge of solids.
        iterations: The most gradients for each plan. An easy one takes fewer.
        fallback: Takes over when planning fails and the last good plan has run out; by default `default_pi`.
    """
    blocks = _block_count(horizon_hours, period_minutes, block_minutes)
    if iterations < 2 or iterations != int(iterations):
        raise InputError(f"iterations must be a whole number, at least 2; got {iterations}.")
    plant = float_leaves(plant)
    predictor = Predictor(plant, Integrator(step_minutes=step_minutes), int(block_minutes))
    space, objective = PlanSpace(plant, handles), Objective(weights, terms)
    design = plant.design_inflow
    town = Catchment(design.flow, dict(zip(plant.kinetics.components, design.concentrations, strict=True)))
    workday = synthetic_influent("dry", catchment=town, days=1)
    pi = default_pi(plant)
    terminal = terminal_value(predictor, space, objective, workday, equilibrium(plant, pi).state)
    planner = Planner(predictor, space, objective, terminal, as_float(iterations), blocks)
    return EconomicMPC(planner, pi if fallback is None else fallback, int(period_minutes))


def _block_count(horizon_hours: float, period_minutes: int, block_minutes: int) -> int:
    if not block_minutes > 0 or block_minutes % SAMPLE_MINUTES or MINUTES_PER_DAY % block_minutes:
        raise InputError(
            f"block_minutes must be a multiple of 15 that divides a day, such as 30 or 60; got {block_minutes}."
        )
    if not period_minutes > 0 or period_minutes % block_minutes:
        raise InputError(
            f"period_minutes ({period_minutes}) must be a multiple of block_minutes ({block_minutes}). "
            "Change either."
        )
    if not horizon_hours * 60 >= period_minutes or horizon_hours * 60 % block_minutes:
        raise InputError(
            f"horizon_hours ({horizon_hours:g}) must span at least one period ({period_minutes} minutes), "
            f"in whole blocks of {block_minutes} minutes."
        )
    return round(horizon_hours * 60 / block_minutes)
