"""What a unit must provide."""

import functools
import inspect
from collections.abc import Mapping
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxwwtp.plant.kinetics.model import Kinetics

Contents = Float[Array, " component"]
"""In g/m³, in the order of `kinetics.components`."""
State = dict[str, Array]
Flows = dict[str, Array]
"""In m³/d, by outlet."""

METHODS = ("start", "flows", "concentrations", "change", "loss_rates", "held", "signals", "accounts", "pace")
ARGUMENTS = ("state", "flow", "feed", "drawn", "handles", "kinetics", "particulate", "temperature")
FLUSHING_AT_PACE_ONE = 250.0
"""In 1/d. BSM1's tanks reach 194 with every pump at its highest in a storm."""


class Unit(eqx.Module):
    """The base class of a plant's further units, such as a primary clarifier, a storm tank or a filter.

    To write your own, subclass it as for a single line, declare each parameter as a field with `parameter`, and
    override the methods that it needs. By default a unit holds nothing, and passes its feed on unchanged.

    Each method is given those of the following arguments that it names. That is how the flowsheet knows what
    depends on what, so name only those that it needs.

    - `state`: the unit's own, as `start` made it. No number in it may be negative.
    - `flow`, `feed`: all that enters, in m³/d, and its mixed concentrations as an array, in g/m³.
    - `drawn`: what pumps take from each of the `pumped` outlets, in m³/d.
    - `handles`: the present value of each of the unit's `handles`.
    - `kinetics`: the plant's. `particulate` is an array that is true for each of its solid components.
    - `temperature`: of the water that enters, in °C.
    """

    outlets: ClassVar[tuple[str, ...]] = ("out",)
    pumped: ClassVar[tuple[str, ...]] = ()
    """The outlets that give just what pumps draw from them."""
    handles: ClassVar[tuple[str, ...]] = ()
    """What a controller can move. The plant file gives each its range."""
    positive: ClassVar[tuple[str, ...]] = ()
    """The parameters that may not be zero."""
    conserves: ClassVar[bool] = True
    """False if it exchanges matter with anything but its streams, as with the air."""

    def start(self) -> State:
        """A first state, from which the steady state is sought. It can name `flow`, `feed` and `kinetics`."""
        return {}

    def flows(self, flow: Array, drawn: Flows) -> Flows:
        """The flow of each outlet that is not pumped, in m³/d. By default the first gets all that is left."""
        return {self.outlets[0]: sum((-taken for taken in drawn.values()), flow)}

    def concentrations(self, feed: Contents) -> dict[str, Contents]:
        """The concentrations in each outlet, in g/m³. By default they are those of the feed."""
        return dict.fromkeys(self.outlets, feed)

    def change(self) -> Any:
        """The rate of change of each part of the state, per day."""
        return {}

    def loss_rates(self) -> Any:
        """How fast each part of the state is drained, 1/d. With None, the solver derives that from `change`."""
        return None

    def held(self) -> Contents | None:
        """The grams of each component in it. It can name only `state` and `kinetics`."""
        return None

    def signals(self) -> dict[str, Array]:
        """What can be measured of it, beside its outlets."""
        return {}

    def accounts(self) -> dict[str, Array]:
        """What it adds to the indices: kWh/d to `PE`, `ME` and `HE`, and kg/d of methane to `MET`."""
        return {}

    def alarms(self) -> dict[str, Array]:
        """Whether it is in a state that ends a run, by the name of that `Status`."""
        return {}

    def pace(self) -> ArrayLike:
        """How many times faster than BSM1's tanks it is flushed. The solver divides its steps to match."""
        return 0.0


@functools.cache
def arguments(kind: type[Unit], method: str) -> tuple[str, ...]:
    return tuple(inspect.signature(getattr(kind, method)).parameters)[1:]


def called(unit: Unit, method: str, given: Mapping[str, Any]) -> Any:
    """The method's result, for those of the `given` arguments that it names."""
    return getattr(unit, method)(**{name: given[name] for name in arguments(type(unit), method)})


def overrides(unit: Unit, method: str) -> bool:
    return next(kind for kind in type(unit).__mro__ if method in vars(kind)) is not Unit


def by_name(kinetics: Kinetics, concentrations: Contents, axis: int = 0) -> dict[str, Array]:
    """An array of concentrations in the form that the kinetics' methods take."""
    # Unlike that of a slice for each row, the gradient of this is one cheap operation.
    return dict(zip(kinetics.components, jnp.unstack(concentrations, axis=axis), strict=True))
