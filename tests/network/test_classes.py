"""Vehicle classes, estimated together."""

import io
import pickle
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from benchmarks.classes import PCU, apart, judged, town, two_classes
from lcglm_core import InputError, estimate, export, render_report, review, write_results
from lcglm_core.network.methods.adjust import further
from lcglm_core.network.methods.designs import vehicles
from lcglm_core.network.observe import classes, observed
from lcglm_core.network.supply.assignment import equilibrate

ROADS = {"A-B": "north", "A-C": "south", "A-D": "east"}
CLASSES = {name: {"pcu": pcu} for name, pcu in PCU.items()}


def counts(*rows):
    return pd.DataFrame(rows, columns=["link", "class", "count"])


def seeds(**by_class):
    rows = [
        ("A", end, name, trips)
        for name, each in by_class.items()
        for end, trips in zip("BCD", each, strict=True)
    ]
    return {"seed": pd.DataFrame(rows, columns=["origin", "destination", "class", "trips"])}


def on_links(result, name=""):
    return result.for_class(name).links().set_index("link")


@pytest.fixture(scope="module")
def congested():
    return estimate(two_classes(town(0, 7, congested=True), 0))


@pytest.mark.parametrize(("congested", "seeded"), [(False, "by class"), (False, "total"), (True, "by class")])
def test_together_beats_apart(congested, seeded):
    rows = []
    # On free roads the small class gains a tenth, and one draw strays by twice that.
    for draw in range(3 if congested else 10):
        place = town(draw, 12, congested=congested)
        study = two_classes(place, draw, seeds=seeded)
        together = estimate(study)
        assert together.converged
        for name, truth in place.trips.items():
            rows.append({"way": "together", "class": name} | judged(together.for_class(name), truth))
            rows.append({"way": "apart", "class": name} | judged(apart(study, name), truth))
    means = pd.DataFrame(rows).groupby(["way", "class"]).mean()
    ours, theirs = means.loc["together"], means.loc["apart"]
    assert (ours["held"] > 0.9).all() and (ours["error"] < theirs["error"]).all()
    assert ours["score"].sum() < theirs["score"].sum()


@pytest.mark.parametrize(
    "model",
    [
        {"design": "adjust"},
        {"design": "routes", "prior": "gamma"},
        {"design": "routes", "lambda": 0.5},
        {"design": "links"},
        {"design": "zones"},
    ],
    ids=str,
)
def test_a_count_of_all_vehicles_informs_each_class(tiny, model):
    table = counts(("north", "car", 900), ("north", "hgv", 100), ("south", "", 2000), ("east", "hgv", 50))
    result = estimate(tiny(ROADS, table, seeds=[1000, 2000, 500], classes=CLASSES, **model))
    car, hgv, both = (on_links(result, name) for name in ("car", "hgv", ""))
    assert result.converged and result.classes == ("car", "hgv")
    np.testing.assert_allclose(car["estimate"] + hgv["estimate"], both["estimate"])
    np.testing.assert_allclose(both["estimate"][["north", "south"]], [1000, 2000], rtol=0.03)
    np.testing.assert_array_equal(both["count"][["north", "south", "east"]], [1000, 2000, np.nan])
    assert hgv["estimate"]["north"] == pytest.approx(100, rel=0.06) and 120 < hgv["estimate"]["south"] < 320
    # The split is known where it was counted, and only guessed elsewhere.
    width = (hgv["actual_upper"] - hgv["actual_lower"]) / hgv["estimate"]
    assert width["north"] < 0.75 and width["south"] > 1


def test_a_class_that_is_not_counted_is_the_remainder(tiny):
    table = counts(("north", "", 1000), ("north", "hgv", 300), ("south", "", 500))
    for named, rest in ((CLASSES, "car"), ({}, "other")):
        result = estimate(tiny(ROADS, table, seeds=[900, 500, 100], classes=named))
        assert set(result.classes) == {rest, "hgv"}
        assert on_links(result, rest)["estimate"]["north"] == pytest.approx(700, rel=0.05)
        assert result.for_class(rest).counts().empty
        assert rest in render_report(result.for_class(rest))


def test_vehicles_of_no_class_are_not_put_down_to_one(tiny):
    table = counts(("north", "", 1000), ("north", "car", 700), ("north", "hgv", 100))
    result = estimate(tiny(ROADS, table, seeds=[900, 500, 100], classes=CLASSES))
    found = [on_links(result, name)["estimate"]["north"] for name in ("car", "hgv", "other")]
    np.testing.assert_allclose(found, [700, 100, 200], rtol=0.1)


def test_a_total_that_repeats_its_classes_is_no_more_evidence(tiny):
    rows = ("north", "car", 900), ("north", "hgv", 100), ("south", "", 400)
    without, repeated = (
        estimate(tiny(ROADS, counts(*rows, *more), seeds=[800, 500, 100]))
        for more in ([], [("north", "", 1000)])
    )
    np.testing.assert_allclose(repeated.flows().ranges, without.flows().ranges)
    assert len(repeated.counts()) == 4


def test_a_class_of_which_nothing_tells_is_left_out(tiny):
    plain = tiny(ROADS, {"north": 1000}, seeds=[900, 500, 100])
    result = estimate(plain.with_model(classes=CLASSES))
    assert result.classes == () and any("car and hgv" in warning for warning in result.warnings)
    np.testing.assert_array_equal(result.flows().estimate, estimate(plain).flows().estimate)
    with pytest.raises(InputError, match="no vehicle class hgv"):
        result.for_class("hgv")


def test_each_class_keeps_the_pattern_of_its_own_seed(tiny):
    data = seeds(car=[900, 500, 100], hgv=[100, 0, 300])
    result = estimate(tiny(ROADS, {"north": 1000}, data=data, classes=CLASSES))
    np.testing.assert_allclose(result.for_class("hgv").flows().estimate[0, 1:], [100, 0, 300], rtol=0.02)
    np.testing.assert_array_equal(result.for_class("hgv").seed()[0, 1:], [100, 0, 300])


def test_a_seed_s_classes_are_added_up_until_they_are_asked_for(tiny):
    study = tiny(ROADS, {"north": 1000}, data=seeds(car=[900, 500, 100], hgv=[100, 0, 300]))
    result = estimate(study)
    (doubt,) = result.warnings
    assert result.classes == () and estimate(study.with_model(**doubt.remedy[1])).classes == ("car", "hgv")


def test_a_what_if_is_split_by_class(congested):
    link = congested.links().nlargest(1, "estimate")["link"].iloc[0]
    changed = estimate(congested.study.with_model(closed=[link], growth=[{"origins": 1.1}]))
    car, hgv, both = (on_links(changed, name)["estimate"] for name in ("car", "hgv", ""))
    np.testing.assert_allclose(car.add(hgv, fill_value=0)[both.index], both, atol=1e-6)
    grown, before = (each.for_class("hgv").flows().estimate.sum() for each in (changed, congested))
    assert grown == pytest.approx(1.1 * before, rel=0.01)


def test_classes_share_the_road_by_their_car_units(congested):
    units = sum(pcu * on_links(congested, name)["estimate"] for name, pcu in PCU.items())
    links, at = congested.study.data.links.set_index("link"), congested.equilibrium().assignment
    np.testing.assert_allclose(units, pd.Series(at.flow, links.index)[units.index], rtol=1e-6)
    np.testing.assert_allclose(
        on_links(congested, "hgv")["saturation"], units / links["capacity"][units.index]
    )
    coded = [on_links(congested, name)["as_coded"] for name in ("car", "hgv", "")]
    np.testing.assert_allclose(coded[0] + coded[1], coded[2])
    hgv = congested.for_class("hgv").counts().set_index("link")["as_coded"]
    np.testing.assert_allclose(hgv, coded[1][hgv.index])


def test_what_the_counts_see_of_a_class_is_the_equilibrium_s_derivative(congested):
    state = congested.equilibrium()
    traffic, sight, flows = state.traffic, state.sight, state.vehicles
    step = flows * np.random.default_rng(0).normal(0, 1e-3, len(flows)) + 2e-3 * flows * (
        np.arange(len(flows)) >= traffic.pairs
    )

    def seen(vehicles):
        at = equilibrate(replace(state.assignment, trips=traffic.trips(vehicles)), 1e-13, searches=0)
        passing = traffic.crossings(at.incidence, at.routes.starts, at.routes.steps)[:, sight.sites]
        return traffic.counted(passing, sight.sites, at, vehicles).T @ (at.demand * at.share)

    moved = seen(flows + step) - seen(flows)
    direct, through_queues = (sight.crossings.T @ step)[: len(moved)], sight.seen(sight.crossings.T @ step)
    assert np.abs(through_queues - moved).sum() < 0.2 * np.abs(direct - moved).sum()


def test_drawn_and_exact_variances_agree(congested):
    posterior = congested._solution.posteriors[0]
    sums = sparse.csr_array(congested._solution.systems[0].crossings.T)
    exact = posterior.variances(sums * posterior.mean)
    drawn = np.mean((sums @ posterior._draws) ** 2, axis=1)
    assert np.median(drawn / exact) == pytest.approx(1, abs=0.1)
    covariance = posterior.covariance_times(np.eye(len(posterior.mean)))
    np.testing.assert_allclose(covariance, covariance.T, atol=1e-6 * np.abs(covariance).max())


def test_a_class_is_an_ordinary_result(congested, tmp_path):
    hgv = congested.for_class("hgv")
    assert set(review(hgv).hourly["class"]) == {"hgv"} and len(hgv.advise_counts(3)) == 3
    link = hgv.links().nlargest(1, "estimate").iloc[0]
    assert hgv.pairs_using(link["link"])["estimate"].sum() == pytest.approx(link["estimate"])
    again = estimate(pickle.loads(pickle.dumps(hgv.study)))
    np.testing.assert_allclose(again.flows().estimate, hgv.flows().estimate)
    with h5py.File(io.BytesIO(export(hgv, "omx"))) as omx:
        np.testing.assert_allclose(omx["data/estimate"], hgv.flows().estimate)

    names = {path.name for path in write_results(congested, tmp_path, ["csv", "visum", "xlsx"])}
    assert {"flows.mtx", "flows_car.mtx", "flows_hgv.mtx", "flows_all_vehicles.csv"} <= names
    for stem in ("flows", "routes", "links"):
        sums = pd.read_csv(tmp_path / f"{stem}.csv").groupby("class")["estimate"].sum()
        assert sums["hgv"] == pytest.approx(hgv.tables()[stem]["estimate"].sum()) and list(
            sums.index
        ) == list(PCU)
    assert pd.read_csv(tmp_path / "flows.csv")["estimate"].sum() == pytest.approx(
        congested.flows().estimate.sum()
    )


def test_methods_with_no_seed_share_congested_roads():
    result = estimate(two_classes(town(0, 5, congested=True), 0, seeds="none").with_model(lambda_=0.1))
    table = result.counts()
    assert result.converged and result.classes == ("car", "hgv")
    assert (table["estimate"] - table["count"]).abs().sum() < 0.05 * table["count"].sum()


def test_the_tuned_constants_stay():
    """`python -m benchmarks.classes` and test_real_classes.py judge any change to them."""
    assert further.CLASS_SCALES == {
        "level": (0.2, 0.5),
        "slope": (0.1, 0.25),
        "zone": (0.15, 0.4),
        "cell": (0.15, 0.4),
    }
    assert (further.SMALL_CLASS_POWER, further.THIN_SCALE) == (0.25, 0.3)
    assert vehicles.SPLIT_SPREADS == {"level": (0.3, 0.5), "road": (0.2, 0.5)}
    assert (classes.UNCLASSED, classes.LEAST_SHARE) == (0.03, 0.01)
    assert (observed.LEAST_EXPANSION, observed.MANY_EMPTY) == (2, 0.1)
