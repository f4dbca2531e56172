"""Time series for a page, which `charts.js` draws so that they can be zoomed and read by pointing.

A plotting library would add megabytes to each page, and a sweep writes hundreds of pages.
"""

import base64
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

OWN_COLOUR, OTHER_COLOUR, PLAIN_COLOUR, LIMIT_COLOUR = "#0b6aa2", "#d98c2b", "#555555", "#b3202c"
COLOURS = (
    OWN_COLOUR,
    "#3b94c4",
    "#009e73",
    "#8c7a5b",
    "#b8628f",
    PLAIN_COLOUR,
    "#6a51a3",
    "#b8860b",
    LIMIT_COLOUR,
)
# Values are stored in 16 bits, as steps between their lowest and highest. The last step marks a gap.
_GAP = 2**16 - 1


class Curve(NamedTuple):
    label: str
    colour: str
    time: np.ndarray
    """Rising, in days unless the chart says otherwise."""
    values: np.ndarray
    band: tuple[np.ndarray, np.ndarray] | None = None
    dots: bool = False


class Panel(NamedTuple):
    label: str
    unit: str
    curves: Sequence[Curve]
    limit: float | None = None
    from_zero: bool = True
    reach: tuple[float, float] | None = None
    """Values beyond it are drawn at the edge, so that a wild one does not squeeze the rest into a line."""


class Chart(NamedTuple):
    """Panels above each other. All charts of a page zoom together."""

    description: str
    panels: Sequence[Panel]
    shaded: Sequence[tuple[float, float, str]] = ()
    """From, until, and what that stretch is."""
    is_dated: bool = False
    """Whether times are days since 1970, to be shown as dates."""

    def encoded(self) -> dict[str, Any]:
        times: list[Any] = []

        def of_curve(curve: Curve) -> dict[str, Any]:
            if (time := _encoded_times(np.asarray(curve.time, float))) not in times:
                times.append(time)
            values, *band = map(_encoded_values, [curve.values, *(curve.band or ())])
            return {**curve._asdict(), "time": times.index(time), "values": values, "band": band}

        panels = [{**panel._asdict(), "curves": list(map(of_curve, panel.curves))} for panel in self.panels]
        return {**self._asdict(), "panels": panels, "times": times}


def _encoded_times(time: np.ndarray) -> dict[str, Any]:
    step = float(time[-1] - time[0]) / max(len(time) - 1, 1)
    if np.allclose(time - time[0], step * np.arange(len(time)), rtol=0, atol=1e-6):
        return {"first": float(time[0]), "step": step, "count": len(time)}
    return {"bytes": _as_text(time.astype("<f8"))}


def _encoded_values(values: np.ndarray) -> dict[str, Any]:
    values = np.asarray(values, float)
    known = np.isfinite(values)
    low, high = (float(values[known].min()), float(values[known].max())) if known.any() else (0.0, 0.0)
    if low == high and known.all():
        return {"low": low, "step": 0}
    step = (high - low) / (_GAP - 1)
    counts = np.where(known, np.rint((values - low) / (step or 1)), _GAP)
    return {"low": low, "step": step, "bytes": _as_text(counts.astype("<u2"))}


def _as_text(array: np.ndarray) -> str:
    return base64.b64encode(array.tobytes()).decode()
