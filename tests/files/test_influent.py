import dataclasses
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

import jaxwwtp as ww
from jaxwwtp.files.analyses import ASM1_ORDER
from jaxwwtp.files.influent.reading import load_influent
from jaxwwtp.files.inspection import BSM1_FLOW, inspect_file


@pytest.fixture
def model(samples):
    table = pd.read_csv(samples / "influent_asm1.csv")
    return table.reindex(columns=["time", *ASM1_ORDER, "Q"], fill_value=0.0)


def hourly(flows, header="Q [m3/h]"):
    times = pd.date_range("2025-01-20", periods=len(flows), freq="h")
    return f"time,{header}\n" + "".join(f"{time},{flow}\n" for time, flow in zip(times, flows, strict=True))


def test_the_constants_that_spare_inspect_from_jax_match_the_plant():
    plant = ww.bsm1()
    assert (plant.kinetics.components, plant.design_inflow.flow) == (ASM1_ORDER, BSM1_FLOW)


def test_a_day_lasts_a_day_with_or_without_a_closing_row(write, model):
    closed = pd.concat([model, model.head(1).assign(time=1.0)])
    for table in (model, closed):
        influent = ww.read_influent(write(table.to_csv(index=False)))
        assert influent.duration == 1
        np.testing.assert_array_equal(influent["S_NH"], table["S_NH"])


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Q [m³/h]", 18000 / 24),
        ("flow_l_per_s", 18000 / 86.4),
        ("Influent flow (MGD)", 4.755097),
        ("Q_in (m3 s-1)", 18000 / 86400),
        ("Zulauf ML/d", 18),
        ("Flow [gpm]", 3302.151),
    ],
)
def test_flow_units(write, header, value):
    assert inspect_file(write(hourly([value] * 3, header))).means["Q"] == pytest.approx(18000, rel=1e-6)


@pytest.mark.parametrize(
    ("header", "value"), [("S_ALK", 7), ("S_ALK", 84), ("Salk [mg CaCO3/L]", 350), ("alk (meq/L)", 7)]
)
def test_alkalinity_units(write, model, header, value):
    table = model.drop(columns="S_ALK").assign(**{header: value})
    assert inspect_file(write(table.to_csv(index=False))).means["S_ALK"] == pytest.approx(7)


def test_layouts_of_one_width_are_told_apart_by_their_values(write, model):
    flow_second = model[["time", "Q", *ASM1_ORDER]]
    for table in (model, flow_second, model.assign(T=15), flow_second.assign(half=model["Q"] / 2)):
        means = inspect_file(write(table.to_csv(index=False, header=False))).means
        assert means.pop("T", None) == (15 if "T" in table else None)
        assert means == pytest.approx(model.drop(columns="time").mean().to_dict())
    numbered = pd.DataFrame(model.to_numpy()).to_csv(index=False)
    assert inspect_file(write(numbered)).rows == len(model)
    scrambled = model[["time", *reversed(ASM1_ORDER), "Q"]]
    with pytest.raises(ww.InputError, match="no known layout"):
        load_influent(write(scrambled.to_csv(index=False, header=False)))


def test_a_temperature_is_kept(write, model):
    path = write(model.rename(columns={"time": "t"}).assign(T=np.linspace(9, 12, 96)).to_csv(index=False))
    assert np.asarray(ww.read_influent(path)["T"]) == pytest.approx(np.linspace(9, 12, 96))
    assert load_influent(write(model.assign(T=15).to_csv(index=False))).warnings == ()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.assign(Q=table["Q"] / 1000), r"e\+03 times too small"),
        (lambda table: table.assign(Q=table["Q"] / 24), "flow_unit='m3/h'"),
        (lambda table: table.assign(Q=table["Q"] * 1000), "too large.*influent.flow in m3/d"),
        (lambda table: table.assign(Q=0), "zero throughout"),
        (
            lambda table: table.assign(Q=table["Q"].mask(table.index == 5, -1)),
            "line 7, column 15 .* negative",
        ),
        (lambda table: table.assign(X_S=table["X_S"].mask(table.index == 5, 600_000)), "implausibly high"),
        (lambda table: table.assign(**{name: table[name] / 1000 for name in ASM1_ORDER}), "is typically"),
        (lambda table: table.drop(columns="X_S"), "ASM1 components, but not X_S"),
        (lambda table: table.drop(columns="Q"), "known as the flow"),
        (lambda table: table.assign(flow=1), "both 'Q' and 'flow'"),
        (lambda table: table.rename(columns={"S_S": "S_S [kg/d]"}), "not a known unit of concentration"),
        (lambda table: table.head(1), "one row only"),
    ],
)
def test_what_cannot_be_right_is_refused(write, model, change, message):
    with pytest.raises(ww.InputError, match=message):
        load_influent(write(change(model).to_csv(index=False)))


def test_short_gaps_are_bridged_and_long_ones_need_leave(write):
    reading = load_influent(write(hourly([700, "Bad", "", 1000, 800])))
    np.testing.assert_allclose(reading.influent.flow, 24 * np.array([700, 800, 900, 1000, 800]))
    assert any("interpolated: 2 of Q" in text and "line 3" in text for text in reading.warnings)

    lines = hourly([700, *[""] * 4, *[1200] * 30]).splitlines()
    for kept in (lines, lines[:2] + lines[6:]):
        path = write("\n".join(kept))
        with pytest.raises(
            ww.InputError, match=r"01:00 UTC to .*05:00.*=4.*start='2025-01-20T05:00' and days=1"
        ):
            load_influent(path)
        assert load_influent(path, max_gap_hours=4).influent.at(np.array(2 / 24))[0] == pytest.approx(
            24 * 900
        )
        assert load_influent(path, start="2025-01-20T05:00", days=1).influent.duration == 1


@pytest.mark.parametrize(
    "start",
    [1, "1", "2025-01-21", date(2025, 1, 21), datetime(2025, 1, 20, 23, tzinfo=UTC), "2025-01-20T23:00Z"],
)
def test_a_stretch_starts_on_the_clock_of_the_file(write, start):
    reading = load_influent(write(hourly(range(700, 772))), start=start, days=0.5, timezone="Europe/Oslo")
    assert reading.start == datetime(2025, 1, 20, 23, tzinfo=UTC)
    assert reading.influent.duration == 0.5
    np.testing.assert_allclose(reading.influent.flow, 24 * np.arange(724, 737))


def test_a_stretch_between_rows_is_interpolated(write):
    influent = load_influent(write(hourly([700, 800, 900])), start="2025-01-20T00:30", days=1 / 24).influent
    np.testing.assert_allclose(influent.flow, [24 * 750, 24 * 800, 24 * 850])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"days": 4}, "it covers 2025-01-20 00:00 UTC to 2025-01-23 00:00 UTC"),
        ({"start": "2024-01-01"}, "Choose a stretch within it"),
        ({"start": "Monday"}, "neither days nor a date"),
        ({"days": -1}, "days cannot be -1"),
        ({"flow_unit": "buckets"}, "not a known unit of flow"),
        ({"columns": {"flow": "Q"}}, "Unknown influent variable 'flow'"),
        ({"fractionation": {"biomas_share": 0.1}}, "Did you mean 'biomass_share'"),
        ({"plant": "bsm1"}, "must be of type Plant"),
    ],
)
def test_wrong_options_are_named(write, options, message):
    with pytest.raises(ww.InputError, match=message):
        load_influent(write(hourly([700] * 72)), **options)


def test_scaling_meets_the_design_flow_of_the_given_plant(write):
    plant = ww.bsm1()
    small = dataclasses.replace(plant, design_inflow=dataclasses.replace(plant.design_inflow, flow=500.0))
    path = write(hourly([2, 6, 2, 6, 4], "flow"))
    influent = load_influent(path, plant=small, days=3 / 24, scale_to_plant=True).influent
    np.testing.assert_allclose(influent.flow, [250, 750, 250, 750])


def test_totals_are_fractionated_and_still_add_up(write):
    path = write(hourly(["750,500,280,60,41"] * 3, "Flow (m3/h),COD,SS,TKN,NH4-N"))
    influent = load_influent(path, fractionation={"soluble_inert_share": 0.25}).influent
    totals = ww.bsm1().kinetics.composites({name: influent[name] for name in influent.components})
    assert [float(totals[name][0]) for name in ("COD", "TSS", "TKN")] == pytest.approx([500, 280, 60])
    assert influent["S_NH"][0] == 41
    assert influent["S_I"][0] == pytest.approx(0.25 * (500 - 280 / 0.75))


def test_totals_that_contradict_each_other_are_told(write):
    reading = load_influent(write(hourly(["750,300,400"] * 3, "Flow (m3/h),COD,TSS")))
    assert any("do not add up to the file's TSS" in text for text in reading.warnings)


def test_factors_are_not_silently_unused(samples):
    with pytest.raises(ww.InputError, match="would have no effect"):
        load_influent(samples / "influent_asm1.csv", fractionation={"COD": 400})
