"""Each job on real data, from Start to a downloaded report, with no study file.

With LCGLM_SCREENSHOTS set to a folder, every page of each is also pictured there, at 1,400 and 900 pixels.
"""

import os
import re
from pathlib import Path

import pandas as pd
import pytest

WIDE, NARROW = (1400, 900), (900, 900)
CODE = re.compile(r"`|\b[a-z]+_[a-z]+ = |\b(?:nan|None)\b|\[model\]")


def press(user, key):
    user.click(user.keyed(key).get_by_role("button").filter(visible=True).first)


def estimate(user):
    press(user, "estimate")
    user.page.get_by_role("note", name="Verdict").wait_for()
    user.settle()


@pytest.fixture
def begin(visit):
    def start(job, *files):
        user = visit(size=WIDE)
        press(user, f"job_{job}")
        user.upload(*files)
        return user

    return start


@pytest.fixture
def finish(report, barriers, request):
    """`finish(user, clicks)` goes on to Present and the report, and gives the report's text."""

    def to_the_report(user, clicks):
        verdict = user.page.get_by_role("note", name="Verdict").inner_text()
        assert not user.errors() and not CODE.search(user.text())
        user.go("Present")
        assert user.page.get_by_role("note", name="Verdict").inner_text() == verdict
        assert not user.errors() and not CODE.search(user.text()) and "Unsaved" not in user.text()
        assert not barriers(user.page, ".stHtml")
        page = report(user)
        assert page.get_by_role("note", name="Verdict").inner_text() == verdict
        assert user.clicks() == clicks
        if folder := os.environ.get("LCGLM_SCREENSHOTS"):
            stem = Path(folder) / request.node.name.split("_")[1]
            page.screenshot(path=f"{stem}-report.png", full_page=True)
            picture_every_page(user, stem)
        return page.inner_text("main")

    return to_the_report


def picture_every_page(user, stem):
    for size in (WIDE, NARROW):
        user.resize(*size)
        for name in ("Start", "Data", "OD matrix", "Network", "Validation", "Scenarios", "Present"):
            user.go(name)
            user.page.mouse.move(0, 0)
            user.page.screenshot(path=f"{stem}-{size[0]}-{name}.png")
            assert not user.errors()


def test_york_totals_with_straight_line_costs(shared, begin, finish):
    folder = shared / "data" / "ny-counties"
    user = begin("totals", folder / "NY_commuting_flows_2011.csv", folder / "NY_counties_2011.geojson")
    press(user, "take_totals")
    press(user, "straight_line")
    estimate(user)
    text = finish(user, clicks=7)
    total = pd.read_csv(folder / "NY_commuting_flows_2011.csv")["flow"].sum()
    assert f"{total:,} trips are made among 62 zones" in text
    assert "An illustration, not a measurement" in text and "Tests that it fails" in text and " km" in text


def test_roanoke_counts_with_a_closure(shared, begin, finish):
    folder = shared / "data" / "roanoke"
    user = begin("counts", *(folder / f"{name}.csv" for name in ("links", "nodes", "seed", "counts")))
    user.context.set_default_timeout(900_000)
    estimate(user)
    user.go("Scenarios")
    user.choose("what_if_link", "Link 6503")
    press(user, "close")
    text = finish(user, clicks=9)
    assert re.search(r"If link 6503 is closed.* gains most, [\d,]+ vehicles \(between", text)
    assert " of 504)" in text and "on the network as coded" in text


def test_chongqing_bus_line(shared, begin, finish, tmp_path):
    trips = pd.read_csv(shared / "data" / "chongqing-bus" / "od_daily.csv")
    day = trips.query("line == 208 and direction == 0 and date == '2023-08-01' and origin < destination")
    ons, offs = (day.groupby(end)["trips"].sum() for end in ("origin", "destination"))
    stops = pd.DataFrame({"Boardings": ons, "Alightings": offs}).fillna(0).sort_index()
    stops.to_csv(tmp_path / "line 208.csv", index_label="Stop")
    user = begin("line", tmp_path / "line 208.csv")
    estimate(user)
    text = finish(user, clicks=5)
    assert f"{day['trips'].sum():,} passengers travel between {len(stops)} stops" in text
    assert f"Busiest section\n{(stops['Boardings'] - stops['Alightings']).cumsum().max():,.0f}\n" in text


def test_bentonville_junction(shared, begin, finish):
    user = begin("junction", shared / "data" / "bentonville-turns" / "turns.csv")
    estimate(user)
    text = finish(user, clicks=5)
    assert "vehicles travel through the junction" in text and "Observed matrix" in text
