"""Matrices in each layout, and the faults that users of other tools have met."""

import io

import h5py
import numpy as np
import pytest
from pyproj import Geod

from lcglm_core import estimate
from lcglm_core.core.messages import InputError
from lcglm_core.io.assembly import STRAIGHT_LINE, offers_straight_line
from lcglm_core.io.log import Question
from lcglm_core.io.reading import read

MARGINS = "zone,origins,destinations\n1,100,150\n2,200,250\n3,300,200\n"
VALUES = [[1, 12, 13], [21, 2, 23], [31, 32, 3]]
BODY = "1,1,12,13\n2,21,2,23\n3,31,32,3\n"
SQUARE = "zone,1,2,3\n" + BODY
PAIRS = [(i + 1, j + 1, value) for i, row in enumerate(VALUES) for j, value in enumerate(row)]
LONG = "".join(f"{i},{j},{value}\n" for i, j, value in PAIRS)

LAYOUTS = {
    "square": SQUARE,
    "a blank corner": ",1,2,3\n" + BODY,
    "a number in the corner": "0,1,2,3\n" + BODY,
    "no corner": "1,2,3\n" + BODY,
    "a line for the rows' name": "destination,1,2,3\norigin,,,\n" + BODY,
    "a pivot table": "Sum of trips,Column Labels\nRow Labels,1,2,3,Grand Total\n1,1,12,13,26\n2,21,2,23,46\n"
    "3,31,32,3,66\nGrand Total,53,46,39,138",
    "totals with no labels": ",1,2,3,\n1,1,12,13,26\n2,21,2,23,46\n3,31,32,3,66\n,53,46,39,138",
    "words along the sides": "Seed\n,,Destination\n,,1,2,3\nOrigin,1,1,12,13\n,2,21,2,23\n,3,31,32,3",
    "a column of names": "zone,name,1,2,3\n1,North,1,12,13\n2,East,21,2,23\n3,West,31,32,3",
    "columns in another order": "from \\ to,3,1,2\n2,23,21,2\n3,3,31,32\n1,13,1,12",
    "the rows' numbers first": ",zone,1,2,3\n0,1,1,12,13\n1,2,21,2,23\n2,3,31,32,3",
    "the ids last": "1,2,3,zone\n1,12,13,1\n21,2,23,2\n31,32,3,3",
    "commas in titles and numbers": "Cost, minutes\nAM, base\n"
    + SQUARE.replace(",", ";").replace("3\n", "3,0\n").replace("3,0", "3", 1),
    "square with no header": BODY,
    "long": "origin,destination,value\n" + LONG,
    "long with no header": LONG,
    "long with unknown names": "Start,Finish,Car\n" + LONG,
    "long with GMNS names": "o_zone_id,d_zone_id,volume\n" + LONG + "Total,,138",
    "long with the value first": "flow,from,to\n" + "".join(f"{v},{i},{j}\n" for i, j, v in PAIRS),
    "long as results are written": "origin,destination,estimate,lower,upper\n"
    + LONG.replace("\n", ",0,99\n"),
    "long by spaces": LONG.replace(",", "   "),
}


def omx(values):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs["OMX_VERSION"], file.attrs["SHAPE"] = np.bytes_("0.2"), np.array(np.shape(values), "i4")
        file.create_dataset("data/time", data=np.array(values, float), chunks=True)
    return buffer.getvalue()


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_same_matrix(study, text):
    assert study(margins=MARGINS, seed=text).data.seed.tolist() == VALUES


def test_a_square_may_lack_ids_on_one_side_or_both(study, said):
    values = np.arange(16).reshape(4, 4) ** 2 + 7
    bare = "\n".join(",".join(map(str, row)) for row in values)
    for zones, header in (("1234", ""), ("1234", "1,2,3,4\n"), ("ABCD", "A,B,C,D\n")):
        built = study(
            margins="zone,origins,destinations\n" + "".join(f"{z},5,5\n" for z in zones), seed=header + bare
        )
        assert (built.data.seed == values).all()
        assert "seed.csv" in said(built, "note")


def test_a_first_row_of_data_is_not_lost_as_a_header(source):
    assert read(source("seed", "EXT,1,5\n1,2,6\n2,1,7\n1,1,8")).value.values.sum() == 26
    assert read(source("costs", "1,1,2,3,4\n2,2,1,2,3\n3,3,2,1,2\n4,4,3,2,1")).value.values.shape == (4, 4)


@pytest.mark.parametrize("text", [SQUARE, BODY])
def test_a_row_that_has_lost_a_cell_is_refused(source, text):
    with pytest.raises(InputError, match=r"Row [23] of seed.csv has fewer cells"):
        read(source("seed", text.replace("21,", "")))


def test_three_rows_of_three_numbers_are_asked_about(source):
    with pytest.raises(Question, match="layout"):
        read(source("seed", "1,2,10\n2,3,20\n3,1,30"))


def test_repeated_pairs_are_added_only_when_asked(study):
    with pytest.raises(Question, match="pair 1 to 2 more than once, in rows 2 and 10"):
        study(margins=MARGINS, seed=LONG + "1,2,5")
    assert study(margins=MARGINS, seed=(LONG + "1,2,5", {"repeats": "add"})).data.seed[0, 1] == 17


def test_zones_are_matched_by_id_and_never_by_position(study):
    data = study(
        margins="zone,origins,destinations\n3 ,300,200\n1.0,100,150\n2,200,250",
        costs="zone,2.0,3.0,1.0\n1,12,13,1\n 3,32,3,31\n2,2,23,21",
    ).data
    assert data.zones == ("3", "1", "2")
    assert data.costs.tolist() == [[3, 31, 32], [13, 1, 12], [23, 21, 2]]


@pytest.mark.parametrize(
    "zones",
    [("001", "01", "1"), ("NA", "nan", "None"), ("36001000100", "06001000100", "1e5"), ("a", "A", "=1+1")],
)
def test_ids_are_kept_as_written(study, zones):
    margins = "zone,origins,destinations\n" + "".join(f"{zone},5,5\n" for zone in zones)
    seed = "origin,destination,trips\n" + "".join(
        f"{zones[i - 1]},{zones[j - 1]},{v}\n" for i, j, v in PAIRS[::-1]
    )
    built = study(margins=margins, seed=seed)
    assert built.data.zones == zones
    assert built.data.seed.tolist() == VALUES
    assert tuple(estimate(built).tables()["flows"]["origin"].unique()) == zones


def test_ids_that_lost_their_zeros_are_matched_with_a_note(study, said):
    built = study(margins=MARGINS.replace("\n", "\n00")[:-2], seed=SQUARE)
    assert built.data.zones == ("001", "002", "003")
    assert built.data.seed.tolist() == VALUES
    assert "1 as 001" in said(built, "note")


@pytest.mark.parametrize("first", [0, 1])
def test_the_numbering_of_an_omx_file_with_no_lookup_is_stated(study, said, first):
    margins = "zone,origins,destinations\n" + "".join(f"{first + k},5,5\n" for k in (2, 1, 0))
    built = study(margins=margins, costs=omx(VALUES))
    assert built.data.costs.tolist() == np.flip(VALUES).tolist()
    assert f"numbered from {first}" in said(built, "note")


def test_the_numbering_is_asked_for_when_either_would_fit(study):
    margins = "zone,origins,destinations\n1,5,5\n2,5,5"
    with pytest.raises(Question, match="first_zone"):
        study(margins=margins, costs=omx(VALUES))
    assert study(margins=margins, costs=(omx(VALUES), {"first_zone": 0})).data.costs.tolist() == [
        [2, 23],
        [32, 3],
    ]
    with pytest.raises(InputError, match="does not name its 3 zones"):
        study(margins="zone,origins,destinations\nA,5,5\nB,5,5\nC,5,5", costs=omx(VALUES))


def test_extra_zones_in_the_costs_are_left_out_with_a_note(study, said):
    built = study(margins="zone,origins,destinations\n1,5,5\n3,5,5", costs=SQUARE)
    assert built.data.costs.tolist() == [[1, 13], [31, 3]]
    assert "1 zone that the study lacks, left out: 2" in said(built, "note")


def test_a_zone_that_the_costs_lack_is_named_unless_it_has_no_trips(study):
    with pytest.raises(InputError, match="no costs for zone 4"):
        study(margins=MARGINS + "4,1,1", costs=SQUARE)
    assert np.isinf(study(margins=MARGINS + "4,0,0", costs=SQUARE).data.costs[3]).all()


def test_zero_costs_on_the_diagonal_get_a_stated_rule_under_gravity(study):
    def fitted(costs):
        return estimate(study(margins=MARGINS, costs=costs).with_model(gravity=1.0, cost="off"))

    zeros, halves = (
        fitted("zone,1,2,3\n1,0,4,6\n2,4,0,8\n3,6,8,0"),
        fitted("zone,1,2,3\n1,2,4,6\n2,4,2,8\n3,6,8,3"),
    )
    assert zeros.flows().estimate == pytest.approx(halves.flows().estimate)
    assert "nearest neighbour" in " ".join(zeros.notes)


@pytest.mark.parametrize("mark", ["99999", "99999.0", "9999", "1e20", "-1e20", "inf", "-Inf", "", "NA", "-1"])
def test_a_mark_for_no_path_is_reported_and_never_used_as_a_cost(study, said, mark):
    built = study(margins=MARGINS, costs=SQUARE.replace("13", mark))
    assert built.data.costs[0].tolist() == [1, 12, np.inf]
    assert "1 pair (1 to 3)" in said(built, "warning")
    assert estimate(built).flows().estimate[0, 2] == 0


def test_costs_in_metres_may_be_round_numbers(study):
    costs = "zone,1,2,3\n1,999,9999,100000\n2,9000,1200,120000\n3,98000,110000,800"
    assert np.isfinite(study(margins=MARGINS, costs=costs).data.costs).all()
    assert study(margins=MARGINS, costs=(SQUARE, {"no_path": [12]})).data.costs[0, 1] == np.inf


def test_a_blank_intrazonal_cost_is_half_that_to_the_nearest_zone(study, said):
    built = study(margins=MARGINS, costs="zone,1,2,3\n1,,4,6\n2,4,,8\n3,6,8,")
    assert built.data.costs.diagonal().tolist() == [2, 2, 3]
    assert "half the cost to its nearest neighbour" in said(built, "warning")


@pytest.mark.parametrize(
    ("role", "value"), [("costs", "-4"), ("seed", "-4"), ("seed", "inf"), ("observed", "1e20")]
)
def test_an_impossible_cell_is_named(study, role, value):
    with pytest.raises(InputError, match=rf"{role}.csv has .* \(2 to 3\)"):
        study(margins=MARGINS, **{role: SQUARE.replace("23", value)})


def test_a_blank_is_no_trips_in_a_seed_and_unknown_in_an_observed_matrix(study):
    text = "origin,destination,trips\n1,2,5\n2,3,\n"
    data = study(margins=MARGINS, seed=text, observed=text).data
    assert data.seed.sum() == 5
    assert np.argwhere(np.isnan(data.observed)).tolist() == [[1, 2]]


@pytest.mark.parametrize("total", ["151", "150.3", "149"])
def test_totals_that_differ_by_rounding_are_scaled(study, said, total):
    built = study(margins=MARGINS.replace("150", total))
    assert built.data.destinations.sum() == pytest.approx(600, abs=1e-9)
    assert "rounding" in said(built, "note")
    assert estimate(built).flows().estimate.shape == (3, 3)


def test_totals_that_really_differ_keep_their_external_zone(study):
    assert estimate(study(margins=MARGINS.replace("150", "160"))).flows().estimate.shape == (4, 3)


def test_a_blank_total_is_not_taken_as_zero(study):
    with pytest.raises(InputError, match="no destinations for zone 1"):
        study(margins=MARGINS.replace("150", ""))


def test_a_matrix_can_give_the_totals(study):
    data = study(margins="origin,destination,trips\n" + LONG).data
    assert (data.origins.tolist(), data.destinations.tolist()) == ([26, 46, 66], [53, 46, 39])


@pytest.mark.parametrize(
    "bands",
    [
        "lower,upper,trips\n0,5,300\n5,20,180\n20,,120",
        "From (min),To (min),Trips\n20,+,120\n0,5,300\n5,20,180\nTotal,,600",
        "lower,upper,percent\n0,5,50\n5,20,30\n20,inf,20",
        "lower,upper,trips\n0,5,50%\n5,20,30%\n20,,20%",
        "band,share\nunder 5,0.5\n5-20,0.3\n20+,0.2",
        "upper,trips\n5,300\n20,180\n,120",
    ],
)
def test_bands_in_any_usual_form(study, said, bands):
    built = study(margins=MARGINS, costs=SQUARE, tld=bands)
    assert built.data.bands.to_numpy() == pytest.approx(
        np.array([[0, 5, 300], [5, 20, 180], [20, np.inf, 120]])
    )
    assert ("percentages" in said(built, "note")) == ("300" not in bands)
    assert not said(built, "warning")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,10,300\n5,,300", "bands 0 to 10 and over 5 overlap, in rows 2 and 3"),
        ("0,10,300\n20,,300", "gap from 10 to 20, in which 2 pairs"),
        ("10,5,600", "Row 2 .* ends before it starts"),
    ],
)
def test_bands_that_cannot_be_right_are_refused(study, rows, message):
    with pytest.raises(InputError, match=message):
        study(margins=MARGINS, costs=SQUARE, tld="lower,upper,trips\n" + rows)


@pytest.mark.parametrize(
    ("rows", "message"),
    [("0,5,300\n10,,300", "gap from 5 to 10"), ("0,5,300\n5,,500", "add up to 800 trips")],
)
def test_doubtful_bands_are_named(study, said, rows, message):
    assert message in said(study(margins=MARGINS, costs=SQUARE, tld="lower,upper,trips\n" + rows), "warning")


def test_a_transposed_seed_gets_a_warning_and_a_way_out(study, said):
    margins, seed = (
        "zone,origins,destinations\n1,500,100\n2,100,200\n3,100,400",
        "zone,1,2,3\n1,1,0,0\n2,1,1,0\n3,3,0,1",
    )
    assert "seed.csv may be transposed" in said(study(margins=margins, seed=seed), "warning")
    turned = study(margins=margins, seed=(seed, {"transpose": True}))
    assert turned.data.seed[0].tolist() == [1, 1, 3]
    assert not turned.findings


def test_straight_lines_on_a_plane_and_on_the_earth(study):
    plane = "zone,x,y\n3,6,8\n1,0,0\n2,3,4"
    assert offers_straight_line(study(margins=MARGINS, zones=plane))
    assert study(margins=MARGINS, zones=plane, costs=STRAIGHT_LINE).data.costs[0].tolist() == [2.5, 5, 10]
    data = study(
        margins=MARGINS, zones="zone,lat,lon\n1,51.5,-0.1\n2,48.9,2.3\n3,52.5,13.4", costs=STRAIGHT_LINE
    ).data
    assert data.geographic
    assert data.costs[0, 1] == pytest.approx(
        Geod(ellps="WGS84").inv(-0.1, 51.5, 2.3, 48.9)[2] / 1000, rel=0.005
    )
    with pytest.raises(InputError, match="coordinates for zone 2"):
        study(margins=MARGINS, zones=plane.replace("3,4", ","), costs=STRAIGHT_LINE)


def test_zones_take_a_stated_projection_and_the_column_that_has_their_ids(study):
    zones = "id,unit,easting,northing\n91,1,530000,180000\n92,2,531000,180000\n93,3,530000,181000"
    data = study(margins=MARGINS, zones=(zones, {"crs": "EPSG:27700"})).data
    assert data.geographic
    assert data.places.loc["1", ["x", "y"]].tolist() == pytest.approx([-0.128, 51.504], abs=0.002)


def test_the_numbers_of_a_layers_features_are_not_taken_for_its_zones(study):
    zones = "OBJECTID,unit,x,y\n1,3,30,0\n2,1,10,0\n3,2,20,0"
    assert study(margins=MARGINS, zones=zones).data.places["x"].tolist() == [10, 20, 30]
    zones = "id,unit,x,y\n0,2,21,0\n1,1,10,0\n2,3,30,0"
    assert study(margins=MARGINS, zones=zones).data.places["x"].tolist() == [10, 21, 30]
    with pytest.raises(Question, match="OBJECTID and unit"):
        study(margins=MARGINS, zones="code,OBJECTID,unit,x,y\nq,1,3,30,0\nr,2,1,10,0\ns,3,2,20,0")
