"""What a result says of each count: set aside, ignored, two-way, or where no route passes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from lcglm_core import estimate

FORK = {"A-B": "trunk left", "A-C": "trunk right"}


def with_counts(study, **columns):
    return replace(study, data=replace(study.data, counts=study.data.counts.assign(**columns)))


@pytest.mark.parametrize("pooling", ["separate", "period"])
@pytest.mark.parametrize("design", ["adjust", "routes", "links"])
def test_a_date_set_aside_is_predicted_from_the_other_dates_of_its_period(tiny, design, pooling):
    dates = ["2025-03-11", "2025-03-12", "2025-03-13"]
    rows = [
        (link, date, period, flow * busy * day, "validate" if date == dates[2] else "fit")
        for date, day in zip(dates, (0.9, 1.1, 1.05), strict=True)
        for period, busy in (("AM", 1), ("PM", 3))
        for link, flow in (("left", 200), ("right", 300))
    ]
    counts = pd.DataFrame(rows, columns=["link", "date", "period", "count", "role"])
    result = estimate(
        tiny(FORK, counts, seeds=[200, 300], design=design, pooling=pooling, **{"lambda": 0.01})
    )
    aside = result.counts().query("role == 'validate'")
    assert aside["estimate"].tolist() == pytest.approx([200, 300, 600, 900], rel=0.03)
    assert (aside["lower"] < aside["estimate"]).all() and (aside["estimate"] < aside["upper"]).all()
    assert aside["surprise"].between(0, 2).all() and len(result.periods) == 4
    assert not any("left out" in warning for warning in result.warnings)


def test_a_date_set_aside_is_predicted_for_as_long_as_it_was_counted(tiny):
    counts = pd.DataFrame({"link": "left", "count": [200, 90], "date": ["2025-03-11", "2025-03-12"]})
    study = with_counts(tiny({"A-B": "left"}, counts), role=["fit", "validate"], hours=[1, 0.5])
    assert estimate(study).counts()["estimate"].tolist() == pytest.approx([200, 100], rel=1e-3)


def test_every_count_has_a_row_with_its_estimate_or_the_reason_for_none(tiny):
    links = pd.DataFrame(
        {"link": ["trunk", "left", "right", "lane"], "from": list("AJJB"), "to": list("JBCC")}
    )
    counts = pd.DataFrame({"link": ["left", "right", "lane", "left"], "count": 200, "period": list("aaab")})
    study = with_counts(
        tiny(FORK, counts, data={"links": links}), role=["fit", "validate", "fit", "validate"]
    )
    result = estimate(study)
    table = result.tables()["counts"]
    assert table["estimate"].tolist() == pytest.approx([200, np.nan, 0, np.nan], nan_ok=True)
    assert table["reason"].tolist() == [
        "",
        "The routes that pass here have no estimate.",
        "No route with trips passes here.",
        "No count of this period is fitted.",
    ]
    assert result.counts()["link"].tolist() == ["left"]


@pytest.mark.parametrize("design", ["adjust", "routes", "links"])
def test_an_ignored_count_changes_nothing_and_keeps_its_reason(tiny, design):
    sound = estimate(tiny(FORK, {"left": 200, "right": 300}, seeds=[150, 320], design=design))
    study = tiny(FORK, {"left": 200, "right": 300, "trunk": 9}, seeds=[150, 320], design=design)
    result = estimate(
        with_counts(study, role=["fit", "fit", "ignore"], reason=["", "", "Cut"], hours=[1, 1, 2])
    )
    pd.testing.assert_frame_equal(result.links(), sound.links())
    assert result.warnings == sound.warnings and len(result.counts()) == 2
    row = result.tables()["counts"].iloc[2]
    assert row["reason"] == "Cut" and row["estimate"] == pytest.approx(2 * sound.routes()["estimate"].sum())


def test_a_two_way_count_is_the_sum_of_its_directions_and_the_count_of_neither(tiny):
    study = tiny({"A-B": "out", "B-A": "back"}, {"out": 800}, seeds=[100, 300])
    result = estimate(with_counts(study, links=[("out", "back")]))
    assert result.counts()["estimate"].item() == pytest.approx(800, rel=0.05)
    assert result.links()["estimate"].sum() == pytest.approx(result.counts()["estimate"].item())
    assert result.links()["count"].isna().all() and result.advise_counts().empty
