"""The digester of BSM2: a mixed and heated volume under a headspace."""

from collections.abc import Mapping
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxwwtp._core.arrays import Parameter, as_float, non_negative, parameter
from jaxwwtp._core.errors import InputError
from jaxwwtp._core.kernels import computed_once
from jaxwwtp.plant.kinetics.asm1 import ASM1
from jaxwwtp.plant.kinetics.model import Kinetics, monod
from jaxwwtp.plant.units.anaerobic import adm1
from jaxwwtp.plant.units.anaerobic.chemistry import UNITS_PER_KMOL_GAS, Chemistry
from jaxwwtp.plant.units.anaerobic.interfaces import to_adm1, to_asm1
from jaxwwtp.plant.units.unit import Contents, State, Unit, by_name

LIQUID = tuple(name for name in adm1.COMPONENTS if name != "S_h2")
"""The order of the state's `liquid`. Dissolved hydrogen settles within a second, so it is solved for, like the pH."""
SOUR_PH = 6.5
"""Below it, the methanogens that take up acetate have lost half of their activity."""

_HYDROGEN = adm1.COMPONENTS.index("S_h2")
_MATRIX = [
    {name: value for name, value in zip(LIQUID, row, strict=True) if value}
    for row in np.delete(adm1.STOICHIOMETRY, _HYDROGEN, 1).tolist()
]
_MAKES_HYDROGEN = adm1.STOICHIOMETRY[adm1.UPTAKES, _HYDROGEN]
_GROUPS = ("su", "aa", "fa", "c4", "c4", "pro", "ac", "h2")
_HYDROGEN_STEPS = 8
# A last step of Newton's method that is longer than this share shows that it has not converged.
_UNSOLVED = 1e-4
_ATMOSPHERE_BAR = 1.013
_KWH_PER_M3_AND_DEGREE = 4.186 / 3.6
# Keeps the shares of valerate and butyrate finite where there is neither.
_TRACE_ACID = 1e-6
# A working digester, from which the steady state is sought. Fed from nothing, it would sour.
_SEED = {"S_IC": 0.1, "S_IN": 0.1, "X_I": 15.0, **dict.fromkeys(adm1.BIOMASSES, 1.0)}
_SEED_GAS = (1e-5, 1.6, 0.014)


class Digester(Unit):
    """ADM1 between its two interfaces. Rates are in 1/d, and half-saturations in kg COD/m³ or kmol/m³."""

    conserves: ClassVar = False
    positive: ClassVar = ("volume", "headspace", "K_IN", "K_I_nh3", *(f"K_S_{name}" for name in _GROUPS))

    volume: Parameter = parameter()
    """Of the liquid, m³."""
    headspace: Parameter = parameter()
    celsius: Parameter = parameter(35.0)
    """To which its feed is heated. It changes the chemistry and the heating, and no biological rate."""
    mixing_kw_per_m3: Parameter = parameter(0.005)
    k_dis: Parameter = parameter(0.5)
    k_hyd: Parameter = parameter(10.0)
    k_dec: Parameter = parameter(0.02)
    k_m_su: Parameter = parameter(30.0)
    k_m_aa: Parameter = parameter(50.0)
    k_m_fa: Parameter = parameter(6.0)
    k_m_c4: Parameter = parameter(20.0)
    k_m_pro: Parameter = parameter(13.0)
    k_m_ac: Parameter = parameter(8.0)
    k_m_h2: Parameter = parameter(35.0)
    K_S_su: Parameter = parameter(0.5)
    K_S_aa: Parameter = parameter(0.3)
    K_S_fa: Parameter = parameter(0.4)
    K_S_c4: Parameter = parameter(0.2)
    K_S_pro: Parameter = parameter(0.1)
    K_S_ac: Parameter = parameter(0.15)
    K_S_h2: Parameter = parameter(7e-6)
    K_I_h2_fa: Parameter = parameter(5e-6)
    K_I_h2_c4: Parameter = parameter(1e-5)
    K_I_h2_pro: Parameter = parameter(3.5e-6)
    K_I_nh3: Parameter = parameter(0.0018)
    K_IN: Parameter = parameter(1e-4)
    kLa: Parameter = parameter(200.0)
    k_P: Parameter = parameter(5e4)
    """The gas that leaves for each bar above the atmosphere's pressure, m³/d."""

    def start(self) -> State:
        return {"liquid": as_float([_SEED.get(name, 0) for name in LIQUID]), "gas": as_float(_SEED_GAS)}

    def concentrations(self, state: State, feed: Contents, kinetics: Kinetics) -> dict[str, Contents]:
        """The sludge leaves at the temperature at which it came."""
        c, chemistry, protons = self._liquid(state)
        digested = to_asm1(c, chemistry, protons)
        fed = by_name(kinetics, feed)
        own = {
            name: digested.get(usual, jnp.zeros_like(protons)) for usual, name in _own_names(kinetics).items()
        }
        return {"out": jnp.stack([own.get(name, fed[name]) for name in fed])}

    def change(self, state: State, flow: Array, feed: Contents, kinetics: Kinetics) -> State:
        _, chemistry, protons = self._liquid(state)
        fed = by_name(kinetics, computed_once(feed))
        sludge = {usual: fed[name] for usual, name in _own_names(kinetics).items()}
        return self.digestion(state, flow, to_adm1(sludge, chemistry, protons))

    def digestion(self, state: State, flow: Array, feed: Mapping[str, Array]) -> State:
        """`change`, for a feed of ADM1's components that has no dissolved hydrogen."""
        c, chemistry, protons = self._liquid(state)
        dilution, (pressures, venting) = flow / self.volume, self._headspace(state)
        saturated = chemistry.solubilities * pressures * UNITS_PER_KMOL_GAS
        capacities = computed_once(self._capacities(c, chemistry, protons))
        hydrogen, _ = self._hydrogen(capacities, dilution, saturated[0])
        first_order = [self.k_dis * c["X_c"], *(self.k_hyd * c[name] for name in adm1.POLYMERS)]
        uptakes = jnp.unstack(computed_once(self._uptakes(capacities, hydrogen)))
        rates = [*first_order, *uptakes, *(self.k_dec * c[name] for name in adm1.BIOMASSES)]
        carbon_dioxide = c["S_IC"] * (1 - chemistry.dissociated(protons)[4])
        degassed = computed_once(self.kLa * (jnp.stack([hydrogen, c["S_ch4"], carbon_dioxide]) - saturated))
        gained = {name: dilution * value for name, value in feed.items()}
        for name, lost in zip(("S_ch4", "S_IC"), degassed[1:], strict=True):
            gained[name] = gained.get(name, 0) - lost
        for rate, row in zip(rates, _MATRIX, strict=True):
            for name, coefficient in row.items():
                gained[name] = gained.get(name, 0) + coefficient * rate
        return {
            "liquid": jnp.stack([gained[name] for name in LIQUID]) - dilution * state["liquid"],
            "gas": (degassed * self.volume - venting * state["gas"]) / self.headspace,
        }

    def loss_rates(self, state: State) -> State:
        """Beside the gases' transfer, the reactions are slow."""
        chemistry = Chemistry.at(self.celsius)
        dissolving = self.kLa * self.volume * chemistry.solubilities * chemistry.bar_per_kmol
        venting = self.k_P * self._headspace(state)[0]
        return {
            "liquid": self.kLa * np.isin(LIQUID, ["S_ch4", "S_IC"]),
            "gas": (dissolving + venting) / self.headspace,
        }

    def signals(self, state: State) -> dict[str, Array]:
        """The gas is in m³/d at the atmosphere's pressure, its parts in kg/d, and the fatty acids in g COD/m³."""
        c, chemistry, protons = self._liquid(state)
        pressures, venting = self._headspace(state)
        hydrogen, methane, carbon_dioxide = venting * state["gas"] * np.array([1 / 8, 1 / 4, 44])
        return {
            "pH": -jnp.log10(protons),
            "VFA": 1000 * (c["S_va"] + c["S_bu"] + c["S_pro"] + c["S_ac"]),
            "gas": venting * (pressures.sum() + chemistry.vapour_pressure) / _ATMOSPHERE_BAR,
            **{"CH4": methane, "CO2": carbon_dioxide, "H2": hydrogen},
        }

    def accounts(self, state: State, flow: Array, temperature: Array) -> dict[str, Array]:
        return {
            "ME": 24 * self.mixing_kw_per_m3 * self.volume,
            "HE": _KWH_PER_M3_AND_DEGREE * flow * non_negative(self.celsius - temperature),
            "MET": self.signals(state)["CH4"],
        }

    def alarms(self, state: State) -> dict[str, Array]:
        c, chemistry, protons = self._liquid(state)
        saturated = chemistry.solubilities[0] * self._headspace(state)[0][0] * UNITS_PER_KMOL_GAS[0]
        _, hydrogen_step = self._hydrogen(self._capacities(c, chemistry, protons), 0.0, saturated)
        steps = jnp.stack([chemistry.improved(c, protons) / protons - 1, hydrogen_step])
        return {
            # The sign of the balance tells this even where the pH could not be found.
            "DIGESTER_SOUR": chemistry.excess_charge(c, 10**-SOUR_PH) < 0,
            "DIGESTER_UNSOLVED": ~(jnp.abs(steps) < _UNSOLVED).all(),
        }

    def _liquid(self, state: State) -> tuple[dict[str, Array], Chemistry, Array]:
        """Its contents, of which a negative one counts as zero, its constants and its protons."""
        c = dict(zip(LIQUID, jnp.unstack(non_negative(state["liquid"])), strict=True))
        chemistry = Chemistry.at(self.celsius)
        return c, chemistry, chemistry.protons(c)

    def _headspace(self, state: State) -> tuple[Float[Array, " gas"], Array]:
        """The partial pressures, and the m³/d that leave at their sum."""
        chemistry = Chemistry.at(self.celsius)
        pressures = non_negative(state["gas"]) * chemistry.bar_per_kmol / UNITS_PER_KMOL_GAS
        return pressures, self.k_P * non_negative(
            pressures.sum() + chemistry.vapour_pressure - _ATMOSPHERE_BAR
        )

    def _capacities(
        self, c: Mapping[str, Array], chemistry: Chemistry, protons: Array
    ) -> Float[Array, " uptake"]:
        """The rates of uptake, but for the part that hydrogen plays in them."""

        def unhindered(half_at_ph: float, steepness: int) -> Array:
            return 1 / (1 + (protons * 10**half_at_ph) ** steepness)

        ammonia, pair = c["S_IN"] * chemistry.dissociated(protons)[5], c["S_va"] + c["S_bu"] + _TRACE_ACID
        shares = {"S_va": c["S_va"] / pair, "S_bu": c["S_bu"] / pair}
        of_ph = {
            "ac": unhindered(SOUR_PH, 3) * self.K_I_nh3 / (self.K_I_nh3 + ammonia),
            "h2": unhindered(5.5, 3),
        }
        rates = []
        for substrate, biomass, group in zip(adm1.SUBSTRATES, adm1.DEGRADERS, _GROUPS, strict=True):
            fed = 1 if group == "h2" else monod(c[substrate], getattr(self, f"K_S_{group}"))
            hindrance = of_ph.get(group, unhindered(4.75, 2)) * shares.get(substrate, 1)
            rates.append(getattr(self, f"k_m_{group}") * c[biomass] * fed * hindrance)
        return jnp.stack(rates) * monod(c["S_IN"], self.K_IN)

    def _uptakes(self, capacities: Array, hydrogen: Array) -> Float[Array, " uptake"]:
        by_group = {"fa": self.K_I_h2_fa, "c4": self.K_I_h2_c4, "pro": self.K_I_h2_pro}
        inhibited = np.isin(_GROUPS, list(by_group))
        halves = jnp.stack([as_float(by_group.get(group, self.K_S_h2)) for group in _GROUPS])
        taken = jnp.where(inhibited, halves, hydrogen) / (halves + hydrogen)
        return capacities * jnp.where(inhibited | (np.array(_GROUPS) == "h2"), taken, 1)

    def _hydrogen(self, capacities: Array, dilution: Array | float, saturated: Array) -> tuple[Array, Array]:
        """Where as much is made as is lost, and the last of Newton's steps, which rise from zero to the root."""

        def step(
            unit: Digester, capacities: Array, dilution: Array, saturated: Array, hydrogen: Array
        ) -> Array:
            def surplus(at: Array) -> Array:
                made = (_MAKES_HYDROGEN * unit._uptakes(capacities, at)).sum()
                return made - dilution * at - unit.kLa * (at - saturated)

            left, slope = jax.jvp(surplus, (hydrogen,), (jnp.ones_like(hydrogen),))
            return -left / jax.lax.stop_gradient(slope)

        given = self, capacities, as_float(dilution), saturated
        fixed = jax.lax.stop_gradient(given)
        near = jax.lax.fori_loop(
            1, _HYDROGEN_STEPS, lambda _, at: at + step(*fixed, at), jnp.zeros_like(saturated)
        )
        last = step(*given, near)
        return near + last, last / (near + self.K_S_h2)


def _own_names(kinetics: Kinetics) -> dict[str, str]:
    """By ASM1's name."""
    names = {usual: kinetics.own_name(usual) for usual in ASM1.components}
    if odd := sorted(set(names.values()) ^ set(kinetics.substances)):
        raise InputError(
            f"A digester takes sludge with the components of ASM1, and {type(kinetics).__name__} differs from it "
            f"in {', '.join(odd)}. Choose the kinetics asm1 or asm1-heat."
        )
    return names
