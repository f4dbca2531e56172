"""The report's time series in a real browser. It is Chromium or Chrome, from the PATH or from JAXWWTP_BROWSER."""

import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from approximate import approx
from playwright.sync_api import sync_playwright

import jaxwwtp as ww
from jaxwwtp.report.charts import Chart, Curve, Panel
from jaxwwtp.report.html import templates

pytestmark = pytest.mark.slow
# The margins of a panel, in pixels.
LEFT, RIGHT = 58, 8


@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("JAXWWTP_BROWSER", ""), "chromium", "chromium-browser", "google-chrome"]
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        (pytest.fail if os.environ.get("JAXWWTP_REQUIRE_SHARED") else pytest.skip)(
            "install Chromium for these tests"
        )
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-background-networking"])


@pytest.fixture
def page(browser):
    """It must raise no error, and ask for nothing but itself."""
    page, errors, requests = browser.new_page(offline=True), [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    yield page
    page.close()
    assert not errors and len([url for url in requests if not url.startswith("data:")]) == 1


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    ww.save_run(ww.run(ww.Scenario(controller="open-loop", influent="rain")), folder)
    return folder


def point_at(page, panel, share):
    canvas = panel.locator("canvas")
    canvas.scroll_into_view_if_needed()
    box = canvas.bounding_box()
    page.mouse.move(box["x"] + LEFT + share * (box["width"] - LEFT - RIGHT), box["y"] + 60)
    return page.locator(".now").first.inner_text(), panel.locator("output").all_inner_texts()


def drag(page, panel, *shares):
    point_at(page, panel, shares[0])
    page.mouse.down()
    point_at(page, panel, shares[1])
    page.mouse.up()


def test_pointing_reads_the_values_of_the_table_and_dragging_zooms_all_panels(page, folder):
    page.goto((folder / "report.html").as_uri())
    table = pd.read_csv(folder / "trajectory.csv").set_index("time")
    ammonium, air = (page.locator(".panel", has_text=name) for name in ["Effluent S_NH", "KLa5"])

    def read(share):
        """The day at that share of the width, once the values shown for it are found to be the table's."""
        when, (own, usual) = point_at(page, ammonium, share)
        day, hour, minute = map(int, re.fullmatch(r"Day (\d+), (\d+):(\d+)", when).groups())
        row = table.iloc[96 * day + 4 * hour + minute // 15]
        assert float(own) == approx(row["effluent.S_NH"], rel=1e-3, abs=1e-3) != float(usual)
        assert air.locator("output").first.inner_text() == "84"
        return row.name

    def picture():
        page.mouse.move(0, 0)
        return air.locator("canvas").screenshot()

    whole = picture()
    assert read(0.5) == approx(7, abs=0.03)
    drag(page, air, 0.5, 1)
    assert read(0.25) == approx(8.75, abs=0.03) and picture() != whole
    page.get_by_role("button", name="Show all").first.click()
    assert read(0.25) == approx(3.5, abs=0.03)
    page.locator(".chart").first.press("+")
    page.keyboard.press("ArrowRight")
    assert read(0.5) == approx(8.75, abs=0.03)


def test_dates_gaps_bands_and_a_users_words(page, tmp_path):
    time, values = 20_000 + np.array([0, 1, 50, 100.0]), np.array([1, 2, np.nan, 4])
    words = "</script><img src=x onerror=fail()>"
    chart = Chart(
        words,
        [Panel(words, "", [Curve(words, "red", time, values, (values - 1, values + 1))])],
        is_dated=True,
    )
    body = '{% extends "charted.html" %}{% from "chart.html" import chart %}'
    body += "{% block content %}{{ chart(own) }}{% endblock %}"
    (tmp_path / "page.html").write_text(templates().from_string(body).render(title="", own=chart))
    page.goto((tmp_path / "page.html").as_uri())
    panel = page.locator(".panel")
    assert words in panel.inner_text() and "daily means" in page.locator(".bar").inner_text()
    assert point_at(page, panel, 0.012) == ("2024-10-05, 00:00", ["2 (1 to 3)"])
    assert point_at(page, panel, 0.5)[1][0].startswith("none")
