"""Plant files: a preset's name, and the numbers that differ from it under the keys of a scenario's [plant]."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from jaxwwtp.errors import InputError, unknown_name
from jaxwwtp.study.toml_file import dotted, nested, read_toml

FORMAT = 1
PRESETS = ("bsm1",)


def with_file_resolved(keys: Mapping[str, Any]) -> Mapping[str, Any]:
    """A [plant] section whose name is a path, with that file's preset and numbers. Its own keys override them."""
    name = keys.get("name")
    if not isinstance(name, str) or name in PRESETS:
        return keys
    path = Path(name).expanduser()
    if not path.suffix and not path.exists():
        raise InputError(f"{unknown_name('plant', path.name, PRESETS)} Or give the path of a plant file.")
    stored = _read(path)
    return nested({**dict(dotted(stored)), **dict(dotted(keys)), "name": stored["name"]})


def plant_text(preset: str, parameters: Mapping[str, Any]) -> str:
    return tomli_w.dumps({"format": FORMAT, "name": preset, **nested(parameters)})


def _read(path: Path) -> dict[str, Any]:
    keys = read_toml(path, "plant file")
    version = keys.pop("format", None)
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"The plant file {path} has format {version}, from a later jaxwwtp. Upgrade to read it."
        )
    if type(version) is not int or version != FORMAT or "name" not in keys:
        raise InputError(
            f'{path} is no plant file, which starts with format = {FORMAT} and name = "{PRESETS[0]}". '
            "Add those lines; or, if it is a scenario, give it without --plant."
        )
    if keys["name"] not in PRESETS:
        raise InputError(f"In the plant file {path}: {unknown_name('preset', str(keys['name']), PRESETS)}")
    return keys
