"""Plant files. One describes a whole layout, or names a preset and the numbers that differ from it."""

import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp

from jaxwwtp._core.errors import InputError, unknown_name
from jaxwwtp._core.imports import source_file
from jaxwwtp._core.toml_file import dotted, read_toml
from jaxwwtp.layout.building import build
from jaxwwtp.layout.description import Layout
from jaxwwtp.plant.checks import check_flows, check_plant
from jaxwwtp.plant.pace import with_safe_step
from jaxwwtp.plant.plant import Plant

FORMAT = 3
"""Format 2 brought [units], and 3 [correction], air_factor and BSM2's keys. The lowest that serves is written."""
_OF_LAYOUTS = {"tanks", "pumps", "units"}
PRESETS = ("bsm1", "bsm1-two-lines", "bsm1-n2o", "bsm2", "mle", "ditch-biop")


def bsm1() -> Plant:
    """Load the IWA Benchmark Simulation Model no. 1 (Alex et al. 2008), without its hydraulic lag.

    It has two anoxic and three aerated tanks with ASM1 kinetics at 15 °C, an internal recycle, and a secondary settler
    of ten layers.

    Returns:
        The `Plant`, the same as `load_plant("bsm1")` gives.

    Examples:
        >>> plant = ww.bsm1()
        >>> plant.volumes.tolist()
        [1000.0, 1000.0, 1333.0, 1333.0, 1333.0]
    """
    return load_plant("bsm1")


def load_plant(source: str | os.PathLike[str]) -> Plant:
    """Load one of the built-in plants, or a plant file of your own.

    A plant file can name Python code, for its own kinetics or units. That code is then run, so trust such a file as you
    would trust a program.

    Args:
        source: The name of a preset (`bsm1`, `bsm1-two-lines`, `bsm1-n2o`, `bsm2`, `mle` or `ditch-biop`), or the path
            of a TOML file. The file describes a whole layout, or names a preset and the numbers that differ.

    Returns:
        The `Plant`.

    Raises:
        InputError: If there is no such preset or file, or the file describes no possible plant.

    Examples:
        >>> ww.load_plant("bsm1-two-lines").tank_count
        10
        >>> from pathlib import Path
        >>> _ = Path("cold.toml").write_text('''
        ... format = 1
        ... name = "bsm1"
        ... temperature = 12
        ... ''')
        >>> float(ww.load_plant("cold.toml").temperature)
        12.0
    """
    if source in PRESETS:
        # A copy of the containers, which a caller may change.
        return jax.tree.map(lambda leaf: leaf, _preset(str(source), jnp.result_type(float)))
    base, numbers = read_plant_file(source)
    try:
        return with_numbers(build(base) if isinstance(base, Layout) else load_plant(base), numbers)
    except InputError as error:
        raise InputError(f"In the plant file {source}: {error}") from None


def read_plant_file(source: str | os.PathLike[str]) -> tuple[Layout | str, dict[str, Any]]:
    """A layout; or a preset's name, and numbers by path."""
    path = Path(source).expanduser()
    if not path.suffix and not path.exists():
        raise InputError(f"{unknown_name('plant', path.name, PRESETS)} Or give the path of a plant file.")
    keys = read_toml(path, "plant file")
    version = keys.pop("format", None)
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"The plant file {path} has format {version}, from a later jaxwwtp. Upgrade to read it."
        )
    if type(version) is not int or version < 1 or not keys.keys() & {"name", *_OF_LAYOUTS}:
        raise InputError(
            f"{path} is no plant file, which has format = 2, and [units], [[tanks]] or a preset's name. "
            "Add those; or, if it is a scenario, give it without --plant."
        )
    try:
        if keys.keys() & _OF_LAYOUTS:
            return Layout.checked({"name": path.stem, **_with_models_anchored(keys, path.parent)}), {}
        if (preset := keys.pop("name")) not in PRESETS:
            raise unknown_name("preset", str(preset), PRESETS)
    except InputError as error:
        raise InputError(f"In the plant file {path}: {error}") from None
    return preset, dict(dotted(keys))


def with_numbers(plant: Plant, numbers: Mapping[str, Any], prefix: str = "") -> Plant:
    """`plant.with_parameters` for numbers from a file, with the checks of a new plant."""
    for name, value in numbers.items():
        if not all(
            type(number) in (int, float) for number in (value if isinstance(value, list) else [value])
        ):
            raise InputError(f"The key {prefix}{name} must be a number or a list of them; got {value!r}.")
    if not numbers:
        return plant
    plant = plant.with_parameters(numbers)
    check_plant(plant)
    check_flows(plant)
    return with_safe_step(plant)


@functools.cache
def _preset(name: str, precision: Any) -> Plant:
    with jax.ensure_compile_time_eval():
        return load_plant(Path(__file__).with_name("presets") / f"{name}.toml")


def _with_models_anchored(keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    def anchored(table: Any) -> Any:
        model = table.get("model") if isinstance(table, dict) else None
        if not isinstance(model, str) or not (file := source_file(model)):
            return table
        return {**table, "model": f"{(folder / file).absolute()}:{model.rpartition(':')[2]}"}

    keys = {**keys, **({"kinetics": anchored(keys["kinetics"])} if "kinetics" in keys else {})}
    if isinstance(units := keys.get("units"), dict):
        keys["units"] = {name: anchored(table) for name, table in units.items()}
    return keys
