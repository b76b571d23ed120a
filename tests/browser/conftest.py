"""A real server and a real browser. `Visitor` has the actions: open, go, upload, slide, traces and so on."""

import os

import pytest
from axe_playwright_python.sync_playwright import Axe

from benchmarks import browser as driver


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with driver.serve(tmp_path_factory.mktemp("server") / "server.log") as running:
        yield running


@pytest.fixture
def fresh_server(tmp_path):
    """A server that nobody has visited yet."""
    with driver.serve(tmp_path / "server.log") as running:
        yield running


# Playwright holds this thread's event loop while it runs, so it must end before other tests begin.
@pytest.fixture(scope="module")
def chromium():
    if driver.find_chromium() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    with driver.chromium() as running:
        yield running


@pytest.fixture
def visit(chromium, request):
    """`visit("Data", size=..., theme=...)` opens a page as a new user. A logged traceback fails the test."""
    running = request.getfixturevalue("fresh_server" if "fresh_server" in request.fixturenames else "server")
    logged, visitors = running.log.stat().st_size, []

    def open_page(path="", **options):
        visitors.append(driver.Visitor(chromium, running.url, **options))
        return visitors[-1].open(path)

    yield open_page
    for visitor in visitors:
        visitor.close()
    log = running.log.read_bytes()[logged:].decode("utf-8", "replace")
    assert "Traceback" not in log and "deprecat" not in log.lower(), log


@pytest.fixture(scope="session")
def barriers():
    """`barriers(page, selector)` lists what axe-core finds serious or critical there."""

    def find(page, selector="html"):
        found = Axe().run(page, context=selector).response["violations"]
        serious = [each for each in found if each["impact"] in ("serious", "critical")]
        return [(each["id"], node["html"][:200]) for each in serious for node in each["nodes"][:3]]

    return find


@pytest.fixture
def report(chromium, tmp_path, barriers):
    """Download the report, open it offline, print it, and give its page."""
    context = chromium.new_context(offline=True)
    context.set_default_timeout(120_000)

    def open_report(user):
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda asked: asked.url.startswith(("file:", "data:")) or faults.append(asked.url))
        page.goto(user.download("report", tmp_path).as_uri())
        page.wait_for_function("() => [...document.querySelectorAll('.chart')].every(c => c._fullData)")
        assert page.locator(".chart").count() >= 2 and page.pdf().startswith(b"%PDF")
        assert not faults
        assert page.evaluate("document.querySelector('main').scrollWidth") <= 964
        assert not barriers(page)
        return page

    yield open_report
    context.close()
