"""Wide and long layouts, classes, lanes, directions and times."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lcglm_core.core.messages import InputError
from lcglm_core.core.settings import NetworkModel
from lcglm_core.core.sources import Source
from lcglm_core.io.content import content_of, table_of
from lcglm_core.io.log import Log, Question
from lcglm_core.io.reading import read
from lcglm_core.io.roles.turning_sheets import read_turning_sheet

TWO_WAY = {"links": "link,from_node,to_node,directed\n1,10,20,0\n"}
PLACED = TWO_WAY | {"nodes": "node,x,y\n10,0,0\n20,20,500\n"}
PAIRED = {"links": "link,from_node,to_node\n1,10,20\n2,20,10\n", "nodes": PLACED["nodes"]}


@pytest.mark.parametrize(
    "text",
    [
        "link,count_year,count\n101,2019,480",
        "link,volume,observed\n101,9,480",
        "link,model_volume,Count 2019\n101,9,480",
        "link,Modelled flow,Observed flow\n101,9,480",
        "link,Cars,HGV,Total\n101,400,80,480",
        "link,Cars,OGV1,OGV2,HGV,Pedal cycles,Speed\n101,400,50,30,80,7,48",
        "link,Class 1,Class 2,Class 3\n101,400,50,30",
        "link,Lane 1,Lane 2,Lane 3\n101,400,80,\n102,,,",
        "link,lane,volume\n101,1,400\n101,2,80",
        "link,lane,volume\n101,1,400\n101,2,80\n101,All,480",
        "link,vehicle_type,count\n101,Car,400\n101,HGV,80\n101,Bicycle,9",
        "link,vehicle_type,lane,count\n101,Car,1,300\n101,Car,2,100\n101,HGV,1,80\n101,HGV,2,0",
        "link,class,count\n101,A road,480",
        "link,mode,count\n101,auto,480\n102,manual,",
        "link,Station count\n101,480",
    ],
)
def test_the_count_is_found(counted, rows, text):
    study = counted(text)
    assert rows(study) == [("101", 480)] and "class" not in study.data.counts


@pytest.mark.parametrize(
    "text",
    [
        "link,count_year\n101,2019",
        "link,count_point_id,Q\n101,7,9",
        "link,model_volume\n101,9",
        "link,assigned flow,capacity\n101,9,1800",
        "link,Q\n101,9",
        "link,cars,trucks,misc\n101,9,3,2",
        "link,2018,2019\n101,9,3",
        "link,Count 2018,Count 2019\n101,9,3",
        "link,HGV,Zugmaschinen\n101,9,3",
        "nr,count\n101,9",
    ],
)
def test_a_doubtful_column_is_asked_about(counted, text):
    with pytest.raises(Question, match=r"counts = \{ file = .counts.csv., columns\."):
        counted(text)


def test_format_1_still_takes_the_only_columns_but_never_a_year(counted, rows):
    assert rows(counted("nr,Q\n101,9", guess_columns=True)) == [("101", 9)]
    with pytest.raises(Question):
        counted("link,count_year\n101,2019", guess_columns=True)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("link,volume,aadt\n101,480,5000", "another column may be"),
        ("link,Cars,HGV,vehicles\n101,400,80,80", "add up to more than"),
        ("site,count\n101,5", "own numbers"),
        ("link,Cars,HGV\n101,400,80\n102,300,", "missing from 1 count"),
        ("link,vehicle_type,count\n101,Car,400\n101,HGV,80\n102,Car,3", "missing from 1 count"),
        ("link,hour,lane,count\n101,7,1,4\n101,7,2,8\n101,8,1,3", "missing from 1 count"),
        ("link,V00,V01,V02,V03\n101,4,-1022,,", "1 negative count"),
    ],
)
def test_what_is_doubtful_or_missing_is_said_and_not_fitted_as_zero(counted, said, text, warning):
    study = counted(text)
    assert warning in said(study) and len(study.data.counts) == 1


def test_blanks_can_be_called_zero(counted, rows):
    for text in ("link,Cars,HGV\n101,4,8\n102,3,", "link,mode,count\n101,Car,4\n101,HGV,8\n102,Car,3"):
        assert rows(counted(text, blanks="zero")) == [("101", 12), ("102", 3)]


WIDE = "link,Cars,LGV,OGV1,OGV2,Total\n101,400,50,20,10,480"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (
            "link,class,count\n101,car,4\n101,HGV,2\n102,,9\n102,hgv,1",
            {},
            [("", 9), ("HGV", 1), ("HGV", 2), ("car", 4)],
        ),
        (
            "link,class,count\n101,car,4\n101,hgv,2\n101,Total,6\n102,Total,9",
            {},
            [("", 9), ("car", 4), ("hgv", 2)],
        ),
        (WIDE, {"classes": "separate"}, [("Cars", 400), ("LGV", 50), ("OGV1", 20), ("OGV2", 10)]),
        (WIDE, {"classes": {"light": ["cars", "lgv"], "heavy": "hgv"}}, [("heavy", 30), ("light", 450)]),
        (WIDE, {"model": NetworkModel(classes={"car": {}, "hgv": {"pcu": 2}})}, [("car", 400), ("hgv", 30)]),
    ],
)
def test_classes_are_kept_apart(counted, rows, text, options, expected):
    assert rows(counted(text, **options), "class count") == expected


def test_classes_are_added_or_chosen(counted, rows, said):
    assert rows(counted("link,class,count\n101,car,4\n101,hgv,2", classes="add")) == [("101", 6)]
    study = counted(WIDE, classes={"all": ["Cars", "LGV"]})
    assert rows(study) == [("101", 450)] and "OGV1 and OGV2" in said(study)
    with pytest.raises(InputError, match="no vehicle class called tram"):
        counted(WIDE, classes=["tram"])


@pytest.mark.parametrize(
    ("text", "network", "back"),
    [
        ("link,direction,count\n1,AB,400\n1,BA,300", TWO_WAY, "1:reverse"),
        ("link,AB_Count,BA_Count,Total\n1,400,300,700", TWO_WAY, "1:reverse"),
        ("link,ABFlow,BAFlow\n1,400,300", PAIRED, "2"),
        ("link,from_node,to_node,count\n1,10,20,400\n1,20,10,300", TWO_WAY, "1:reverse"),
        ("link,Dir,count\n1,Northbound,400\n1,SB,300", PLACED, "1:reverse"),
        ("link,NB Cars,NB HGV,SB Cars,SB HGV\n1,350,50,280,20", PAIRED, "2"),
    ],
)
def test_each_direction_has_its_own_count(counted, rows, text, network, back):
    assert rows(counted(text, network), "links count") == [(("1",), 400), ((back,), 300)]


def test_a_two_way_count_is_a_link_count_of_both_directions(counted, rows):
    assert rows(counted("link,count\n1,7", TWO_WAY), "link kind links") == [("1", "link", ("1", "1:reverse"))]
    assert rows(counted("link,direction,count\n1,both,7", PAIRED), "kind links") == [("link", ("1", "2"))]


@pytest.mark.parametrize(
    ("text", "network", "message"),
    [
        ("link,direction,count\n1,N,4", TWO_WAY, "direction column.*not known which way"),
        ("link,direction,count\n1,E,4", PLACED, "direction column.*runs across"),
        ("link,direction,count\n101,N,4\n101,S,3", None, "direction column.*one way only"),
        ("link,Richtg,count\n101,1,4\n101,2,3", None, "They differ under Richtg"),
    ],
)
def test_a_direction_that_cannot_be_used_is_named(counted, text, network, message):
    with pytest.raises(InputError, match=message):
        counted(text, network)


def test_a_direction_against_its_link_is_warned_of(counted, said):
    assert "contradicts" in said(counted("link,direction,count\n1,S,4", PAIRED))


@pytest.mark.parametrize(
    "text",
    [
        "link,time,count\n101,7:00 AM,1\n101,7:15 AM,2\n101,7:30 AM,3\n101,7:45 AM,4",
        "link,TIME,count\n101,700,1\n101,715,2\n101,730,3\n101,745,4",
        "link,time,count\n101,0.291667,1\n101,0.302083,2\n101,0.3125,3\n101,0.322917,4",
        "link,HH,MM,Vol\n101,7,0,1\n101,7,15,2\n101,7,30,3\n101,7,45,4",
        "link,time,count\n101,07:00-07:14,1\n101,07:15-07:29,2\n101,07:30-07:44,3\n101,07:45-07:59,4\n101,Total,10",
        "link,Time Period Ending,count\n101,07:14:00,1\n101,07:29:00,2\n101,07:44:00,3\n101,07:59:00,4",
        "link,end time,count\n101,07:15,1\n101,07:30,2\n101,07:45,3\n101,08:00,4",
        "link,start_time,end_time,count\n101,2025-03-18T07:00,2025-03-18T07:30,3\n101,2025-03-18T07:30,2025-03-18T08:00,7",
        "link,time,Flow (veh/h)\n101,07:00,4\n101,07:15,8\n101,07:30,12\n101,07:45,16",
        "link,from,to,count\n101,07:00,07:30,3\n101,07:30,08:00,7",
        "link,period,time,count\n101,AM,07:00,3\n101,AM,07:30,7",
        "link,0700,0715,0730,0745\n101,1,2,3,4",
        "link,V27,V28,V29,V30,V31\n101,9,1,2,3,4",
        "link,6:00-7:00 AM,7:00-8:00AM,11:00-12:00PM\n101,9,10,9",
        "link,H6,H7,H8\n101,9,10,9",
        "link,hour,count\n" + "".join(f"101,{hour},{10 if hour == 8 else 1}\n" for hour in range(1, 25)),
    ],
)
def test_times_however_they_are_spelt(counted, rows, text):
    assert rows(counted(text, periods="07:00-08:00"), "count hours") == [(10, 1)]


def test_durations_come_from_each_sites_own_times(counted, rows):
    def hours(*times):
        text = "link,time,count\n" + "".join(
            f"{101 + k},{t},1\n" for k, own in enumerate(times) for t in own.split()
        )
        return sorted(set(rows(counted(text), "link hours")))

    assert hours("08:00 17:00") == [("101", 1)]
    assert hours("00:00 06:00 12:00 18:00") == [("101", 6)]
    assert hours("08:00 08:15 08:30", "08:00 08:30") == [("101", 0.25), ("102", 0.25)]
    assert hours("08:00 08:15", "08:00 09:00 10:00 11:00 12:00") == [("101", 0.25), ("102", 1)]


def test_a_header_of_two_rows(counted, rows):
    text = "Survey,,,,,\nlink,,Northbound,,From north,\n,Time,Cars,HGV,Cars,HGV\n1,07:00,350,50,280,20\n"
    assert rows(counted(text, PAIRED)) == [("1", 400), ("2", 300)]


def test_a_turning_sheet_with_its_approaches_above_its_movements():
    text = (
        ",Main St Southbound,,,,High St Eastbound,,,,\n"
        "Start Time,Left,Thru,Peds,App. Total,Left,Right,Peds,App. Total,Int. Total\n"
        "7:00 AM,1,2,9,3,4,5,9,9,12\n7:15 AM,1,2,9,3,4,5,9,9,12\nTotal,2,4,18,6,8,10,18,18,24\n"
    )
    log = Log(Source("margins", "turns.csv", text.encode(), {"periods": "07:00-07:30"}))
    turns = read_turning_sheet(table_of(content_of(log), log), log)[["from_arm", "to_arm", "count"]]
    expected = [["North", "East", 2], ["North", "South", 4], ["West", "North", 8], ["West", "South", 10]]
    assert turns.to_numpy().tolist() == expected


def test_a_turning_sheet_as_totals_takes_the_columns_of_counts():
    text = b"Place,NBL,NBT,EBR\nHigh,1,2,3\nLow,4,5,6\n"
    totals = read(Source("margins", "turns.csv", text, {"columns.site": "Place"})).value
    assert totals.groupby("junction")["origins"].sum().to_dict() == {"High": 6, "Low": 15}


def test_scats(counted, rows):
    head = "NB_SCATS_SITE,QT_INTERVAL_COUNT,NB_DETECTOR," + ",".join(f"V{k:02}" for k in range(96))
    text = f"{head},NM_REGION,CT_RECORDS,QT_VOLUME_24HOUR\n" + "".join(
        f"101,2025-03-{day} 00:00:00,{detector},{','.join(map(str, range(96)))},GE2,96,4560\n"
        for day in (18, 19)
        for detector in (1, 2)
    )
    found = rows(counted(text), "date period count hours")
    assert len(found) == 192 and found[29] == ("2025-03-18", "07:15", 58, 0.25)


def test_new_york(counted, rows):
    text = "RequestID,Boro,Yr,M,D,HH,MM,Vol,SegmentID,WktGeom,street,fromSt,toSt,Direction\n" + "".join(
        f"7,Queens,2025,3,18,8,{minute},{minute + 1},{segment},POINT (12 240),MAIN ST,A,B,{way}\n"
        for minute in (0, 15)
        for segment, way in ((5501, "NB"), (1, "SB"))
    )
    study = counted(text, PAIRED)
    assert rows(study, "link date period count hours") == [
        (link, "2025-03-18", period, count, 0.25)
        for link in "12"
        for period, count in (("08:00", 1), ("08:15", 16))
    ]


def test_pems(counted, rows, said):
    text = (
        "Hour,Lane 1 Flow (Veh/Hour),Lane 2 Flow (Veh/Hour),Flow (Veh/Hour),Speed (mph),# Lane Points,% "
        "Observed\n"
        "03/18/2025 0:00,1,2,3,60,24,100\n03/18/2025 1:00,4,5,9,61,24,0\n"
    )
    study = counted(text, name="101.csv", link="{name}")
    assert rows(study, "date period count hours") == [
        ("2025-03-18", "00:00", 3, 1),
        ("2025-03-18", "01:00", 9, 1),
    ]
    assert "nothing was observed for 1 count" in said(study)


def test_the_hour_that_comes_twice_in_autumn_stops_nothing(counted, rows):
    text = "link,timestamp,count\n" + "".join(
        f"101,2025-10-26 0{h}:00,{k}\n" for k, h in enumerate((0, 1, 1, 2))
    )
    assert rows(counted(text), "count") == [(0,), (1,), (3,)]
    with pytest.raises(InputError, match="duplicate"):
        counted(text.replace("10-26", "10-27"))


def fortnight(seed):
    times = pd.date_range("2025-03-03", periods=14 * 48, freq="30min")
    table = pd.DataFrame({"link": np.repeat(["101", "102"], len(times)), "timestamp": np.tile(times, 2)})
    rng = np.random.default_rng(seed)
    return table.assign(count=rng.poisson(50, len(table))).sample(frac=0.97, random_state=seed)


@settings(max_examples=8)
@given(st.integers(0, 99), st.integers(0, 23), st.integers(1, 4), st.booleans())
def test_picks_agree_with_pandas(counted, seed, start, length, per_hour):
    table = fortnight(seed)
    since = table["timestamp"] - pd.Timedelta(hours=start)
    wanted = table[(since.dt.hour < length) & since.dt.day_of_week.isin((1, 2, 3)) & (since.dt.day != 12)]
    days = wanted.groupby(["link", since.dt.date])["count"].agg(["sum", "size"])
    expected = days["sum"][days["size"] == 2 * length].groupby("link").mean() / (length if per_hour else 1)
    picks = {
        "days": "Tue-Thu",
        "skip_dates": "2025-03-12",
        "periods": {"Peak": f"{start}-{(start + length) % 24}"},
    }
    study = counted(table.to_csv(index=False), average=True, per_hour=per_hour, **picks)
    counts = study.data.counts.set_index("link").sort_index()
    np.testing.assert_allclose(counts["count"], expected)
    assert {*counts["period"], *counts["date"], *counts["hours"]} == {"Peak", "", 1 if per_hour else length}
    assert any("Gaps" in f.message for f in study.findings) == (days["size"] < 2 * length).any()


@pytest.mark.parametrize(
    ("picks", "message"),
    [
        ({"dates": "2024"}, "dates run from 2025-03-03 to 2025-03-16"),
        ({"dates": "18/03/2025"}, "no date to pick"),
        ({"days": "Someday"}, "no day of the week"),
        ({"periods": "rush"}, "no period to pick"),
        ({"periods": "07:15-08:15"}, "last 30 minutes"),
        ({"average": "yes"}, "true or false"),
    ],
)
def test_a_pick_that_cannot_be_met_says_why(counted, picks, message):
    with pytest.raises(InputError, match=message):
        counted(fortnight(0).to_csv(index=False), **picks)
