"""Every sentence must be true of the result."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from lcglm_core import estimate
from lcglm_core.core.settings import MatrixModel
from lcglm_core.report.assumptions import assumptions
from lcglm_core.report.rounding import range_table
from lcglm_core.report.story import tell

EXAMPLES = [
    "four-zones/m0",
    "four-zones/m2",
    "city/study",
    "leicester/m1",
    "leicester/laplacian",
    "town/study",
]


def numbers(text):
    return [float(number.replace(",", "")) for number in re.findall(r"\d[\d,]*\.?\d*", text)]


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_story_has_the_results_figures_and_no_jargon(example, name):
    result = estimate(example(name))
    story, flows, n = tell(result), result.flows(), len(result.study.data.zones)
    assert numbers(story.lead)[0] == pytest.approx(np.nansum(flows.estimate), rel=0.005)
    between = np.nan_to_num(flows.estimate[:n, :n]) * (1 - np.eye(n))
    cell = np.unravel_index(between.argmax(), between.shape)
    low, high = numbers(story.cards[1].value)
    assert low <= round(flows.ranges.actual_lower[cell]) < round(flows.ranges.actual_upper[cell]) <= high
    assert (low, high) == pytest.approx([end[cell] for end in flows.ranges[3:]], rel=0.01, abs=1)
    assert story.lead.endswith(f"likely to be {story.cards[1].value} trips.")
    assert story.largest["estimate"].iloc[0] == pytest.approx(np.nanmax(flows.estimate))
    said = " ".join([story.lead, story.ranges, *story.assumptions, *map(str, story.cards)])
    assert not re.search(r"\b(nan|None|inf|prior|seed|slack|credible|coefficient|Poisson)\b|[τνωψλκ`]", said)


def test_sector_totals_add_up_the_cells(example):
    result = estimate(example("city/study"))
    sectors = result.study.data.places["sector"].to_numpy()
    for origin, destination, total in tell(result).sectors[["origin", "destination", "estimate"]].to_numpy():
        block = result.flows().estimate[np.ix_(sectors == origin, sectors == destination)]
        assert total == pytest.approx(block.sum())


def test_ranges_are_rounded_outwards():
    rows = [("a", 1234.5, 1019.4, 1450.6), ("b", 3.26, 0.04, 9.91), ("c", 500, 500, 500), ("d", np.nan, 0, 0)]
    table = range_table(pd.DataFrame(rows, columns=["label", "estimate", "actual_lower", "actual_upper"]), "")
    assert table.to_numpy().tolist() == [
        ["a", "1,010 to 1,460", "1,230"],
        ["b", "0 to 9.9", "3.3"],
        ["c", "500", "500"],
    ]


@pytest.mark.parametrize(
    ("bands", "model", "said"),
    [
        (False, {"cost": 0.1}, "halve with every 6.9 cost units. The strength of this is an assumption"),
        (True, {"cost": 0.1}, "an assumption, not a measurement"),
        (True, {"cost": "estimate"}, "worked out from observed trip lengths"),
        (True, {"cost": {"mean": 0.1, "sd": 0.01}}, "partly on observed trip lengths"),
        (False, {"mean_cost": 9}, "guided by a stated average trip cost"),
        (False, {"cost": -0.1}, "The cost of a journey affects"),
        (False, {"cost": "off"}, "nothing to do with where it starts"),
        (False, {"diagonal": -1}, "less likely to stay"),
        (False, {"unmatched": "average"}, "scaled to agree"),
        (
            False,
            {"growth": [{"zones": ["1"], "origins": 1.5}]},
            "what-if, in which trips from zone 1 rise by 50%",
        ),
    ],
)
def test_a_matrixs_assumptions_follow_its_settings(example, bands, model, said):
    study = example("four-zones/m1")
    data = replace(study.data, seed=None, bands=study.data.bands if bands else None)
    assert said in " ".join(assumptions(estimate(replace(study, data=data, model=MatrixModel(**model)))))


def test_a_networks_assumptions_follow_its_settings(example):
    study = example("leicester/laplacian")
    exact = " ".join(assumptions(estimate(study)))
    assert "9 traffic counts." in exact and "no mistakes" in exact and "20 routes supplied" in exact
    assert "typically out by 5%" in " ".join(assumptions(estimate(study.with_model(count_error=0.05))))
