"""The geometry of a plant's flow sheet, for the report to draw as SVG."""

from typing import NamedTuple

import jax

from jaxwwtp.plant.handles import per_tank
from jaxwwtp.plant.plant import Plant

_LEFT, _TANK, _GAP, _HEIGHT, _LANE = 96, 104, 26, 64, 24


class Box(NamedTuple):
    x: int
    lines: tuple[str, ...]
    kind: str


class Pipe(NamedTuple):
    points: str
    label: str
    x: int
    y: int
    kind: str


class Sheet(NamedTuple):
    width: int
    height: int
    top: int
    box_width: int
    box_height: int
    boxes: list[Box]
    pipes: list[Pipe]


def flow_sheet(plant: Plant) -> Sheet:
    """As in open loop. Recycles and step feed run above the tanks, sludge and chemicals below."""
    plant = jax.device_get(plant)
    tanks, handles = plant.tank_count, plant.open_loop
    left = [_LEFT + place * (_TANK + _GAP) for place in range(tanks + 1)]

    def receivers(flow: str) -> dict[int, float]:
        shares = [float(handles[name]) for name in per_tank(f"{flow}_share", tanks)]
        return {tank: share / sum(shares) for tank, share in enumerate(shares) if share}

    def share(part: float) -> str:
        return f" {part:.0%}" if part < 1 else ""

    above = [
        (_LEFT - 44, tank, f"Feed{share(part)}", "water") for tank, part in receivers("Q0").items() if tank
    ]
    recycles = [
        (f"Qa{share(part)}", (plant.recycle_source or tanks) - 1, t) for t, part in receivers("Qa").items()
    ]
    recycles = recycles * bool(plant.handles["Qa"].high)
    recycles += [(recycle.handle, recycle.source - 1, recycle.target - 1) for recycle in plant.recycles]
    for number, (name, source, target) in enumerate(sorted(recycles, key=lambda r: abs(r[1] - r[2]))):
        above.append((left[source] + 60 + 10 * (number % 4), target, name, "recycle"))
    top = _LANE * len(above) + 16
    middle, bottom, right = top + _HEIGHT // 2, top + _HEIGHT, left[-1] + _TANK
    pipes = [
        _pipe(
            [(4, middle), (_LEFT - 44 * (0 not in receivers("Q0")), middle)], "Influent", "water", below=True
        )
    ]
    pipes += [_pipe([(x + _TANK, middle), (x + _TANK + _GAP, middle)], "", "water") for x in left[:-1]]
    pipes.append(_pipe([(right, middle), (right + 76, middle)], "Effluent", "water"))
    for lane, (start, tank, name, kind) in enumerate(above, 1):
        y, end = top - _LANE * lane, left[tank] + 44 - 10 * (lane % 4)
        pipes.append(
            _pipe([(start, middle if kind == "water" else top), (start, y), (end, y), (end, top)], name, kind)
        )
    floor, outlet = bottom + 2 * _LANE, left[-1] + _TANK // 2
    for tank, part in receivers("Qr").items():
        route = [(outlet, bottom), (outlet, floor), (left[tank] + 20, floor), (left[tank] + 20, bottom)]
        pipes.append(_pipe(route, f"Qr{share(part)}", "sludge"))
    pipes.append(_pipe([(outlet, floor), (right + 76, floor)], "Qw", "sludge"))
    for tank in sorted({dose.tank for dose in plant.doses.values()}):
        names, x = [name for name, dose in plant.doses.items() if dose.tank == tank], left[tank - 1] + 70
        pipes.append(Pipe(f"{x},{bottom + 20} {x},{bottom}", ", ".join(names), x, bottom + 34, "dose"))
    labels = plant.equipment.tank_names or [""] * tanks
    boxes = [
        Box(x, (f"Tank {tank}", label[:15], f"{volume:.0f} m³"), "aerated" if handles[air] else "mixed")
        for tank, (x, label, volume, air) in enumerate(
            zip(left, labels, plant.volumes, plant.air_handles, strict=False), 1
        )
    ]
    boxes.append(Box(left[-1], ("Settler", "", f"{plant.settler.area:.0f} m²"), "settler"))
    return Sheet(right + 84, floor + 10, top, _TANK, _HEIGHT, boxes, pipes)


def _pipe(points: list[tuple[int, int]], label: str, kind: str, *, below: bool = False) -> Pipe:
    (x0, y), (x1, _) = points[1:3] if len(points) > 2 else points
    route = " ".join(f"{x},{y}" for x, y in points)
    return Pipe(route, label, 34 if below else (x0 + x1) // 2, y + (17 if below else -6), kind)
