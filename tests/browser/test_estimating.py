"""The OD matrix and Network pages in Chromium, from upload to picture."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lcglm_core.fitting import estimate
from lcglm_core.io.study_file import make_study

EXAMPLES = Path(__file__).resolve().parents[2] / "assets" / "examples"
FOUR_ZONES = {role: EXAMPLES / "four-zones" / f"{role}.csv" for role in ("margins", "costs", "seed", "tld")}
NAMES = ["<img src=x onerror=alert(1)>", "**b** [c](d) $e$", ":red[f] :smile: <br>", "001"]


def uploaded(user, files, page):
    user.upload(*files)
    user.go(page)
    assert user.errors() == []
    return user


def cells(user):
    return np.array(user.traces("heatmap")[0]["customdata"], dtype=float)


def write(folder, **tables):
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    return [folder / f"{name}.csv" for name in tables]


@pytest.fixture
def road(tmp_path):
    """A two-way road that runs east from the first of `NAMES` to the second, in longitude and latitude."""
    links = ["<b>east</b>", "*west*"]
    return write(
        tmp_path,
        nodes={"node": [1, 2], "lon": [-1.15, -1.1], "lat": 52.6, "zone": NAMES[:2]},
        links={"link": links, "from_node": [1, 2], "to_node": [2, 1]},
        counts={"link": links, "count": [900, 600]},
    )


def test_a_deep_link_works_as_the_servers_first_visit(fresh_server, visit):
    user = visit("OD_matrix")
    assert "No study is loaded yet" in user.text()
    user.click(user.page.get_by_role("link", name="Add your files"))
    assert cells(uploaded(user, FOUR_ZONES.values(), "OD matrix")).shape == (4, 5)
    assert user.blocked == []


def test_a_slider_moves_the_figures_for_its_own_user_alone(visit, tmp_path):
    study = make_study(**FOUR_ZONES)
    user, other = (uploaded(visit("Data"), FOUR_ZONES.values(), "OD matrix") for _ in range(2))
    before = cells(user)
    assert before == pytest.approx(estimate(study).flows().estimate, rel=1e-5)

    cost = float(user.slide("cost_value", 0.7))
    moved = estimate(study.with_model(cost=cost, gravity="estimate"))
    assert cells(user) == pytest.approx(moved.flows().estimate, rel=1e-5)
    assert np.abs(cells(user) - before).max() > 1
    assert user.traces("trip_lengths")[1]["y"] == pytest.approx(moved.tld["estimate"].tolist())
    other.choose("heatmap_scale", "Log")
    assert (cells(other) == before).all()

    user.go("Data")
    user.go("OD matrix")
    user.tab("Download")
    saved = pd.read_csv(user.download("download_csv", tmp_path))
    assert saved["estimate"].to_numpy() == pytest.approx(moved.flows().estimate.ravel(), rel=1e-4)


def test_names_made_of_markup_show_as_typed(visit, tmp_path):
    margins = {"zone": NAMES, "origins": [10, 20, 30, 40], "destinations": [25, 25, 25, 25]}
    user = uploaded(visit("Data"), write(tmp_path, margins=margins), "OD matrix")
    ticks = user.keyed("heatmap").locator(".ytick text").all_text_contents()
    assert ticks == ["<img src=x …rt(1)>", NAMES[1], ":red[f] :sm…: <br>", "001"]
    user.tab("Largest flows")
    assert f"001 → {NAMES[0]}" in user.keyed("largest_flows").locator(".ytick text").all_text_contents()
    user.tab("Coefficients")
    user.choose("coefficient_family", "Origins")
    assert set(user.keyed("coefficients").locator(".ytick text").all_text_contents()) <= set(NAMES)


def test_messages_show_names_as_typed(visit, tmp_path):
    margins = {"zone": NAMES, "origins": 10, "destinations": 10}
    seed = {"origin": NAMES[3], "destination": NAMES, "trips": 1}
    empty = {"origin": NAMES[:3], "destination": NAMES[3], "trips": 0}
    user = visit("Data")
    user.upload(*write(tmp_path, margins=margins, seed=pd.concat(map(pd.DataFrame, (seed, empty)))))
    user.go("OD matrix")
    (message,) = user.errors()
    assert all(name in message.replace("\u2060", "") for name in NAMES[:3])
    assert user.keyed("heatmap").count() == 0


def test_moving_lambda_away_and_back_gives_the_same_numbers(visit):
    user = uploaded(visit("Data"), (EXAMPLES / "leicester").glob("*.csv"), "Network")
    user.go("OD matrix")
    value = user.slide("lambda", 0.3)
    first = cells(user)
    assert user.slide("lambda", 0.8) != value
    assert np.nanmax(np.abs(cells(user) - first)) > 1
    assert user.slide("lambda", 0.3) == value
    np.testing.assert_array_equal(cells(user), first)


def test_a_click_on_either_side_of_a_road_lists_who_uses_it(visit, road):
    user = uploaded(visit("Data"), road, "Network")
    panel = user.keyed("link_users")

    def click(below):
        box = user.keyed("link_map").bounding_box()
        spot = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2 + below
        tip = user.page.locator(".deck-tooltip")
        for attempt in range(200):  # The map answers the pointer only once it has been drawn.
            user.page.mouse.move(spot[0] + attempt % 2, spot[1])
            user.page.wait_for_timeout(150)
            if tip.is_visible() and ("east" if below > 0 else "west") in (words := tip.inner_text()):
                break
        with user.rerun():
            user.page.mouse.click(*spot)
        return words, panel.get_by_role("combobox").input_value()

    tip, chosen = click(5)
    assert tip.startswith("Link <b>east</b>") and chosen == "<b>east</b>"
    assert "Counted: 900" in panel.inner_text()
    user.slide("count_error", 0.5)
    assert "Counted: 900" in panel.inner_text()
    assert click(-4)[1] == "*west*"
    assert f"{NAMES[1]} → {NAMES[0]}" in panel.locator("table").text_content()
    assert click(-4)[1] == ""


def test_with_the_basemap_off_nothing_is_fetched(visit, road):
    user = uploaded(visit("Data"), road, "Network")
    user.keyed("link_map").locator("canvas").first.wait_for()
    assert "© OpenStreetMap contributors" in user.text()
    user.click(user.keyed("link_map_basemap").get_by_text("Base map"))
    assert "OpenStreetMap" not in user.text()
    assert user.blocked and all("openfreemap.org" in address for address in user.blocked)
    user.blocked.clear()
    user.tab("Counts")
    user.tab("Map")
    user.keyed("link_map").locator("canvas").first.wait_for()
    user.page.wait_for_timeout(1000)
    assert user.blocked == []


def test_pictures_follow_the_windows_size_and_theme(visit):
    user = uploaded(visit("Data", theme="dark"), (EXAMPLES / "city").glob("*.csv"), "OD matrix")

    def look():
        chart = user.keyed("heatmap").locator(".js-plotly-plot")
        return chart.evaluate("chart => [chart.layout.height, chart.data[0].colorscale[0][1]]")

    height, colour = look()
    with user.rerun():
        user.page.set_viewport_size({"width": 1920, "height": 1080})
    assert look()[0] > 1.4 * height
    with user.rerun():
        user.page.emulate_media(color_scheme="light")
    assert int(colour[1:3], 16) < 50 < 200 < int(look()[1][1:3], 16)


def test_san_joses_freeways_converge_under_all_six_designs(visit, shared):
    folder = shared / "data" / "bo4mob" / "4smallRegion"
    files = [folder / "net.xml", folder / "routes_single.csv", *(folder / "counts").iterdir()]
    user = uploaded(visit("Data"), files, "Network")
    user.keyed("link_map").locator("canvas").first.wait_for()
    assert user.keyed("link_map_basemap").is_visible()
    user.go("OD matrix")
    user.tab("Model")
    table = user.page.locator(".stDataFrame table").last
    table.locator("tbody tr").first.wait_for(state="attached")
    assert table.locator("tbody td:nth-child(2)").all_text_contents() == ["Yes"] * 6
