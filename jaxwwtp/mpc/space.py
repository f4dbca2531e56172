"""The planner's unknowns: the chosen handles, block by block, each scaled to its range."""

from collections.abc import Iterable

import equinox as eqx
import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

from jaxwwtp.arrays import is_concrete
from jaxwwtp.errors import InputError, unknown_name
from jaxwwtp.plant.handles import Handles, handle_groups, share_groups, with_whole_splits
from jaxwwtp.plant.plant import Plant

Plan = Float[Array, "block handle"]
"""From 0, a handle's lowest value, to 1, its highest."""


class PlanSpace(eqx.Module):
    names: tuple[str, ...] = eqx.field(static=True)
    splits: tuple[tuple[int, int], ...] = eqx.field(static=True)
    """The columns, from and until, of each flow's shares."""
    low: Float[Array, " handle"]
    high: Float[Array, " handle"]

    def __init__(self, plant: Plant, handles: Iterable[str]) -> None:
        """`handles` are single ones, such as `KLa5`, or whole kinds, such as `KLa` and `Qa_share`."""
        groups, chosen = handle_groups(plant.tank_count), set[str]()
        for name in [handles] if isinstance(handles, str) else handles:
            if name not in groups and name not in plant.handles:
                raise unknown_name("handle", name, [*groups, *plant.handle_names])
            chosen.update(groups.get(name, [name]))
        if not chosen:
            raise InputError("The MPC needs at least one handle to move, such as KLa.")
        chosen = with_whole_splits(chosen, plant.tank_count)
        self.names = tuple(name for name in plant.handle_names if name in chosen)
        self.splits = tuple(
            (self.names.index(shares[0]), self.names.index(shares[-1]) + 1)
            for shares in share_groups(plant.tank_count).values()
            if shares[0] in chosen
        )
        self.low = jnp.stack([plant.handles[name].low for name in self.names])
        self.high = jnp.stack([plant.handles[name].high for name in self.names])
        if is_concrete((self.low, self.high)):
            for name, low, high in zip(self.names, self.low.tolist(), self.high.tolist(), strict=True):
                if not low < high < float("inf"):
                    raise InputError(
                        f"The MPC cannot move {name} from {low:g} to {high:g}. "
                        "Give it a finite range, or leave it out of the handles."
                    )

    def handles(self, plan: Float[Array, "*block handle"]) -> dict[str, Array]:
        values = self.low + plan * (self.high - self.low)
        return {name: values[..., column] for column, name in enumerate(self.names)}

    def holding(self, handles: Handles, blocks: int) -> Plan:
        """The plan that keeps the handles at these values."""
        row = (jnp.stack([handles[name] for name in self.names]) - self.low) / (self.high - self.low)
        return self.project(jnp.tile(row, (blocks, 1)))

    def project(self, plan: Plan) -> Plan:
        """The nearest plan that the actuators can follow."""
        for start, stop in self.splits:
            shares = jax.vmap(optax.projections.projection_simplex)(plan[:, start:stop])
            plan = jnp.concatenate([plan[:, :start], shares, plan[:, stop:]], axis=1)
        return jnp.clip(plan, 0, 1)
