import runpy
from pathlib import Path

import pytest

STUDY = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/layouts.py"))


@pytest.mark.study
def test_a_random_layout_balances_and_agrees_with_the_reference_solver():
    water, solids, quality = STUDY["errors"](6)
    assert water < 1e-12 and solids < 5e-3 and quality < 5e-3
