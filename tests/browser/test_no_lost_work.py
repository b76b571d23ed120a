"""A reload, a closed tab and a killed server, with a real browser."""

import sys
import time
from urllib.parse import urlsplit

from benchmarks import browser as driver

FILES = sorted((driver.ROOT / "assets" / "examples" / "four-zones").glob("*.csv"))
# The dashboard, but once the file "stall" exists a save stops for good with half of its bytes written.
STALLING = """
import os, pathlib, runpy, sys, time
folder, sync = pathlib.Path(sys.argv[1]), os.fsync
def stalling(handle):
    if (folder / "stall").exists():
        os.ftruncate(handle, os.fstat(handle).st_size // 2)
        (folder / "midway").touch()
        time.sleep(600)
    sync(handle)
os.fsync = stalling
sys.argv = ["streamlit", "run", "app.py", *sys.argv[2:]]
runpy.run_module("streamlit", run_name="__main__")
"""


# The dashboard, but a fit at any level other than the usual one reports progress for ever.
ENDLESS = """
import runpy, sys, time
from lcglm_core import fitting
def endless(study, progress, estimate=fitting.estimate):
    while study.model.level != 0.95:
        progress(0.5, "Estimating…")
        time.sleep(0.1)
    return estimate(study)
fitting.estimate = endless
sys.argv = ["streamlit", "run", "app.py", *sys.argv[1:]]
runpy.run_module("streamlit", run_name="__main__")
"""


def rename(user, name):
    box = user.keyed("study_name").get_by_role("textbox")
    box.fill(name)
    with user.rerun():
        box.press("Enter")


def shows(user, words):
    user.page.get_by_test_id("stMain").get_by_text(words).first.wait_for()
    user.settle()


def test_work_outlasts_a_reload_a_server_killed_in_the_middle_of_a_save_and_a_closed_tab(chromium, tmp_path):
    folder = tmp_path / "kept" / "studies"
    with driver.serve(tmp_path / "first.log", [sys.executable, "-c", STALLING, str(tmp_path)]) as server:
        user = driver.Visitor(chromium, server.url).open("Data")
        user.upload(*FILES)
        rename(user, "Saved whole")
        user.page.reload()
        shows(user, "Saved whole")

        (tmp_path / "stall").touch()
        rename(user, "Cut short")
        deadline = time.monotonic() + 60
        while not (tmp_path / "midway").exists():
            assert time.monotonic() < deadline
            time.sleep(0.05)
    user.page.locator('[data-test-connection-state="CONNECTED"]').wait_for(state="detached")
    assert sorted(path.suffix for path in folder.iterdir()) == [".lcglm", ".partial"]

    with driver.serve(tmp_path / "second.log", port=urlsplit(server.url).port):
        user.page.locator('[data-test-connection-state="CONNECTED"]').wait_for()
        user.go("Validation")
        shows(user, "Saved whole")
        assert user.page.get_by_role("tab").count() and not user.errors()
        user.close()

        later = driver.Visitor(chromium, server.url).open()
        recent = later.keyed("recent")
        later.click(recent.get_by_role("button", name="Open").first)
        assert "Saved whole" in later.text() and later.keyed("heatmap").count()
        later.go("Start")
        recent.get_by_role("button", name="Delete").first.click()
        later.click("Delete for good")
        assert "Saved whole" not in later.text() and not list(folder.iterdir())
        later.close()
    assert "Traceback" not in (tmp_path / "second.log").read_text("utf-8", "replace")


def test_a_host_that_keeps_work_shows_it_only_to_the_browser_that_made_it(chromium, tmp_path):
    with driver.serve(tmp_path / "server.log", LCGLM_AUTOSAVE="on") as server:
        user, other = (driver.Visitor(chromium, server.url) for _ in range(2))
        user.open("Data").upload(*FILES)
        assert "Recent studies" not in other.open().text()
        user.page.close()
        user.page = user.context.new_page()
        assert "Recent studies" in user.open().text()
        user.close()
        other.close()


def test_cancel_stops_a_slow_fit_and_brings_back_the_last_result(chromium, tmp_path):
    with driver.serve(tmp_path / "server.log", [sys.executable, "-c", ENDLESS]) as server:
        user = driver.Visitor(chromium, server.url).open()
        user.click(user.keyed("example_four-zones").get_by_role("button").first)
        before = user.traces("heatmap")
        user.page.get_by_text("Ranges and checks").click()
        user.keyed("level").get_by_role("slider").press("ArrowLeft")
        user.page.get_by_role("button", name="Cancel").wait_for()
        user.click("Cancel")
        assert user.keyed("level").get_by_test_id("stSliderThumbValue").inner_text() == "95%"
        assert user.traces("heatmap") == before and not user.errors()
        user.close()
