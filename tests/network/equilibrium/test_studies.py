"""Studies in equilibrium, from their files to their results, as a user would run them.

Most are on two equal bridges between zones A and B in the west and C and D in the east, so by symmetry each
bridge truly carries half of the traffic.
"""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lcglm_core import compare_models, estimate, load_study, make_study
from lcglm_core.network.methods.equilibrium import pattern

FAULTS = Path(__file__).resolve().parents[2] / "cases" / "faults"
ROADS = {"Aw": 1, "Bw": 2, "wn": 3, "ne": 3, "ws": 3, "se": 3, "eC": 1, "eD": 4}
TRIPS = {"AC": 600, "AD": 300, "BC": 200, "BD": 400}
COUNTS = {"Aw": 900, "Bw": 600, "wn": 750, "ws": 750, "eC": 800, "eD": 700}
OLD = {"AC": 480, "AD": 330, "BC": 210, "BD": 330}


def bridges(counts=COUNTS, seed=OLD, roads=ROADS, data=None, capacity=800, **model):
    """A link's id begins with its two nodes, and zones are the nodes in capitals."""
    links = pd.DataFrame(
        [(k, k[0], k[1], cost, capacity if k.islower() else 3 * capacity) for k, cost in roads.items()],
        columns=["link", "from_node", "to_node", "cost", "capacity"],
    )
    nodes = sorted({node for link in roads for node in link[:2]})
    nodes = pd.DataFrame({"node": nodes, "zone": [node if node.isupper() else None for node in nodes]})
    if seed is not None:
        seed = pd.DataFrame([(*k, n) for k, n in seed.items()], columns=["origin", "destination", "trips"])
    counts = table(counts) if isinstance(counts, dict) else counts
    return make_study(links=links, nodes=nodes, seed=seed, counts=counts, model=model, **(data or {}))


def table(counts, **columns):
    return pd.DataFrame(counts.items(), columns=["link", "count"]).assign(**columns)


def fit(*args, **kwargs):
    result = estimate(bridges(*args, **kwargs))
    assert result.converged and result.model.route_choice == "equilibrium"
    return result


def cells(result, period=0):
    flows = result.flows(period)
    matrix = pd.DataFrame(flows.estimate, flows.origins, flows.destinations).stack()
    return {origin + destination: n for (origin, destination), n in matrix.items() if n > 0}


def total(result, period=0):
    return sum(cells(result, period).values())


def loads(result, column="estimate", period=0):
    return result.links(period).set_index("link")[column]


def warning(result, words):
    return next((doubt for doubt in result.warnings if words in doubt), None)


def fault(name, **model):
    result = estimate(load_study(FAULTS / name / "study.toml").with_model(**model))
    assert result.converged
    return result


# Faults that users have met.


def test_counts_on_the_old_road_divert_through_trips_and_do_not_inflate_local_ones():
    result = fault("congested-counts-inflate-total")
    assert total(result) == pytest.approx(6900, rel=0.1)
    assert cells(result)["23"] < 600
    assert loads(result)["motorway"] == pytest.approx(3500, rel=0.1)


def test_with_fixed_routes_the_inflated_total_is_warned_of_and_the_remedy_cures_it():
    result = fault("congested-counts-inflate-total", route_choice="fixed")
    doubt = warning(result, "The total has moved far")
    assert "routes that miss real paths" in doubt.advice
    assert not warning(estimate(result.study.with_model(**doubt.remedy[1])), "The total has moved far")


def test_a_motorways_trips_are_those_that_enter_it():
    assert total(fault("motorway")) == pytest.approx(4300, rel=0.02)


def test_a_banned_turn_is_not_taken():
    result = fault("sumo-banned-turn")
    assert result.routes()["links"].tolist() == ["in ahead round"]
    assert loads(result)["round"] == pytest.approx(300, rel=0.02)


def test_zones_that_share_a_junction_use_their_own_edges():
    result = fault("sumo-zones-share-a-junction")
    routes = result.routes()
    assert set(cells(result)) == {"westeast", "eastwest", "westnorth", "northeast"}
    assert routes.query("origin == 'west'")["links"].str.startswith("B1A1").all()
    assert routes.query("destination == 'east'")["links"].str.endswith("C1B1").all()


def test_cars_keep_off_a_footpath():
    result = fault("aequilibrae-walk-link")
    assert cells(result) == pytest.approx({"12": 400}, rel=0.02)
    assert "1" not in loads(result)


def test_a_seeds_external_trips_are_kept_or_their_loss_is_told():
    result = fault("seed-externals-dropped")
    told = [f.message for f in result.study.findings if f.level == "warning" and "500" in f.message]
    assert told or cells(result) == pytest.approx({"12": 100, "92": 500}, rel=0.05)


def test_a_link_with_a_blank_time_is_closed():
    result = fault("tntp-blank-time")
    assert cells(result) == pytest.approx({"12": 300}, rel=0.02)
    assert any(
        finding.level == "warning" and "closed" in finding.message for finding in result.study.findings
    )


# What the fit makes of each kind of observation.


@pytest.fixture(scope="module")
def plain():
    return fit()


def test_counts_bring_an_old_seed_nearer_the_truth(plain):
    assert not plain.warnings and plain.corrections().empty
    assert loads(plain)[list(COUNTS)].to_dict() == pytest.approx(COUNTS, rel=0.04)
    errors = [sum((guess[k] - n) ** 2 for k, n in TRIPS.items()) for guess in (cells(plain), OLD)]
    assert errors[0] < 0.7 * errors[1]
    assert loads(plain, "saturation")["se"] == pytest.approx(loads(plain)["se"] / 800)


def test_a_turn_count_counts_only_the_routes_that_make_the_turn():
    turns = {"Aw wn": 450, "Aw ws": 450, "ne eD": 350}
    result = fit(turns, seed={k: 0.8 * n for k, n in TRIPS.items()})
    assert set(result.counts()["kind"]) == {"turn"}
    assert cells(result) == pytest.approx(TRIPS, rel=0.08)


def test_a_screenline_is_the_sum_over_its_links():
    result = fit(table({"wn ws": 1500}, kind="screenline"))
    assert loads(result)[["wn", "ws"]].tolist() == pytest.approx([750, 750], rel=0.04)


def test_trip_ends_are_fitted_with_the_counts():
    ends = pd.DataFrame(
        {"zone": list("ABCD"), "origins": [1100, 400, 0, 0], "destinations": [0, 0, 800, 700]}
    )
    found = cells(fit({"wn": 750, "ws": 750}, data={"margins": ends}))
    assert (found["AC"] + found["AD"], found["BC"] + found["BD"]) == pytest.approx((1100, 400), rel=0.1)


@pytest.mark.parametrize("trips", [(1050, 450), (70, 30)])
def test_bands_shift_trips_between_short_and_long_pairs(trips):
    bands = pd.DataFrame({"lower": [0, 10], "upper": [10, 20], "trips": trips})
    result = fit({"wn": 750, "ws": 750}, data={"tld": bands})
    found = cells(result)
    assert result.study.data.bands_are_shares == (sum(trips) == 100)
    assert (found["AC"] + found["BC"], total(result)) == pytest.approx((1050, 1500), rel=0.07)
    assert result.tld["estimate"].iloc[0] == pytest.approx(found["AC"] + found["BC"])


def test_a_frozen_cell_keeps_the_seeds_value():
    found = cells(fit(frozen=[("A", "C")]))
    assert found["AC"] == pytest.approx(OLD["AC"])
    assert found["AD"] > 1.1 * OLD["AD"]


def test_slack_takes_traffic_that_no_route_explains():
    result = fit(COUNTS | {"ne": 1400}, slack=True, count_error=0.01)
    assert loads(result, "slack")["ne"] == pytest.approx(650, rel=0.2)
    assert total(result) == pytest.approx(1500, rel=0.1)


@pytest.mark.parametrize("pooling", ["separate", "period"])
def test_each_period_has_its_own_equilibrium(pooling):
    levels = {("2025-03-04", "08:00-09:00"): 1, ("2025-03-05", "08:00-09:00"): 1.05}
    levels |= {(date, "11:00-12:00"): 0.5 * level for (date, _), level in levels.items()}
    counts = pd.concat(
        table({k: round(n * level) for k, n in COUNTS.items()}, date=date, period=period)
        for (date, period), level in levels.items()
    )
    result = fit(counts, pooling=pooling)
    for k, period in enumerate(result.periods):
        assert total(result, k) == pytest.approx(1500 * levels[tuple(period)], rel=0.06)
        assert (loads(result, "time", k)["wn"] > 3.2) == (period.period == "08:00-09:00")
    assert len(result.periods) == 4 and not result.warnings


def test_a_validation_count_is_predicted_and_moves_nothing(plain):
    result = fit(pd.concat([table(COUNTS, role="fit"), table({"se": 300}, role="validate")]))
    assert cells(result) == pytest.approx(cells(plain))
    kept = result.counts().query("role == 'validate'").iloc[0]
    assert (kept["estimate"], kept["as_coded"]) == pytest.approx((750, 750), rel=0.05)
    assert kept["surprise"] < -3


def test_count_advice_names_a_link_that_tells_zones_apart():
    advice = fit({"wn": 750, "ws": 750}).advise_counts(2)
    assert set(advice["link"]) <= {"Aw", "Bw", "eC", "eD"}
    assert 0 < advice["total_gain"].iloc[0] < advice["total_gain"].iloc[1] < 1


def test_models_can_be_compared():
    compared = compare_models(bridges()).set_index("model")
    assert {"Seed adjusted", "Every route"} <= set(compared.index)
    assert compared.loc["Seed adjusted", "converged"] and np.isfinite(compared["pearson"]).all()


def test_a_result_survives_pickling():
    result = fit()
    copy = pickle.loads(pickle.dumps(result))
    for name, expected in result.tables().items():
        pd.testing.assert_frame_equal(copy.tables()[name], expected)


# Trust in the network and in the counts.

UNEVEN = COUNTS | {"wn": 1100, "ne": 1100, "ws": 400, "se": 400}


def test_an_uneven_split_is_put_down_to_the_network_and_not_the_matrix():
    result = fit(UNEVEN)
    assert loads(result)["wn"] == pytest.approx(1100, rel=0.08)
    assert loads(result, "as_coded")["wn"] == pytest.approx(total(result) / 2, rel=0.01)
    assert loads(result, "correction")["ws"] > 1 > loads(result, "correction")["wn"]
    assert total(result) == pytest.approx(1500, rel=0.05)


def test_a_trusted_network_is_not_corrected_and_the_counts_that_it_cannot_meet_are_listed():
    result = fit(UNEVEN, link_spread=0)
    assert (loads(result, "correction") == 1).all() and result.corrections().empty
    assert loads(result, "as_coded").tolist() == pytest.approx(loads(result).tolist())
    assert {"wn", "ws"} <= {row["Site"] for row in warning(result, "cannot meet").rows}


def test_exact_counts_are_met_closely():
    assert loads(fit(UNEVEN, count_error=0))[list(UNEVEN)].to_dict() == pytest.approx(UNEVEN, rel=0.05)


# Thin data and odd networks.


def test_with_no_seed_the_counts_are_still_met_on_both_bridges():
    result = fit(seed=None)
    assert loads(result)[list(COUNTS)].to_dict() == pytest.approx(COUNTS, rel=0.05)
    assert total(result) == pytest.approx(1500, rel=0.05)


def test_one_count_on_either_bridge_is_half_the_traffic():
    for counted, other in (("wn", "ws"), ("ws", "wn")):
        result = fit({counted: 750})
        assert 1350 < total(result) < 1600
        assert loads(result, "actual_lower")[other] < 750 < loads(result, "actual_upper")[other]


@pytest.mark.parametrize("free", [("Aw", "Bw", "eC", "eD"), ("wn", "ws")])
def test_links_may_cost_nothing(free):
    result = fit(roads=ROADS | dict.fromkeys(free, 0))
    assert loads(result)[list(COUNTS)].to_dict() == pytest.approx(COUNTS, rel=0.04)
    assert np.isfinite(result.links().drop(columns=["link", "count"]).to_numpy(float)).all()


def test_parallel_links_share_their_traffic():
    roads = {"Aw": 1, "Bw": 2, "we1": 6, "we2": 6, "eC": 1, "eD": 4}
    result = fit({"Aw": 900, "Bw": 600}, roads=roads)
    assert loads(result)[["we1", "we2"]].tolist() == pytest.approx([750, 750], rel=0.04)


def test_trips_to_an_unreachable_zone_are_told_of_and_load_no_link(plain):
    result = fit(seed=OLD | {"AE": 200}, roads=ROADS | {"Ew": 1})
    said = [*result.warnings, *(f.message for f in result.study.findings if f.level == "warning")]
    assert any("no path" in words or "no route" in words for words in said), said
    assert loads(result).to_dict() == pytest.approx(loads(plain).to_dict(), rel=0.03)


# Warnings of a fit that is wrong.


def test_a_seed_at_the_wrong_level_is_named_as_the_cause():
    result = fit(seed={k: n / 3 for k, n in OLD.items()})
    assert "a seed for another period" in warning(result, "The total has moved far").advice
    assert total(result) == pytest.approx(1500, rel=0.05)


def test_a_days_counts_taken_for_an_hours_are_warned_of_until_the_hours_are_set():
    study = bridges({k: 10 * n for k, n in COUNTS.items()}, {k: 10 * n for k, n in OLD.items()})
    assert warning(estimate(study), "times its link's capacity").effect >= 0.9
    assert not estimate(study.with_model(capacity_hours=10)).warnings


def test_misfit_beyond_the_counts_own_scatter_is_called_the_models():
    counts = pd.concat(
        table({k: round(n * level) for k, n in UNEVEN.items()}, date=f"2025-03-0{day}")
        for day, level in ((3, 0.98), (4, 1), (5, 1.02))
    )
    assert warning(fit(counts, link_spread=0), "the model's error, not counting error")
    assert not warning(fit(counts), "the model's error")


def test_an_assignment_that_does_not_converge_says_so_first(monkeypatch):
    whole = pattern.equilibrate
    monkeypatch.setattr(
        pattern,
        "equilibrate",
        lambda *args, **more: replace(whole(*args, **more), gaps=(0.03,), converged=False),
    )
    result = estimate(bridges())
    assert not result.converged
    assert "The assignment did not converge: its gap is 0.03" in result.warnings[0]


# Whole towns.

MISCODED = {"Mill_Bridge_E", "Station_Road_3_N", "Station_Road_3_S"}


def test_the_examples_miscoded_roads_are_found(example):
    found = estimate(example("congested/study")).corrections()["link"]
    assert set(found) <= MISCODED
    assert {link.rsplit("_", 1)[0] for link in found} == {link.rsplit("_", 1)[0] for link in MISCODED}


def test_the_examples_corrections_are_true_ones_and_help_with_unseen_counts(example):
    result = estimate(example("congested/study"))
    assert result.converged and not result.warnings and not result.study.findings
    assert set() < set(result.corrections()["link"]) <= MISCODED
    kept = result.counts().query("role == 'validate'")
    errors = kept[["estimate", "as_coded"]].sub(kept["count"], axis=0).abs().mean()
    assert errors["estimate"] < errors["as_coded"]


@pytest.mark.parametrize("route_choice", ["equilibrium", "fixed"])
def test_a_real_freeway_with_no_routes_meets_its_counts_or_says_that_it_cannot(shared, route_choice):
    folder = shared / "data" / "bo4mob" / "2corridor"
    counts = sorted(str(file) for file in (folder / "counts").glob("*221014_08-09.csv"))
    study = make_study(links=folder / "net.xml", zones=folder / "taz.xml", counts=counts)
    result = estimate(study.with_model(route_choice=route_choice))
    found = result.counts(every=True)
    routed = found["estimate"] - found["slack"]
    met = (2 * (routed - found["count"]) ** 2 / (routed + found["count"]) < 5**2).mean()
    assert (met >= 0.85) != bool(warning(result, "cannot meet"))
