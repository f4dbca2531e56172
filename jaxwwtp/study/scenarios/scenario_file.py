"""Scenarios as TOML files, and changes to them by dotted key."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from jaxwwtp._core.errors import InputError
from jaxwwtp._core.imports import is_import_path, source_file
from jaxwwtp._core.sections import Section
from jaxwwtp._core.toml_file import parse_toml, read_toml
from jaxwwtp.study.controllers import KINDS
from jaxwwtp.study.scenarios import data_files
from jaxwwtp.study.scenarios.scenario import MAIN_KEYS, Scenario, expanded
from jaxwwtp.study.scenarios.settings import OWN_KEYS, is_built_in

# What a section without its main key stands for, where its other keys depend on that.
_UNNAMED = {"controller": "mpc"}
_PATH_KEYS = [
    *[("plant", "name"), ("influent", "source"), ("prices", "source"), ("grid", "source")],
    *dict.fromkeys(("controller", key) for kind in KINDS for key in kind.paths),
]


def load_scenario(
    path: str | os.PathLike[str] | None = None,
    changes: Mapping[str, Any] | None = None,
    *,
    controller: str | None = None,
) -> Scenario:
    """Read a scenario from a TOML file, and change any of its keys.

    Args:
        path: The file. Paths within it are relative to its folder. With None, the default scenario is used.
        changes: New values by dotted key, such as `{"controller.horizon_hours": 6}`. Changing a whole section, as
            `{"controller": "pi"}` does, drops the file's other keys in it, unless the name stays the same.
        controller: The controller to use if neither the file nor `changes` names one. By default it is `mpc`.

    Returns:
        The `Scenario`, to pass to `run`.

    Raises:
        InputError: If the file cannot be read, a key is unknown, or its value is not allowed.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("wet.toml").write_text('influent = "rain"')
        >>> scenario = ww.load_scenario("wet.toml", {"controller": "pi", "days": 7})
        >>> scenario.influent.source, scenario.controller.name
        ('rain', 'pi')
    """
    keys = (
        {}
        if path is None
        else with_absolute_paths(expanded(read_toml(Path(path), "scenario")), Path(path).parent)
    )
    if controller and isinstance(keys.setdefault("controller", {}), dict):
        keys["controller"].setdefault("name", controller)
    return Scenario(**changed(keys, changes or {}))


def changed(keys: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    whole_sections_first = sorted(changes.items(), key=lambda change: change[0].count("."))
    for key, value in whole_sections_first:
        _change(keys, key, value)
    return keys


def scenario_text(scenario: Section) -> str:
    """TOML with every default filled in, and with paths that hold from any folder."""
    keys = with_absolute_paths(scenario.model_dump(exclude_none=True), Path.cwd())
    for section in ["influent", "prices"]:
        if section in keys and is_built_in(section, keys[section]["source"]):
            keys[section] = {key: keys[section][key] for key in OWN_KEYS if key in keys[section]}
    return tomli_w.dumps(keys)


def parse_change(text: str) -> tuple[str, Any]:
    """`KEY=VALUE`. The value is TOML if it can be read as such, and else plain text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise InputError(f"--set takes KEY=VALUE, as in --set controller.horizon_hours=6; got {text!r}.")
    try:
        (parsed,) = parse_toml(f"value = {'0' + value if value.startswith('.') else value}").values()
    except ValueError:
        return key, value
    return key, parsed


def parse_values(text: str) -> tuple[str, Any]:
    """`KEY=A,B`, a list in TOML, or a range such as `KEY=1..20`, which is left as text."""
    if "=" not in text:
        raise InputError(f"--vary takes KEY=VALUES, as in --vary controller=pi,tuned; got {text!r}.")
    key, value = parse_change(text)
    if isinstance(value, list) or re.fullmatch(r"\d+\.\.\d+", str(value)):
        return key, value
    return key, [parse_change(f"{key}={part}")[1] for part in text.partition("=")[2].split(",")]


def with_absolute_paths(keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    for section, key in _PATH_KEYS:
        value = keys[section].get(key) if isinstance(keys.get(section), dict) else None
        if isinstance(value, str) and _is_path(section, value):
            keys[section][key] = _absolute(value, folder)
    if isinstance(keys.get("data"), str):
        keys["data"] = _absolute(keys["data"], folder)
    return keys


def _absolute(path: str, folder: Path) -> str:
    return str((folder / os.path.expanduser(path)).absolute())  # noqa: PTH111


def _is_path(section: str, value: str) -> bool:
    is_found_later = section == "influent" and value.startswith(data_files.PREFIX)
    return not (is_built_in(section, value) or is_found_later or _is_module(value))


def _is_module(value: str) -> bool:
    return is_import_path(value) and source_file(value) is None


def _change(keys: dict[str, Any], key: str, value: Any) -> None:
    *sections, name = key.split(".")
    if key == "shield" and value is True:
        value = keys[key] if isinstance(keys.get(key), dict) else {}
    if key in MAIN_KEYS:
        value, present = expanded({key: value})[key], keys.get(key)
        main = MAIN_KEYS[key]
        if (
            isinstance(value, dict)
            and isinstance(present, dict)
            and present.get(main, _UNNAMED.get(key, value.get(main))) == value.get(main)
        ):
            value = {**present, **value}
    for depth, section in enumerate(sections, 1):
        keys = keys.setdefault(section, {})
        if not isinstance(keys, dict):
            raise InputError(f"Cannot set {key}: {'.'.join(sections[:depth])} is a value, not a section.")
    keys[name] = value
