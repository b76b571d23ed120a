"""Installed copies work outside the checkout. The git install sees only what is committed."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks import browser

ROOT = Path(__file__).resolve().parents[1]
pytestmark = pytest.mark.packaging


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    """The folder of commands in a new environment, which gets only the project's own requirements."""
    folder = tmp_path_factory.mktemp("environment")
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    return folder / ("Scripts" if sys.platform == "win32" else "bin")


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_fits_reports_and_serves(scripts, source, tmp_path):
    def run(command, *arguments):
        subprocess.run([scripts / command, *arguments], cwd=tmp_path, check=True)

    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run("pip", "wheel", "-q", "--no-deps", ROOT)
        (target,) = tmp_path.glob("lcglm-*.whl")
    run("pip", "uninstall", "-q", "-y", "lcglm")
    run("pip", "install", "-q", "--only-binary", ":all:", target)

    shutil.copytree(ROOT / "assets/examples/four-zones", tmp_path / "study")
    run("lcglm", "fit", "study/m1.toml", "--out", "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text(encoding="utf-8"))
    assert summary["pearson"] == pytest.approx(13.51, abs=0.01)
    run("lcglm", "report", "study/m1.toml", "--out", "report.html")
    assert "Four zones" in (tmp_path / "report.html").read_text(encoding="utf-8")

    launch = [str(scripts / "lcglm"), "app"]
    with browser.serve(tmp_path / "log", launch, tmp_path) as server, browser.chromium() as chromium:
        user = browser.Visitor(chromium, server.url).open("")
        user.keyed("example_four-zones").get_by_role("button").filter(visible=True).click()
        user.page.locator(".stPlotlyChart .main-svg").first.wait_for()
        assert not user.errors() and not user.blocked
    assert "Traceback" not in server.log.read_text(encoding="utf-8")
