"""How quickly the dashboard answers a slider, alone and shared, and whether its memory stays level.

    python -m benchmarks.dashboard_speed [sliders] [closures] [users] [memory]

The regions are synthetic; the freeways are BO4Mob's (MIT), read from ../shared. The server and the browser
run on this machine, and maps are drawn without a graphics card.
"""

import argparse
import statistics
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from playwright.sync_api import Browser

from benchmarks.browser import ROOT, Server, Visitor, chromium, serve
from benchmarks.matrix_speed import region
from benchmarks.measure import SHARED, machine, memory, print_table, seconds
from lcglm_core.core.study import Study
from lcglm_core.fitting import estimate
from lcglm_core.io.study_file import load_study, make_study, save_study

Row = tuple[object, ...]
CONGESTED = ROOT / "assets/examples/congested/study.toml"
STOPS = (0.2, 0.45, 0.3, 0.55, 0.25, 0.5, 0.35)
"""Where the slider is put, as shares of its length. None is visited twice, so every move is a new fit."""

# From the release of the mouse until the run has ended, every chart is drawn, and a frame has been painted.
_STOPWATCH = """() => {
  const frame = () => new Promise(requestAnimationFrame);
  const before = runsEnded;
  window.stopwatch = new Promise(done => addEventListener("pointerup", async event => {
    const pause = () => new Promise(wake => setTimeout(wake, 10));
    while (runsEnded === before) await pause();
    do await pause(); while (!isIdle());
    await frame();
    await frame();
    done((performance.now() - event.timeStamp) / 1000);
  }, {once: true, capture: true}));
}"""


@dataclass(frozen=True)
class Bench:
    server: Server
    browser: Browser
    folder: Path

    def user(self, study: Study) -> Visitor:
        """A new user, who has opened this study from a saved file."""
        (file := self.folder / "study.lcglm").write_bytes(save_study(study))
        user = Visitor(self.browser, self.server.url).open("Data")
        user.upload(file)
        user.go("OD matrix" if study.kind == "matrix" else "Network")
        return user


@contextmanager
def bench() -> Iterator[Bench]:
    with tempfile.TemporaryDirectory() as name, serve(Path(name, "log")) as server, chromium() as browser:
        yield Bench(server, browser, Path(name))


def regional(zones: int) -> Study:
    """Totals, costs and 11 bands. With τ on its slider, ν is estimated afresh at each move."""
    data = region(zones)
    assert data.costs is not None
    margins = pd.DataFrame({"zone": data.zones, "origins": data.origins, "destinations": data.destinations})
    costs = pd.DataFrame(data.costs.round(2), data.zones, data.zones)
    return make_study(margins=margins, costs=costs, tld=data.bands)


def freeways(network: str, counts: str) -> Study:
    folder = SHARED / "data" / "bo4mob" / network
    files = sorted(str(file) for file in (folder / "counts").glob(counts))
    return make_study(counts=files, routes=folder / "routes_single.csv", links=folder / "net.xml")


def hold(user: Visitor, slider: str, share: float) -> None:
    user.grip(slider, share)
    user.page.evaluate(_STOPWATCH)


def waited(user: Visitor) -> float:
    wait = user.page.evaluate("stopwatch")
    if errors := user.errors():
        raise RuntimeError(errors[0])
    return wait


def move(user: Visitor, slider: str, share: float) -> float:
    hold(user, slider, share)
    user.page.mouse.up()
    return waited(user)


def sliders() -> Iterator[Row]:
    cases = [(f"{n:,} zones", regional(n), "cost_value") for n in (50, 200, 500, 2000)]
    cases.append(("Congested example", load_study(CONGESTED), "link_spread"))
    if (SHARED / "data").is_dir():
        cases += [
            ("BO4Mob 2corridor, one period", freeways("2corridor", "*221014_08-09*"), "lambda"),
            ("BO4Mob 4smallRegion, one period", freeways("4smallRegion", "*221014_08-09*"), "lambda"),
            ("BO4Mob 4smallRegion, 15 periods", freeways("4smallRegion", "*"), "lambda"),
        ]
    with bench() as site:
        for name, study, slider in cases:
            with closing(site.user(study)) as user:
                waits = []
                for share in STOPS:
                    user.page.wait_for_timeout(700)
                    waits.append(move(user, slider, share))
                yield name, seconds(statistics.median(waits)), seconds(max(waits))


def closures() -> Iterator[Row]:
    """Each is a new forecast from the same fit."""
    with bench() as site, closing(site.user(load_study(CONGESTED))) as user:
        user.go("Scenarios")
        for link in ("Iron_Bridge_E", "Mill_Bridge_E", "Town_Bridge_E", "Station_Road_2_N"):
            user.choose("what_if_link", link)
            user.page.evaluate(_STOPWATCH)
            user.click("Close it")
            yield link, seconds(waited(user))
            user.click("Reopen it")


def users() -> Iterator[Row]:
    """Five users with the same files release different values of τ together."""
    study = regional(500)
    with bench() as site:
        team = [site.user(study) for _ in range(5)]
        for turn in range(3):
            for place, user in enumerate(team):
                hold(user, "cost_value", 0.12 + 0.04 * (5 * turn + place))
            for user in team:
                user.page.mouse.up()
            waits = [waited(user) for user in team]
            right = sum(_shows_own_answer(user, study) for user in team)
            yield turn + 1, seconds(statistics.median(waits)), seconds(max(waits)), f"{right} of 5"


def _shows_own_answer(user: Visitor, study: Study) -> bool:
    cost = float(user.keyed("cost_value").get_by_test_id("stSliderThumbValue").inner_text())
    bands = estimate(study.with_model(cost=cost, gravity="estimate")).tld
    assert bands is not None
    return np.allclose(user.traces("trip_lengths")[1]["y"], bands["estimate"], rtol=1e-6)


def memory_use() -> Iterator[Row]:
    """200 moves at 500 zones, no two of which leave the same settings."""
    with bench() as site, closing(site.user(regional(500))) as user:
        server = psutil.Process(site.server.pid)
        devtools = user.context.new_cdp_session(user.page)
        for number in range(1, 201):
            round_, step = divmod(number - 1, 20)
            if step:
                move(user, "cost_value", 0.1 + 0.03 * step)
            else:
                move(user, "gravity_value", 0.15 + 0.05 * round_)
            if number in (1, 50, 100, 150, 200):
                devtools.send("HeapProfiler.collectGarbage")
                held = sum(
                    process.memory_info().rss for process in [server, *server.children(recursive=True)]
                )
                yield number, memory(held), memory(devtools.send("Runtime.getHeapUsage")["usedSize"])


JOBS = {
    "sliders": (
        f"Slider release to repainted page, over {len(STOPS)} moves",
        ["Study", "Median", "Worst"],
        sliders,
    ),
    "closures": ("A click to a repainted forecast, on the congested example", ["Closed", "Time"], closures),
    "users": ("Five users at once, 500 zones", ["Round", "Median", "Worst", "Saw their own answer"], users),
    "memory": ("Memory over 200 slider moves, 500 zones", ["Moves", "Server", "Browser's heap"], memory_use),
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the dashboard in Chromium.")
    parser.add_argument("jobs", nargs="*", metavar="job", help=f"any of {', '.join(JOBS)}; all by default")
    jobs = parser.parse_args().jobs or list(JOBS)
    if unknown := set(jobs) - set(JOBS):
        parser.error(f"no such job: {', '.join(unknown)}")
    print(machine())
    for job in jobs:
        title, headings, rows = JOBS[job]
        print_table(title, headings, rows())


if __name__ == "__main__":
    main()
