"""Lines and junctions, from their files to their flows."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lcglm_core import InputError, compare_models, estimate, load_study, make_study, save_study
from lcglm_core.io.assembly import build_study
from lcglm_core.io.sorting import sort_files
from lcglm_core.matrix import support
from lcglm_core.matrix.result import single
from tests.matrix.problems import data_of, fit

FAULTS = Path(__file__).parents[1] / "cases" / "faults"
TEMPLATES = Path(__file__).parents[2] / "assets" / "templates"
ON, OFF = [120, 80, 60, 150, 90, 40, 10, 0], [0, 10, 45, 90, 170, 110, 55, 70]
SHEET = "time,NBL,NBT,NBR,SBL,SBT,SBR,EBL,EBT,EBR,WBL,WBT,WBR\n" + "".join(
    f"{time},,50,9,7,60,8,5,30,6,4,20,3\n" for time in ("07:30", "07:45", "08:00", "08:15")
)


def dropped(**files):
    return build_study(sort_files((f"{name}.csv", text.encode()) for name, text in files.items()))


def fluid(on, off):
    """Everyone on board is equally likely to leave: the textbook recursion, with no balancing."""
    cells, aboard = np.zeros((len(on), len(on))), np.zeros(len(on))
    for stop in range(len(on)):
        cells[:, stop] = aboard * off[stop] / (aboard.sum() or 1)
        aboard -= cells[:, stop]
        aboard[stop] = on[stop]
    return cells


@pytest.mark.parametrize("number", range(6))
def test_a_line_with_no_seed_is_the_textbook_recursion(number):
    trips = np.triu(np.random.default_rng(number).poisson(0.3 + number, (14, 14)), 1)
    trips[:5, 5:] *= number % 2  # Half of the buses empty on the way.
    result = fit(data_of(trips.sum(1), trips.sum(0)), pairs="onward")
    np.testing.assert_allclose(result.flows().estimate, fluid(trips.sum(1), trips.sum(0)), atol=1e-6)
    assert not np.tril(result.flows().ranges.actual_upper).any()
    assert not [warning for warning in result.warnings if "very few" not in warning]


def test_the_bus_line_fault():
    for study in (
        load_study(FAULTS / "bus-line/study.toml"),
        dropped(a=(FAULTS / "bus-line/line12.csv").read_text()),
    ):
        result = estimate(study)
        assert result.model.pairs == "onward"
        np.testing.assert_allclose(result.flows().estimate, fluid(ON, OFF), atol=1e-6)
    (warning,) = estimate(study.with_model(pairs="all")).warnings
    assert "backwards" in warning and warning.remedy[1] == {"pairs": "onward"}


def test_the_junction_fault():
    study = dropped(a=(FAULTS / "junction-arms/junction.csv").read_text())
    assert (study.data.origins.sum(), study.data.destinations.sum()) == (1910, 1890)
    cells = estimate(study).flows().estimate
    assert cells.shape == (4, 4) and not cells.diagonal().any() and cells.sum() == pytest.approx(1900)
    # Balancing leaves odds ratios alone, so this one is the preference for going ahead, twice.
    assert cells[0, 2] * cells[3, 1] / (cells[0, 1] * cells[3, 2]) == pytest.approx(9)


def test_the_band_shares_fault():
    study = load_study(FAULTS / "band-shares-message/study.toml")
    assert any("add up to 0.1 " in finding.message for finding in study.findings)


@pytest.mark.parametrize(
    ("header", "pairs"),
    [
        ("Stop,Boardings,Alightings", "onward"),
        ("stop_id,Ons,Offs", "onward"),
        ("Stop name,In,Out", "onward"),
        ("Place,Total boardings,Total alightings", "onward"),
        ("Interchange,On-ramp,Off-ramp", "onward"),
        ("Arm,In,Out", "turns"),
        ("Approach,Arrivals,Departures", "turns"),
        ("Station,Entries,Exits", "between"),
    ],
)
def test_headings_choose_the_job_and_which_end_is_which(header, pairs):
    study = dropped(data=f"{header}\nA,30,0\nB,20,10\nC,15,25\nD,0,30\n")
    assert list(study.data.origins) == [30, 20, 15, 0]
    assert estimate(study).model.pairs == pairs


def test_a_zones_trips_in_are_its_destinations_until_it_is_called_an_arm():
    study = dropped(data="zone,in,out\n1,30,10\n2,20,30\n3,10,20\n")
    assert estimate(study).flows().estimate.sum(axis=0) == pytest.approx([30, 20, 10])
    assert estimate(study.with_model(pairs="turns")).flows().estimate.sum(axis=1) == pytest.approx(
        [30, 20, 10]
    )


def test_a_networks_stations_are_not_taken_for_a_line():
    assert (
        estimate(dropped(a="Station,Boardings,Alightings\nA,30,25\nB,20,25\nC,20,20\n")).model.pairs
        == "between"
    )


def test_compass_names_overrule_the_order_of_the_rows():
    rows = {"North": "620,560", "East": "410,450", "South": "580,610", "West": "300,290"}
    tables = [
        estimate(dropped(a="arm,in,out\n" + "".join(f"{arm},{rows[arm]}\n" for arm in arms))).tables()[
            "flows"
        ]
        for arms in (rows, ["North", "South", "East", "West"])
    ]
    first, second = (
        table.astype({"origin": str, "destination": str}).set_index(["origin", "destination"])
        for table in tables
    )
    np.testing.assert_allclose(second.loc[first.index], first, rtol=1e-6)


def test_counters_that_do_not_add_up_are_reconciled_with_a_note():
    result = fit(data_of([*ON[:-1], 2], [1, *OFF[1:-1], 55]), pairs="onward", unmatched="origins")
    assert result.flows().estimate.sum(axis=1) == pytest.approx(ON)
    assert not result.warnings and sum("scaled" in note or "counter" in note for note in result.notes) == 2
    assert "differ by 1" in fit(data_of(ON, np.array(OFF) * 0.84), pairs="onward").warnings[0]


@pytest.mark.parametrize(
    ("on", "off", "message"),
    [
        (ON, [0, 125, 45, 90, 55, 110, 55, 70], "125 passengers get off at z1, but only 120"),
        (ON, [40, 10, 45, 90, 130, 110, 55, 70], "get off at z0"),
        ([*ON[:-1], 60], OFF, "60 passengers get on at z7, which is the last stop"),
    ],
)
def test_totals_that_cannot_be_met_name_the_stop(on, off, message):
    with pytest.raises(InputError, match=message):
        fit(data_of(on, off), pairs="onward")


def test_banned_pairs_and_an_arm_that_cannot_be_met():
    data = data_of([60, 40, 50, 30], [50, 45, 55, 30])
    assert fit(data, pairs="turns", banned=[("z0", "z1")]).flows().ranges.actual_upper[0, 1] == 0
    with pytest.raises(InputError, match="nowhere"):
        fit(data, banned=[("z0", "nowhere")])
    with pytest.raises(InputError, match="arm z0 must"):
        fit(data_of([90, 5, 5], [90, 5, 5]), pairs="turns")


def test_the_quick_test_of_room_agrees_with_the_maximum_flow(monkeypatch):
    rng, found = np.random.default_rng(0), []
    for size in [4, 5, 12] * 8:
        allowed = ~np.tri(size, k=-1, dtype=bool) if size > 8 else rng.random((size, size)) < 0.7
        trips = (rng.poisson(0.15, allowed.shape) + np.eye(size)) * (
            allowed := allowed | np.eye(size, dtype=bool)
        )
        found.append((allowed, trips.sum(1), trips.sum(0)))
    quick = [support.find_support(*each).cells for each in found]
    assert 0 < sum(support._has_room(*each) for each in found) < len(found)
    monkeypatch.setattr(support, "_has_room", lambda *_: False)
    assert all(
        np.array_equal(cells, support.find_support(*each).cells)
        for cells, each in zip(quick, found, strict=True)
    )


def test_a_loop_in_any_order_with_blank_ends_and_names():
    study = dropped(a="seq,stop_id,stop_name,on,off\n3,7,Hub,,25\n1,7,Hub,20,\n2,8,Mill,15,10\n")
    assert study.data.zones == ("7", "8", "7 (2)") and study.data.places["name"].iloc[1] == "Mill"
    assert estimate(study).flows().estimate[0] == pytest.approx([0, 10, 10])


LINES = """Route,Direction,Stop,Time,Ons,Offs
1,out,A,7:00,30,0
,,B,7:05,20,10
,,C,7:10,0,40
1,back,C,8:00,50,0
,,B,8:05,10,20
,,A,8:10,0,40
2,out,A,9:00,10,0
,,D,9:05,30,25
,,E,9:10,0,15
"""


def test_many_lines_are_fitted_in_one_go_and_one_that_cannot_be_is_named(tmp_path):
    study = dropped(lines=LINES)
    (tmp_path / "a.lcglm").write_bytes(save_study(study))
    result = pickle.loads(pickle.dumps(estimate(load_study(tmp_path / "a.lcglm"))))
    assert [period.label for period in result.periods] == ["Line 1, out", "Line 1, back"]
    assert "Line 2, out" in result.warnings[0] and "get off at D" in result.warnings[0]
    back, _ = single(result, 1)
    assert back.flows().origins == ("C", "B", "A")
    assert result.flows(1).estimate[2, :2] == pytest.approx([30, 20])
    assert result.flows(1).totals(np.arange(5) // 2, np.zeros(5, int)).estimate.ravel() == pytest.approx(
        [10, 50, 0]
    )
    flows = result.tables()["flows"]
    assert list(flows)[:4] == ["line", "direction", "origin", "destination"]
    assert flows.groupby("direction")["estimate"].sum().to_dict() == pytest.approx({"out": 50, "back": 60})
    assert len(compare_models(study)) == 1


def test_each_line_takes_its_own_seed():
    stops = pd.DataFrame({"stop": list("ABCD"), "boardings": [20, 20, 0, 0], "alightings": [0, 0, 20, 20]})
    pairs = pd.DataFrame({"origin": list("AABB"), "destination": list("CDCD")})
    seed = pd.concat([pairs.assign(line="x", trips=[9, 1, 1, 9]), pairs.assign(line="y", trips=[1, 3, 3, 1])])
    result = estimate(make_study(margins=pd.concat([stops.assign(line=line) for line in "xyz"]), seed=seed))
    assert [result.flows(k).estimate[0, 2] for k in range(3)] == pytest.approx([18, 5, 10])
    assert any("nothing for 1 table" in finding.message for finding in result.study.findings)


def test_a_repeated_stop_is_refused_with_its_rows():
    with pytest.raises(InputError, match="stop B more than once, in rows 3 and 4"):
        dropped(a="stop,on,off\nA,9,0\nB,4,3\nB,1,2\nC,0,9\n")


def test_a_turning_sheet_alone_is_a_junction_with_its_turns_observed():
    result = estimate(dropped(turns=SHEET))
    data = result.study.data
    assert (result.model.pairs, data.zones) == ("turns", ("North", "East", "South", "West"))
    assert list(data.observed[0]) == [0, 28, 240, 32] and data.origins[2] == 236
    assert result.flows().estimate[2, 3] == 0 and result.spread_from == "usual"


def test_a_turning_sheet_seeds_new_arm_totals():
    study = dropped(old=SHEET, arms="Leg,In,Out\nN,600,464\nE,216,368\nS,472,560\nW,328,224\n")
    assert estimate(study).flows().estimate == pytest.approx(2 * study.data.seed, rel=1e-6)


@pytest.mark.parametrize(
    ("file", "pairs"), [("bus-line/stops.csv", "onward"), ("junction/arms.csv", "turns")]
)
def test_the_templates_fit_as_they_are(file, pairs):
    result = estimate(dropped(template=(TEMPLATES / file).read_text()))
    assert result.model.pairs == pairs and not result.warnings


def test_a_pair_of_columns_for_each_period():
    header = "Stop,AM Ons,AM Offs,PM Ons,PM Offs,Total Ons,Total Offs"
    result = estimate(dropped(a=f"{header}\nA,5,0,6,0,11,0\nB,2,3,1,2,3,5\nC,0,4,0,5,0,9\n"))
    assert [period.label for period in result.periods] == ["AM", "PM"]
    assert [result.flows(k).estimate[0, 2] for k in (0, 1)] == pytest.approx([2, 4])


def test_a_table_of_journeys_by_line_gives_each_line_its_totals():
    rows = [
        (line, a, b, 3 + a + b)
        for line, stops in (("x", 3), ("y", 11))
        for b in range(stops)
        for a in range(b)
    ]
    journeys = pd.DataFrame(rows, columns=["line", "origin", "destination", "trips"])
    result = estimate(make_study(margins=journeys, observed=journeys))
    assert result.model.pairs == "onward" and result.parts[1].flows().origins[-2:] == ("9", "10")
    np.testing.assert_allclose(result.parts[0].flows().estimate, result.parts[0].study.data.observed)


def test_sums_that_differ_by_rounding_make_no_external_zone_in_any_period():
    text = "zone,period,origins,destinations\n1,AM,500,600\n2,AM,601,500\n1,PM,700,600\n2,PM,500,900\n"
    assert [part.flows().estimate.shape for part in estimate(dropped(a=text)).parts] == [(2, 2), (3, 2)]
