from dataclasses import replace

import numpy as np
import pytest

from lcglm_core import estimate
from lcglm_core.core.messages import InputError
from lcglm_core.core.settings import CostChange, Growth, MatrixModel, NetworkModel
from lcglm_core.figures.scenarios import compare
from lcglm_core.scenarios import compare as scenarios
from lcglm_core.scenarios.wording import SETTINGS, change_words


@pytest.fixture
def study(example):
    return example("four-zones/m1")


def test_keep_restore_rename_and_delete(study):
    kept = scenarios.keep(scenarios.keep(study, " Base  year ").with_model(cost=0.3), "Dear")
    assert list(kept.scenarios) == ["Base year", "Dear"] and not study.scenarios
    assert scenarios.current_name(kept) == "Dear"
    assert scenarios.restore(kept, "Base year").model == study.model
    assert list(scenarios.rename(kept, "Base year", "2025").scenarios) == ["2025", "Dear"]
    assert list(scenarios.rename(kept, "Dear", "Dear").scenarios) == ["Base year", "Dear"]
    gone = scenarios.delete(kept, "Dear")
    assert gone.model == kept.model and scenarios.current_name(gone) is None


@pytest.mark.parametrize("name", ["", "  ", "Base", "x" * 81])
def test_a_name_that_is_empty_taken_or_endless_is_refused(study, name):
    with pytest.raises(InputError, match="name"):
        scenarios.keep(scenarios.keep(study, "Base"), name)


def test_unkept_settings_and_their_base_can_be_compared(study):
    assert list(scenarios.candidates(study)) == ["Current settings"]
    grown = study.with_model(growth=[{"origins": 2}])
    assert list(scenarios.candidates(grown)) == ["Before the changes", "Current settings"]
    taken = scenarios.keep(study, "Current settings").with_model(growth=[{"origins": 2}])
    assert list(scenarios.candidates(taken)) == ["Current settings", "Current settings (not kept)"]


def test_a_comparison_says_what_the_two_matrices_say(study):
    other = study.with_model(cost=0.3)
    outcome = compare(study, {"A": study.model, "B": other.model})
    old, new = (estimate(each).flows().estimate for each in (study, other))
    change = (new - old)[:4, :4]
    i, j = np.unravel_index(np.abs(change).argmax(), change.shape)
    where = f"within zone {i + 1}" if i == j else f"zone {i + 1} → zone {j + 1}"
    assert outcome.differences["B"].sentence == (
        f"Against “A”, “B” has the same {old.sum():,.0f} trips, but moves {np.abs(new - old).sum() / 2:,.0f} "
        f"to other pairs of zones. The largest change is {where}, "
        f"from {old[i, j]:,.0f} to {new[i, j]:,.0f} trips."
    )
    assert np.asarray(outcome.differences["B"].heatmap.data[0].customdata) == pytest.approx(change, abs=1e-3)
    assert outcome.settings.to_dict("index") == {"Sensitivity to cost, τ": {"A": "estimated", "B": "0.3"}}
    mean = (new[:4, :4] * study.data.costs).sum() / new[:4, :4].sum()
    assert float(outcome.headlines.loc["Mean trip cost, cost units", "B"]) == pytest.approx(mean, abs=0.005)
    assert outcome.intervals.layout.yaxis.ticktext[0] == f"{i + 1} → {j + 1}"


def test_growth_everywhere_adds_its_share_of_trips(study):
    grown = study.with_model(growth=[{"origins": 1.1, "destinations": 1.1}])
    assert " more trips (10%)." in scenarios.difference_sentence(estimate(study), estimate(grown))


def test_settings_that_move_no_trip_draw_no_pattern(study):
    same = compare(study, {"A": study.model, "B": study.with_model(level=0.8).model}).differences["B"]
    assert same.sentence.endswith("the same trips between every pair of zones.")
    assert same.heatmap is None and same.map is None


def test_a_scenario_that_fails_is_named_and_the_rest_are_compared(study):
    models = {
        "A": study.model,
        "Lost": study.with_model(growth=[{"zones": ["nowhere"]}]).model,
        "B": study.with_model(cost=0.3).model,
    }
    outcome = compare(study, models, fit=lambda s: replace(estimate(s), converged=s.model == study.model))
    assert list(outcome.headlines) == ["A", "B"]
    assert "“Lost” cannot be estimated" in outcome.alarms[0]
    assert "did not converge for “B”" in outcome.alarms[1]
    assert list(outcome.headlines.loc["Converged"]) == ["yes", "NO"]
    with pytest.raises(InputError, match="nowhere"):
        compare(study, {name: models[name] for name in ("A", "Lost")})


def test_networks_are_compared_link_by_link(example):
    first, second = (estimate(example(f"leicester/{name}")) for name in ("m0", "m1"))
    change = scenarios.link_difference(first, second).set_index("link")["change"]
    old, new = (result.links().set_index("link")["estimate"] for result in (first, second))
    assert change[old.index].to_numpy() == pytest.approx((new - old).to_numpy(), abs=1e-3)
    assert (
        compare(first.study, {"M0": first.study.model, "M1": second.study.model}).differences["M1"].map.lines
    )


def test_every_setting_has_a_planners_name():
    assert set(SETTINGS) == {*MatrixModel.model_fields, *NetworkModel.model_fields}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (Growth(zones=["2"], origins=1.2), "trips from zone 2 rise by 20%"),
        (Growth(origins=0.9, destinations=0.9), "trips from and to every zone fall by 10%"),
        (CostChange(factor=1.5), "all costs rise by 50%"),
        (
            CostChange(origins=["1", "2"], factor=0.5, add=2),
            "costs from zones 1 and 2 to every zone fall by 50%, then rise by 2",
        ),
    ],
)
def test_changes_in_words(study, change, words):
    assert change_words(study.data, change) == words
