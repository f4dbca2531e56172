"""What a run's cost, energy and footprint are made of, as stacked bars beside those of default PI."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxwwtp.metrics.accounts import HEAT_PER_METHANE, METHANE_WEIGHT
from jaxwwtp.metrics.indices import INDICES
from jaxwwtp.plant.plant import Plant
from jaxwwtp.report.charts import COLOURS
from jaxwwtp.report.digest import BASELINE, controller_label

Summary = Mapping[str, Any]


class Segment(NamedTuple):
    name: str
    value: float
    left: float
    """In per cent of the bars' width, like the next."""
    width: float


class Bars(NamedTuple):
    caption: str
    rows: Mapping[str, Mapping[str, float]]
    """By bar, the amount of each part. A negative one is drawn to the left of zero."""
    decimals: int = 0

    @property
    def colours(self) -> dict[str, str]:
        names = dict.fromkeys(name for row in self.rows.values() for name in row)
        return dict(zip(names, itertools.cycle(COLOURS), strict=False))

    def segments(self, bar: str) -> Iterator[Segment]:
        lowest = min(sum(min(value, 0) for value in row.values()) for row in self.rows.values())
        highest = max(sum(max(value, 0) for value in row.values()) for row in self.rows.values())
        scale, left, right = 100 / (highest - lowest or 1), -lowest, -lowest
        for name, value in self.rows[bar].items():
            left += min(value, 0)
            yield Segment(name, value, scale * (left if value < 0 else right), scale * abs(value))
            right += max(value, 0)


def cost_bars(summary: Summary, plant: Plant) -> Bars:
    def weighted(label: str, weight: float) -> str:
        return label + f" \N{MULTIPLICATION SIGN} {weight:g}" * (weight != 1)

    def parts(scores: Summary) -> Iterator[tuple[str, float]]:
        for name, index in INDICES.items():
            if (
                index.weight
                and name in summary["indices"]
                and (index.of_means is None or _has(summary, name))
            ):
                weight = float(np.asarray(index.weight_on(plant)))
                yield weighted(index.label.removesuffix(" energy"), weight), weight * scores["indices"][name]
        weight = float(plant.costs.sludge_weight)
        yield weighted("Solids in effluent", weight), weight * scores["sludge"]["lost"]

    caption = "The overall cost index, with the solids in the effluent charged as sludge"
    return Bars(caption, {label: dict(parts(scores)) for label, scores in _runs(summary)})


def energy_bars(summary: Summary) -> Iterator[Bars]:
    """What the plant uses, beside what a gas engine would make of its methane."""
    electric = {"Aeration": "AE", "Pumping": "PE", "Mixing": "ME"}
    kinds = [("Electricity", electric, METHANE_WEIGHT), ("Heat", {"Heating": "HE"}, HEAT_PER_METHANE)]
    for kind, uses, per_methane in kinds:
        rows = {}
        for label, scores in _runs(summary):
            rows[f"{label}: used"] = {use: scores["indices"][index] for use, index in uses.items()}
            rows[f"{label}: made"] = {"From methane": per_methane * scores["indices"]["MET"]}
        yield Bars(f"{kind}, kWh/d", rows)


def footprint_bars(summary: Summary) -> Iterator[Bars]:
    by_tank, by_source = {}, {}
    for label, scores in _runs(summary):
        footprint = scores["footprint"]
        by_tank[label] = {f"Tank {n}": emitted for n, emitted in enumerate(footprint["N2O_by_tank"], 1)}
        by_source[label] = {
            n.replace("_", " ").capitalize(): own for n, own in footprint["by_source"].items()
        }
    yield Bars("Nitrous oxide, kg N/d", by_tank, decimals=2)
    yield Bars("Carbon footprint, kg CO2e/d", by_source)


def _runs(summary: Summary) -> Iterable[tuple[str, Summary]]:
    label = controller_label(summary)
    return [(label, summary), (BASELINE + " (baseline)" * (label == BASELINE), summary["baseline"])]


def _has(summary: Summary, index: str) -> bool:
    return any(scores["indices"][index] for _, scores in _runs(summary))
