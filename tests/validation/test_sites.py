"""Choosing how counts are used, and what is advised when they fail."""

import pandas as pd
import pytest

from lcglm_core import estimate, make_study
from lcglm_core.io.count_choices import with_count_role
from lcglm_core.validation import sites
from lcglm_core.validation.review import review


def street(blocks, counts=900, **columns):
    """A two-way street between zones A and B, counted both ways on every block."""
    ends = [(k, k + 1) for k in range(blocks)] + [(k + 1, k) for k in range(blocks)]
    links = pd.DataFrame(ends, columns=["from_node", "to_node"]).assign(link=[f"{a}-{b}" for a, b in ends])
    nodes = pd.DataFrame({"node": range(blocks + 1), "zone": ["A", *[""] * (blocks - 1), "B"]})
    counted = links[["link"]].assign(count=counts, **columns)
    return make_study(links=links, nodes=nodes, counts=counted, model={"count_error": 0.1})


@pytest.mark.parametrize(("blocks", "roads"), [(9, 0), (10, 2), (20, 4)])
def test_a_fifth_of_the_roads_are_drawn_with_both_their_directions(blocks, roads):
    drawn = sites.random_sites(street(blocks).data)
    assert len(drawn) == 2 * roads
    assert {"-".join(link.split("-")[::-1]) for link in drawn} == set(drawn)


def test_failures_come_first_and_a_site_set_aside_keeps_its_row_and_its_reason():
    study = with_count_role(street(6, [900] * 10 + [1500, 5]), "6-5", "ignore", "Roadworks")
    tests = review(estimate(study))
    table = sites.site_table(study.data, tests.hourly)
    failing = (~tests.hourly["passed"]).sum()
    assert table["link"][[0, failing]].tolist() == ["5-4", "6-5"] and len(table) == 12
    assert table.iloc[failing][["role", "reason", "count"]].tolist() == ["ignore", "Roadworks", 5]
    listed = tests.sections["counts"].tables["Counts left out of the fit, and why"]
    assert listed.to_numpy().tolist() == [["6-5", "Set aside", 1, "Roadworks"]]


@pytest.mark.parametrize(("kept_back", "one_sided"), [([1500] * 5, True), ([1500] * 3 + [400] * 2, False)])
def test_failures_that_lie_to_one_side_are_put_down_to_a_common_cause(kept_back, one_sided):
    study = street(6, [900] * 7 + kept_back, role=["fit"] * 7 + ["validate"] * 5)
    advice = " ".join(review(estimate(study)).sections["counts"].advice)
    assert ("too low at 100% of the failing counts" in advice) == one_sided
    assert "better than it predicts others" in advice
