"""Seeds that were observed, and a seed for each period."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.classes import PCU, judged, surveyed, town, two_classes
from lcglm_core import InputError, estimate

ROADS = {"A-B": "north", "A-C": "south", "A-D": "east"}


@pytest.mark.parametrize("routes", ["given", "fixed", "equilibrium"])
def test_a_thin_survey_is_better_taken_as_observed(routes):
    place = town(0, 14, congested=routes != "given")
    study, truth = surveyed(place, 0, 0.02), sum(place.trips.values())
    study = study.with_model(route_choice="equilibrium" if routes == "equilibrium" else "fixed")
    raw = estimate(study)
    (doubt,) = (each for each in raw.warnings if "looks like counted trips" in each)
    observed = estimate(study.with_model(**doubt.remedy[1]))
    ours, theirs = judged(observed, truth), judged(raw, truth)
    assert (
        ours["error"] < 0.8 * theirs["error"]
        and ours["score"] < 0.5 * theirs["score"]
        and ours["held"] > 0.88
    )
    assert observed.chosen["seed_sample"] == pytest.approx(0.02)
    assert not any("looks like" in each for each in observed.warnings)


def test_a_raw_sample_gives_what_its_expansion_does():
    place = town(1, 12)
    raw, expanded = (
        surveyed(place, 1, 0.05, expanded=each).with_model(seed_source="observed") for each in (False, True)
    )
    wanted, learnt = estimate(expanded).flows().estimate, estimate(raw)
    np.testing.assert_allclose(estimate(raw.with_model(seed_sample=0.05)).flows().estimate, wanted, rtol=1e-6)
    assert np.abs(learnt.flows().estimate - wanted).sum() < 0.01 * wanted.sum()
    assert learnt.chosen["seed_sample"] == pytest.approx(0.05, rel=0.15) and not learnt.warnings


def test_a_smaller_sample_gives_wider_ranges_and_frozen_zeros_stay():
    place, widths = town(1, 12), []
    for sample in (0.01, 0.5):
        study = surveyed(place, 1, sample).with_model(seed_source="observed")
        ranges = estimate(study).flows().ranges
        widths.append((ranges.upper - ranges.lower).sum())
    assert widths[0] > 1.5 * widths[1]
    study = surveyed(place, 1, 0.01).with_model(seed_source="observed")
    first, second = np.argwhere((study.data.seed == 0) & ~np.eye(12, dtype=bool))[:2]
    flows = estimate(study.with_model(frozen=[tuple(f"z{k}" for k in first)])).flows().estimate
    assert flows[tuple(first)] == 0 < flows[tuple(second)]


def test_a_survey_of_each_class_is_weighed_apart():
    place = town(0, 12)
    study, rng = two_classes(place, 0), np.random.default_rng(0)
    seeds = {("", name): 20.0 * rng.poisson(0.05 * trips) for name, trips in place.trips.items()}
    study = replace(study, data=replace(study.data, seeds=seeds, seed=sum(seeds.values())))
    raw, observed = estimate(study), estimate(study.with_model(seed_source="observed"))
    for name in PCU:
        ours, theirs = (judged(each.for_class(name), place.trips[name]) for each in (observed, raw))
        assert ours["error"] < theirs["error"] and ours["held"] > 0.9


def test_routes_may_hold_the_observed_trips(tiny):
    roads = ROADS | {"A-B-2": "west"}
    study = tiny(roads, {"north": 800, "south": 500}, seeds=[8, 5, 0, 0], seed_source="observed")
    flows = estimate(study).routes().set_index("route")["estimate"]
    assert flows["A-B"] == pytest.approx(800, rel=0.1) and 0 < flows["A-B-2"] < 200 and flows["A-D"] > 0


def test_an_observed_seed_must_exist_and_a_model_s_is_not_doubted(tiny):
    with pytest.raises(InputError, match="said to be observed"):
        estimate(tiny(ROADS, {"north": 800}, seed_source="observed"))
    modelled, full = estimate(two_classes(town(0, 12), 0)), estimate(surveyed(town(0, 12), 0, 1.0))
    assert not any("looks like" in each for each in (*modelled.warnings, *modelled.notes, *full.warnings))
    assert any("looks like counted trips" in each for each in full.notes)


@pytest.mark.parametrize(
    "model", [{}, {"pooling": "period"}, {"design": "routes", "prior": "gamma"}], ids=str
)
def test_each_period_starts_from_its_own_seed(tiny, model):
    given = {"AM": [1000, 500, 100], "PM": [1000, 0, 700]}
    rows = [
        ("A", end, time, trips)
        for time, each in given.items()
        for end, trips in zip("BCD", each, strict=True)
    ]
    seed = pd.DataFrame(rows, columns=["origin", "destination", "period", "trips"])
    dates = ("2025-03-04", "2025-03-05")
    counts = pd.DataFrame(
        [("north", 1000, date, time) for date in dates for time in ("AM", "IP", "PM")],
        columns=["link", "count", "date", "period"],
    )
    result = estimate(tiny(ROADS, counts, data={"seed": seed}, **model))
    given["IP"] = [1000, 250, 400]
    assert len(result.periods) == 6
    for index, period in enumerate(result.periods):
        np.testing.assert_allclose(result.flows(index).estimate[0, 1:], given[period.period], rtol=0.03)
        np.testing.assert_array_equal(result.seed(index)[0, 1:], given[period.period])


def test_periods_and_classes_have_their_seeds_in_equilibrium():
    study = two_classes(town(0, 6, congested=True), 0)
    data = study.data
    scale = {"AM": 1.0, "PM": 0.5}
    counts = [data.counts.assign(period=time, count=data.counts["count"] * k) for time, k in scale.items()]
    seeds = {(time, name): k * seed for time, k in scale.items() for (_, name), seed in data.seeds.items()}
    seeds["PM", "hgv"][0] = 0
    both = estimate(
        replace(study, data=replace(data, counts=pd.concat(counts, ignore_index=True), seeds=seeds))
    )
    alone = estimate(study)
    np.testing.assert_allclose(
        both.for_class("hgv").flows(0).estimate, alone.for_class("hgv").flows().estimate
    )
    assert not both.for_class("hgv").flows(1).estimate[0].any() and both.counts()["estimate"].notna().all()


def test_a_count_on_no_link_changes_nothing_in_equilibrium():
    study = surveyed(town(0, 6, congested=True), 0, 1.0)
    counts = study.data.counts
    unplaced = counts.head(1).assign(link="lost", links=[()], role="ignore")
    more = replace(study, data=replace(study.data, counts=pd.concat([counts, unplaced], ignore_index=True)))
    np.testing.assert_allclose(estimate(more).flows().estimate, estimate(study).flows().estimate)
