"""The tests of a matrix, against figures worked by hand and against SciPy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.settings import MatrixModel
from lcglm_core.core.study import Study
from lcglm_core.fitting import estimate
from lcglm_core.validation import matrix_fit
from lcglm_core.validation.review import review

COSTS = np.array([[1.0, 5, 9], [5, 1, 4], [9, 4, 2]])
SEED = np.array([[50.0, 30, 10], [20, 80, 40], [5, 25, 60]])


def fitted(totals_of=SEED, model=None, criteria=None, **inputs):
    data = MatrixData(
        zones=("a", "b", "c"), origins=totals_of.sum(axis=1), destinations=totals_of.sum(axis=0), **inputs
    )
    return estimate(Study(data=data, model=MatrixModel(**model or {}), criteria=criteria or {}))


def checks(result, key):
    return {check.name: (check.value, check.passed) for check in review(result).sections[key].checks}


def test_the_regression_is_scipys():
    x, y = np.random.default_rng(1).gamma(2, 30, (2, 50)).cumsum(axis=0)
    theirs = stats.linregress(x, y)
    assert matrix_fit.regression(x, y) == pytest.approx((theirs.slope, theirs.intercept, theirs.rvalue**2))
    assert np.isnan(matrix_fit.regression(np.ones(50), y)).all()


def test_the_coincidence_ratio_is_of_shares():
    # Shares of (0.5, 0.3, 0.2) and (0.3, 0.3, 0.4) give 0.8 / 1.2.
    assert matrix_fit.coincidence_ratio(np.array([5, 3, 2]), np.array([30, 30, 40])) == pytest.approx(2 / 3)


def test_trip_length_leaves_out_pairs_with_no_path():
    lengths = matrix_fit.trip_length(np.array([[3.0, 1], [7, 0]]), np.array([[2, 6], [np.inf, 9]]))
    assert lengths == pytest.approx((3, np.sqrt(3)))


def test_a_seed_that_survives_passes_every_test():
    tests = review(fitted(seed=SEED, costs=COSTS))
    assert tests.summary == "On staying close to the seed, the estimate passes all 8 tests."
    assert "0% of trips have moved" in tests.sections["seed"].summary
    assert tests.sections["seed"].tables["Cells that moved most"].empty


@pytest.mark.parametrize(
    ("factor", "cells", "ends", "sectors"),
    [
        (1.01, True, True, True),
        (1.02, True, False, True),
        (1.05, False, False, True),
        (1.06, False, False, False),
    ],
)
def test_uniform_growth_fails_each_test_at_its_own_threshold(factor, cells, ends, sectors):
    places = pd.DataFrame({"name": "", "sector": ["N", "N", "S"]}, index=["a", "b", "c"])
    made = checks(fitted(factor * SEED, seed=SEED, costs=COSTS, places=places), "seed")
    assert made["Cells: slope"] == (f"{factor:.3f}", cells)
    assert made["Trip ends: slope"] == (f"{factor:.3f}", ends)
    assert made["Sector-to-sector totals within 5%"] == (f"{4 * sectors} of 4", sectors)
    assert made["Cells: R²"] == ("1.000", True)
    # (50 + 150 + 90 + 100 + 80 + 160 + 45 + 100 + 120) / 320.
    assert made["Trip length: mean"] == ("2.8 against 2.8 (0.0%)", True)


def test_a_study_can_change_a_threshold():
    result = fitted(1.05 * SEED, seed=SEED, criteria={"cell_slope_within": 0.1})
    assert checks(result, "seed")["Cells: slope"] == ("1.050", True)
    assert review(result).summary == ("On staying close to the seed, the estimate passes 5 of 6 tests.")


def test_the_observed_matrix_is_compared_only_where_it_was_observed():
    observed = SEED.copy()
    observed[0, 1], observed[2, 2] = np.nan, 400
    result = fitted(model={"cell_spread": 0.2}, seed=SEED, observed=observed)
    made = checks(result, "observed")
    assert made["Total trips"] == ("290 against 630", None)
    # 2 × 290 / 920; and 190 / 290 against 530 / 630.
    assert made["Trips that the two have in common"] == ("63%", None)
    assert made["Intrazonal share"] == ("65.5% against 84.1%", False)
    assert made["Observed cells above 5 trips inside the 95% range for actual trips"][0] in ("86%", "88%")
    assert review(result).summary == (
        "Against observations, the estimate passes 1 of 2 tests, and falls short on the observed matrix. "
        "On staying close to the seed, it passes all 6 tests."
    )
    worst = review(result).sections["observed"].tables["Largest misses"]
    assert worst.to_numpy().tolist() == [["c", "c", 400, 60, -85]]


def test_the_ranges_are_judged_at_their_own_level():
    result = fitted(model={"level": 0.5, "cell_spread": 0.2}, seed=SEED, observed=SEED)
    assert review(result).sections["observed"].checks[0].target == "at least 40%"


def test_a_spread_learnt_from_the_observed_matrix_is_no_independent_test(example):
    # The small matrix has too few cells to learn from.
    for result, learnt in ((estimate(example("city/study")), True), (fitted(observed=SEED), False)):
        section = review(result).sections["observed"]
        assert any("not independent" in note for note in section.notes) == learnt
        assert section.checks[0].independent != learnt


def test_margins_alone_allow_no_test():
    assert review(fitted()).summary == "This study has nothing to test the estimate against."


def test_a_fit_that_did_not_converge_says_so_before_any_verdict():
    result = fitted(seed=SEED)
    assert review(replace(result, converged=False)).summary.startswith("The fit did not converge")


def test_a_survey_of_both_directions_is_compared_over_the_one_on_show_and_gets_no_verdict(example):
    section = review(estimate(example("bus-line/study"))).sections["seed"]
    figures = {check.name: check for check in section.checks}
    assert float(figures["Trip ends: R²"].value) > 0.8
    assert float(figures["Trip ends: slope"].value) == pytest.approx(1, abs=0.15)
    assert {check.passed for check in section.checks} == {None}
