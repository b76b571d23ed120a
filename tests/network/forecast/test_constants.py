"""No tuned constant of a forecast moves unseen. After moving one, run benchmarks.forecasts again."""

import pytest

from lcglm_core import estimate
from lcglm_core.network.forecast import constants

VALUES = {
    "SEARCH_GAP": 2e-5,
    "TIGHT_GAP": 1e-8,
    "MOST_SWEEPS": 60,
    "DRAWS": 128,
    "ROUTE_CHOICE_ERROR": 0.2,
    "TIME_ERROR": 0.2,
    "SOLVER_ERROR": 1e-3,
    "ADDED_SPREAD": 0.5,
}


def test_the_constants_are_those_that_were_measured():
    assert {name: value for name, value in vars(constants).items() if name.isupper()} == VALUES


def test_tighter_equilibria_would_move_no_change_by_much(grid, monkeypatch):
    study = grid.with_model(closed=["n11-n12"])
    usual = estimate(study).links()["change"]
    monkeypatch.setattr(constants, "TIGHT_GAP", 1e-13)
    monkeypatch.setattr(constants, "MOST_SWEEPS", 600)
    assert estimate(study).links()["change"].tolist() == pytest.approx(
        usual.tolist(), abs=0.002 * usual.max()
    )
