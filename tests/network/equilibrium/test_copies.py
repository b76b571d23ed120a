"""Counts that an agency gives more than once, and traffic that no matrix explains."""

import numpy as np
import pandas as pd
import pytest

from lcglm_core import estimate, make_study
from tests.network.equilibrium.test_posterior import simulated
from tests.network.equilibrium.test_studies import COUNTS, OLD, ROADS, fit


def copies(result):
    links = result.system().data.counts["link"].sort_values()
    groups = links.groupby(result.equilibrium().sight.measurement).agg(" ".join)
    return {group for group in groups if " " in group}


def test_equal_counts_along_a_road_are_copies_and_those_on_rival_roads_are_not():
    assert copies(fit(COUNTS | {"ne": 750})) == {"ne wn"}
    assert copies(fit(COUNTS | {"ne": 751})) == set()


def test_the_halves_of_a_two_way_count_are_copies():
    roads = ROADS | {link[::-1]: cost for link, cost in ROADS.items()}
    seed = OLD | {pair[::-1]: trips for pair, trips in OLD.items()}
    assert copies(fit({"Aw": 900, "wA": 900, "wB": 600, "Bw": 640}, seed, roads)) == {"Aw wA"}


@pytest.mark.parametrize(("others", "expected"), [(1_500, {"Aw eC"}), (3_500, set())])
def test_equal_counts_are_copies_only_if_they_share_much_of_their_traffic(others, expected):
    seed = {"AC": 2_000, "AD": others, "BC": others, "BD": 400}
    counts = {"Aw": 2_000 + others, "eC": 2_000 + others}
    assert copies(fit(counts, seed, capacity=9_000)) == expected


def local_traffic_learnt(seed, size):
    """Every link is counted, so that flows which do not add up at the nodes show."""
    study, _, flows = simulated(seed, miscoding=0)
    extra = size * flows.mean() * np.random.default_rng(seed).normal(size=len(flows))
    counts = (flows + extra).clip(lower=1).rename("count").reset_index()
    seed = pd.DataFrame(study.data.seed, study.data.zones, study.data.zones)
    links = study.data.links[["link", "from_node", "to_node", "cost", "capacity"]]
    return (
        estimate(make_study(links=links, seed=seed, counts=counts)).equilibrium()._link_variances[-1] ** 0.5
    )


@pytest.mark.parametrize("size", [0, 0.1, 0.25])
def test_local_traffic_is_learnt(size):
    learnt = np.mean([local_traffic_learnt(seed, size) for seed in range(3)])
    assert learnt == pytest.approx(size, abs=0.05)
