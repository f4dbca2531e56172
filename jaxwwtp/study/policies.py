"""Opening what a training stored."""

import contextlib
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jaxwwtp._core.arrays import float_leaves
from jaxwwtp._core.errors import InputError
from jaxwwtp.control.interface import Controller
from jaxwwtp.control.tuned import tuned_loops
from jaxwwtp.files.rules import RULES_CSV, read_rules
from jaxwwtp.inputs.prices import Prices
from jaxwwtp.learn.restoring import restored_loops, restored_policy
from jaxwwtp.learn.rules import RuleTable
from jaxwwtp.learn.surrogate.model import Surrogate
from jaxwwtp.metrics.bills import Tariff
from jaxwwtp.mpc.market import Market
from jaxwwtp.plant.plant import Plant
from jaxwwtp.published.francisco import linear_mpc
from jaxwwtp.published.sadeghassadi import Hierarchical

FORMAT = 1
POLICY = "policy.json"


def load_policy(
    folder: str | os.PathLike[str],
    plant: Plant,
    *,
    prices: Prices | None = None,
    tariff: Tariff | None = None,
) -> Controller:
    """Load a trained controller from a training's folder.

    A rule table is read from the folder's `rules.csv`, so that edits to that file take effect.

    Args:
        folder: What `jaxwwtp train` or `jaxwwtp.report.save_training` wrote.
        plant: The plant to control. It must have the sensors and handles that the policy was trained with.
        prices: The electricity prices, for a network that was trained to observe them.
        tariff: What is paid beside those prices. By default it is nothing.

    Returns:
        A controller, to pass to `simulate`.

    Raises:
        InputError: If the folder holds no controller, is damaged, or is from a later jaxwwtp.

    Examples:
        >>> ww.report.save_training(ww.train("gradient", rounds=1), "policy")
        >>> policy = ww.load_policy("policy", ww.bsm1())
        >>> isinstance(policy, ww.Controller)
        True
    """
    path = Path(folder) / POLICY
    with _blaming(path):
        stored = _read(path)
        if stored["kind"] == "rules" and (Path(folder) / RULES_CSV).exists():
            stored |= read_rules(Path(folder) / RULES_CSV)
        return restored(stored, plant, prices, tariff)


def load_surrogate(folder: str | os.PathLike[str], plant: Plant) -> Surrogate:
    """Load a neural surrogate of the tanks' biology from a training's folder.

    Args:
        folder: What `jaxwwtp train --method surrogate` wrote.
        plant: A plant with the components that the surrogate was trained for.

    Returns:
        The surrogate, a network that predicts what the reactions do over a step of 5 or 10 minutes.

    Raises:
        InputError: If the folder holds no surrogate, or one for other kinetics.
    """
    path = Path(folder) / POLICY
    with _blaming(path):
        stored = _read(path)
        if stored["kind"] != "surrogate":
            raise InputError(
                f"{folder} holds no surrogate. Make one with `jaxwwtp train --method surrogate`."
            )
        return Surrogate.restored(plant, stored)


def restored(
    stored: Mapping[str, Any], plant: Plant, prices: Prices | None, tariff: Tariff | None
) -> Controller:
    kind = stored["kind"]
    if kind == "surrogate":
        raise InputError("A surrogate stands for the plant, and controls nothing. See load_surrogate.")
    market = None if prices is None else float_leaves(Market(prices, tariff or Tariff()))
    makers = {
        "network": lambda: restored_policy(plant, stored, market),
        "loops": lambda: restored_loops(plant, stored),
        "rules": lambda: RuleTable.restored(plant, stored),
        "linear-mpc": lambda: linear_mpc(plant, **stored["settings"]),
        "tuned": lambda: tuned_loops(plant, **stored["settings"]),
        "hierarchical": lambda: Hierarchical.restored(plant, stored),
    }
    return makers[kind]()


def _read(path: Path) -> dict[str, Any]:
    def refuse(name: str) -> None:
        raise ValueError(name)

    stored = json.loads(path.read_bytes(), parse_constant=refuse)
    if stored["format"] > FORMAT:
        raise InputError(f"{path} has format {stored['format']}, from a later jaxwwtp. Upgrade to open it.")
    return stored


@contextlib.contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Give a folder that `jaxwwtp train` wrote."
        ) from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path} is damaged, or not from jaxwwtp. Restore it, or train anew.") from None
