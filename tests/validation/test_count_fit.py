"""The tests of counts, against figures worked by hand."""

import numpy as np
import pandas as pd
import pytest

from lcglm_core import estimate, make_study
from lcglm_core.core.messages import InputError
from lcglm_core.validation import count_fit
from lcglm_core.validation.criteria import Criteria, against, read_criteria, share_against
from lcglm_core.validation.review import review

USUAL = Criteria()


def counts(count, estimate, **columns):
    table = pd.DataFrame({"count": np.array(count, float), "estimate": np.array(estimate, float)})
    usual = {
        "link": [f"L{k}" for k in range(len(table))],
        "kind": "link",
        "date": "",
        "period": "",
        "screenline": "",
        "role": "fit",
        "hours": 1.0,
        "lower": table["estimate"],
        "upper": table["estimate"],
        "slack": 0.0,
        "predicted": np.nan,
        "surprise": np.nan,
        "unrouted": False,
    }
    return table.assign(**usual | columns)


def hourly(*arguments, **columns):
    return count_fit.hourly_counts(counts(*arguments, **columns), USUAL)


def section(table):
    return count_fit.count_section(count_fit.hourly_counts(table, USUAL), table, USUAL)


def verdicts(made):
    return {check.name: (check.value, check.passed) for check in made.checks}


def test_geh():
    # √(2 × 100² / 1,900) and √(2 × 50² / 50).
    assert count_fit.geh([1000, 0, 0], [900, 50, 0]) == pytest.approx([3.2444, 10, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("count", "allowed"), [(0, 100), (699, 100), (700, 105), (2000, 300), (2700, 405), (2701, 400)]
)
def test_each_flow_band_passes_up_to_its_tolerance(count, allowed):
    table = hourly([count] * 2, [count + allowed, count + allowed + 0.1])
    assert list(table["flow_passed"]) == [True, False]


def test_a_count_passes_by_either_test():
    # GEH 11.6 but within 100; GEH 4.4 but 450 out; neither; and GEH of exactly 5, 500 out.
    table = hourly([20, 10_000, 1000, 9750], [110, 10_450, 1200, 10_250])
    assert list(table["geh_passed"]) == [False, True, False, False]
    assert list(table["flow_passed"]) == [True, False, False, False]
    assert list(table["passed"]) == [True, True, False, False]


def test_other_durations_are_tested_as_hourly_flows():
    # The quarter hour would pass as it stands, and the twelve hours would fail.
    table = counts([250, 12_000], [300, 13_200], hours=[0.25, 12])
    tested = count_fit.hourly_counts(table, USUAL)
    assert list(tested["count"]) == [1000, 1000]
    assert list(tested["geh"]) == pytest.approx([6.0302, 3.0861], abs=1e-4)
    assert list(tested["passed"]) == [False, True]
    assert any("hourly flows" in note for note in section(table).notes)
    assert any("pass them easily" in note for note in section(table).notes)
    assert not any("pass them easily" in note for note in section(counts([9], [9], hours=4.0)).notes)


@pytest.mark.parametrize(("good", "passed"), [(17, False), (18, True)])
def test_more_than_85_percent_must_pass(good, passed):
    made = section(counts([1000] * 20, [1000] * good + [2000] * (20 - good)))
    assert made.checks[0].passed is passed
    assert made.checks[0].value == f"{5 * good}% ({good} of 20)"


def test_fitted_and_validation_counts_are_reported_apart():
    made = section(counts([500, 500, 500], [500, 510, 900], role=["fit", "fit", "validate"]))
    assert verdicts(made)["Fitted link counts that pass by GEH or by flow"] == ("100% (2 of 2)", True)
    assert verdicts(made)["Validation link counts that pass by GEH or by flow"] == ("0% (0 of 1)", False)
    assert made.summary == "2 of 2 fitted link counts and 0 of 1 validation link counts pass."
    assert made.tables["Worst counts"].iloc[0].tolist() == [
        "L2",
        "Kept for validation",
        500,
        900,
        15.1,
        "Fail",
    ]


def test_slack_cannot_pass_a_matrix_that_misses_the_counts():
    table = counts([1000, 1000], [1000, 1000], slack=[600, 0], screenline="River")
    made = section(table)
    assert (made.checks[0].value, made.checks[0].passed) == ("50% (1 of 2)", False)
    assert made.tables["Worst counts"].iloc[0].tolist()[2:5] == [1000, 400, 600]
    assert any("gave 1 count a slack" in note for note in made.notes)
    assert not count_fit.screenline_section(count_fit.hourly_counts(table, USUAL), USUAL).checks[0].passed


def test_a_bad_period_is_not_hidden_among_good_ones():
    table = counts([1000] * 10, [1000] * 9 + [2000], period=list("aabbccddee"))
    assert section(table).checks[0].passed
    assert verdicts(section(table))["… in the worst period, e"] == ("50% (1 of 2)", False)


def test_percent_rmse_by_volume_group_has_no_verdict():
    made = section(counts([100, 200, 3000], [130, 160, 3300]))
    # √((30² + 40²) / 2) / 150, 300 / 3,000, and √((30² + 40² + 300²) / 3) / 1,100.
    assert list(made.tables["%RMSE by volume group"]["%RMSE"]) == [23.6, 10.0]
    assert verdicts(made)["… %RMSE"] == ("16.0%", None)


def test_a_count_that_no_route_crosses_fails_and_one_with_no_estimate_is_owned_up_to():
    # Nothing crosses the bridge c, and only a count that is kept back sees the route over d.
    study = make_study(
        links=pd.DataFrame({"link": list("abcd"), "from_node": [1, 2, 1, 3], "to_node": [2, 3, 2, 4]}),
        routes=pd.DataFrame(
            {"route": [1, 2], "origin": [1, 3], "destination": [3, 4], "links": ["a b", "d"]}
        ),
        counts=pd.DataFrame(
            {
                "link": list("abcd"),
                "count": [500, 500, 400, 70],
                "role": ["fit", "fit", "fit", "validate"],
                "screenline": ["River", "", "River", ""],
            }
        ),
        model={"lambda": 1},
    )
    sections = review(estimate(study)).sections
    assert sections["counts"].summary == "2 of 3 fitted link counts pass."
    assert [note[:26] for note in sections["counts"].notes] == [
        "No route crosses 1 of the ",
        "1 count could not be teste",
    ]
    assert sections["screenlines"].tables["Worst screenlines"].iloc[0].tolist()[2:] == [
        900,
        500,
        -44.4,
        "Fail",
    ]


def test_screenlines_are_summed_by_name_and_period():
    table = hourly(
        [400, 600, 400, 2000, 0, 70],
        [500, 550, 421, 1800, 0.2, 700],
        screenline=["River", "River", "River", "", "Shut", ""],
        period=["am", "am", "pm", "am", "am", "am"],
        kind=["link", "link", "link", "screenline", "link", "link"],
    )
    totals = count_fit.screenline_totals(table, USUAL)
    assert totals[["link", "when", "count", "passed"]].to_numpy().tolist() == [
        ["River", "am", 1000, True],
        ["River", "pm", 400, False],
        ["Shut", "am", 0, True],
        ["L3", "am", 2000, False],
    ]
    made = count_fit.screenline_section(table, USUAL)
    assert (made.checks[0].value, made.checks[0].passed) == ("50% (2 of 4)", False)
    assert list(made.tables["Worst screenlines"]["Difference, %"][:3]) == [-10, 5.2, 5]


@pytest.mark.parametrize(("names", "tested"), [("0001", ["1"]), ("0011", ["0", "1"])])
def test_a_screenline_0_with_most_of_the_counts_means_none(names, tested):
    table = hourly([400] * 4, [400] * 4, screenline=list(names))
    assert count_fit.screenline_totals(table, USUAL)["link"].tolist() == tested
    assert ("taken to mean none" in count_fit.screenline_section(table, USUAL).notes[-1]) == (
        "0" not in tested
    )


def test_suspects_are_listed_once_a_site_and_worst_first():
    table = hourly(
        [100, 120, 900, 50],
        [100, 120, 900, 50],
        link=["a", "a", "b", "c"],
        period=["am", "pm", "am", "am"],
        predicted=[300, 200, 500, 60],
        surprise=[-6, -2, 4, -0.5],
    )
    made = count_fit.suspect_section(table, USUAL)
    assert made.summary == (
        "The other counts cast doubt on 2 sites. "
        "Check link a first: in am it counted 100 vehicles an hour where the others predict 300."
    )
    assert list(made.tables["Sites to check"]["Periods suspect"]) == ["1 of 2", "1 of 1"]
    assert "None of the 4" in count_fit.suspect_section(table, Criteria(surprise=7)).summary
    assert "none can be checked" in count_fit.suspect_section(hourly([1], [1]), USUAL).summary


def test_rounding_never_hides_which_side_of_a_limit_a_figure_is():
    assert [share_against(share, 0.85) for share in (0.8504, 0.5, 0.999, 1)] == [
        "85.04%",
        "50%",
        "99.9%",
        "100%",
    ]
    assert against(0.9799, 0.98, decimals=3) == "0.9799"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"gehh": 4}, "Did you mean geh"),
        ({"counts_passing": 85}, "Write 85% as 0.85"),
        ({"geh": -1}, "geh cannot be -1"),
        ({"low_flow": 3000}, "above high_flow"),
    ],
)
def test_a_bad_threshold_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        read_criteria(changes)


def test_counts_that_pass_only_on_the_corrected_network_fail_as_coded():
    made = section(counts([2000] * 4, [2000] * 4, as_coded=[2000, 2000, 2100, 900], hours=2.0))
    assert verdicts(made)["Fitted link counts that pass by GEH or by flow"] == ("100% (4 of 4)", True)
    assert verdicts(made)["… that pass on the network as coded"] == ("75% (3 of 4)", False)
    assert made.summary.endswith("3 of the 4 do.")
    assert "coded" not in str(verdicts(section(counts([2000], [2000], as_coded=2000.0))))
