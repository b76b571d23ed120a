"""Whole studies as a newcomer does them, from upload to report."""

import hashlib

import numpy as np
import pandas as pd
import pytest

from benchmarks.browser import ROOT
from lcglm_core import estimate, load_study
from lcglm_core.report.doubts import doubts_of
from lcglm_core.report.story import tell
from lcglm_core.report.verdict import verdict
from lcglm_core.validation.review import review

FOUR_ZONES = ROOT / "assets" / "examples" / "four-zones"
HOSTILE = ["<img src=x onerror=window.broken=1>", "**b** _i_ `c`", "[a](b) $x$ :red[r]", "</script>&amp; #"]


def bring(user, files):
    user.upload(*files)
    user.click("Estimate")
    user.page.get_by_role("tab").first.wait_for()
    user.settle()


def press(user, key):
    user.click(user.keyed(key).get_by_role("button").filter(visible=True).first)


def keep(user, name):
    user.keyed("scenario_name").get_by_role("textbox").fill(name)
    press(user, "keep")


def shown(text):
    """Text as it reads, without the word joiners that keep Markdown from acting on it."""
    return text.replace("\u2060", "")


def finish(user, report, files, folder, *, has_map=True):
    """Go on to Validation, Present and the report, which must all say what Python says of the saved study."""
    result = estimate(load_study(user.download("save_study", folder)))
    lead, tests = tell(result).lead, review(result)
    headline = verdict(result, tests).headline
    assert result.converged
    user.go("Validation")
    assert headline in shown(user.text()) and not user.errors()
    user.go("Present")
    assert lead in shown(user.text()) and headline in shown(user.text()) and not user.errors()
    assert user.page.get_by_test_id("stDeckGlJsonChart").count() == has_map
    assert not user.page.get_by_test_id("stSidebar").is_visible()
    page = report(user)
    text = page.inner_text("main")
    digests = [hashlib.sha256(file.read_bytes()).hexdigest() for file in files]
    assert [
        words
        for words in (lead, headline, *(doubt.lead for doubt in doubts_of(result)), *digests)
        if words not in text
    ] == []
    assert (page.locator("svg[aria-label=Map] polyline").count() > 0) == has_map
    return result, tests, page


def test_four_zones_from_a_deep_link_to_a_saved_study_that_opens_to_the_same_numbers(
    fresh_server, visit, report, tmp_path
):
    user = visit("Scenarios")
    assert "No study is loaded yet" in user.text()
    user.click(user.page.get_by_role("link", name="Add your files"))
    files = list(FOUR_ZONES.glob("*.csv"))
    bring(user, files)

    user.go("Scenarios")
    keep(user, "Base")
    user.tab("Growth and cost changes")
    press(user, "growth_open")
    user.click("Apply growth")
    assert "206 more trips (10%)" in user.text()
    keep(user, "Growth")
    user.tab("Test an assumption")
    assert len(user.traces("sweep")[1]["x"]) == 7
    user.tab("Compare")
    change = user.traces("compared_heatmap")[0]["customdata"]
    assert "Kept on this computer" in user.text()
    result, _, page = finish(user, report, files, tmp_path, has_map=False)
    assert np.array(change) == pytest.approx(result.flows().estimate[:4, :4] / 11, rel=1e-4)
    assert "Against “Base”, “Growth” has 206 more trips" in page.inner_text("#scenarios")
    assert "Unsaved" not in user.text() and not user.blocked

    later = visit()
    later.page.get_by_role("button", name="Open a saved study").click()
    later.upload(*tmp_path.glob("*.lcglm"))
    later.page.get_by_role("tab").first.wait_for()
    later.settle()
    later.go("Scenarios")
    assert later.traces("compared_heatmap")[0]["customdata"] == change
    later.go("Present")
    assert later.text() == user.text()


def test_names_made_of_html_and_markdown_show_as_typed(visit, report, tmp_path):
    zones = pd.DataFrame(
        {"zone": [1, 2, 3, 4], "name": HOSTILE, "x": [0, 900, 0, 900], "y": [0, 0, 700, 700]}
    )
    zones.assign(sector=HOSTILE[:2] * 2).to_csv(tmp_path / "zones.csv", index=False)
    files = [*FOUR_ZONES.glob("*.csv"), tmp_path / "zones.csv"]
    user = visit("Data", theme="dark")
    bring(user, files)
    user.go("Validation")
    user.tab("Change from the seed")
    assert all(name in user.text() for name in HOSTILE)

    user.go("Scenarios")
    keep(user, HOSTILE[0])
    user.tab("Growth and cost changes")
    press(user, "growth_open")
    user.keyed("growth_zones").get_by_role("combobox").click()
    user.page.get_by_role("option", name=HOSTILE[2]).click()
    user.page.keyboard.press("Escape")
    user.click("Apply growth")
    assert f"Trips from and to {HOSTILE[2]} rise by 10%" in shown(user.text())
    keep(user, HOSTILE[1])
    user.tab("Compare")
    assert f"Against “{HOSTILE[0]}”, “{HOSTILE[1]}” has" in shown(user.text())
    assert user.keyed("compared_intervals").locator(".legendtext").all_text_contents() == HOSTILE[:2]

    *_, page = finish(user, report, files, tmp_path)
    for each in (user.page, page):
        assert all(name in each.inner_text("body") for name in HOSTILE)
        assert each.evaluate("window.broken") is None and not each.locator("img[src=x], a[href=b]").count()
    assert set(page.locator("svg[aria-label=Map] circle title").all_text_contents()) == {
        f"{n}\n" for n in HOSTILE
    }


def test_bo4mob_with_all_its_periods(visit, report, shared, tmp_path):
    folder = shared / "data" / "bo4mob" / "4smallRegion"
    files = [folder / "net.xml", folder / "routes_multiple.csv", *folder.glob("counts/*.csv")]
    user = visit("Data", theme="dark")
    bring(user, files)
    _, tests, page = finish(user, report, files, tmp_path)
    assert tests.hourly["geh_passed"].mean() > 0.85
    assert "Friday 14 October 2022" in page.inner_text("#flows")


def test_anaheim_from_a_seed_and_counts_on_some_links(visit, report, shared, tmp_path):
    folder = shared / "data" / "tntp"
    counts = pd.read_csv(folder / "Anaheim_flow.tntp", sep=r"\s+").sample(frac=0.3, random_state=0)
    counts = (
        counts[["From", "To", "Volume"]]
        .round()
        .assign(role=np.resize(["fit"] * 4 + ["validate"], len(counts)))
    )
    counts.to_csv(tmp_path / "counts.csv", index=False)
    files = [folder / name for name in ("Anaheim_net.tntp", "Anaheim_trips.tntp", "anaheim_nodes.geojson")]
    user = visit("Data")
    bring(user, files := [*files, tmp_path / "counts.csv"])
    user.go("Validation")
    assert f"of {(counts['role'] == 'validate').sum()} validation link counts" in user.text()
    user.tab("Where to count next")
    assert "Counting 10 more sites" in user.text() and user.page.get_by_test_id("stDeckGlJsonChart").count()
    _, tests, _ = finish(user, report, files, tmp_path)
    assert list(tests.sections) == ["counts", "suspects", "seed"]
