import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

from benchmarks import classes
from lcglm_core import InputError, estimate, load_study, make_study, save_study
from lcglm_core.network.forecast import fit
from lcglm_core.scenarios import forecasts

TWO_WAYS = [("bridge", "A", "B", 10), ("ferry", "A", "C", 7), ("quay", "C", "B", 7)]
BYPASS = {
    "link": "bypass",
    "from_node": "n00",
    "to_node": "n22",
    "cost": 2,
    "capacity": 600,
    "directed": False,
}
CHANGES = [
    {"closed": ["n11-n12", "n12-n11"]},
    {"link_changes": [{"links": ["n00-n01"], "capacity": 0.4, "cost": 1.2}]},
    {"new_links": [BYPASS]},
    {
        "growth": [
            {"zones": ["n00"], "origins": 1.3},
            {"zones": ["n21"], "add_origins": 90, "add_destinations": 40},
        ]
    },
]


def links_of(study, **changes):
    return estimate(study.with_model(**changes)).links().set_index("link")


def test_a_closure_sends_all_its_traffic_round_and_is_as_sure_as_that_traffic(roads):
    study = roads(TWO_WAYS, {("A", "B"): 900}, {"bridge": 1000})
    base, after = links_of(study).loc["bridge"], links_of(study, closed=["bridge"])
    assert after["change"].tolist() == pytest.approx(base["estimate"] * np.array([-1, 1, 1]))
    assert after.loc["bridge", ["estimate", "lower", "upper", "actual_upper"]].tolist() == [0] * 4
    assert after.loc["bridge", ["change_lower", "change_upper"]].tolist() == [-base["upper"], -base["lower"]]
    assert (
        0
        < after.loc["ferry", "change_lower"]
        < base["lower"]
        < base["upper"]
        < after.loc["ferry", "change_upper"]
    )


@pytest.mark.parametrize("seeded", [True, False])
def test_braess_network_shows_its_paradox(roads, seeded):
    quick, slow = (0.01, 1, 1, 1), (45, np.nan, 0, 1)
    links = [
        ("AB", "A", "B", *quick),
        ("BD", "B", "D", *slow),
        ("AC", "A", "C", *slow),
        ("CD", "C", "D", *quick),
    ]
    study = roads(links, {("A", "D"): 4000}, {"AB": 2000, "AC": 2000}, seeded=seeded)
    result = estimate(
        study.with_model(new_links=[{"link": "BC", "from_node": "B", "to_node": "C", "cost": 0}])
    )
    time, total = result.times().iloc[0], result.totals().set_index("measure").loc["vehicle_cost"]
    assert time["before"] == pytest.approx(65, rel=0.01) and 70 < time["after"] <= 80.1
    assert time["change_lower"] > 0 and total["change_lower"] > 0


def test_the_new_equilibrium_is_that_of_the_logit_solved_by_hand(roads):
    links = [("north", "A", "B", 10, 500), ("south", "A", "B", 11, 500)]
    study = roads(links, {("A", "B"): 1000}, {"north": 550, "south": 450}, link_spread=0)
    after = links_of(study, link_changes=[{"links": ["north"], "capacity": 0.6}])
    total = after["before"].sum()

    def excess(north):
        times = 10 * (1 + 0.15 * (north / 300) ** 4), 11 * (1 + 0.15 * ((total - north) / 500) ** 4)
        return north - total * special.expit(times[1] - times[0])

    assert after.loc["north", "estimate"] == pytest.approx(optimize.brentq(excess, 0, total), rel=5e-3)
    assert after.loc["north", "over_capacity"] > 0.95


@pytest.mark.parametrize("model", [{}, {"route_choice": "fixed"}, {"design": "routes", "lambda": 1}])
def test_changes_keep_every_vehicle_and_leave_the_fit_alone(grid, model):
    study = grid.with_model(**model)
    base = estimate(study)
    for changes in CHANGES:
        result = estimate(study.with_model(**changes))
        tables, flows = result.tables(), result.flows()
        links = tables["links"].merge(result.link_table[["link", "from_node", "to_node"]])
        leaving, arriving = (links.groupby(end)["estimate"].sum() for end in ("from_node", "to_node"))
        sent = pd.Series(np.nansum(flows.estimate, axis=1) - np.nansum(flows.estimate, axis=0), flows.origins)
        assert leaving.sub(arriving, fill_value=0).sub(sent, fill_value=0).abs().max() < 1e-4
        old = base.links().set_index("link")["estimate"].reindex(links["link"], fill_value=0)
        assert (links["estimate"] - links["change"]).tolist() == pytest.approx(old.tolist())
        assert set(base.links()["link"]) <= set(links["link"]) and links["change"].abs().max() > 20
        for order in (
            ["change_lower", "change", "change_upper"],
            ["actual_lower", "lower", "estimate", "upper"],
        ):
            assert (np.diff(links[order]) >= -1e-9).all()
        assert tables["routes"]["estimate"].sum() == pytest.approx(tables["flows"]["estimate"].sum())
        assert result.counts().equals(base.counts()) and result.pearson == base.pearson
        busiest = links.loc[links["change"].idxmax()]
        assert result.pairs_moved(busiest["link"])["change"].sum() == pytest.approx(busiest["change"])
        assert result.loads_through(busiest["link"])[busiest["link"]] == pytest.approx(busiest["estimate"])


def test_an_empty_what_if_changes_nothing(grid):
    base = links_of(grid)
    after = links_of(grid, link_changes=[{"links": ["n00-n01"]}], growth=[{"zones": ["n00"]}])
    assert np.abs(after[["change", "change_lower", "change_upper"]]).max(axis=None) < 1e-9
    same = ["estimate", "lower", "upper", "actual_lower", "actual_upper", "time", "saturation"]
    assert after[same].to_numpy() == pytest.approx(base[same].to_numpy())


def test_a_closure_leaves_the_other_side_of_town_alone(roads):
    far = [
        ("x", "X", "Y", 10, 300),
        ("y", "X", "Y", 10.5, 300),
        ("z", "X", "Y", 14, 300),
        ("join", "B", "X", 5, 300),
    ]
    near = [(*link, 800) for link in TWO_WAYS]
    study = roads(near + far, {("A", "B"): 900, ("X", "Y"): 700}, {"bridge": 800, "x": 350})
    after = links_of(study, closed=["bridge"]).filter(["x", "y", "z"], axis=0)
    assert after["change"].abs().max() < 0.1
    assert (after["change_lower"] <= 0).all() and (after["change_upper"] >= 0).all()


def test_the_fit_is_made_once_for_all_what_ifs_and_they_are_saved(grid, monkeypatch, tmp_path):
    fits, fitting = [], fit.estimate_network
    monkeypatch.setattr(
        fit, "estimate_network", lambda study, tell: fits.append(study) or fitting(study, tell)
    )
    results = [estimate(grid.with_model(**changes)) for changes in CHANGES]
    assert [study.model for study in fits] == [grid.model]
    (tmp_path / "study.zip").write_bytes(save_study(results[2].study))
    assert estimate(load_study(tmp_path / "study.zip")).links().equals(results[2].links())
    assert pickle.loads(pickle.dumps(results[0])).links().equals(results[0].links())


def test_trips_that_are_cut_off_are_named(roads):
    study = roads([*TWO_WAYS, ("lane", "B", "D", 1)], {("A", "B"): 900, ("A", "D"): 100}, {"lane": 100})
    result = estimate(study.with_model(closed=["lane"]))
    cut = estimate(study).flows().estimate[0, 2]
    assert result.lost().to_numpy().tolist() == [["A", "D", pytest.approx(cut)]]
    assert any("A → D" in warning and f"{cut:.0f} trips" in warning for warning in result.warnings)
    assert result.totals()["change"][0] == pytest.approx(-cut)
    everything = estimate(study.with_model(closed=["bridge", "ferry"]))
    assert len(everything.tables()["lost"]) == 2 and not everything.links()["estimate"].any()


def test_a_new_link_loads_the_trips_that_had_no_path(roads):
    study = roads([*TWO_WAYS, ("lane", "E", "D", 1)], {("A", "B"): 900, ("A", "D"): 100}, {"bridge": 900})
    after = links_of(study, new_links=[{"link": "causeway", "from_node": "B", "to_node": "E", "cost": 1}])
    assert after.loc["lane", "change"] == pytest.approx(estimate(study).flows().estimate[0, 2])


def test_growth_meets_its_totals_and_moves_no_other_trip(grid):
    old = estimate(grid).flows()

    def grown(**growth):
        return estimate(grid.with_model(growth=[growth])).flows()

    assert grown(origins=1.2, destinations=1.2).ranges.upper == pytest.approx(1.2 * old.ranges.upper)
    new = grown(zones=["n00", "n03"], origins=1.5, destinations=1.1).estimate
    assert new[:2].sum(axis=1) == pytest.approx(1.5 * old.estimate[:2].sum(axis=1))
    assert new[:, :2].sum(axis=0) == pytest.approx(1.1 * old.estimate[:, :2].sum(axis=0))
    assert new[2:, 2:] == pytest.approx(old.estimate[2:, 2:])

    homes = grown(zones=["n21"], add_origins=300, like="n03")
    assert homes.origins[-1] == "n21"
    assert homes.estimate[-1, :-1] == pytest.approx(300 * old.estimate[1] / old.estimate[1].sum())
    sent = homes.totals(np.arange(6), np.zeros(6, int))
    assert (sent.lower[-1, 0], sent.upper[-1, 0]) == pytest.approx((300, 300))
    assert homes.ranges.upper[-1, 0] > 1.5 * homes.estimate[-1, 0]
    shares = grown(zones=["n01"], add_origins=300).estimate[-1, :-1] / old.estimate.sum(axis=0)
    assert shares.argmax() == 0 and shares.argmin() == 4


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"closed": ["nowhere"]}, "nowhere cannot be closed"),
        ({"link_changes": [{"links": ["nowhere"], "cost": 2}]}, "nowhere cannot be changed"),
        ({"new_links": [BYPASS | {"to_node": "moon"}]}, "node moon"),
        ({"new_links": [BYPASS | {"to_node": "n00"}]}, "one node"),
        ({"new_links": [BYPASS | {"link": "n00-n01"}]}, "already a link"),
        ({"growth": [{"zones": ["n21"], "origins": 2}]}, "no such zone"),
        ({"growth": [{"zones": ["n00"], "add_origins": 2, "like": "moon"}]}, "moon"),
    ],
)
def test_a_change_that_names_what_the_study_lacks_is_refused_before_the_fit(
    grid, monkeypatch, changes, words
):
    monkeypatch.delattr(fit, "estimate_network")
    with pytest.raises(InputError, match=words):
        estimate(grid.with_model(**changes))


def test_given_routes_grow_without_a_network_but_need_one_to_divert():
    routes = pd.DataFrame({"route": ["r"], "origin": ["A"], "destination": ["B"], "links": ["bridge"]})
    counts = pd.DataFrame({"link": ["bridge"], "count": [100]})
    study = make_study(routes=routes, counts=counts)
    with pytest.raises(InputError, match="Add a link file"):
        estimate(study.with_model(closed=["bridge"]))
    tables = estimate(study.with_model(growth=[{"zones": ["A"], "origins": 1.5}])).tables()
    assert tables["links"]["change"].tolist() == pytest.approx([50], rel=1e-3)
    assert tables["totals"]["measure"].tolist() == ["trips"]

    links = pd.DataFrame(TWO_WAYS, columns=["link", "from_node", "to_node", "cost"])
    after = links_of(make_study(routes=routes, counts=counts, links=links), closed=["bridge"])
    assert after["change"].tolist() == pytest.approx([-100, 100, 100], rel=1e-3)


@pytest.mark.parametrize("model", [{}, {"route_choice": "fixed"}])
def test_classes_divert_together_and_add_up(model):
    study = classes.two_classes(classes.town(0, 6, congested=True), 0).with_model(**model)
    base = estimate(study)
    busiest = base.links().nlargest(1, "estimate")["link"].item()
    result = estimate(study.with_model(closed=[busiest], growth=[{"zones": ["z1"], "add_origins": 200}]))
    tables = result.tables()
    whole = tables["links_all_vehicles"].set_index("link")["change"]
    assert tables["links"].groupby("link")["change"].sum()[whole.index].tolist() == pytest.approx(
        whole.tolist(), abs=1e-6
    )
    lorries, before = (each.for_class("hgv").links().set_index("link") for each in (result, base))
    assert lorries["before"][before.index].tolist() == pytest.approx(before["estimate"].tolist())
    assert lorries.loc[busiest, "change"] == pytest.approx(-before.loc[busiest, "estimate"])
    assert estimate(result.for_class("hgv").study).links().set_index("link").equals(lorries)
    assert tables["flows"]["estimate"].sum() == pytest.approx(base.flows().estimate.sum() + 200)


def test_the_sentence_names_each_stretch_of_road_once(roads):
    other = [("hill", "A", "E", 7), ("dale", "E", "B", 7.5)]
    study = roads(TWO_WAYS + other, {("A", "B"): 900}, {"bridge": 1000})
    result = estimate(study.with_model(closed=["bridge"]))
    words = forecasts.sentence(result)
    assert words.startswith("If link bridge is closed, link ")
    assert ("ferry" in words) != ("quay" in words)
    assert forecasts.roads_table(result)["Road"].iloc[-1] == "Link bridge"
    assert forecasts.finding(estimate(study.with_model(growth=[{}]))) == "no road's traffic changes"
