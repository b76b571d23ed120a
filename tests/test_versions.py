"""The stated requirements have wheels on every stated platform, and their lowest versions work."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
pytestmark = pytest.mark.packaging

QUICK = [
    "tests/golden",
    "tests/io/formats/test_gis.py",
    "tests/io/formats/test_omx.py",
    "tests/io/reading/test_tables.py",
    "tests/io/test_export.py",
    "tests/pages/test_start.py",
    "tests/report/test_html.py",
]
"""Between them, these call every requirement."""


def uv(*arguments):
    # pyproj's wheels for Apple silicon need macOS 14.
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0", "UV_SYSTEM_CERTS": "1"}
    subprocess.run([sys.executable, "-m", "uv", "-q", *arguments], cwd=ROOT, env=environment, check=True)


@pytest.mark.parametrize("python", ["3.11", "3.13"])
@pytest.mark.parametrize(
    "platform",
    ["x86_64-pc-windows-msvc", "aarch64-apple-darwin", "x86_64-apple-darwin", "aarch64-unknown-linux-gnu"],
)
def test_every_requirement_has_a_wheel(platform, python, tmp_path):
    target = ["--python-platform", platform, "--python-version", python, "--only-binary", ":all:"]
    uv("pip", "compile", "pyproject.toml", *target, "-o", tmp_path / "pins.txt")
    assert "streamlit==" in (tmp_path / "pins.txt").read_text(encoding="utf-8")


def test_the_lowest_stated_versions_work(tmp_path):
    pins, folder = tmp_path / "pins.txt", tmp_path / "environment"
    python = folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    uv("venv", "--python", sys.executable, folder)
    lowest = ["--resolution", "lowest-direct", "--only-binary", ":all:", "--no-deps"]
    uv("pip", "compile", "--python", python, "pyproject.toml", *lowest, "-o", pins)
    uv("pip", "install", "--python", python, "--constraints", pins, "--editable", ".[test]")
    # Old releases warn of one another's changes, which is no fault of ours.
    command = [python, "-m", "pytest", "-q", "-n", "0", "-W", "default", "-p", "no:cacheprovider", *QUICK]
    subprocess.run(command, cwd=ROOT, check=True)
