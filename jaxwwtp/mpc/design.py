"""From a user's settings to a ready economic MPC."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxwwtp._core.arrays import MINUTES_PER_DAY, SAMPLE_MINUTES, as_float, float_leaves, is_concrete
from jaxwwtp._core.compiling import compiled
from jaxwwtp._core.errors import InputError
from jaxwwtp.control.constraints import Constraints
from jaxwwtp.control.interface import Controller
from jaxwwtp.control.pi import PI, default_pi
from jaxwwtp.inputs.forecast.forecaster import Forecaster
from jaxwwtp.inputs.prices import Prices
from jaxwwtp.inputs.stochastic.disturbance import Disturbance
from jaxwwtp.inputs.synthetic import synthetic_influent
from jaxwwtp.metrics.bills import KWH_PER_MWH, Tariff
from jaxwwtp.metrics.evaluation import evaluate
from jaxwwtp.metrics.footprint import check_grid, factors, has_footprint
from jaxwwtp.mpc.controller import EconomicMPC
from jaxwwtp.mpc.foresight import as_foresight
from jaxwwtp.mpc.market import Market
from jaxwwtp.mpc.objective import Objective
from jaxwwtp.mpc.planner import Planner
from jaxwwtp.mpc.prediction import Predictor
from jaxwwtp.mpc.setpoints import loops_beneath
from jaxwwtp.mpc.space import PlanSpace, usual_handles
from jaxwwtp.mpc.terminal import STORM_FLOW, TerminalValue, terminal_value
from jaxwwtp.mpc.terms.term import Term
from jaxwwtp.mpc.weights import IN_MONEY, check_energy_weight, named_weights, trade_off
from jaxwwtp.plant.pace import with_safe_step
from jaxwwtp.plant.plant import Plant
from jaxwwtp.sim.integrator import Integrator
from jaxwwtp.sim.result import Checkpoint
from jaxwwtp.sim.simulate import simulate
from jaxwwtp.sim.steady import equilibrium

MOST_SCENARIOS = 256
# Under step feed, a tank keeps this share of its usual influent. With none, its sludge would run out of ammonium.
_KEPT_FEED = 0.25
_suited = compiled(TerminalValue.suited_to)


def economic_mpc(
    plant: Plant,
    *,
    handles: Iterable[str] | None = None,
    loops: PI | None = None,
    levels: Mapping[str, Sequence[float]] | None = None,
    discrete: bool = False,
    objective: str | None = None,
    energy_weight: ArrayLike | None = None,
    weights: Mapping[str, ArrayLike] | None = None,
    terms: Mapping[str, Term] | None = None,
    prices: Prices | None = None,
    tariff: Tariff | None = None,
    grid: Prices | None = None,
    forecast: Disturbance | Forecaster | None = None,
    scenarios: int = 1,
    tail: float = 1.0,
    seed: ArrayLike = 0,
    horizon_hours: float = 12,
    period_minutes: int = 90,
    block_minutes: int = 30,
    step_minutes: float = 3.75,
    iterations: int = 20,
    plan_ahead: bool = False,
    fallback: Controller | None = None,
    constraints: Constraints | None = None,
    storm_flow: ArrayLike = STORM_FLOW,
    lowest_return: ArrayLike = 0.75,
) -> EconomicMPC:
    """Receding-horizon control by gradients through `plant`, given the true state.

    Args:
        plant: The planner's model. It may differ from the plant that is simulated.
        handles: What it moves: single handles (`KLa5`), kinds (`KLa`, `Qcarb`, `Q0_share`), or set-points
            (`tank2.S_NO`, or `tank3.S_O+tank5.S_O` for one that two loops share). By default all air, pumps and
            doses, the first dose of carbon, and step feed if the plant has it.
        loops: Those that run beneath the plan; by default the plant's own, where there is a set-point.
        levels: By variable, as in `{"S_O": [0, 1, 2]}`: the values of a set-point if `discrete`, else its range.
        objective: `balanced` (the default), `OCI`, `bill`, `money`, or `carbon` for the least CO2e.
        energy_weight: In place of an objective: w, for (1 - w) EQI + w AE, each relative to default PI's.
        weights: Changes to the objective's weights, by term.
        terms: Your own terms, each a function of a `Prediction`.
        prices: With them, energy counts at its price, as far as that is published.
        grid: The carbon intensity of electricity over time, in place of the plant's `footprint.per_kwh`.
        forecast: None for the true future, a random error to put on it, or a `Forecaster`.
        scenarios: How many futures it plans for. They share the first period's moves.
        tail: The share of the futures, worst first, whose mean cost it minimises (CVaR). 1 is the mean.
        seed: Of the futures.
        period_minutes: How often it plans.
        block_minutes: How long each planned value holds.
        step_minutes: Of the planner's model. Longer is faster, but underrates a storm's surge of solids.
        iterations: The most gradients for each plan. An easy one takes fewer.
        plan_ahead: Whether each plan takes effect a period late, which leaves that long to compute it.
        fallback: Takes over when planning fails and the last good plan has run out; by default `default_pi`.
        constraints: The operator's, on the sludge, the oxygen, the blower, the handles' rates and daily means.
        storm_flow: The settler must be able to take this many times the design flow for days on end.
        lowest_return: The least Qr, as a share of its open-loop value. Sludge must not be stored in the settler.
    """
    blocks = block_count(horizon_hours, period_minutes, block_minutes)
    period_blocks = int(period_minutes // block_minutes)
    if plan_ahead and blocks < 2 * period_blocks:
        raise InputError(f"To plan ahead, horizon_hours ({horizon_hours:g}) must span two periods. Raise it.")
    check_iterations(iterations)
    _check_futures(forecast, scenarios, tail)
    _check_protection(as_float(storm_flow), as_float(lowest_return))
    plant, foresight = with_safe_step(float_leaves(plant)), as_foresight(plant, forecast, seed)
    space = PlanSpace(plant, usual_handles(plant) if handles is None else handles, levels, discrete=discrete)
    sheet = plant.flowsheet
    floors = dict.fromkeys(sheet.feed_shares if handles is None else (), as_float(_KEPT_FEED))
    floors |= dict.fromkeys(sheet.returns, as_float(lowest_return))
    space = space.above({name: share * plant.handles[name].value for name, share in floors.items()})
    beneath = float_leaves(loops_beneath(plant, space.names, loops))
    if constraints is not None:
        constraints.check(plant)
    integrator = Integrator(step_minutes=step_minutes)
    predictor = Predictor(plant, integrator, space, beneath, int(block_minutes), constraints)
    market = _market(objective, prices, tariff)
    chosen = named_weights("balanced" if objective is None else objective, plant)
    Objective({**chosen, **(weights or {})}, terms).check(plant)
    check_grid(plant, grid)
    if energy_weight is not None:
        check_energy_weight(energy_weight)
        if objective is not None:
            raise InputError(
                f"energy_weight is an objective of its own. Leave it out, or the objective {objective}."
            )

    pi = default_pi(plant)
    steady = equilibrium(plant, pi)
    if energy_weight is not None:
        chosen = trade_off(plant, energy_weight, *_under_default_pi(plant, steady))
    if forecast is None:
        # No storm can surprise it, and the early margin on solids would only cost it ammonium.
        chosen["washout"] = 0.0
    if not has_footprint(plant):
        # A user's own term of that name must keep its weight of 1.
        chosen.pop("N2O", None)
    goal = Objective({**chosen, **(weights or {})}, terms)
    committed = period_blocks * bool(plan_ahead)
    terminal = terminal_value(
        _at_typical_intensity(predictor, grid),
        goal,
        market,
        synthetic_influent("dry", plant=plant, days=1),
        steady,
    )
    planner = Planner(
        predictor=predictor,
        objective=goal,
        terminal=_suited(dataclasses.replace(terminal, storm_flow=storm_flow), plant, plant),
        iterations=as_float(iterations),
        tail=as_float(tail),
        committed_blocks=jnp.int32(committed),
        shared_blocks=jnp.int32(committed + period_blocks),
        blocks=blocks,
        period_blocks=period_blocks,
        futures=int(scenarios),
    )
    return EconomicMPC(planner, foresight, market, pi if fallback is None else fallback, float_leaves(grid))


def block_count(horizon_hours: float, period_minutes: int, block_minutes: int) -> int:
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


def check_iterations(iterations: int) -> None:
    if iterations < 2 or iterations != int(iterations):
        raise InputError(f"iterations must be a whole number, at least 2; got {iterations}.")


def _check_futures(forecast: object, scenarios: int, tail: float) -> None:
    if not 1 <= scenarios <= MOST_SCENARIOS or scenarios != int(scenarios):
        raise InputError(f"scenarios must be a whole number from 1 to {MOST_SCENARIOS}; got {scenarios}.")
    if scenarios > 1 and forecast is None:
        raise InputError("A perfect forecast has one future only. Choose another forecast, or scenarios = 1.")
    if not 0 < tail <= 1:
        raise InputError(f"tail is a share of the futures, above 0 and at most 1; got {tail}.")
    if tail < 1 and scenarios == 1:
        raise InputError("A tail risk needs several futures. Set scenarios too, for example to 8.")


def _check_protection(storm_flow: Array, lowest_return: Array) -> None:
    if is_concrete(storm_flow) and not 1 <= storm_flow < jnp.inf:
        raise InputError(f"storm_flow is a multiple of the design flow, at least 1; got {storm_flow}.")
    if is_concrete(lowest_return) and not 0 <= lowest_return <= 1:
        raise InputError(f"lowest_return is a share of the open-loop Qr, from 0 to 1; got {lowest_return}.")


def _market(objective: str | None, prices: Prices | None, tariff: Tariff | None) -> Market | None:
    if prices is None and (objective in IN_MONEY or tariff is not None):
        raise InputError("An objective in money, or a tariff, needs electricity prices. Give prices.")
    if objective == "money" and not (tariff and tariff.taxes):
        raise InputError(
            "The objective money needs a tariff with taxes. Give them, or choose the objective bill."
        )
    if prices is not None and not isinstance(prices, Prices):
        raise InputError(
            f"prices must be Prices, as from files.read_prices(path); got {type(prices).__name__}."
        )
    # The OCI counts energy, whatever it costs.
    return None if prices is None or objective == "OCI" else float_leaves(Market(prices, tariff or Tariff()))


def _at_typical_intensity(predictor: Predictor, grid: Prices | None) -> Predictor:
    """With the mean of what is published of the grid at the start."""
    if grid is None:
        return predictor
    typical = dataclasses.replace(factors(predictor.plant), per_kwh=grid.level(0.0) / KWH_PER_MWH)
    return dataclasses.replace(predictor, plant=dataclasses.replace(predictor.plant, footprint=typical))


def _under_default_pi(plant: Plant, steady: Checkpoint) -> tuple[Array, Array]:
    """EQI and AE in the second dry week at design load. Those of the run itself would tell of its future."""
    scores = evaluate(
        simulate(plant, synthetic_influent("dry", plant=plant), state=steady, controller=default_pi(plant))
    )
    return scores.EQI, scores.AE
