"""Temperature and air."""

import dataclasses

import jax.numpy as jnp
from approximate import approx

from jaxwwtp.plant.aeration import Aeration
from jaxwwtp.plant.balances import drive


def test_temperature_acts_as_in_bsm2(plant):
    def at(celsius):
        return drive(
            plant, dataclasses.replace(plant.design_inflow, temperature=jnp.asarray(celsius)), plant.open_loop
        )

    assert [at(t).saturation for t in [10.0, 15.0, 20.0]] == approx([8.9128, 8, 7.2596], abs=1e-3)
    assert at(20.0).KLa[2] == approx(240 * 1.024**5)
    cold = at(10.0).warmed
    assert [cold[name] for name in ["mu_H", "b_H", "mu_A", "b_A", "k_h", "k_a"]] == approx(
        [3, 0.2, 0.3, 0.03, 2.5, 0.04]
    )


def test_a_constant_temperature_is_that_of_an_influent_column(plant):
    warm = plant.with_parameters({"temperature": 22.0})
    column = dataclasses.replace(plant.design_inflow, temperature=jnp.asarray(22.0))
    own, given = drive(warm, warm.design_inflow, warm.open_loop), drive(plant, column, plant.open_loop)
    assert own.saturation == given.saturation and own.warmed == given.warmed


def test_air_gives_up_no_more_oxygen_than_its_efficiency_and_costs_its_compression():
    aeration = Aeration(transfer_efficiency=0.2, submergence=5.0, loss_kpa=0.0, blower_efficiency=1.0)
    little, much = (aeration.transfer(air, 1000.0, 8.0) * 8 * 1000 / (air * 279) for air in [1.0, 200_000.0])
    assert (little, much) == approx((0.2, 0.1), rel=1e-4)
    # The work of compressing a m³ lies between that at the final volume and that at the first.
    pressure_kpa = 5 * 9.81
    assert (
        pressure_kpa * (101.325 / (101.325 + pressure_kpa)) ** (1 / 1.4)
        < 3600 * aeration.energy(1.0)
        < pressure_kpa
    )
