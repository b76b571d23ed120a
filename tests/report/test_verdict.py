"""The verdict must never look surer than the result is."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from lcglm_core import estimate, make_study
from lcglm_core.core.messages import Doubt
from lcglm_core.core.units import cost_unit, cost_words
from lcglm_core.report.doubts import as_doubt, in_order, in_words
from lcglm_core.report.html import render_report
from lcglm_core.report.story import tell
from lcglm_core.report.verdict import verdict
from lcglm_core.validation.count_fit import AS_CODED
from lcglm_core.validation.criteria import Check
from lcglm_core.validation.review import review

ZONES = list("ABC")
COSTS = pd.DataFrame([[1, 5, 9], [5, 1, 5], [9, 5, 1]], ZONES, ZONES)
TRIPS = pd.DataFrame([[600, 250, 150], [250, 500, 250], [150, 250, 600]], ZONES, ZONES)
TOTALS = pd.DataFrame({"zone": ZONES, "origins": 1000, "destinations": 1000})


def judged(result, *warnings):
    result = replace(result, warnings=warnings)
    return verdict(result, review(result))


def matrix(model, **data):
    return estimate(make_study(margins=TOTALS, costs=COSTS, model=model, **data))


def road(held_back, role="validate"):
    """One route over three links, of which the last can be kept for validation."""
    counts = pd.DataFrame({"link": list("abc"), "count": [900, 900, held_back], "role": ["fit", "fit", role]})
    routes = pd.DataFrame({"route": ["r"], "origin": "A", "destination": "B", "links": "a b c"})
    return estimate(make_study(counts=counts, routes=routes))


def test_totals_and_an_assumed_sensitivity_are_an_illustration():
    result = matrix({"cost": 0.17})
    given = judged(result)
    assert given.grade == "untested" and given.headline.startswith("An illustration, not a measurement")
    assert "an assumed sensitivity to cost" in given.basis
    assert "best estimate" not in render_report(result).partition("</main>")[0].lower()
    assert "On these assumptions" in tell(result).lead


@pytest.mark.parametrize(
    ("held_back", "role", "grade", "said"),
    [
        (910, "validate", "pass", "1 on data it was not given"),
        (1500, "validate", "caution", "Fails 1 of 2 tests against observations, on the counts"),
        (900, "fit", "untested", "no independent test"),
    ],
)
def test_only_counts_that_the_fit_did_not_see_earn_a_pass(held_back, role, grade, said):
    given = judged(road(held_back, role))
    assert given.grade == grade and said in given.headline
    assert (
        len(given.failed) == sum(made - passed for _, passed, made in given.tallies) == (grade == "caution")
    )


@pytest.mark.parametrize(
    ("effect", "grade"), [(0.49, "pass"), (0.5, "caution"), (0.89, "caution"), (0.9, "stop")]
)
def test_a_warning_lowers_the_verdict_by_its_effect(effect, grade):
    assert judged(road(910), Doubt("Something is odd.", effect=np.float64(effect))).grade == grade


def test_failing_only_as_coded_is_called_so():
    result = road(910)
    tests = review(result)
    tests.sections["counts"].checks.append(Check(f"… that pass {AS_CODED}", "50%", "over 85%", False))
    given = verdict(result, tests)
    assert given.grade == "caution" and "corrected, but not as it is coded" in given.headline
    assert given.failed[0].name == "Counts: Validation link counts that pass on the network as coded"


def test_a_fit_that_did_not_converge_passes_nothing():
    assert judged(replace(road(910), converged=False)).grade == "stop"


@pytest.mark.parametrize(
    ("model", "data", "independent"),
    [
        ({"cost": 0.17, "cell_spread": 0.2}, {}, {"Observed", "Trip", "Mean", "Intrazonal"}),
        ({"mean_cost": 3.1, "intrazonal_share": 0.56}, {}, {"Observed"}),
        ({"cell_spread": 0.2}, {"seed": TRIPS}, set()),
    ],
)
def test_an_observed_figure_that_the_fit_was_given_is_no_independent_test(model, data, independent):
    checks = review(matrix(model, observed=TRIPS, **data)).sections["observed"].checks
    assert {c.name.split()[0] for c in checks if c.independent and c.passed is not None} == independent


def test_a_seed_that_differs_only_in_level_is_explained_so():
    section = review(matrix({}, seed=TRIPS * 0.8)).sections["seed"]
    failing = sum(check.passed is False for check in section.checks)
    assert "25% more trips than the seed" in section.advice[1]
    assert f"{failing} of the {failing} failing tests would pass" in section.advice[1]
    assert not review(matrix({}, seed=TRIPS)).sections["seed"].advice


def test_the_report_lists_the_failed_tests_and_a_warnings_rows():
    doubt = Doubt("Two links are odd.", "Look at them.", rows=[{"Link": "<a>"}, {"Link": "b"}])
    page = render_report(replace(road(1500), warnings=("A detail.", doubt))).partition("</main>")[0]
    assert "Counts: Validation link counts that pass" in page.partition('id="flows"')[0]
    assert "<b>Two links are odd.</b> Look at them." in page and "<td>&lt;a&gt;</td>" in page
    assert "Why it fails, and what to try" in page


def test_a_plain_warning_leads_with_one_short_sentence_and_loses_nothing():
    ids = ", ".join(f"link_{k}" for k in range(80))
    text = f"Some of the counts in the file contradict each other, and no flows match them: {ids}. Mend them."
    doubt = as_doubt(text)
    assert doubt.lead.endswith("no flows match them.") and doubt.advice == text
    assert (as_doubt("It is 2.5 km. Look.").lead, as_doubt("It is 2.5 km. Look.").advice) == (
        "It is 2.5 km.",
        "Look.",
    )
    ordered = in_order([Doubt("Low.", effect=0.1), "Plain.", Doubt("High.", effect=0.8), "Plain."])
    assert ordered == ["High.", "Plain.", "Low."]


def test_study_keys_are_put_in_words():
    assert in_words('Set `count_error` or `design = "adjust"`.') == (
        "Set “Counting error, κ” or “Method: Adjust the seed matrix”."
    )


@pytest.mark.parametrize(
    ("name", "options", "unit"),
    [
        ("skim_minutes.csv", {}, "minutes"),
        ("am_peak_hour_min.csv", {}, ""),
        ("km_and_minutes.csv", {}, ""),
        ("skim_minutes.csv", {"unit": "pence"}, "pence"),
    ],
)
def test_costs_carry_a_unit_only_where_the_study_gives_one(example, name, options, unit):
    study = example("four-zones/m1")
    sources = [replace(s, name=name, options=options) if s.role == "costs" else s for s in study.sources]
    study = replace(study, sources=tuple(sources))
    assert cost_unit(study) == unit and cost_words(study, 12.34) == f"12.3 {unit or 'cost units'}"
