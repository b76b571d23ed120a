"""Small files that once gave a wrong answer or none, each with its right one."""

from pathlib import Path

import pytest

from lcglm_core import load_study, make_study
from lcglm_core.core.messages import InputError
from lcglm_core.io.log import Question
from lcglm_core.io.sorting import sort_files

FAULTS = Path(__file__).resolve().parents[2] / "cases" / "faults"
DAY, NEXT = "2025-03-18", "2025-03-19"
QUARTERS = ("00", "15", "30", "45")


def case(name):
    return load_study(FAULTS / name / "study.toml")


@pytest.mark.parametrize(
    ("name", "columns", "expected"),
    [
        ("classes-cannot-be-added", "link count", [("101", 480), ("102", 360)]),
        ("one-class-as-count", "link count", [("101", 480), ("102", 360)]),
        ("counter-id-as-link-id", "link count", [("1", 100), ("2", 500), ("3", 900)]),
        ("direction-column-ignored", "links count", [(("1:reverse",), 400)]),
        ("rows-by-direction", "link count", [("101_N", 400), ("101_S", 300)]),
        ("link-id-mixed-case", "link date count", [("Mill", "2025-03-04", 400), ("Mill", DAY, 420)]),
        (
            "date-in-parts",
            "date period count",
            [(DAY, "8", 120), (DAY, "9", 100), (NEXT, "8", 125), (NEXT, "9", 105)],
        ),
    ],
)
def test_the_counts_are_right(rows, name, columns, expected):
    assert rows(case(name), columns) == expected


@pytest.mark.parametrize(
    ("name", "hour", "counts"),
    [
        ("quarter-hours-as-hours", "08", (100, 115, 130, 145)),
        ("wide-quarter-hours", "07", (100, 110, 120, 130)),
    ],
)
def test_quarter_hours_last_a_quarter_of_an_hour(rows, name, hour, counts):
    expected = [
        ("101", f"{hour}:{minute}", count, 0.25) for minute, count in zip(QUARTERS, counts, strict=True)
    ]
    assert rows(case(name), "link period count hours")[:4] == expected


def answered(name, file, **options):
    return make_study(routes=FAULTS / name / "routes.csv", counts={"file": FAULTS / name / file, **options})


def test_an_id_is_never_the_count_and_the_line_that_is_offered_works(rows):
    with pytest.raises(Question, match=r'columns.count = \["cars", "trucks"\]'):
        case("count-id-as-count")
    study = answered("count-id-as-count", "counts.csv", columns={"count": ["cars", "trucks"]})
    assert rows(study) == [("101", 430), ("102", 320)]


def test_a_file_of_one_site_is_asked_for_its_link(rows):
    with pytest.raises(Question, match=r'names no link.*link = "101"'):
        case("timestamp-as-link")
    for link in ("101", "{name}"):
        study = answered("timestamp-as-link", "101.csv", link=link)
        assert rows(study, "link count hours") == [("101", 40, 5 / 60), ("101", 44, 5 / 60)]


def test_ids_that_contradict_their_nodes_are_refused_and_either_can_be_chosen(rows):
    with pytest.raises(InputError, match="the id and the nodes name different links"):
        case("link-id-contradicts-nodes")
    folder = FAULTS / "link-id-contradicts-nodes"
    for unread, counts in (("link", [100, 500, 900]), ("from_node", [900, 100, 500])):
        study = make_study(
            links=folder / "links.csv", counts={"file": folder / "counts.csv", "columns": {unread: ""}}
        )
        assert [count for _, count in rows(study)] == counts


@pytest.mark.parametrize(
    ("text", "role"),
    [
        ((FAULTS / "not-transport" / "budget.csv").read_text(), ""),
        ("Item,Q1,Q2,Q3\nPay,12,13,1\nRent,4,4,2\nTravel,9,12,3\n", ""),
        ("Name,Age,Height\nAnn,31,170\nBo,45,181\nCy,27,165\nDi,60,158\n", ""),
        ("Stop,Boardings,Alightings\nDepot,120,0\nMill Lane,80,110\nPark,0,90\n", "margins"),
        ("Arm,Entering,Exiting\nNorth,620,560\nEast,410,450\nSouth,580,600\n", "margins"),
        ("id,latitude,longitude,direction,count\n1,52.0,-1.0,E,900\n", "counts"),
        ("SCATS Number,Date,V00,V01,V02\n970,2025-03-18,1,2,3\n", "counts"),
        ("from_node,to_node,Cars,HGV\n1,2,300,40\n", "counts"),
        ("5 Minutes,Flow (Veh/5 Minutes)\n03/18/2025 8:00,40\n", "counts"),
        ("from_node,to_node,length,AB_Flow,BA_Flow\n1,2,3,300,40\n", "links"),
        ("zone,x,y,cars,vans\n1,0,0,300,40\n", "zones"),
    ],
)
def test_a_dropped_file_gets_its_role_or_none(text, role):
    assert sort_files([("Book1.csv", text.encode())])[0].role == role


def test_a_turning_sheet_takes_its_role_from_the_files_beside_it():
    sheet = [("a.csv", b"TIME,NBL,NBT,NBR,SBT\n07:00,1,2,3,4\n")]
    roles = [sort_files(sheet, beside)[0].role for beside in ([], ["margins"], ["links"])]
    assert roles == ["margins", "seed", "counts"]
