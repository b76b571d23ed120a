"""Studies saved in format 2 open whole. The files are never rewritten: a later format must migrate them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lcglm_core import cli, estimate, load_study, make_study

SAVED = Path(__file__).parent / "saved"


def table(text):
    header, *rows = (line.split(",") for line in text.split())
    return pd.DataFrame(rows, columns=header)


def network():
    """Two synthetic roads from zone 1 to zone 4, and a third that a banned turn keeps empty."""
    return make_study(
        name="Two roads",
        links=table(
            """link,from_node,to_node,cost,capacity,type in,1,5,1,,local a,5,2,5,900,main b,2,4,5,900,main
            c,5,3,6,900,main d,3,4,6,900,main short,5,4,1,900,local"""
        ),
        nodes=table("node,zone 1,1 4,4"),
        turns=table("from_link,to_link in,short"),
        seed=table("origin,destination,period,trips 1,4,07:00-08:00,900 1,4,17:00-18:00,500"),
        counts=table("link,period,count in,07:00-08:00,1000 in,17:00-18:00,600"),
        model={"capacity_hours": 1.0, "road_types": {"local": {"lane_capacity": 0}}, "count_error": 0.01},
        scenarios={
            "Closed": {"closed": ["a"], "count_error": 0.01},
            "Bypass": {
                "link_spread": 0.1,
                "link_changes": [{"links": ["c"], "capacity": 0.5}],
                "new_links": [{"link": "e", "from_node": "2", "to_node": "3", "cost": 1, "directed": False}],
                "growth": [{"zones": ["1"], "origins": 1.2}],
                "classes": {"car": {}, "hgv": {"pcu": 2.3}},
            },
        },
        criteria={"geh": 4.0},
    )


def matrix():
    """A synthetic bus line, whose totals leave its trips no choice."""
    return make_study(
        name="Three stops",
        margins=table("zone,origins,destinations A,50,0 B,20,10 C,0,60"),
        seed=table("origin,destination,trips A,B,1 A,C,4 B,C,2"),
        model={"pairs": "onward", "seed_source": "observed", "seed_sample": 0.1},
        scenarios={"Modelled": {"pairs": "between", "banned": [["C", "A"]]}},
    )


@pytest.mark.parametrize(
    ("make", "trips"), [(network, {(0, 1): 1000}), (matrix, {(0, 1): 10, (0, 2): 40, (1, 2): 20})]
)
def test_a_saved_study_has_its_settings_data_and_trips(make, trips):
    study, made = load_study(SAVED / f"{make.__name__}-2.lcglm"), make()
    for part in ("name", "model", "scenarios", "criteria"):
        assert getattr(study, part) == getattr(made, part)
    np.testing.assert_array_equal(study.data.seed, made.data.seed)
    flows = estimate(study).flows().estimate
    assert {cell: flows[cell] for cell in trips} == pytest.approx(trips, rel=0.02)


def test_the_command_line_forecasts_a_saved_scenario(tmp_path, capsys):
    words = ["fit", SAVED / "network-2.lcglm", "--scenario", "Closed", "--out", tmp_path]
    assert cli.main(list(map(str, words))) == 0
    links = pd.read_csv(tmp_path / "links.csv").query("period == '07:00-08:00'").set_index("link")
    assert links["estimate"][["a", "c"]].tolist() == pytest.approx([0, 1000], abs=20)
    assert (
        links["change"]["c"] == pytest.approx(-links["change"]["a"], rel=0.01) and links["change"]["c"] > 500
    )
    assert "07:00-08:00: If " in capsys.readouterr().out
