"""The manual's examples run, its links lead somewhere, and its lists are whole."""

import doctest
import importlib
import json
import re
import shutil
import tomllib
from pathlib import Path

import pytest

from docs import make_reference
from lcglm_core import cli, estimate, write_results
from lcglm_core.core import settings
from lcglm_core.core.sources import ROLES
from lcglm_core.io.export import FORMATS
from lcglm_core.io.options import CountRole, Options
from lcglm_core.validation.criteria import Criteria
from tests.test_library import RELEASED

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [f for f in sorted((ROOT / "lcglm_core").rglob("*.py")) if b">>> " in f.read_bytes()]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def text(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def section(name, heading):
    return text(name).split(f"\n## {heading}\n")[1].split("\n## ")[0]


def quoted(passage):
    """The words that stand between backticks."""
    return {word for span in re.findall(r"`([^`\n]+)`", passage) for word in re.findall(r"[\w.-]+", span)}


def first_cells(passage):
    return quoted(" ".join(re.findall(r"^\| (.*?) \|", passage, re.M)))


def keys(table):
    return {field.alias or name for name, field in table.model_fields.items()}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "assets", tmp_path / "assets")
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {})
    assert capsys.readouterr().out or len(list(tmp_path.iterdir())) > 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_study_files_are_sound(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), name
    assert all(tomllib.loads(block) for block in blocks(page, "toml"))


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


@pytest.mark.parametrize("file", WITH_EXAMPLES, ids=lambda file: file.name)
def test_the_examples_in_docstrings_run(file, monkeypatch):
    monkeypatch.chdir(ROOT)
    module = importlib.import_module(".".join(file.relative_to(ROOT).with_suffix("").parts))
    failed, tried = doctest.testmod(module)
    assert tried and not failed


def test_the_readme_gives_the_test_command_that_ci_runs():
    script = (ROOT / ".ci" / "run").read_text(encoding="utf-8")
    command = script.split("# The README's test command.\n")[1].split(" || ")[0]
    assert f"\n    {command}\n" in PAGES[0].read_text(encoding="utf-8")


def test_the_reference_is_current():
    assert text("reference.md") == make_reference.reference(), "Run: python docs/make_reference.py"


def test_every_import_that_the_manual_shows_is_held_stable():
    code = "\n".join(block for page in PAGES for block in blocks(page, "python"))
    for module, names in re.findall(r"^from (lcglm_core\S*) import (.*)", code, re.M):
        assert set(names.split(", ")) <= {*RELEASED[module].split(), "glm"}


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        ("Settings of a matrix study", keys(settings.MatrixModel)),
        ("Settings of a network study", keys(settings.NetworkModel)),
        ("Reading options", keys(Options) | {"columns"}),
    ],
    ids=["matrix", "network", "options"],
)
def test_the_study_file_has_a_row_for_every_key_and_no_other(heading, expected):
    assert first_cells(section("study-file.md", heading)) == expected


def test_the_keys_of_inner_tables_inputs_and_thresholds_are_listed():
    inner = {each for each in settings.Settings.__subclasses__() if each.__module__ == settings.__name__}
    for table in inner - {settings.MatrixModel, settings.NetworkModel}:
        rows = section("study-file.md", "Tables within the settings").splitlines()
        assert any(keys(table) <= quoted(row) for row in rows if row.startswith("|")), table
    assert keys(CountRole) <= quoted(section("study-file.md", "Reading options"))
    assert set(ROLES) <= first_cells(text("inputs.md"))
    assert keys(Criteria) <= quoted(text("validation.md"))
    assert set(FORMATS) <= first_cells(text("exports.md"))


@pytest.mark.parametrize("command", ["app", "fit", "report"])
def test_every_flag_is_listed(command, capsys):
    with pytest.raises(SystemExit):
        cli.main([command, "--help"])
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out)) - {"--help"}
    assert flags and flags <= quoted(section("study-file.md", "Command line"))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("four-zones/m1", {}),
        ("bus-line/study", {}),
        ("leicester/laplacian", {"lambda": "cv"}),
        ("congested/study", {"closed": ["Iron_Bridge_E"]}),
    ],
)
def test_every_table_and_column_of_the_results_is_listed(name, changes, example, tmp_path):
    result, passage = estimate(example(name).with_model(**changes)), section("exports.md", "Tables")
    lines = passage.splitlines()
    common = quoted(" ".join(line for line in lines if not line.startswith(("|", "#"))))
    for each in (result, getattr(result, "base", result)):
        for stem, table in each.tables().items():
            rows = [line for line in lines if f"{stem}.csv" in first_cells(line)]
            assert rows and set(table) <= common | quoted(" ".join(rows)), stem
    summary = json.loads(write_results(result, tmp_path, [])[0].read_text(encoding="utf-8"))
    assert set(summary) - set(result.chosen) <= first_cells(passage)


@pytest.mark.parametrize("name", ["architecture.md", "contributing.md"])
def test_the_paths_named_for_contributors_exist(name):
    paths = re.findall(r"\b(?:lcglm_core|tests|docs)/[\w/.]*[\w/]", text(name))
    assert paths and [path for path in paths if not (ROOT / path).exists()] == []
