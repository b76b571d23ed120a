from dataclasses import replace

import numpy as np
import pytest

from lcglm_core import estimate
from lcglm_core.core.messages import InputError
from lcglm_core.core.settings import MatrixModel, Prior
from lcglm_core.scenarios import sweep
from lcglm_core.scenarios.cells import largest_cells

CELLS = np.array([0, 1]), np.array([0, 3])


def knob_of(result, key, spread=False):
    (knob,) = (knob for knob in sweep.knobs(result) if (knob.key, knob.spread) == (key, spread))
    return knob


@pytest.fixture
def no_bands(example):
    study = example("four-zones/m1")
    return replace(study, data=replace(study.data, bands=None), model=MatrixModel())


def test_each_point_is_the_fit_at_that_value(example):
    study = example("four-zones/m1")
    result = estimate(study)
    swept = sweep.sweep(result, knob_of(result, "cost"), *CELLS)
    fits = [estimate(study.with_model(cost=value)) for value in swept.fit["value"]]
    assert len(fits) == 7
    assert list(swept.flows["estimate"]) == pytest.approx(
        [x for f in fits for x in f.flows().estimate[CELLS]]
    )
    assert list(swept.fit["pearson"]) == pytest.approx([fit.pearson for fit in fits])
    first, last = fits[0].flows().estimate, fits[-1].flows().estimate
    assert swept.moved == pytest.approx(np.abs(last - first).sum() / 2 / first.sum())


def test_the_values_that_the_data_allow_are_the_coefficients_interval(example):
    result = estimate(example("city/study"))
    cost, error = result.coefficients.set_index("term").loc["cost", ["estimate", "se"]]
    cells = largest_cells(result.flows(), 4)
    swept = sweep.sweep(result, knob_of(result, "cost"), *cells)
    reach = 1.96 * error * np.sqrt(max(result.pearson / result.df, 1))
    assert swept.allowed == pytest.approx((cost - reach, cost + reach), abs=0.3 * reach)
    assert swept.summary.endswith("the data rule out the values that would move them.")

    # Held at a value that the data reject, the same flows do rest on the assumption.
    held = estimate(result.study.with_model(cost=0.05))
    swept = sweep.sweep(held, replace(knob_of(held, "cost"), low=0, high=0.06), *cells)
    assert "rest on this assumption" in swept.summary and "the data favour 0.02" in swept.summary.replace(
        "about ", ""
    )


def test_without_bands_the_movement_rests_on_the_assumption(no_bands):
    result = estimate(no_bands.with_model(cost={"mean": 0.1, "sd": 0.02}))
    assert sweep.sweep(result, knob_of(result, "cost"), *CELLS).summary.endswith("as well at every value.")
    # A prior's spread moves no estimate when nothing pulls against it.
    steady = sweep.sweep(result, knob_of(result, "cost", spread=True), *CELLS)
    assert "none moves by 10%" in steady.summary and steady.moved == pytest.approx(0, abs=1e-6)


def test_a_prior_keeps_its_other_half(no_bands):
    result = estimate(no_bands.with_model(cost={"mean": 0.1, "sd": 0.02}))
    assert knob_of(result, "cost").turned(result, 0.2).model.cost == Prior(mean=0.2, sd=0.02)
    assert knob_of(result, "cost", spread=True).turned(result, 0.2).model.cost == Prior(mean=0.1, sd=0.2)


def test_terms_that_were_chosen_automatically_stay_in_the_model(example):
    result = estimate(replace(example("four-zones/m1"), model=MatrixModel()))
    assert (
        estimate(knob_of(result, "cost").turned(result, 0.1)).model.gravity == result.model.gravity != "off"
    )


def test_values_with_no_estimate_are_named_and_the_rest_drawn(no_bands):
    result = estimate(no_bands.with_model(intrazonal_share=0.4))
    knob = replace(knob_of(result, "intrazonal_share"), low=0.0, high=0.6)
    swept = sweep.sweep(result, knob, *CELLS)
    assert swept.warnings == ["There is no estimate at 0. Target intrazonal share cannot be 0."]
    assert len(swept.fit) == 6
    for low, high in ((0.5, 0.2), (2, 3)):
        with pytest.raises(InputError):
            sweep.sweep(result, replace(knob, low=low, high=high), *CELLS)


def test_points_that_did_not_converge_are_named(example, monkeypatch):
    result = estimate(example("four-zones/m1"))
    monkeypatch.setattr(
        sweep, "estimate", lambda s, progress: replace(estimate(s), converged=s.model.cost < 0.3)
    )
    swept = sweep.sweep(result, sweep.Knob("cost", 0.1, 0, 0.3), *CELLS)
    assert swept.warnings == ["The fit did not converge at 0.3, so do not rely on those points."]


def test_lambda_is_swept_on_a_log_scale_and_the_misfit_passes_no_verdict(example):
    result = estimate(example("leicester/laplacian"))
    knob = knob_of(result, "lambda_")
    swept = sweep.sweep(result, knob, np.array([0]), np.array([1]))
    assert np.ptp(np.diff(np.log(swept.fit["value"]))) < 0.1
    assert swept.fit["pearson"].is_monotonic_increasing
    assert "data" not in swept.summary
