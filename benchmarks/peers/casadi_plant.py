"""The plant in CasADi's symbols: its balances, and the step that jaxwwtp's planner takes."""

from types import SimpleNamespace
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

from peers.worker import Json, composites

State: TypeAlias = dict[str, Any]
"""Columns by name: `S_NH` and the like over the tanks; `solids`, `settler.S_NH` and the like over the layers."""

# As in jaxwwtp's Rosenbrock2: the loss per step that an explicit step handles well.
_EXPLICIT_LOSS = 0.5
_TRACE_FLUX = 1e-3


class SymbolicPlant:
    """With a `rounding`, in g/(m²·d), the corner between two settling fluxes is smooth."""

    def __init__(self, job: Json, rounding: float = 0.0) -> None:
        self.job, self.rounding = job, rounding
        self.kinetics, self.settler = SimpleNamespace(**job["kinetics"]), SimpleNamespace(**job["settler"])
        self.volumes, self.layers = ca.DM(job["volumes"]), self.settler.layers
        self.layer_volume = self.settler.area * self.settler.depth / self.layers
        # Alkalinity acts on nothing and costs nothing.
        self.components = [name for name in job["components"] if name != "S_ALK"]
        self.solubles = [name for name in self.components if name.startswith("S")]
        self.sizes = {
            **dict.fromkeys(self.components, len(job["volumes"])),
            **dict.fromkeys(["solids", *(f"settler.{name}" for name in self.solubles)], self.layers),
        }
        self.size = sum(self.sizes.values())

    def pack(self, state: State) -> Any:
        return ca.vertcat(*(state[name] for name in self.sizes))

    def unpack(self, vector: Any) -> State:
        offsets = np.cumsum([0, *self.sizes.values()]).tolist()
        return dict(zip(self.sizes, ca.vertsplit(vector, offsets), strict=True))

    def from_job(self, state: Json) -> ca.DM:
        names = self.job["components"]
        solubles = [f"settler.{name}" for name in names if name.startswith("S")]
        rows = [*state["tanks"], state["settler_solids"], *state["settler_solubles"]]
        return self.pack(dict(zip([*names, "solids", *solubles], map(ca.DM, rows), strict=True)))

    def solids(self, state: State) -> Any:
        """TSS in each tank."""
        return composites(state, self.job["kinetics"])["TSS"]

    def layer(self, state: State, layer: int) -> State:
        thickening = state["solids"][layer] / self.solids(state)[-1]
        return {
            name: state[f"settler.{name}"][layer] if name in self.solubles else state[name][-1] * thickening
            for name in self.components
        }

    def balances(self, state: State, handles: State, inflow: Any) -> tuple[State, State]:
        """Each concentration's rate of change, and how fast it is drained, in 1/d."""
        influent = dict(zip(["Q", *self.job["components"]], ca.vertsplit(inflow), strict=True))
        tanks = range(1, self.volumes.numel() + 1)
        kla, carbon = (ca.vertcat(*(handles[f"{kind}{tank}"] for tank in tanks)) for kind in ("KLa", "Qcarb"))
        through = influent["Q"] + handles["Qa"] + handles["Qr"] + ca.cumsum(carbon)
        underflow = self.layer(state, -1)
        sources, uptake = self._reactions(state)
        sources["S_O"] += kla * (self.job["oxygen_saturation"] - state["S_O"])
        sources["S_S"] += carbon * self.job["carbon_concentration"] / self.volumes
        uptake["S_O"] += kla

        change, loss, dilution = {}, {}, 1 / self.volumes
        for name in self.components:
            mixed = influent["Q"] * influent[name] + handles["Qa"] * state[name][-1]
            leaving = through * state[name]
            arriving = ca.vertcat(mixed + handles["Qr"] * underflow[name], leaving[:-1])
            change[name] = (arriving - leaving) * dilution + sources[name]
            loss[name] = through * dilution + uptake.get(name, 0)

        at = self.settler.feed_layer - 1
        up = (influent["Q"] + ca.sum1(carbon) - handles["Qw"]) / self.layer_volume
        down = (handles["Qr"] + handles["Qw"]) / self.layer_volume
        flushing = ca.vertcat(*[up] * at, up + down, *[down] * (self.layers - at - 1))
        feeds = {"solids": self.solids(state), **{f"settler.{name}": state[name] for name in self.solubles}}
        for name, feed in feeds.items():
            layers = state[name]
            change[name] = flushing * (ca.vertcat(layers[1 : at + 1], feed[-1], layers[at:-1]) - layers)
            loss[name] = flushing
        settling, settling_rate = self._settling(state["solids"], feeds["solids"][-1])
        change["solids"] += settling
        loss["solids"] = flushing + settling_rate
        return change, loss

    def step(self, vector: Any, handles: State, inflow: Any, days: float) -> Any:
        """ROS2 with jaxwwtp's damping matrix, which spares CasADi both short steps and linear solves."""
        change, loss = self.balances(self.unpack(vector), handles, inflow)
        kept = {name: 1 / (1 + ca.fmax(days * rate - _EXPLICIT_LOSS, 0)) for name, rate in loss.items()}

        def damp(increment: Any) -> Any:
            parts = self.unpack(increment)
            solids = ca.vertsplit(parts["solids"])
            for layer in range(self.layers - 1):
                solids[layer + 1] = solids[layer + 1] + (1 - kept["solids"][layer]) * solids[layer]
                solids[layer] = kept["solids"][layer] * solids[layer]
            return self.pack(
                {**{name: kept[name] * parts[name] for name in parts}, "solids": ca.vcat(solids)}
            )

        first = damp(days * self.pack(change))
        second, _ = self.balances(self.unpack(vector + first), handles, inflow)
        return vector + 1.5 * first + damp(days / 2 * self.pack(second) - first)

    def _reactions(self, state: State) -> tuple[State, State]:
        """ASM1's net production, and its consumption per unit of the components that run out."""
        k, matrix = self.kinetics, self.job["stoichiometry"]
        # Only solubles come near zero, and with a rounding they are bounded instead.
        c = {**state, **{name: ca.fmax(state[name], 0) for name in self.solubles if not self.rounding}}
        substrate, nitrate, ammonium = (
            1 / (k.K_S + c["S_S"]),
            1 / (k.K_NO + c["S_NO"]),
            1 / (k.K_NH + c["S_NH"]),
        )
        oxygen_h, oxygen_a = 1 / (k.K_OH + c["S_O"]), 1 / (k.K_OA + c["S_O"])
        aerobic = c["S_O"] * oxygen_h
        anoxic = (1 - aerobic) * c["S_NO"] * nitrate
        heterotrophs, autotrophs = k.mu_H * c["X_BH"], k.mu_A * c["X_BA"]
        growth, nitrifying = heterotrophs * c["S_S"] * substrate, autotrophs * c["S_NH"] * ammonium
        hydrolysis = k.k_h * c["X_BH"] / (k.K_X * c["X_BH"] + c["X_S"]) * (aerobic + k.eta_h * anoxic)
        rates = {
            "aerobic_growth": growth * aerobic,
            "anoxic_growth": growth * k.eta_g * anoxic,
            "nitrification": nitrifying * c["S_O"] * oxygen_a,
            "heterotroph_decay": k.b_H * c["X_BH"],
            "autotroph_decay": k.b_A * c["X_BA"],
            "ammonification": k.k_a * c["X_BH"] * c["S_ND"],
            "hydrolysis": hydrolysis * c["X_S"],
            "nitrogen_hydrolysis": hydrolysis * c["X_ND"],
        }
        sources = {
            name: sum(row[name] * rates[process] for process, row in matrix.items() if name in row)
            for name in self.components
        }
        with_air, without, nitrified = (matrix[process] for process in list(rates)[:3])
        return sources, {
            "S_O": -with_air["S_O"] * growth * oxygen_h - nitrified["S_O"] * nitrifying * oxygen_a,
            "S_NO": -without["S_NO"] * growth * k.eta_g * (1 - aerobic) * nitrate,
            "S_NH": -nitrified["S_NH"] * autotrophs * c["S_O"] * oxygen_a * ammonium,
            "S_S": -with_air["S_S"] * heterotrophs * (aerobic + k.eta_g * anoxic) * substrate,
            "S_ND": k.k_a * c["X_BH"],
        }

    def _settling(self, solids: Any, feed_solids: Any) -> tuple[Any, Any]:
        """The change by gravity, and how fast a change in a layer settles out of it."""
        s, per_height = self.settler, self.layers / self.settler.depth
        settleable = solids - s.f_ns * feed_solids
        hindered, flocculant = ca.exp(-s.r_h * settleable), ca.exp(-s.r_p * settleable)
        velocity = ca.fmin(ca.fmax(s.v0 * (hindered - flocculant), 0), s.v0_max)
        flux = velocity * solids
        upper, lower = flux[:-1], flux[1:]
        if self.rounding:
            least = (upper + lower - ca.sqrt((upper - lower) ** 2 + self.rounding**2)) / 2
        else:
            least = ca.fmin(upper, lower)
        unhindered = ca.DM(np.arange(1, self.layers) < s.feed_layer) * (solids[1:] <= s.X_t)
        passed = ca.if_else(unhindered, upper, least) * per_height
        free = ca.if_else(unhindered, 1, ca.fmin(ca.fmax(2 - upper / (lower + _TRACE_FLUX), 0), 1))
        slope = velocity + solids * s.v0 * (s.r_p * flocculant - s.r_h * hindered)
        return ca.vertcat(0, passed) - ca.vertcat(passed, 0), ca.vertcat(free, 0) * slope * per_height
