"""Influent as arrays."""

from collections.abc import Iterable, Mapping, Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxwwtp._core.arrays import as_float, clip, is_concrete
from jaxwwtp._core.errors import InputError, unknown_name
from jaxwwtp._core.showing import DataFrame, views

TEMPERATURE = "T"
_AMMONIUM = "S_NH"
_FEWEST_PADDED_ROWS = 2**14  # 170 days of quarter-hours
UNDILUTED = ("S_ALK", "S_HCO", TEMPERATURE)
"""What comes with the water, and so keeps its value when flow or load change."""


class Influent(eqx.Module):
    """The wastewater that enters a plant: its flow and concentrations over time.

    Values are interpolated linearly between rows. The last row is held until `duration`, and then the series starts
    again. `synthetic_influent` and `read_influent` make one for you.

    Args:
        time: The time of each row in days, rising from 0. There must be at least two rows.
        flow: The flow in m³/d, as one value for each row or a single number.
        concentrations: A series or a single number for each component of the plant's kinetics, in g/m³, with alkalinity
            in mol/m³. An optional entry `T` is the temperature in °C.
        duration: The days after which the series repeats. By default it ends one step past the last row.
        aliases: For kinetics that rename ASM1's components, pass `plant.kinetics.aliases`. It tells which component is
            ammonium, for instance.

    Raises:
        InputError: If the times do not rise from 0, or a series has another length than `time`.

    Examples:
        Dry weather with a fifth more ammonium:

        >>> dry = ww.synthetic_influent("dry")
        >>> concentrations = {name: dry[name] for name in dry.components}
        >>> concentrations["S_NH"] = 1.2 * dry["S_NH"]
        >>> stronger = ww.Influent(dry.time, dry.flow, concentrations)
        >>> stronger.concentrations.shape
        (1344, 13)
    """

    time: Float[Array, " row"]
    flow: Float[Array, " row"]
    concentrations: Float[Array, "row component"]
    """The series as one array, with a column for each of `components`."""
    duration: Array
    components: tuple[str, ...] = eqx.field(static=True)
    aliases: tuple[tuple[str, str], ...] = eqx.field(static=True)
    """Pairs of ASM1's name and this influent's, where they differ."""

    def __init__(
        self,
        time: ArrayLike | Sequence[float],
        flow: ArrayLike | Sequence[float],
        concentrations: Mapping[str, ArrayLike | Sequence[float]],
        duration: ArrayLike | None = None,
        aliases: Mapping[str, str] | Iterable[tuple[str, str]] = (),
    ) -> None:
        self.time = as_float(time)
        if self.time.ndim != 1 or len(self.time) < 2:
            raise InputError(
                f"Influent time must be a series of at least 2 values; got shape {self.time.shape}."
            )
        if not concentrations:
            raise InputError("An influent needs concentrations, as a mapping such as {'S_NH': 30.0, ...}.")
        self.flow = self._series("flow", flow)
        self.components = tuple(concentrations)
        self.aliases = tuple(sorted(dict(aliases).items()))
        self.concentrations = jnp.stack([self._series(*item) for item in concentrations.items()], axis=-1)
        self.duration = 2 * self.time[-1] - self.time[-2] if duration is None else as_float(duration)
        if is_concrete((self.time, self.duration)):
            _check_time(np.asarray(self.time), float(self.duration))

    def __getitem__(self, name: str) -> Float[Array, " row"]:
        """Look up one series, as in `influent["S_NH"]`.

        Args:
            name: `"Q"` for the flow, or the name of a component.

        Returns:
            Its value in each row, in m³/d or g/m³.
        """
        if name == "Q":
            return self.flow
        if name not in self.components:
            raise unknown_name("influent variable", name, ["Q", *self.components])
        return self.concentrations[..., self.components.index(name)]

    @property
    def ammonium_column(self) -> int | None:
        name = self.own_name(_AMMONIUM)
        return self.components.index(name) if name in self.components else None

    def to_frame(self) -> DataFrame:
        """The influent as a pandas data frame.

        Returns:
            The flow `Q` in m³/d and each component in g/m³, with the `time` in days as the index.
        """
        return views().frames.of_influent(self)

    def own_name(self, usual: str) -> str:
        """What this influent calls a component of ASM1."""
        return dict(self.aliases).get(usual, usual)

    def among(self, names: Iterable[str]) -> np.ndarray:
        """For each component, whether it is one of `names`, which may be its own or ASM1's."""
        return np.isin(self.components, [self.own_name(name) for name in names])

    def at(self, time: Array, components: Sequence[str] | None = None) -> tuple[Array, Array]:
        """Interpolate the influent at any times.

        Args:
            time: One time or an array of times, in days. Past `duration`, the series repeats.
            components: The order in which to give all the components. By default it is the influent's own.

        Returns:
            The flow in m³/d, and the concentrations in g/m³ with the components along the last axis.
        """
        # Files round their times, so an instant a hair before the end belongs to the next round.
        rounds = jnp.floor(time / self.duration + 1e-6 / self.duration)
        time = time - rounds * self.duration
        row = jnp.clip(jnp.searchsorted(self.time, time, side="left") - 1, 0, len(self.time) - 2)
        weight = clip((time - self.time[row]) / (self.time[row + 1] - self.time[row]), 0, 1)
        table = self.concentrations if components is None else self._ordered(components)
        flow = self.flow[row] + weight * (self.flow[row + 1] - self.flow[row])
        return flow, table[row] + weight[..., None] * (table[row + 1] - table[row])

    def _ordered(self, components: Sequence[str]) -> Array:
        if tuple(components) == self.components:
            return self.concentrations
        if odd := ", ".join(sorted((set(components) ^ set(self.components)) - {TEMPERATURE})):
            raise InputError(
                f"The influent and the plant differ in these components: {odd}. "
                f"Give the influent exactly {', '.join(components)}; use 0 for what it lacks."
            )
        return jnp.stack([self[name] for name in components], axis=-1)

    def _series(self, name: str, values: ArrayLike | Sequence[float]) -> Array:
        series = as_float(values)
        if series.shape not in [(), self.time.shape]:
            raise InputError(
                f"Influent '{name}' has shape {series.shape} but time has {self.time.shape}. "
                "Give one value for each time, or a single number."
            )
        return jnp.broadcast_to(series, self.time.shape)


def padded(influent: Influent) -> Influent:
    """The same at every instant, with one of a few numbers of rows, so that influents share compiled code."""
    time, flow, table = map(np.asarray, (influent.time, influent.flow, influent.concentrations))
    rows = _FEWEST_PADDED_ROWS
    while rows < len(time):
        rows *= 4
    kept = np.minimum(np.arange(rows), len(time) - 1)
    times = time[kept] + (np.arange(rows) - kept).astype(time.dtype)
    series = jax.device_put([times, flow[kept], table[kept]])
    return eqx.tree_at(lambda own: [own.time, own.flow, own.concentrations], influent, series)


def _check_time(time: np.ndarray, duration: float) -> None:
    if time[0] != 0:
        raise InputError(f"Influent time must start at 0 days; subtract the first value, {time[0]:g}.")
    rising = np.diff(time) > 0
    if not rising.all():
        row = int(np.argmin(rising)) + 1
        raise InputError(
            f"Influent time must rise, but {time[row]:g} follows {time[row - 1]:g}. Sort the rows."
        )
    if not time[-1] <= duration < np.inf:
        raise InputError(
            f"Influent duration must be finite and at least {time[-1]:g} days; got {duration:g}."
        )
