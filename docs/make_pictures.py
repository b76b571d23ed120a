"""Walk the tutorial in Chromium, and picture its steps. Run it as `python -m docs.make_pictures`."""

import argparse
import io
import tempfile
from pathlib import Path

from PIL import Image

from benchmarks import browser

PICTURES = Path(__file__).with_name("pictures")
FILES = sorted((browser.ROOT / "assets" / "examples" / "congested").glob("*.csv"))
SIZE = (1366, 860)


def picture(user: browser.Visitor, name: str) -> None:
    assert not user.errors(), user.errors()
    user.page.mouse.move(0, 0)
    user.page.wait_for_timeout(3_000)  # A map is drawn after its page has settled.
    shot = Image.open(io.BytesIO(user.page.screenshot())).convert("RGB")
    # With a palette it is a third of the size.
    shot.quantize(256, dither=Image.Dither.NONE).save(PICTURES / f"{name}.png", optimize=True)


def press(user: browser.Visitor, key: str) -> None:
    user.click(user.keyed(key).get_by_role("button").filter(visible=True).first)


def walk(user: browser.Visitor) -> None:
    press(user, "job_counts")
    user.upload(*FILES)
    picture(user, "data")
    press(user, "estimate")
    user.page.get_by_role("note", name="Verdict").wait_for()
    user.settle()
    user.choose("cost_unit", "minutes")
    user.page.get_by_role("heading", name="Assumptions").scroll_into_view_if_needed()
    picture(user, "network")
    user.tab("Corrections")
    picture(user, "corrections")
    user.go("Validation")
    picture(user, "validation")
    user.go("Scenarios")
    user.choose("what_if_link", "Iron_Bridge_E")
    press(user, "close")
    picture(user, "forecast")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=0, help="the dashboard's port (default: any free one)")
    port = parser.parse_args().port
    with (
        tempfile.TemporaryDirectory() as folder,
        browser.serve(Path(folder) / "server.log", port=port) as server,
        browser.chromium() as chromium,
    ):
        walk(browser.Visitor(chromium, server.url, size=SIZE).open())


if __name__ == "__main__":
    main()
