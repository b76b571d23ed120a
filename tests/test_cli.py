import json
import os
import shutil
import socket
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pandas as pd
import pytest

from lcglm_core import cli, load_study, save_study

EXAMPLES = Path(__file__).resolve().parents[1] / "assets" / "examples"
RANGES = "estimate,lower,upper,actual_lower,actual_upper"
COMMAND = [sys.executable, "-m", "lcglm_core.cli"]


@pytest.fixture
def lcglm(capsys):
    """Runs the command, and gives its exit status and standard error."""
    return lambda *words: (cli.main([str(word) for word in words]), capsys.readouterr().err)


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(EXAMPLES / "four-zones", tmp_path / "study"))


def headers(out):
    return {path.name: path.read_text("utf-8").partition("\n")[0] for path in out.glob("*.csv")}


def test_a_matrix_study_gives_its_tables_and_summary(lcglm, folder, tmp_path):
    out = tmp_path / "new" / "out"
    assert lcglm("fit", folder / "m1.toml", "--out", out)[0] == 0
    assert headers(out) == {
        "flows.csv": f"origin,destination,{RANGES}",
        "tld.csv": "lower,upper,observed,estimate,residual",
        "coefficients.csv": "term,estimate,se",
    }
    flows, margins = pd.read_csv(out / "flows.csv"), pd.read_csv(folder / "margins.csv")
    assert set(flows["destination"]) == {"1", "2", "3", "4", "external"}
    np.testing.assert_allclose(flows.groupby("origin")["estimate"].sum(), margins["origins"], 0.05)
    summary = json.loads((out / "summary.json").read_text())
    assert summary["converged"] is True and summary["iterations"] > 0 and summary["df"] == 2
    assert summary["pearson"] > 0 and isinstance(summary["warnings"], list)
    assert summary["chosen"] and all(summary[key] == value for key, value in summary["chosen"].items())


def test_a_network_study_gives_routes_links_and_the_chosen_lambda(lcglm, tmp_path):
    source = Path(shutil.copytree(EXAMPLES / "leicester", tmp_path / "study"))
    (source / "s.toml").write_text('[data]\ncounts = "counts.csv"\nroutes = "routes.csv"\n')
    assert lcglm("fit", source / "s.toml", "--out", tmp_path)[0] == 0
    found = headers(tmp_path)
    assert found["routes.csv"].startswith(f"route,origin,destination,{RANGES}")
    assert found["links.csv"].startswith("link,count,estimate,lower,upper") and "slack" in found["links.csv"]
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["lambda"] > 0 and summary["design"] == "routes"


def test_findings_and_guesses_reach_the_summary(lcglm, tmp_path):
    (tmp_path / "m.csv").write_text("TAZ;Productions;Attractions\nA;1000,2;500\nB;500;1000\n")
    (tmp_path / "s.toml").write_text('[data]\nmargins = "m.csv"\n')
    assert lcglm("fit", tmp_path / "s.toml", "--out", tmp_path / "out", "--format", "omx,sumo")[0] == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "flows.omx",
        "flows.xml",
        "summary.json",
    ]
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert any("scaled" in finding["message"] for finding in summary["findings"])
    assert summary["inputs"][0]["read_as"]["decimal"] == ","


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["fit", "absent.toml"], "absent.toml"),
        (["fit", "bad.toml"], "bad.csv"),
        (["fit", "m0.toml", "--format", "pdf"], 'no format "pdf"'),
        (["fit", "m0.toml", "--format", "csv,geojson"], "GeoJSON needs a network study"),
        (["fit", "m0.toml", "--scenario", "High"], 'no scenario "High"'),
        (["report", "bad.toml"], "bad.csv"),
        (["report", "m0.toml", "--period", "AM"], 'no period "AM"'),
    ],
)
def test_bad_input_gives_one_message_and_writes_nothing(lcglm, folder, monkeypatch, words, message):
    monkeypatch.chdir(folder)
    Path("bad.csv").write_text("zone,origins,destinations\nA,-5,1\nB,3,4\n")
    Path("bad.toml").write_text('[data]\nmargins = "bad.csv"\n')
    status, error = lcglm(*words, "--out", "out/report.html" if words[0] == "report" else "out")
    assert status == 2 and message in error and error.count("\n") == 1
    assert not Path("out").exists()


def test_inputs_are_never_overwritten(lcglm, folder):
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    status, error = lcglm("fit", folder / "m1.toml", "--out", folder)
    assert status == 2 and "tld.csv is one of the study's inputs" in error
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before


def test_a_file_that_cannot_be_replaced_leaves_the_others_as_they_were(lcglm, folder, tmp_path):
    out = tmp_path / "out"
    (out / "tld.csv").mkdir(parents=True)
    (out / "flows.csv").write_text("earlier")
    status, error = lcglm("fit", folder / "m1.toml", "--out", out)
    assert status == 2 and "tld.csv could not be used" in error
    assert (out / "flows.csv").read_text() == "earlier" and len(list(out.iterdir())) == 2


def test_tables_left_by_another_study_are_pointed_out(lcglm, folder, tmp_path):
    lcglm("fit", EXAMPLES / "leicester/m0.toml", "--out", tmp_path)
    status, error = lcglm("fit", folder / "m1.toml", "--out", tmp_path)
    assert status == 0 and "routes.csv" in error and "earlier run" in error and "flows.csv" not in error


def test_a_fit_that_did_not_converge_is_written_and_marked(lcglm, folder, tmp_path, monkeypatch):
    real = cli.estimate
    monkeypatch.setattr(cli, "estimate", lambda *a, **k: replace(real(*a, **k), converged=False))
    status, error = lcglm("fit", folder / "m0.toml", "--out", tmp_path, "--quiet")
    assert status == 3 and "DID NOT CONVERGE" in error
    assert json.loads((tmp_path / "summary.json").read_text())["converged"] is False
    assert all(header.endswith(",converged") for header in headers(tmp_path).values())
    assert lcglm("report", folder / "m0.toml", "--out", tmp_path / "r.html")[0] == 3
    assert "did not converge" in (tmp_path / "r.html").read_text("utf-8").lower()


def test_a_saved_scenario_gives_the_numbers_of_its_own_study_file(lcglm, folder, tmp_path):
    study = replace(load_study(folder / "m1.toml"), scenarios={"M2": load_study(folder / "m2.toml").model})
    (tmp_path / "s.lcglm").write_bytes(save_study(study))
    lcglm("fit", tmp_path / "s.lcglm", "--scenario", "M2", "--out", tmp_path / "a")
    lcglm("fit", folder / "m2.toml", "--out", tmp_path / "b")
    assert (tmp_path / "a/flows.csv").read_bytes() == (tmp_path / "b/flows.csv").read_bytes()


def test_slow_work_shows_its_progress(capsys, monkeypatch):
    monkeypatch.setattr(cli, "_PATIENCE", 0.0)
    meter, shown, deadline = cli._Meter(quiet=False), "", time.monotonic() + 30
    meter(0.4, "Balancing")
    while "40% Balancing" not in shown and time.monotonic() < deadline:
        time.sleep(0.02)
        shown += capsys.readouterr().out
    meter.stop()
    assert "40% Balancing" in shown


def test_a_console_that_is_not_utf8_gets_the_report(folder, tmp_path):
    study = folder / "m0.toml"
    study.write_text(study.read_text().replace("Four zones", "Łódź"), "utf-8")
    words = [*COMMAND, "report", study, "--out", tmp_path / "r.html"]
    done = subprocess.run(words, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0, done.stderr
    assert "Łódź" in (tmp_path / "r.html").read_text("utf-8")


def test_app_serves_the_dashboard_from_any_folder_with_its_own_settings(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    log, answer, deadline = tmp_path / "log", b"", time.monotonic() + 90
    words = [*COMMAND, "app", "--port", str(port), "--no-browser"]
    with log.open("wb") as out, subprocess.Popen(words, cwd=tmp_path, stdout=out, stderr=out) as server:
        try:
            while b"URL" not in log.read_bytes() and server.poll() is None and time.monotonic() < deadline:
                time.sleep(0.2)
            with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/_stcore/health") as reply:
                answer = reply.read()
        finally:
            server.kill()
    assert answer == b"ok"
    assert f"http://127.0.0.1:{port}" in log.read_text() and "Network URL" not in log.read_text()


def test_every_scenario_is_written_to_a_folder_of_its_own_or_none_is(lcglm, folder, tmp_path):
    study = (
        '[data]\nmargins = "margins.csv"\n[scenarios."2040: high"]\ngrowth = [{{ zones = {}, origins = 2 }}]'
    )
    (folder / "s.toml").write_text(study.format('["9"]'))
    status, error = lcglm("fit", folder / "s.toml", "--out", tmp_path / "out", "--all-scenarios")
    assert status == 2 and '"2040: high"' in error and not (tmp_path / "out").exists()
    (folder / "s.toml").write_text(study.format("[]"))
    assert lcglm("fit", folder / "s.toml", "--out", tmp_path / "out", "--all-scenarios")[0] == 0
    base, grown = (
        pd.read_csv(tmp_path / "out" / name, dtype={"origin": str}).query("origin == '1'")["estimate"].sum()
        for name in ("flows.csv", "scenario_2040_high/flows.csv")
    )
    assert grown == pytest.approx(2 * base)
