"""How a plant is piped and instrumented. These are settings, not leaves: other ones mean other compiled code."""

from typing import NamedTuple

# A higher peak is met by step feed, and by the room above the blanket.
STORM_FLOW = 1.5


class Recycle(NamedTuple):
    """A further pump, beside Qa, from one tank to another. Tanks count from 1."""

    handle: str
    source: int
    target: int


class SensorDesign(NamedTuple):
    signal: str
    kind: str
    """One of the benchmark's classes."""
    high: float
    noise: float


class LoopDesign(NamedTuple):
    """Times are in days. With a cycle, the loop is on for its first share, and its handle at rest after that."""

    handle: str
    signal: str
    setpoint: float
    gain: float
    integral_time: float
    tracking_time: float
    cycle_minutes: int = 0
    on_share: float = 1.0
    followers: tuple[tuple[str, float], ...] = ()
    """Further handles, each with the multiple of the loop's command that it gets."""


class Timer(NamedTuple):
    """A handle that takes each value from its day on, and starts again after `cycle_days`."""

    handle: str
    days: tuple[float, ...]
    values: tuple[float, ...]
    cycle_days: float


class Equipment(NamedTuple):
    sensors: tuple[SensorDesign, ...] = ()
    loops: tuple[LoopDesign, ...] = ()
    """The plant's usual control, which is the baseline of every run."""
    tank_names: tuple[str, ...] = ()
    step_feed: bool = False
    """Whether the influent can be sent to any tank, so that planners may do so unasked."""
    timers: tuple[Timer, ...] = ()
    """They belong to the usual control, like the loops."""
    scored_days: tuple[float, float] | None = None
    """From and until, of a run that is at least that long."""
    storm_flow: float = STORM_FLOW
    """The wet-weather flow that the settlers must take for days on end, as a multiple of the design flow."""
