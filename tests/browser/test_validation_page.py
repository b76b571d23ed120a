"""What only a browser shows: clicks in a table and on a map, and the frame around the pages."""

import pandas as pd


def test_one_click_in_the_table_or_on_the_map_changes_how_a_count_is_used(visit, report, barriers, tmp_path):
    tables = {
        "nodes": {"node": [1, 2], "lon": [-1.15, -1.1], "lat": 52.6, "zone": ["A", "B"]},
        "links": {"link": ["east", "west"], "from_node": [1, 2], "to_node": [2, 1]},
        "counts": {"link": ["east", "west"], "count": [900, 600]},
        "seed": {"origin": ["A", "B"], "destination": ["B", "A"], "trips": [880, 610]},
    }
    for name, table in tables.items():
        pd.DataFrame(table).to_csv(tmp_path / f"{name}.csv", index=False)
    user = visit("Data", size=(1400, 1300), theme="dark")
    user.upload(*tmp_path.glob("*.csv"))
    user.go("Validation")
    assert not barriers(user.page, ".stHtml")
    user.tab("Count sites")

    with user.rerun():
        user.keyed("count_reason").get_by_role("textbox").fill("Roadworks <b>that</b> week")
    grid = user.keyed("site_table").bounding_box()
    with user.rerun():
        user.page.mouse.click(grid["x"] + 0.535 * grid["width"], grid["y"] + 50, delay=100)
    user.page.get_by_text("with 1 more set aside").wait_for()
    assert "Roadworks <b>that</b> week" in report(user).inner_text("#validation")

    aside = user.keyed("site_table").locator("tbody tr").first.text_content()
    user.choose("site_click", "Keeps it for validation")
    box, tip = user.keyed("site_map").bounding_box(), user.page.locator(".deck-tooltip")
    way = -1 if "east" in aside else 1
    for step in range(400):  # Along the road from its middle, until the pointer is on that site.
        spot = box["x"] + box["width"] / 2 + way * (100 + 5 * (step % 16)), box["y"] + box["height"] / 2
        user.page.mouse.move(*spot)
        user.page.wait_for_timeout(150)
        if tip.is_visible() and tip.inner_text().startswith("Site"):
            break
    with user.rerun():
        user.page.mouse.click(*spot)
    assert "1 of 1 validation link counts" in report(user).inner_text("#validation")


def test_the_menu_keeps_its_place_and_shows_every_page_at_900_pixels(visit):
    user = visit(size=(900, 700))
    user.click(user.keyed("example_four-zones").get_by_role("button").first)
    places = set()
    for page in ("Data", "Validation", "Present", "OD matrix"):
        user.go(page)
        links = user.page.get_by_test_id("stTopNavLink").filter(visible=True)
        assert links.count() == 7
        places.add(round(links.first.bounding_box()["x"]))
        assert user.page.get_by_test_id("stMain").evaluate("main => main.scrollWidth <= main.clientWidth")
    assert len(places) == 1
