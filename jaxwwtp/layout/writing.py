"""A plant as a plant file."""

import dataclasses
import math
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

import jax
import numpy as np
import tomli_w

from jaxwwtp._core.arrays import Tree, named_leaves
from jaxwwtp._core.errors import InputError
from jaxwwtp._core.imports import import_path
from jaxwwtp._core.toml_file import nested
from jaxwwtp.layout.reading import FORMAT, PRESETS, load_plant
from jaxwwtp.plant.equipment import STORM_FLOW, LoopDesign
from jaxwwtp.plant.flowsheet import INFLUENT, Node, Pipe
from jaxwwtp.plant.handles import per_tank
from jaxwwtp.plant.kinetics import KINETICS
from jaxwwtp.plant.kinetics.correction import correction_of, uncorrected
from jaxwwtp.plant.plant import QUALITY_WEIGHT, Plant
from jaxwwtp.plant.units import SETTLERS, UNITS
from jaxwwtp.plant.units.unit import overrides


def save_plant(plant: Plant, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a plant's whole layout with every number, as a start for a plant file of your own.

    Args:
        plant: The plant.
        path: The TOML file to write, which `load_plant` reads.
        overwrite: Whether to replace a file that is already there.

    Raises:
        InputError: If the file exists and may not be replaced, or cannot be written, or if the lines of one unit differ
            in their numbers.
    """
    text = layout_text(plant)
    try:
        with Path(path).open("w" if overwrite else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists. Choose another name, or pass overwrite=True.") from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def plant_text(plant: Plant, kept: Collection[str] = ()) -> str:
    """If it has a preset's layout, only the numbers that differ from that, and those in `kept`."""
    structure: Any = jax.tree.structure(dataclasses.replace(plant, pace=1))
    for name in PRESETS:
        preset = load_plant(name)
        if plant.temperature is not None and preset.temperature is None:
            preset = preset.with_parameters({"temperature": np.nan})
        if structure == jax.tree.structure(dataclasses.replace(preset, pace=1)):
            usual = named_leaves(preset)
            numbers = {
                path: np.asarray(leaf).tolist()
                for path, leaf in named_leaves(plant).items()
                if path in kept or not np.array_equal(leaf, usual[path])
            }
            return tomli_w.dumps({"format": 1, "name": name, **nested(numbers)})
    return layout_text(plant)


def layout_text(plant: Plant) -> str:
    works = _row_keys(_in_lists(plant)) if plant.piping is None else _unit_keys(plant)
    correction = correction_of(plant.kinetics)
    is_adapted = correction is not None or plant.air_factors is not None
    plant, equipment = (
        _in_lists(dataclasses.replace(plant, kinetics=uncorrected(plant.kinetics))),
        plant.equipment,
    )
    costs = {name: value for name, value in _fields(plant.costs).items() if name != "pumping_kwh_per_m3"}
    if math.isclose(costs["quality_weight"], QUALITY_WEIGHT, rel_tol=1e-6):
        del costs["quality_weight"]
    is_latest = is_adapted or "quality_weight" in costs or _has_keys_of_bsm2(plant)
    keys = {
        "format": FORMAT if is_latest else 1 if plant.piping is None else 2,
        **{
            name: getattr(plant, name)
            for name in ["temperature", "oxygen_saturation", "diffuser_efficiency", "carbon_concentration"]
        },
        "kinetics": _model(plant.kinetics, KINETICS),
        "influent": {
            "flow": plant.design_inflow.flow,
            "to": works.pop("influent"),
            "step_feed": equipment.step_feed,
            **({} if equipment.storm_flow == STORM_FLOW else {"storm_flow": equipment.storm_flow}),
            "concentrations": dict(
                zip(plant.kinetics.components, plant.design_inflow.concentrations, strict=True)
            ),
        },
        "aeration": plant.aeration and _fields(plant.aeration),
        **works,
        "limits": plant.limits,
        "costs": costs,
        "footprint": plant.footprint and _fields(plant.footprint),
        "sensors": {s.signal: {"class": s.kind, "high": s.high, "noise": s.noise} for s in equipment.sensors},
        "loops": {loop.handle: _loop(loop) for loop in equipment.loops},
        "timers": {timer.handle: dict(list(timer._asdict().items())[1:]) for timer in equipment.timers}
        or None,
        "scored_days": equipment.scored_days,
        "correction": correction and _fields(_in_lists(correction)),
    }
    return tomli_w.dumps({key: value for key, value in keys.items() if value is not None})


def _has_keys_of_bsm2(plant: Plant) -> bool:
    equipment, units = plant.equipment, plant.units.values()
    of_control = equipment.timers or equipment.scored_days or any(loop.followers for loop in equipment.loops)
    of_control = of_control or equipment.storm_flow != STORM_FLOW
    return bool(
        of_control or plant.kinetics.water_temperature or any(overrides(own, "accounts") for own in units)
    )


def _loop(loop: LoopDesign) -> dict[str, Any]:
    _, *keys, _ = loop._asdict().items()
    return dict(keys) | ({"followers": dict(loop.followers)} if loop.followers else {})


def _row_keys(plant: Plant) -> dict[str, Any]:
    tanks = len(plant.volumes)

    def destination(flow: str) -> int | list[float]:
        shares = np.array([plant.handles[name].value for name in per_tank(f"{flow}_share", tanks)])
        return int(shares.argmax()) + 1 if np.count_nonzero(shares) == 1 else (shares / shares.sum()).tolist()

    ends: dict[str, dict[str, Any]] = {
        "Qa": {"from": plant.recycle_source or tanks, "to": destination("Qa")},
        "Qr": {"to": destination("Qr")},
        "Qw": {},
        **{recycle.handle: {"from": recycle.source, "to": recycle.target} for recycle in plant.recycles},
    }
    return {
        "influent": destination("Q0"),
        "tanks": [_tank(plant, tank) for tank in range(1, tanks + 1)],
        "pumps": {name: {**ends[name], **_pump(plant, name)} for name in ends},
        "doses": {name: {"to": dose.tank, **_dose(plant, name)} for name, dose in plant.doses.items()},
        "settler": _model(plant.settler, SETTLERS),
    }


def _unit_keys(plant: Plant) -> dict[str, Any]:
    sheet, groups, plant = plant.flowsheet, plant.handle_groups, _in_lists(plant)

    def way(pipe: Pipe) -> Any:
        def of_line(shares: tuple[str, ...]) -> dict[str, float]:
            values = np.array([plant.handles[name].value for name in shares] or [1.0])
            by_inlet: dict[str, list[float]] = {}
            for (to, _, inlet), value in zip(pipe.branches, (values / values.sum()).tolist(), strict=True):
                is_row = sheet.node(to.unit).kind == "tanks"
                by_inlet.setdefault(f"{to.unit}.{inlet}" if is_row else to.unit, []).append(value)
            return {name: _alike(name, own) * len(own) for name, own in by_inlet.items()}

        shares = _alike(pipe.name, [of_line(group) for group in pipe.shares or [()]])
        return shares if len(shares) > 1 else next(iter(shares))

    def table(node: Node) -> dict[str, Any]:
        lines = range(node.lines)
        if node.kind == "tanks":
            rows = [[_tank(plant, tank) for tank in node.tanks(line)] for line in lines]
            return {"model": "tanks", "tanks": _alike(node.name, rows)}
        if node.kind == "settler":
            sizes = {name: np.ravel(getattr(plant.settler, name)).tolist() for name in ("area", "depth")}
            each = [{name: own[node.before + line] for name, own in sizes.items()} for line in lines]
            return {"model": "settler", **_alike(node.name, each)}
        ranges = {
            key: _alike(node.name, [_pump(plant, n) for n in node.handle_names(key)]) for key in node.handles
        }
        return {**_model(plant.units[node.name], UNITS), **ranges}

    def dose(name: str) -> dict[str, Any]:
        tank = plant.doses[groups[name][0]].tank
        node = next(node for node in sheet.of_kind("tanks") if tank in node.tanks(0))
        return {
            "to": f"{node.name}.{tank - node.before}",
            **_alike(name, [_dose(plant, n) for n in groups[name]]),
        }

    def pump(pipe: Pipe) -> dict[str, Any]:
        ends = {"from": f"{pipe.source}.{pipe.outlet}", "to": way(pipe)}
        return {**ends, **_alike(pipe.name, [_pump(plant, name) for name in pipe.pumps])}

    def ways(name: str) -> dict[str, Any]:
        pipes = [pipe for pipe in sheet.out_of(name) if not pipe.pumped]
        return {"to" if pipe.name in (name, "Q0") else pipe.outlet: way(pipe) for pipe in pipes}

    return {
        "influent": ways(INFLUENT)["to"],
        "units": {node.name: {**table(node), "lines": node.lines, **ways(node.name)} for node in sheet.nodes},
        "pumps": {pipe.name: pump(pipe) for pipe in sheet.pipes if pipe.pumped},
        "doses": {name: dose(name) for name, own in groups.items() if own[0] in plant.doses},
        "settler": {k: v for k, v in _model(plant.settler, SETTLERS).items() if k not in ("area", "depth")},
    }


def _alike(name: str, of_lines: list[Any]) -> Any:
    if any(each != of_lines[0] for each in of_lines):
        raise InputError(
            f"The lines of {name} differ in their numbers, and a plant file gives one set for all of a unit's lines. "
            "Describe them there as separate units."
        )
    return of_lines[0]


def _tank(plant: Plant, tank: int) -> dict[str, Any]:
    names, air = plant.equipment.tank_names, "KLa" if plant.aeration is None else "Qair"
    ranges = {"air": _fields(plant.handles[f"{air}{tank}"]), "carbon": _fields(plant.handles[f"Qcarb{tank}"])}
    factor = {} if plant.air_factors is None else {"air_factor": plant.air_factors[tank - 1]}
    return {"name": names[tank - 1] if names else "", "volume": plant.volumes[tank - 1], **factor, **ranges}


def _pump(plant: Plant, name: str) -> dict[str, Any]:
    return {**_fields(plant.handles[name]), "kwh_per_m3": plant.costs.pumping_kwh_per_m3.get(name, 0)}


def _dose(plant: Plant, name: str) -> dict[str, Any]:
    dose = plant.doses[name]
    return {**_fields(plant.handles[name]), "contents": dose.contents, "cost_per_m3": dose.cost_per_m3}


def _in_lists(tree: Tree) -> Tree:
    return jax.tree.map(lambda leaf: np.asarray(leaf).tolist(), tree)


def _fields(part: Any) -> dict[str, Any]:
    """A switch at its default is left out, since earlier versions know none."""
    values = [(field, getattr(part, field.name)) for field in dataclasses.fields(part)]
    return {
        field.name: value
        for field, value in values
        if not (isinstance(value, bool) and value is field.default)
    }


def _model(part: Any, known: dict[str, Any]) -> dict[str, Any]:
    name = next((name for name, kind in known.items() if type(part) is kind), None)
    return {"model": name or import_path(type(part)), **_fields(part)}
