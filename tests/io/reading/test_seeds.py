"""A seed for each period and class."""

import bz2
import gzip

import pytest

from lcglm_core import InputError
from lcglm_core.io.log import Question
from lcglm_core.io.reading import read
from lcglm_core.io.tables.spans import span

NETWORK = {"links": "from,to\n1,2\n2,1\n", "counts": "link,period,count\n1-2,07:00-08:00,9\n1-2,PM,9\n"}
SEED = (
    "origin,destination,period,class,trips\n"
    "1,2,7-8am,car,100\n1,2,7-8am,hgv,10\n2,1,pm,car,60\n1,2,pm,car,30\n"
)


def cells(seeds):
    return {key: [values[0, 1], values[1, 0]] for key, values in seeds.items()}


def test_a_long_seed_is_split_and_its_periods_are_spelt_as_the_counts_spell_them(study, said):
    found = study(**NETWORK, seed=SEED)
    assert cells(found.data.seeds) == {
        ("07:00-08:00", "car"): [100, 0],
        ("07:00-08:00", "hgv"): [10, 0],
        ("PM", "car"): [30, 60],
    }
    assert found.data.seed.tolist() == [[0, 70], [30, 0]] and not said(found, "warning")
    assert study(**NETWORK, seed=(SEED, {"transpose": True})).data.seeds["PM", "car"][0, 1] == 60


def test_a_row_for_all_vehicles_is_not_added_to_its_classes(study):
    data = study(**NETWORK, seed="origin,destination,class,trips\n1,2,All,110\n1,2,hgv,10\n").data
    assert cells(data.seeds) == {("", ""): [110, 0], ("", "hgv"): [10, 0]} and data.seed.sum() == 110


def test_a_period_that_the_seed_lacks_is_warned_of(study, said):
    assert "This concerns PM." in said(study(**NETWORK, seed=SEED.replace("pm", "IP")), "warning")


def test_periods_that_are_to_be_added_or_that_repeat_no_pair_make_one_seed(study):
    seed = "origin,destination,period,trips\n1,2,AM,100\n2,1,PM,60\n"
    for given in (seed, (seed + "1,2,PM,0\n", {"repeats": "add"})):
        data = study(**NETWORK, seed=given).data
        assert data.seed.sum() == 160 and not data.seeds


def test_a_pair_twice_in_one_slice_and_observed_periods_are_asked_about(study):
    for files in ({"seed": SEED + "1,2,pm,car,5\n"}, {"observed": SEED}):
        with pytest.raises(Question, match='repeats = "add"'):
            study(**NETWORK, **files)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress])
def test_any_table_may_be_compressed(source, workbook, pack):
    rows = [line.split(",") for line in SEED.splitlines()]
    for content in (SEED.encode(), SEED.encode("utf-16"), workbook(seed=rows)):
        assert read(source("seed", pack(content))).value.values.sum() == 100


@pytest.mark.parametrize(
    ("period", "hours"),
    [
        ("07:30-08:30", (7.5, 8.5)),
        ("06-07", (6, 7)),
        ("AM 0700-0900", (7, 9)),
        ("7am-9am", (7, 9)),
        ("4 - 6 PM", (16, 18)),
        ("11-1pm", (11, 13)),
        ("7.30 to 8.30", (7.5, 8.5)),
        ("22:00-06:00", (22, 30)),
        ("07:30:00-07:45:00", (7.5, 7.75)),
        ("07:30:00", (7.5, None)),
        ("5pm", (17, None)),
        ("AM", None),
        ("2", None),
        ("2025-03-11", None),
    ],
)
def test_a_period_states_its_times(period, hours):
    assert span(period) == (hours and tuple(hour and hour * 3600 for hour in hours))


@pytest.mark.parametrize(
    ("role", "text", "message"),
    [
        ("seed", "zone,origins,destinations\n1,400,200\n2,250,600\n3,5,7\n", "Give it as the zone totals"),
        ("seed", "Item,Q1,Q2\nRent,400,400\nTravel,90,120\nPay,1,2\n", "Which column holds the origin"),
        ("seed", "origin,destination,trip_id\n1,2,1\n2,1,2\n", "looks like a label"),
        ("seed", "origin,destination,survey year\n1,2,2019\n2,1,2019\n", "looks like a label"),
        ("seed", "origin,destination,distance\n1,2,5\n2,1,5\n", "looks like costs"),
        ("costs", "origin,destination,trips\n1,2,5\n2,1,5\n", "looks like trips"),
    ],
)
def test_a_table_of_something_else_is_no_matrix(source, role, text, message):
    with pytest.raises(InputError, match=message):
        read(source(role, text))


@pytest.mark.parametrize("heading", ["trips per year", "Pendler", "AM 2019", "value"])
def test_the_only_numbers_beside_a_pair_are_its_trips(source, heading):
    assert read(source("seed", f"origin,destination,{heading}\n1,2,5\n2,1,6\n")).value.values.sum() == 11
