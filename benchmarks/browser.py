"""Driving the dashboard in Chromium, for the browser tests and the speed benchmark. All on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlsplit

from playwright.sync_api import Browser, Locator, Route, sync_playwright

ROOT = Path(__file__).resolve().parents[1]
HOST = "127.0.0.1"
LAPTOP, PROJECTOR = (1366, 768), (1920, 1080)

# Counts the script runs that have ended, and says whether the page has finished drawing. A quick run never
# shows as running, so the count comes from the server's messages: field 6 of one is `script_finished`.
_WATCH = """
window.runsEnded = window.presses = 0;
addEventListener("pointerdown", () => window.presses++, true);
window.WebSocket = class extends WebSocket {
  constructor(...given) {
    super(...given);
    this.addEventListener("message", ({data}) => {
      const bytes = new Uint8Array(data);
      let at = 0;
      while ((bytes[at] === 0x0a || bytes[at] === 0x12) && bytes[at + 1] < 128) at += 2 + bytes[at + 1];
      if (bytes[at] === 0x30 && bytes[at + 1] !== 2) window.runsEnded += 1;
    });
  }
};
window.isIdle = () => window.runsEnded > 0
  && !!document.querySelector('[data-test-script-state="notRunning"]')
  && !document.querySelector('[data-stale="true"], [data-testid="stSkeleton"]')
  && [...document.querySelectorAll('.stPlotlyChart')].every(chart => chart.querySelector('.main-svg'));
"""
_TRACES = """chart => chart._fullData.map(trace => Object.fromEntries(
  ["name", "type", "x", "y", "z", "customdata"].map(key => [key, (function plain(value) {
    return value && typeof value === "object" ? Array.from(value, plain) : value;
  })(trace[key])])))"""


def find_chromium() -> str | None:
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    """Headless Chromium, drawing maps in software and unable to look up any outside name."""
    flags = ["--enable-unsafe-swiftshader", f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {HOST}"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=flags)
        try:
            yield browser
        finally:
            browser.close()


@dataclass(frozen=True)
class Server:
    url: str
    pid: int
    log: Path


@contextmanager
def serve(
    log: Path, launch: Sequence[str] | None = None, cwd: Path = ROOT, *, port: int = 0, **settings: str
) -> Iterator[Server]:
    """`streamlit run app.py`, or the `launch` command, on a free port, with its output written to `log`.

    `settings` are environment variables. Work is saved beside the log, never in the user's own folder.
    """
    if not port:
        with socket.socket() as probe:
            probe.bind((HOST, 0))
            port = probe.getsockname()[1]
    environment = {**os.environ, "LCGLM_AUTOSAVE": "", "LCGLM_DATA_DIR": str(log.parent / "kept"), **settings}
    command = [*(launch or [sys.executable, "-m", "streamlit", "run", "app.py"]), "--server.headless=true"]
    command += [f"--server.address={HOST}", f"--server.port={port}"]
    with (
        log.open("wb") as output,
        subprocess.Popen(command, cwd=cwd, env=environment, stdout=output, stderr=output) as process,
    ):
        try:
            deadline = time.monotonic() + 90
            while not _answers(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"The dashboard did not start:\n{log.read_text('utf-8', 'replace')}")
                time.sleep(0.1)
            yield Server(f"http://{HOST}:{port}", process.pid, log)
        finally:
            process.kill()


def _answers(port: int) -> bool:
    connection = HTTPConnection(HOST, port, timeout=5)
    try:
        connection.request("GET", "/_stcore/health")
        return connection.getresponse().status == 200
    except OSError:
        return False
    finally:
        connection.close()


class Visitor:
    """One user's tab. Each action returns once the page has been redrawn. Widgets are found by their key."""

    def __init__(
        self,
        browser: Browser,
        url: str,
        *,
        size: tuple[int, int] = LAPTOP,
        theme: Literal["light", "dark"] = "light",
    ) -> None:
        self.url = url
        self.blocked: list[str] = []
        """Addresses off this machine that the page asked for. None was fetched."""
        self.context = browser.new_context(viewport={"width": size[0], "height": size[1]}, color_scheme=theme)
        self.context.set_default_timeout(120_000)
        self.context.route(lambda address: urlsplit(address).hostname != HOST, self._block)
        self.context.add_init_script(_WATCH)
        self.page = self.context.new_page()

    def _block(self, route: Route) -> None:
        self.blocked.append(route.request.url)
        route.abort()

    def close(self) -> None:
        self.context.close()

    def open(self, path: str = "") -> "Visitor":
        """Load an address, such as "OD_matrix", which begins a new session."""
        self.page.goto(f"{self.url}/{path}")
        self.settle()
        return self

    def settle(self) -> None:
        """Wait until the page has stayed idle for a moment, since one run can set off another."""
        seen = None
        while (ended := self.page.wait_for_function("isIdle() && runsEnded").json_value()) != seen:
            seen = ended
            self.page.wait_for_timeout(200)

    @contextmanager
    def rerun(self) -> Iterator[None]:
        """Wrap any action that makes the script run again."""
        before = self.page.evaluate("runsEnded")
        yield
        self.page.wait_for_function("before => runsEnded > before", arg=before)
        self.settle()

    def keyed(self, key: str) -> Locator:
        return self.page.locator(f".st-key-{key}")

    def click(self, target: str | Locator) -> None:
        """Press the button with this label, or click an element."""
        if isinstance(target, str):
            target = self.page.get_by_role("button", name=target).filter(visible=True).first
        with self.rerun():
            target.click()

    def go(self, page: str) -> None:
        """Change page by the menu, which keeps the session."""
        self.click(self.page.get_by_test_id("stTopNavLink").filter(has_text=page, visible=True).first)

    def tab(self, name: str) -> None:
        self.click(self.page.get_by_role("tab", name=name).first)

    def choose(self, key: str, option: str) -> None:
        """Pick from a drop-down list or a row of options."""
        box = self.keyed(key).get_by_role("combobox")
        if box.count():
            box.click()
            box.fill(option)
            self.click(self.page.get_by_role("option", name=option).first)
        else:
            self.click(self.keyed(key).get_by_text(option, exact=True))

    def upload(self, *files: Path) -> None:
        """Drop files on the page's first upload box, which the page replaces once it has taken them."""
        box = self.page.locator("input[type=file]").first.element_handle()
        with self.rerun():
            box.set_input_files(files)
            self.page.wait_for_function("box => !box.isConnected", arg=box)
        self.page.evaluate("presses++")

    def clicks(self) -> int:
        """How many times the mouse has been pressed since the page was loaded. A drop of files is one."""
        return self.page.evaluate("presses")

    def resize(self, width: int, height: int) -> None:
        self.page.set_viewport_size({"width": width, "height": height})
        self.page.wait_for_timeout(500)
        self.settle()

    def download(self, key: str, folder: Path) -> Path:
        with self.page.expect_download() as started:
            self.keyed(key).get_by_role("button").filter(visible=True).first.click()
        started.value.save_as(path := folder / started.value.suggested_filename)
        return path

    def grip(self, key: str, share: float) -> None:
        """Drag a slider to a share of its length, and keep hold of it."""
        thumb = self.keyed(key).get_by_test_id("stSliderThumbValue")
        thumb.scroll_into_view_if_needed()
        track, label = self.keyed(key).bounding_box(), thumb.locator("..").bounding_box()
        assert track and label
        y = label["y"] + label["height"] / 2
        self.page.mouse.move(label["x"] + label["width"] / 2, y)
        self.page.mouse.down()
        self.page.mouse.move(track["x"] + 6 + share * (track["width"] - 12), y, steps=2)

    def slide(self, key: str, share: float) -> str:
        """Move a slider to a share of its length. Returns the value that it then shows."""
        with self.rerun():
            self.grip(key, share)
            self.page.mouse.up()
        return self.keyed(key).get_by_test_id("stSliderThumbValue").inner_text()

    def traces(self, key: str) -> list[dict[str, Any]]:
        """The data that a plotly chart has drawn. A heatmap's flows are its `customdata`."""
        return self.keyed(key).locator(".js-plotly-plot").evaluate(_TRACES)

    def text(self) -> str:
        return self.page.get_by_test_id("stMain").inner_text()

    def errors(self) -> list[str]:
        """The error messages on the page."""
        boxes = '[data-testid="stAlertContentError"], [data-testid="stException"]'
        return self.page.locator(boxes).all_inner_texts()
