"""Random rain, alone or on top of a random load."""

import dataclasses
import math
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Array, Float

from jaxwwtp._core.arrays import Parameter, clip, parameter
from jaxwwtp._core.errors import InputError
from jaxwwtp.inputs.influent import Influent
from jaxwwtp.inputs.stochastic.disturbance import Disturbance, normal_draws
from jaxwwtp.inputs.stochastic.load import SHORTEST_DAYS, RandomLoad, log_normal
from jaxwwtp.inputs.synthetic import Catchment, add_runoff

_EARLIER_EVENTS = 32
_SPARE_EVENTS = 128


class RandomRain(Disturbance):
    """Random rain on an influent. `model(influent, seed)` draws one new influent.

    Rain comes as Poisson events of steady runoff, of log-normal length and flow, which add up where they overlap. The
    runoff dilutes the sewage and washes out the sewer's deposits, as in `synthetic_influent`.

    Attributes:
        events_per_day: The mean number of events in a day.
        length_days: The mean length of an event, in days.
        length_std: The standard deviation of the length, as a share of its mean.
        flow: The mean runoff of an event, as a multiple of the mean flow of the influent that it falls on.
        flow_std: The standard deviation of the runoff, as a share of its mean.
        max_flow: Runoff beyond this many mean flows overflows before it reaches the plant.
        catchment: The sewer. Only its deposits, their scouring and `in_runoff` are used.
    """

    events_per_day: Parameter = parameter(0.2)
    length_days: Parameter = parameter(0.4)
    length_std: Parameter = parameter(1.0)
    flow: Parameter = parameter(1.1)
    flow_std: Parameter = parameter(0.5)
    max_flow: Parameter = parameter(2.5)
    catchment: Catchment = eqx.field(default_factory=Catchment)

    ranges: ClassVar = {
        "length_days": (SHORTEST_DAYS, np.inf),
        **dict.fromkeys(["events_per_day", "length_std", "flow", "flow_std", "max_flow"], (0, np.inf)),
    }

    def draw(self, influent: Influent, seed: Array) -> Influent:
        time = influent.time
        edges = jnp.concatenate([time[:1], (time[1:] + time[:-1]) / 2, influent.duration[None]])
        steps = jnp.diff(edges)
        events = self._events(seed, len(time), influent.duration)
        runoff = clip(_mean_between(edges, *events), 0, self.max_flow)

        dry = {name: influent[name] for name in influent.components}
        volumes = influent.flow * steps
        means = volumes @ influent.concentrations / jnp.maximum(volumes.sum(), 1e-12)
        town = dataclasses.replace(
            self.catchment.with_aliases(dict(influent.aliases)),
            mean_flow=volumes.sum() / influent.duration,
            means=dict(zip(influent.components, means, strict=True)),
        )
        flow, mixed = add_runoff(town, influent.flow, dry, runoff, steps)
        return Influent(time, flow, mixed, influent.duration, influent.aliases)

    def _events(self, seed: Array, rows: int, duration: Array) -> tuple[Array, Array, Array]:
        """Starts, ends and flows. They move smoothly with every parameter, so even the rate has a gradient."""
        # Shapes cannot depend on the rate. Should events outnumber their places, which takes more than
        # about one for every two rows, fewer and larger ones bring the same water.
        places = rows // 2 + _SPARE_EVENTS
        most_per_day = (places - 6 * math.sqrt(places)) / duration
        rate = clip(self.events_per_day, 1e-9, most_per_day)
        merged = jnp.maximum(self.events_per_day / most_per_day, 1)

        of_wait, of_length, of_flow = normal_draws(seed, "rain", (_EARLIER_EVENTS + places, 3)).T
        waited = jnp.cumsum(-jnp.log(ndtr(of_wait)))
        # Some events begin before day 0, so that it is as often wet as any other.
        earlier, later = waited[:_EARLIER_EVENTS], waited[_EARLIER_EVENTS:]
        starts = jnp.concatenate([-earlier, later - earlier[-1]]) / rate
        ends = starts + self.length_days * log_normal(of_length, self.length_std)
        return starts, ends, merged * self.flow * log_normal(of_flow, self.flow_std)


class RandomWeather(Disturbance):
    """A random load, and then random rain on it. `model(influent, seed)` draws one new influent.

    `fit_influent` fits one to a plant's own series.

    Attributes:
        load: The variation in dry weather.
        rain: The rain.
    """

    load: RandomLoad = eqx.field(default_factory=RandomLoad)
    rain: RandomRain = eqx.field(default_factory=RandomRain)

    def __check_init__(self) -> None:
        if not (isinstance(self.load, RandomLoad) and isinstance(self.rain, RandomRain)):
            raise InputError(
                "RandomWeather takes load=RandomLoad(...) and rain=RandomRain(...); "
                f"got {type(self.load).__name__} and {type(self.rain).__name__}."
            )

    def draw(self, influent: Influent, seed: Array) -> Influent:
        return self.rain.draw(self.load.draw(influent, seed), seed)


def _mean_between(edges: Array, starts: Array, ends: Array, flows: Array) -> Float[Array, " row"]:
    """Each row's mean runoff, so that an event shorter than a row keeps its water.

    Summing the jumps costs rows plus events, where evaluating each event would cost their product.
    """
    rows = len(edges) - 1
    flows = jnp.where((ends > edges[0]) & (starts < edges[-1]), flows, 0)
    times = clip(jnp.concatenate([starts, ends]), edges[0], edges[-1])
    jumps = jnp.concatenate([flows, -flows])
    row = jnp.clip(jnp.searchsorted(edges, times) - 1, 0, rows - 1)
    within = jumps * (edges[row + 1] - times) / (edges[row + 1] - edges[row])
    changes = jnp.zeros(rows + 1).at[row].add(within).at[row + 1].add(jumps - within)
    return jnp.cumsum(changes[:-1])
