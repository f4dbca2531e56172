"""aquakin: its BSM1 flowsheet with the Takács settler and BSM1's parameters, and its gradient."""

import functools
from collections.abc import Callable
from typing import Any

import aquakin
import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from aquakin.plant.bsm import build_bsm1
from aquakin.plant.influent import InfluentSeries

from peers.worker import SAMPLES_PER_DAY, Json, first_and_warm, quality_index, serve, time_settings

# An explicit solver, which aquakin accepts in place of its own, beats its fast implicit mode on this plant.
SETTINGS = [
    {"solver": "Bosh3", "tolerance": 1e-2},
    {"solver": "Bosh3", "tolerance": 1e-3},
    {"solver": "forward_fast", "tolerance": 1e-4, "atol": None},
]
# Without a cap that keeps every step stable, the gradient is NaN.
GRADIENT_SETTING = {
    **{"mode": "reverse", "method": "through_solve"},
    **{"solver": "Heun", "tolerance": 1e-2, "dtmax": 1.5e-4, "max_steps_per_day": 7500},
}

_PARAMETER_NAMES = {
    **{"mu_H": "muH", "K_S": "KS", "K_OH": "KOH", "K_NO": "KNO", "b_H": "bH", "eta_g": "etag"},
    **{"mu_A": "muA", "K_NH": "KNH_A", "K_OA": "KOA", "b_A": "bA"},
    **{"k_a": "ka", "k_h": "kh", "K_X": "KX", "eta_h": "etah"},
}


class Flowsheet:
    """Its tanks stay at the temperature its parameters refer to, so BSM1's values apply uncorrected."""

    def __init__(self, job: Json) -> None:
        self.job, model = job, aquakin.load_model("asm1")
        self.plant = build_bsm1(model, use_takacs=True)
        series = (jnp.array(job["influent"][name]) for name in ("time", "flow", "concentrations"))
        self.plant.add_influent("feed", InfluentSeries(*series, model))

        names = {ours: f"asm1.{_PARAMETER_NAMES.get(ours, ours)}" for ours in job["kinetics"]}
        self.parameters = self.plant.parameter_values({names[ours]: job["kinetics"][ours] for ours in names})
        self.slots = {ours: self.plant.parameter_index(theirs) for ours, theirs in names.items()}

        state = {name: np.array(values) for name, values in job["state"].items()}
        tanks = {f"tank{number}": tank for number, tank in enumerate(state["tanks"].T, 1)}
        # Its layers count from the floor.
        settler = np.append(state["settler_solids"][::-1], state["settler_solubles"].T[::-1])
        self.start = self.plant.initial_state({**tanks, "clarifier": settler})
        self.times = jnp.arange(*job["scored_samples"]) / SAMPLES_PER_DAY
        self._score = jax.jit(self._score)

    def eqi(self, parameters: jax.Array, **options: Any) -> jax.Array:
        solution = self.plant.solve((0, self.job["days"]), self.times, parameters, y0=self.start, **options)
        return self._score(solution.state, parameters)

    def _score(self, states: jax.Array, parameters: jax.Array) -> jax.Array:
        solution = aquakin.plant.PlantSolution(t=self.times, state=states, plant=self.plant)
        effluent = self.plant.stream(solution, "effluent", parameters)
        kinetics = {name: parameters[slot] for name, slot in self.slots.items()}
        return quality_index(self.job, effluent.C, effluent.Q, kinetics)


def solve_options(job: Json, setting: Json) -> dict[str, Any]:
    """`solver` is `forward_fast`, aquakin's own `Kvaerno3` or `Kvaerno5`, or an explicit one of diffrax."""
    solver, tolerance = setting["solver"], setting["tolerance"]
    options = {"rtol": tolerance, "atol": setting.get("atol", tolerance)}
    max_steps = round(setting.get("max_steps_per_day", 10_000) * job["days"])
    if solver == "forward_fast":
        return {**options, "forward_fast": True}
    if solver.startswith("Kvaerno"):
        choice = {"order": int(solver[-1]), "colored_jacobian": setting.get("colored_jacobian", True)}
    else:
        choice = {"solver": getattr(diffrax, solver)()}
    options["integrator"] = aquakin.IntegratorConfig(
        max_steps=max_steps, dtmax=setting.get("dtmax"), **choice
    )
    if "mode" in setting:
        options["diff"] = aquakin.DifferentiationConfig(
            mode=setting["mode"], method=setting["method"], adjoint_max_steps=max_steps
        )
    return options


def prepare(job: Json, setting: Json) -> Callable[[], float]:
    # Made inside the first call, whose time it is part of.
    flowsheet, options = functools.cache(lambda: Flowsheet(job)), solve_options(job, setting)
    return lambda: float(flowsheet().eqi(flowsheet().parameters, **options))


def time_gradient(job: Json) -> Json:
    """Of the EQI with respect to each ASM1 parameter, from a fixed initial state."""
    setting, flowsheet = job.get("gradient_setting", GRADIENT_SETTING), Flowsheet(job)
    options = solve_options(job, setting)
    # aquakin probes its recycles and its Jacobian's pattern on first use, which it cannot do under `jit`.
    flowsheet.plant._run_one_time_guards(0.0, flowsheet.parameters, flowsheet.start)
    if setting["method"] == "stable":
        flowsheet.plant._colored.adjoint_jacobian_builder(0.0, options["rtol"], options["atol"])

    def eqi(parameters: jax.Array) -> tuple[jax.Array, jax.Array]:
        value = flowsheet.eqi(parameters, **options)
        return value, value

    differentiate = jax.jit((jax.grad if setting["mode"] == "reverse" else jax.jacfwd)(eqi, has_aux=True))
    (gradient, value), first, warm = first_and_warm(
        lambda: jax.block_until_ready(differentiate(flowsheet.parameters)), job["repeats"]
    )
    return {
        "gradient_setting": setting,
        "gradient": {name: float(gradient[slot]) for name, slot in flowsheet.slots.items()},
        "gradient_EQI": float(value),
        "gradient_first_s": first,
        "gradient_warm_s": warm,
    }


def work(job: Json) -> Json:
    runs = time_settings(job, SETTINGS, functools.partial(prepare, job))
    return {"runs": runs, **(time_gradient(job) if job["gradient"] else {}), "jax": jax.__version__}


if __name__ == "__main__":
    serve("aquakin", work)
