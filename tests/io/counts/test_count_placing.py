"""Counts placed by position, turning sheets on a network, and the planner's corrections."""

import numpy as np
import pandas as pd
import pyproj
import pytest

from benchmarks import counts as benchmark
from lcglm_core import estimate, make_study, save_study
from lcglm_core.core.messages import InputError
from lcglm_core.io.count_choices import with_count_role, with_site_link
from lcglm_core.io.study_file import open_study

# A road runs east from a to d, with a side road north from b.
STREET = {
    "links": "link,from_node,to_node,directed,name\n1,a,b,0,High St\n2,b,c,0,High St\n3,c,d,0,High "
    "St\n4,b,e,0,Mill Rd\n",
    "nodes": "node,x,y,zone\na,0,0,A\nb,400,0,\nc,800,0,\nd,1200,0,D\ne,400,400,E\n",
}
HEAD = "site,x,y,direction,count\n"


@pytest.fixture
def placed(counted):
    def place(line, head=HEAD, **options):
        steady = "z,100,2,E,5" + "," * (head.count(",") - 4)
        site = counted(
            f"{head}{line}\n{steady}\ny{steady[1:].replace(',E,', ',W,')}", STREET, **options
        ).data.count_sites
        return site["links"][0], site["verdict"][0]

    return place


@pytest.mark.parametrize(
    ("line", "links", "verdict"),
    [
        ("s,600,6,E,9", ("2",), "Placed by position"),
        ("s,600,6,Westbound,9", ("2:reverse",), "Placed by position"),
        ("s,600,6,265,9", ("2:reverse",), "Placed by position"),
        ("s,600,6,,9", ("2", "2:reverse"), "Placed by position"),
        ("s,408,5,N,9", ("4",), "Placed by position"),
        ("s,797,0,E,9", ("2",), "Placed by position"),
        ("s,600,45,E,9", ("2",), "Placed by position"),
        ("s,600,55,E,9", (), "No link within reach"),
        ("s,600,3,N,9", (), "No link runs that way"),
        ("s,401,0,E,9", (), "Several links fit"),
        ("s,600,3,Inbound,9", (), "Direction not understood"),
        ("2,,,E,9", (), "No position is given"),
        ("s,200,20,E,9", (), "Another site is on its link"),
    ],
)
def test_a_site_is_placed_or_left_out(placed, line, links, verdict):
    assert placed(line) == (links, verdict)


def test_a_name_settles_a_corner_and_the_reach_can_be_changed(placed):
    head = HEAD.replace("\n", ",road_name\n")
    assert placed("s,420,20,NE,9,", head)[0] == ()
    assert placed("s,420,20,NE,9,MILL ROAD", head)[0] == ("4",)
    assert placed("s,600,90,E,9", reach=100)[0] == ("2",)


def test_what_is_left_out_is_warned_of(counted, said, rows):
    study = counted(f"{HEAD}in,600,6,E,9\nout,600,900,E,8", STREET)
    assert rows(study) == [("2", 9)] and "1 of the 2 sites" in said(study) and "out E" in said(study)
    with pytest.raises(InputError, match=r"within reach.*coordinate system"):
        counted(f"{HEAD}out,600,900,E,8", STREET)
    with pytest.raises(InputError, match="network has no coordinates"):
        counted("x,y,direction,count\n600,0,E,8", {"links": STREET["links"]})


def test_an_id_and_a_position_are_checked_against_each_other(counted, said, rows):
    text = "link,x,y,direction,count\n1,100,3,E,1\n2,600,3,W,2\n4,1000,3,N,3\n"
    study = counted(text, STREET)
    assert rows(study) == [("1", 1), ("2:reverse", 2), ("4", 3)] and "name different links" in said(study)
    study = counted("link,x,y,direction,count\n3,100,3,E,1\n1,600,3,E,2\n2,1000,3,E,3\n", STREET)
    assert rows(study) == [("1", 1), ("2", 2), ("3", 3)] and "not on the links that have their ids" in said(
        study
    )


@pytest.mark.parametrize("form", ["network's own", "stated", "degrees"])
@pytest.mark.parametrize("network_in_degrees", [False, True])
def test_sites_may_be_in_another_system(rows, form, network_in_degrees):
    to_degrees = pyproj.Transformer.from_crs(32630, 4326, always_xy=True).transform
    x, y = np.array([500_000, 500_400, 500_800, 500_600.0]), np.array([0, 0, 0, 5.0]) + 5_800_000
    lon, lat = to_degrees(x, y)
    nodes = pd.DataFrame(
        {
            "node": [*"abc"],
            "x": (lon if network_in_degrees else x)[:3],
            "y": (lat if network_in_degrees else y)[:3],
        }
    )
    at = {
        "network's own": (lon, lat) if network_in_degrees else (x, y),
        "stated": (x, y),
        "degrees": (lon, lat),
    }[form]
    counts = pd.DataFrame({"x": at[0][3:], "y": at[1][3:], "direction": "E", "count": 9})
    study = make_study(
        links=pd.DataFrame({"link": ["1", "2"], "from_node": [*"ab"], "to_node": [*"bc"]}),
        nodes={"file": nodes, "crs": "EPSG:4326" if network_in_degrees else "EPSG:32630"},
        counts={"file": counts, **({"crs": "EPSG:32630"} if form == "stated" else {})},
    )
    assert rows(study) == [("2", 9)]


def freeway():
    """Each way has a main line, with a ramp 12 m and a service road 26 m to its right, for 20 km."""
    links, nodes = [], {}
    for sign, way in ((1, "E"), (-1, "W")):
        for kind, offset in (("Freeway", 8), ("Ramp", 20), ("Service road", 34)):
            for k in range(40):
                ends = [f"{way}{offset}-{k + step}" for step in (0, 1)][::sign]
                nodes |= {f"{way}{offset}-{k + step}": (500 * (k + step), -sign * offset) for step in (0, 1)}
                links.append((f"{way}{offset}-{k}", *ends, kind))
    nodes = pd.DataFrame([(node, *at) for node, at in nodes.items()], columns=["node", "x", "y"])
    return pd.DataFrame(links, columns=["link", "from_node", "to_node", "type"]), nodes


def test_a_freeway_beside_its_ramps_and_service_roads():
    links, nodes = freeway()
    ends, rng = benchmark.ends_of(links, nodes), np.random.default_rng(1)
    sites = benchmark.moved_to_points(ends, rng, within=0.1).assign(count=100)
    # An agency's point lies at the cabinet on the verge, nearer the next road than its own.
    sites["y"] -= np.where(links["type"] == "Freeway", 7, 0) * np.sign(-ends[:, 0, 1])
    nearest_wrong = (benchmark.nearest(sites, ends, 1.0) != np.arange(len(links))).mean()
    assert nearest_wrong > 0.2

    def shares(counts):
        found = make_study(links=links, nodes=nodes, counts=counts).data.count_sites["links"]
        return benchmark.shares(found, links["link"])

    kinds = links["type"].map({"Freeway": "Mainline", "Ramp": "Off-ramp", "Service road": "Frontage"})
    right, wrong = shares(sites.assign(road_type=kinds))
    assert right >= 0.98 and wrong <= 0.005
    # With nothing but the position, the doubtful ones are left out, and fewer are wrong.
    right, wrong = shares(sites)
    assert wrong < 0.1 and wrong < nearest_wrong / 2
    # A main line's count is too large for the roads beside it.
    links["lanes"] = np.where(main := links["type"] == "Freeway", 3, 1)
    found = make_study(links=links, nodes=nodes, counts=sites[main].assign(count=4500)).data.count_sites[
        "links"
    ]
    right, wrong = benchmark.shares(found, links["link"][main])
    assert right > 0.5 and wrong < 0.05


def test_roanoke_moved_to_points(shared):
    right, wrong, *_ = benchmark.roanoke(seed=11, within=0.1, points=4)
    assert right >= 0.98 and wrong <= 0.005


def test_a_correction_and_a_role_are_saved_with_the_study(counted, rows):
    study = counted(f'{HEAD}"A ""1"", x",600,3,N,9\nt,100,2,E,5\nu,1000,2,E,7', STREET).with_model(level=0.8)
    study = with_site_link(with_site_link(study, 'A "1", x N', ["2:reverse"]), "u E", [])
    changed = with_count_role(study, "1", "ignore", 'Loop "2" was down')
    assert changed.data.digest != study.data.digest
    opened = open_study("saved.lcglm", save_study(changed))
    expected = [("1", "ignore", 'Loop "2" was down'), ("2:reverse", "fit", "")]
    assert rows(opened, "link role reason") == expected and opened.model.level == 0.8
    assert rows(with_count_role(opened, ["1"], "fit"), "role reason") == [("fit", "")] * 2
    assert len(with_site_link(opened, "u E", None).data.counts) == 3
    with pytest.raises(InputError, match="no count at 7"):
        with_count_role(opened, "7", "validate")


def test_a_role_may_be_for_one_period(counted, rows):
    study = counted("link,period,count\n101,AM,1\n101,PM,2\n102,AM,3")
    study = with_count_role(with_count_role(study, "101", "validate"), "101", "ignore", "Crash", period="PM")
    assert rows(study, "count role") == [(1, "validate"), (2, "ignore"), (3, "fit")]


def test_a_role_that_finds_no_count_is_warned_of(counted, said):
    study = counted("link,count\n101,1", roles=[{"link": "101", "period": "AM", "role": "ignore"}])
    assert "no longer in the study" in said(study) and "101 AM" in said(study)


def crossroads(junctions, turn=20):
    links, nodes = [], []
    for k, junction in enumerate(junctions):
        nodes.append((junction, 1000 * k, 0, ""))
        for arm, bearing in zip("NESW", np.radians(turn + np.arange(0, 360, 90)), strict=True):
            end = f"{junction}{arm}"
            nodes.append((end, 1000 * k + 200 * np.sin(bearing), 200 * np.cos(bearing), end))
            links += [(f"{end} in", end, junction), (f"{end} out", junction, end)]
    return {
        "links": pd.DataFrame(links, columns=["link", "from_node", "to_node"]),
        "nodes": pd.DataFrame(nodes, columns=["node", "x", "y", "zone"]),
    }


@pytest.mark.parametrize(
    "sheet",
    [
        {"INTID": ["J"], "NBL": [1], "NBT": [2], "EB Right": [3], "WBU": [4]},
        {
            "junction": "J",
            "direction": ["NB", "NB", "EB", "WB"],
            "movement": ["Left", "Thru", "R", "U-turn"],
            "count": [1, 2, 3, 4],
        },
    ],
)
def test_movements_find_their_links(rows, sheet):
    study = make_study(counts=pd.DataFrame(sheet), **crossroads("J"))
    turns = [("JS in", "JW out"), ("JS in", "JN out"), ("JW in", "JS out"), ("JE in", "JE out")]
    assert rows(study, "count kind links") == [(k + 1, "turn", turn) for k, turn in enumerate(turns)]
    with pytest.raises(InputError, match="could be placed"):
        make_study(counts=pd.DataFrame(sheet), **crossroads("J", turn=44))


def test_bentonville_as_published_gives_turns_on_a_network(shared):
    file = shared / "data" / "bentonville-turns" / "turns.csv"
    picks = {"days": "weekdays", "periods": {"PM": "16:00-18:00"}, "average": True}
    counts = make_study(counts={"file": file, **picks}, **crossroads("12345")).data.counts.set_index("link")[
        "count"
    ]
    sheet = pd.read_csv(file).query("'16' <= TIME < '18' and '2025-11-17' <= DATE <= '2025-11-21'")
    means = sheet.groupby("INTID").sum(numeric_only=True, min_count=1) / 5
    assert len(counts) == means.count().sum() == 56
    assert counts["4S in > 4W out"] == pytest.approx(means.loc[4, "NBL"])
    assert counts.sum() == pytest.approx(means.sum().sum())


def test_dft_as_published_fits_on_a_drawn_network(shared):
    file = shared / "data" / "dft-counts" / "counts_raw.csv.gz"
    raw = pd.read_csv(file).query("direction_of_travel != 'C'")
    # A short two-way road through each point that has no other near it, along its first direction.
    points = raw.drop_duplicates(["count_point_id", "easting", "northing"])
    apart = np.hypot(
        *(points[["easting", "northing"]].to_numpy()[:, None] - points[["easting", "northing"]].to_numpy()).T
    )
    points = points[np.sort(apart)[:, 1] > 250].drop_duplicates("count_point_id").head(40)
    links, nodes = [], []
    for point in points.itertuples():
        ways = "NS" if point.direction_of_travel in "NS" else "EW"
        for way, other, step in (*ways, 90), (*ways[::-1], -90):
            end = f"{point.count_point_id}{way}"
            nodes.append(
                (
                    end,
                    point.easting + step * (ways == "EW") + 3,
                    point.northing + step * (ways == "NS") + 3,
                    end,
                )
            )
            links.append((f"to {end}", f"{point.count_point_id}{other}", end, 1.0))
    network = {
        "links": pd.DataFrame(links, columns=["link", "from_node", "to_node", "cost"]),
        "nodes": pd.DataFrame(nodes, columns=["node", "x", "y", "zone"]),
    }
    raw = raw.merge(points[["count_point_id", "easting", "northing"]])
    raw["link"] = "to " + raw["count_point_id"].astype(str) + raw["direction_of_travel"]
    raw = raw[raw["link"].isin(network["links"]["link"])].assign(period=lambda t: t["hour"].astype(str))
    expected = raw.set_index(["link", "count_date", "period"]).sort_index()

    def found(**options):
        counts = make_study(counts=file, **network, **options).data.counts
        assert set(counts["hours"]) == {1}
        return counts[counts["links"].map(len) == 1].set_index(["link", "date", "period"]).sort_index()

    assert found()["count"].to_dict() == expected["all_motor_vehicles"].to_dict()
    by_class = found(model={"classes": {"car": {"pcu": 1}, "hgv": {"pcu": 2.3}}})
    for name, column in (("car", "cars_and_taxis"), ("hgv", "all_hgvs")):
        assert by_class["count"][by_class["class"] == name].to_dict() == expected[column].to_dict()
    result = estimate(make_study(counts={"file": file, "periods": "08:00-09:00", "average": True}, **network))
    fitted = result.counts().set_index("link")
    morning = raw[raw["hour"] == 8].groupby("link")["all_motor_vehicles"].mean()
    assert result.converged and len(morning) > 70
    np.testing.assert_allclose(fitted["count"][morning.index], morning)
    np.testing.assert_allclose(fitted["estimate"][morning.index], morning, rtol=0.1, atol=10)
