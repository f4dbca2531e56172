"""What the readings cannot determine, in plain words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# A parameter counts as identified if the readings alone hold it within this factor, at 95 %.
_FACTOR = 1.25
_LARGEST_VARIANCE = (np.log(_FACTOR) / 1.96) ** 2
_PARTNER_CORRELATION, _STRONG_CORRELATION = 0.7, 0.95


class Identifiability(NamedTuple):
    identifiable: np.ndarray
    confounded: list[tuple[str, ...]]
    """Groups of parameters that can stand in for each other."""
    findings: list[str]


def correlations(covariance: np.ndarray) -> np.ndarray:
    deviations = np.sqrt(np.diag(covariance))
    return covariance / np.outer(deviations, deviations)


def identifiability(names: Sequence[str], information: np.ndarray) -> Identifiability:
    """`information` is the cost's curvature in the logarithms of the parameters, then in the initial state."""
    covariance = np.linalg.inv(information)[: len(names), : len(names)]
    correlation = correlations(covariance)
    identifiable = np.diag(covariance) < _LARGEST_VARIANCE
    others_known = 1 / np.diag(np.linalg.inv(covariance))
    all_else_known = 1 / np.diag(information)

    findings, groups = [], list[set[int]]()
    within = f"within {100 * (_FACTOR - 1):.0f} %"
    for index in np.flatnonzero(~identifiable).tolist():
        name, ties = names[index], np.abs(correlation[index]) * (np.arange(len(names)) != index)
        if all_else_known[index] > _LARGEST_VARIANCE:
            findings.append(
                f"The data cannot identify {name}: it affects the measured signals too little to be found "
                f"{within}. Leave it out of the fit, or measure something that depends on it."
            )
        elif others_known[index] > _LARGEST_VARIANCE:
            findings.append(
                f"The data cannot identify {name} {within}: another initial state has the same effect. "
                "Use a longer record, or give it a prior."
            )
        else:
            group = {index, *np.flatnonzero(ties >= min(_PARTNER_CORRELATION, ties.max())).tolist()}
            groups = [*(g for g in groups if not g & group), group.union(*(g for g in groups if g & group))]
    confounded = [tuple(names[index] for index in sorted(group)) for group in groups]
    for group, members in zip(groups, confounded, strict=True):
        strongest = max((correlation[a, b] for a in group for b in group if a < b), key=abs)
        loose = [names[index] for index in sorted(group) if not identifiable[index]]
        subject = "they" if len(loose) == len(members) else _listed(members)
        findings.append(
            f"The data cannot identify {_listed(loose)} {within}, because {subject} can stand in for each other "
            f"(correlation {strongest:+.3f}). Fit one fewer, or give one a prior."
        )
    for a, b in zip(*np.nonzero(np.triu(np.abs(correlation) > _STRONG_CORRELATION, 1)), strict=True):
        if identifiable[a] and identifiable[b]:
            findings.append(
                f"{names[a]} and {names[b]} are strongly correlated ({correlation[a, b]:+.3f}): the data determine "
                "a combination of them far better than either, so use the two values together."
            )
    return Identifiability(identifiable, confounded, findings)


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
