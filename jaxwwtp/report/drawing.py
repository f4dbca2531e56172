"""The geometry of a plant's flowsheet, for the report to draw as SVG.

Units stand in columns by how far downstream they are, and parallel ones in lanes below each other. A stream to the
next column is straight. Any other runs on a track of its own, in the channel above or below a lane.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np

from jaxwwtp.plant.flowsheet import EFFLUENT, INFLUENT, WASTE, Flowsheet, Node, Pipe
from jaxwwtp.plant.plant import Plant
from jaxwwtp.plant.units import UNITS

_WIDTH, _HEIGHT, _GAP, _TRACK, _END = 104, 64, 36, 22, 60


class Box(NamedTuple):
    x: int
    y: int
    width: int
    texts: tuple[str, ...]
    kind: str
    copies: int = 1


class Arrow(NamedTuple):
    points: str
    label: str
    x: int
    y: int
    kind: str


class Drawing(NamedTuple):
    width: int
    height: int
    box_height: int
    boxes: list[Box]
    arrows: list[Arrow]


class _Cell(NamedTuple):
    column: int
    lane: int


class _Leg(NamedTuple):
    """A stream, or one branch of it. A dose has no start, and waste sludge no end."""

    start: _Cell | None
    end: _Cell | None
    label: str
    kind: str

    def is_straight(self, boxes: set[_Cell]) -> bool:
        """Whether it is a main stream with nothing in its way."""
        if not (self.start and self.end) or self.kind != "water" or self.label[:1].isalpha():
            return False
        between = {_Cell(column, self.end.lane) for column in range(self.start.column + 1, self.end.column)}
        return (
            self.start.lane == self.end.lane and self.start.column < self.end.column and not between & boxes
        )

    @property
    def span(self) -> int:
        return abs(self.start.column - self.end.column) if self.start and self.end else 0

    @property
    def runs_below(self) -> bool:
        return self.channel > (self.start or self.end or _Cell(0, 0)).lane

    @property
    def channel(self) -> int:
        """The number of the lane below it."""
        here = self.start or self.end
        assert here is not None
        if self.start and self.end and self.start.lane != self.end.lane:
            return here.lane + (self.end.lane > here.lane)
        return here.lane + (self.kind in ("sludge", "dose"))


def flow_sheet(plant: Plant) -> Drawing:
    """As in open loop. Equal lines are drawn once, as a stack."""
    plant = jax.device_get(plant)
    sheet, cells = plant.flowsheet, _cells(plant.flowsheet)
    # Short legs keep close to the lane that they leave.
    legs = sorted(_legs(plant, cells), key=lambda leg: (0, leg.span) if leg.runs_below else (1, -leg.span))
    last, lanes = cells[EFFLUENT].column, 1 + max(cell.lane for cell in cells.values())
    taken = {
        _Cell(cells[n.name].column + at, cells[n.name].lane) for n in sheet.nodes for at in range(n.size)
    }
    routed = [leg for leg in legs if not leg.is_straight(taken)]
    tracks = [[leg for leg in routed if leg.channel == channel] for channel in range(lanes + 1)]
    tops = np.cumsum(
        [_TRACK * len(own) + 16 + _HEIGHT * (channel > 0) for channel, own in enumerate(tracks)]
    ).tolist()
    ports: dict[tuple[_Cell, bool], int] = {}

    def left(cell: _Cell) -> int:
        return 4 if not cell.column else 4 + _END + _GAP + (cell.column - 1) * (_WIDTH + _GAP)

    def width(cell: _Cell) -> int:
        return _WIDTH if 0 < cell.column < last else _END

    def middle(cell: _Cell) -> int:
        return tops[cell.lane] + _HEIGHT // 2

    def port(cell: _Cell, channel: int) -> tuple[int, int]:
        """The next free place on the side of the box that faces the channel."""
        is_below = channel > cell.lane
        used = ports[cell, is_below] = ports.get((cell, is_below), -1) + 1
        x = left(cell) + width(cell) // 2 + 7 * is_below + (-1) ** used * 14 * ((used + 1) // 2 % 4)
        if width(cell) == _END:
            return x, middle(cell) + (12 if is_below else -12)
        return x, tops[cell.lane] + _HEIGHT * is_below

    def arrow(leg: _Leg) -> Arrow:
        start, end, channel = leg.start, leg.end, leg.channel
        if leg not in routed and start and end:
            x = left(start) + width(start)
            return _arrow(
                [(x, middle(start)), (left(end), middle(end))], leg, x + _GAP // 2, middle(start) - 6
            )
        place = tracks[channel].index(leg)
        y = tops[channel] - 16 - _TRACK * (len(tracks[channel]) - place - 1)
        first, final = (
            cell and channel - cell.lane in (0, 1) and port(cell, channel) for cell in (start, end)
        )
        if first and final:
            points = [first, (first[0], y), (final[0], y), final]
        elif first and end:
            x = left(end) - _GAP // 2 - 4 * (place % 3)
            points = [first, (first[0], y), (x, y), (x, middle(end) + 14), (left(end), middle(end) + 14)]
        elif first:
            points = [first, (first[0], y), (first[0] + 12 + 7 * len(leg.label), y)]
        else:
            assert final
            return _arrow([(final[0] + 60, y), (final[0], y), final], leg, final[0] + 34, y - 5)
        return _arrow(points, leg, (points[1][0] + points[2][0]) // 2, y - 5)

    boxes = [Box(left(cells[n]), tops[0], _END, ("", n.capitalize()), "end") for n in (INFLUENT, EFFLUENT)]
    for node in sheet.nodes:
        for place, (texts, kind) in enumerate(_described(plant, node)):
            cell = cells[node.name]._replace(column=cells[node.name].column + place)
            boxes.append(Box(left(cell), tops[cell.lane], _WIDTH, texts, kind, node.lines))
    return Drawing(left(cells[EFFLUENT]) + _END + 40, tops[-1], _HEIGHT, boxes, list(map(arrow, legs)))


def _cells(sheet: Flowsheet) -> dict[str, _Cell]:
    """Of each unit's first box."""
    cells, taken = {INFLUENT: _Cell(0, 0)}, set[_Cell]()
    for node in sheet.nodes:
        sources = [pipe for pipe, _ in sheet.into(node.name) if pipe.source in cells]
        column = max(cells[pipe.source].column + sheet.node(pipe.source).size for pipe in sources)
        # What branches off by a pump or a side outlet leaves the lane to the main stream.
        lane = min(cells[p.source].lane + (p.pumped or p.name not in (p.source, "Q0")) for p in sources)
        while taken & (own := {_Cell(column + place, lane) for place in range(node.size)}):
            lane += 1
        cells[node.name], taken = _Cell(column, lane), taken | own
    return {**cells, EFFLUENT: _Cell(max(cell.column for cell in taken) + 1, 0)}


def _legs(plant: Plant, cells: dict[str, _Cell]) -> Iterator[_Leg]:
    sheet = plant.flowsheet

    def cell(name: str, place: int) -> _Cell:
        return _Cell(cells[name].column + place - 1, cells[name].lane)

    for node in sheet.of_kind("tanks"):
        yield from (
            _Leg(cell(node.name, n), cell(node.name, n + 1), "", "water") for n in range(1, node.size)
        )
        doses = {
            name: dose.tank - node.before for name, dose in plant.doses.items() if dose.tank in node.tanks(0)
        }
        yield from (
            _Leg(None, cell(node.name, n), name.partition("_")[0], "dose") for name, n in doses.items()
        )
    for pipe in (pipe for pipe in sheet.pipes if not pipe.pumped or plant.handles[pipe.pumps[0]].high):
        source = sheet.node(pipe.source)
        start = cell(pipe.source, int(pipe.outlet) if pipe.outlet.isdigit() else source.size)
        is_sludge = pipe.outlet == "underflow"
        name = pipe.name if pipe.pumped else "" if pipe.name in (pipe.source, "Q0") else pipe.outlet
        for (unit, inlet), share in _shares(plant, pipe).items():
            label = f"{name} {share:.0%}".strip() if share < 0.995 else name
            if unit == WASTE:
                yield _Leg(start, None, f"{label.removeprefix('underflow')} to waste".strip(), "sludge")
            else:
                kind = "sludge" if is_sludge else "recycle" if pipe.pumped else "water"
                yield _Leg(start, cell(unit, inlet), label, kind)


def _shares(plant: Plant, pipe: Pipe) -> dict[tuple[str, int], float]:
    """By unit and inlet, without those that get nothing."""
    values = [float(plant.handles[name].value) for name in pipe.shares[0]] if pipe.divided else [1.0]
    shares: dict[tuple[str, int], float] = {}
    for (target, _, inlet), value in zip(pipe.branches, values, strict=True):
        shares[target.unit, inlet] = shares.get((target.unit, inlet), 0) + value / sum(values)
    return {branch: share for branch, share in shares.items() if share}


def _described(plant: Plant, node: Node) -> Iterator[tuple[tuple[str, ...], str]]:
    """The texts and the kind of each of its boxes."""
    times = f"{node.lines} \N{MULTIPLICATION SIGN} " * (node.lines > 1)
    if node.kind == "tanks":
        names = plant.equipment.tank_names or [""] * plant.tank_count
        for tanks in zip(*map(node.tanks, range(node.lines)), strict=True):
            numbers = ", ".join(map(str, tanks)) if len(tanks) < 3 else f"{tanks[0]}, {tanks[1]}, …"
            texts = (
                f"Tank {numbers}",
                names[tanks[0] - 1][:15],
                f"{times}{plant.volumes[tanks[0] - 1]:.0f} m³",
            )
            yield texts, "aerated" if plant.handles[plant.air_handles[tanks[0] - 1]].value else "mixed"
    elif node.kind == "settler":
        area = np.ravel(plant.settler.area)[node.before]
        yield ("Settler", node.name[:15] * (node.name != "settler"), f"{times}{area:.0f} m²"), "settler"
    else:
        unit = plant.units[node.name]
        models = [name for name, kind in UNITS.items() if type(unit) is kind]
        model = models[0].rpartition("-")[2].capitalize() if len(models) == 1 else type(unit).__name__
        size = f"{unit.volume:.0f} m³" if hasattr(unit, "volume") else "unit" * (node.lines > 1)
        yield (model[:15], node.name[:15] * (node.name != model.lower()), times + size), "unit"


def _arrow(points: list[tuple[int, int]], leg: _Leg, x: int, y: int) -> Arrow:
    return Arrow(" ".join(f"{px},{py}" for px, py in points), leg.label, x, y, leg.kind)
