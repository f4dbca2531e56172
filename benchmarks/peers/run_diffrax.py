"""Plain diffrax: one `diffeqsolve` with a stock adaptive solver, on jaxwwtp's own right-hand side."""

import functools
from collections.abc import Callable

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp

import jaxwwtp as ww
from jaxwwtp.plant.balances import derivative, drive
from jaxwwtp.plant.plant import Inflow, PlantState
from jaxwwtp.plant.signals import stream
from peers.worker import SAMPLES_PER_DAY, Json, quality_index, serve, time_settings

# Stability sets the steps, and there proportional control wastes fewer of them than the default.
_PI = {"pcoeff": 0.4, "icoeff": 0.3}
SETTINGS = [
    {"solver": "Bosh3", "tolerance": 1e-2, "controller": _PI},
    {"solver": "Heun", "tolerance": 1e-1},
    {"solver": "Heun", "tolerance": 1e-3, "controller": _PI},
    {"solver": "Tsit5", "tolerance": 1e-6},
]

_MAX_STEPS_PER_DAY = 50_000


def prepare(job: Json, setting: Json) -> Callable[[], float]:
    plant, given = ww.bsm1(), job["influent"]
    table = jnp.column_stack([jnp.array(given["flow"]), jnp.array(given["concentrations"])])
    start = PlantState(**{name: jnp.array(values) for name, values in job["state"].items()})
    solve = eqx.filter_jit(functools.partial(_eqi, job, setting))
    return lambda: float(solve(plant, table, start))


def _eqi(job: Json, setting: Json, plant: ww.Plant, table: jax.Array, start: PlantState) -> jax.Array:
    def inflow(time: jax.Array) -> Inflow:
        """The rows are evenly spaced, which spares a search."""
        position = time * SAMPLES_PER_DAY
        row = jnp.minimum(position.astype(int), len(table) - 2)
        values = table[row] + (position - row) * (table[row + 1] - table[row])
        return Inflow(values[0], values[1:])

    def vector_field(time: jax.Array, state: PlantState, args: None) -> PlantState:
        return derivative(plant, state, drive(plant, inflow(time), plant.open_loop))

    times = jnp.arange(*job["scored_samples"]) / SAMPLES_PER_DAY
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(vector_field),
        getattr(diffrax, setting["solver"])(),
        t0=0.0,
        t1=job["days"],
        dt0=None,
        y0=start,
        saveat=diffrax.SaveAt(ts=times),
        stepsize_controller=diffrax.PIDController(
            rtol=setting["tolerance"], atol=setting["tolerance"], **setting.get("controller", {})
        ),
        max_steps=round(_MAX_STEPS_PER_DAY * job["days"]),
        # A setting that fails gives NaN, and the others still run.
        throw=False,
    )
    effluent = stream(plant, solution.ys, jax.vmap(inflow)(times), plant.open_loop, "effluent")
    contents = jnp.column_stack([effluent[name] for name in job["components"]])
    eqi = quality_index(job, contents, effluent["Q"], job["kinetics"])
    return jnp.where(solution.result == diffrax.RESULTS.successful, eqi, jnp.nan)


def work(job: Json) -> Json:
    ww.configure()
    return {"runs": time_settings(job, SETTINGS, functools.partial(prepare, job)), "jax": jax.__version__}


if __name__ == "__main__":
    serve("diffrax", work)
