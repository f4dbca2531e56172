import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from jaxwwtp import InputError
from jaxwwtp.cli.inspect import inspect

SAMPLES = Path(__file__).parents[2] / "data"


def run(*arguments):
    app = typer.Typer()
    app.command()(inspect)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_json_of_prices():
    found = json.loads(run(SAMPLES / "prices.csv", "--json"))
    prices = pd.read_csv(SAMPLES / "prices.csv").iloc[:, 1]
    assert (found["kind"], found["rows"], found["unit"]) == ("prices", 384, "EUR/MWh")
    assert (found["start"], found["means"]) == (
        "2025-03-23T23:00:00Z",
        {"price": pytest.approx(prices.mean())},
    )


def test_flags_reach_the_readers():
    flags = ["--timezone", "Europe/Copenhagen", "--start", "2025-03-25", "--days", 2, "--json"]
    found = json.loads(run(SAMPLES / "plant_inflow.csv", *flags))
    flows = pd.read_csv(SAMPLES / "plant_inflow.csv", sep=";", decimal=",").iloc[24:72, 1]
    assert (found["kind"], found["rows"], found["start"]) == ("influent", 48, "2025-03-24T23:00:00Z")
    assert found["means"]["Q"] == pytest.approx(24 * flows.mean())
    assert any("estimated from COD" in note for note in found["notes"])

    found = json.loads(run(SAMPLES / "scada.csv", "--columns", "tank5.S_O=AT501_DO", "--json"))
    assert (found["kind"], list(found["means"])) == ("measurements", ["tank5.S_O"])


def test_words_of_the_file_are_not_markup(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("[bold]title[/red]\ntime,a[red]b\n0,1\n1,2\n")
    shown = run(path)
    assert all(text in shown for text in ("2 rows, from day 0 to day 1", "a[red]b", "[bold]title[/red]"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--kind", "price"], "Did you mean 'prices'"),
        (["--columns", "Q"], "NAME=VALUE"),
        (["--flat-hours", "3"], "read as prices, to which the option flat_hours does not apply"),
    ],
)
def test_wrong_flags_are_named(flags, message):
    with pytest.raises(InputError, match=message):
        run(SAMPLES / "prices.csv", *flags)


def test_help_needs_no_pandas_and_inspecting_no_jax():
    script = (
        "import sys; from jaxwwtp.cli.inspect import inspect; assert 'pandas' not in sys.modules\n"
        "for name in sys.argv[1:]: inspect(name)\n"
        "assert 'jax' not in sys.modules"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *SAMPLES.glob("*.csv")], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
