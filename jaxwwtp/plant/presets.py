"""Ready-made plants."""

from jaxtyping import Array

from jaxwwtp.arrays import as_float
from jaxwwtp.plant.asm1 import ASM1
from jaxwwtp.plant.handles import Handle, per_tank, share_groups
from jaxwwtp.plant.plant import Costs, Inflow, Plant
from jaxwwtp.plant.settler import Settler


def bsm1() -> Plant:
    """The IWA Benchmark Simulation Model no. 1 (Alex et al. 2008), without its hydraulic lag."""
    volumes = [1000, 1000, 1333, 1333, 1333]
    tanks = len(volumes)
    # Two equal lags reach 90 % of a step after 3.89 time constants; the blowers take 4 minutes.
    aeration = {
        name: Handle(value, 0, 360, lag_minutes=4 / 3.89, lag_order=2)
        for name, value in zip(per_tank("KLa", tanks), [0, 0, 240, 240, 84], strict=True)
    }
    pumps = {
        "Qa": Handle(55338, 0, 92230, lag_minutes=1.44, lag_order=1),
        "Qr": Handle(18446, 0, 36892),
        "Qw": Handle(385, 0, 1844.6),
    }
    carbon = {name: Handle(0, 0, 5) for name in per_tank("Qcarb", tanks)}
    shares = {
        name: Handle(name == group[0], 0, 1) for group in share_groups(tanks).values() for name in group
    }
    influent = {
        **{"S_I": 30, "S_S": 69.5, "X_I": 51.2, "X_S": 202.32, "X_BH": 28.17},
        **{"S_NH": 31.56, "S_ND": 6.95, "X_ND": 10.59, "S_ALK": 7},
    }
    return Plant(
        kinetics=ASM1(),
        volumes=volumes,
        settler=Settler(
            area=1500, depth=4, v0_max=250, v0=474, r_h=0.000576, r_p=0.00286, f_ns=0.00228, X_t=3000
        ),
        oxygen_saturation=8,
        carbon_concentration=400_000,
        handles={**aeration, **pumps, **carbon, **shares},
        design_inflow=Inflow(as_float(18446), as_float([influent.get(name, 0) for name in ASM1.components])),
        limits=_named(S_NH=4, TN=18, COD=100, TSS=30, BOD5=10),
        costs=Costs(
            pollution_weights=_named(TSS=2, COD=1, TKN=30, S_NO=10, BOD5=2),
            oxygen_per_kwh=as_float(1800),
            pumping_kwh_per_m3=_named(Qa=0.004, Qr=0.008, Qw=0.05),
            mixing_kw_per_m3=as_float(0.005),
            mixing_below_KLa=as_float(20),
            sludge_weight=as_float(5),
            carbon_weight=as_float(3),
        ),
    )


def _named(**values: float) -> dict[str, Array]:
    return {name: as_float(value) for name, value in values.items()}
