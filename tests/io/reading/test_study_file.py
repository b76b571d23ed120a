"""Study files, saved studies, uploads and their limits, and studies made in Python."""

import io
import json
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pyogrio.raw import write
from shapely import Point

from lcglm_core import InputError, estimate, load_study, make_study, save_study
from lcglm_core.core.settings import Growth, Prior
from lcglm_core.io import content, limits
from lcglm_core.io.assembly import build_study
from lcglm_core.io.reading import guesses, read
from lcglm_core.io.sorting import is_study, sort_files
from lcglm_core.io.study_file import open_study, study_toml

SAVED = Path(__file__).parent / "saved"
CASES = Path(__file__).parents[2] / "cases"
DATA = '[data]\nmargins = "margins.csv"\n'
MARGINS = b"zone,origins,destinations\nA,30,60\nB,70,40\n"


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return buffer.getvalue()


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, **files):
        for name, file in {"study.toml": text.encode(), "margins.csv": MARGINS, **files}.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_bytes(file)
        return load_study(tmp_path / "study.toml")

    return write_and_load


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nmae = 'x'\n" + DATA, "unknown key nmae. Did you mean name?"),
        (DATA + 'cots = "c.csv"', r"\[data\] in study.toml has the unknown key cots. Did you mean costs?"),
        (DATA + "[model]\ngravty = 1", "Did you mean gravity?"),
        (DATA + "[model]\ncost = { mean = 1, std = 2 }", "unknown key std. Did you mean sd?"),
        (DATA + "[model]\ncost = { mean = 1, sd = 0 }", "sd greater than 0"),
        (DATA + "[model]\ncost = 'estimated'", '"off" or "estimate" or a number or a prior'),
        (DATA + "[model]\ncost = true", 'cost = "true"'),
        (DATA + "[model]\nlevel = 95", "level = 95.*less than 1"),
        (DATA + "[model]\ncost = nan", "cost = nan"),
        (DATA + "[scenarios.High]\nlevl = 0.9", "scenario High .* Did you mean level?"),
        (DATA + "[criteria]\ngehh = 4", "Did you mean geh?"),
        ('[data]\nmargins = { file = "margins.csv", shet = "A" }', "Did you mean sheet?"),
        ('[data]\nmargins = { file = "margins.csv", decimal = ";" }', 'needs "." or ","'),
        ('[data]\nmargins = { file = "margins.csv", encoding = "none" }', 'cannot be read as "none"'),
        ('[data]\nmargins = { file = "margins.csv", columns.origin = 2, columns.zon = 1 }', "columns.zone"),
        ('[data]\nmargins = { sheet = "A" }', "names no file"),
        ("[data]\nmargins = 5", "margins = 5"),
        ('[data]\nmargins = "margin.csv"', "margin.csv was not found. Did you mean margins.csv?"),
        ('[data]\nmargins = "data\\margins.csv"', "Write paths with /"),
        ('[data]\ncounts = "counts/*.csv"', r"No file matches counts/\*.csv"),
        ('margins = "margins.csv"', r"under \[data\]"),
        ("data = 3", "data must be a table"),
        ('kind = "matrices"\n' + DATA, 'Write "matrix" or "network"'),
        ('kind = "network"\n' + DATA, "needs traffic `counts`"),
        ("format = 3\nnew_key = 1\n" + DATA, "newer version"),
        ("", "needs zone totals"),
    ],
)
def test_a_fault_in_a_study_file_is_named(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_a_study_file_needs_little(load):
    study = load("\ufeff" + DATA.replace("\n", "\r\n"))
    assert (study.kind, study.data.zones) == ("matrix", ("A", "B"))
    assert not study.data.origins.flags.writeable


@pytest.mark.parametrize(
    "entry",
    [
        '"counts/*.csv"',
        '"counts"',
        '"counts.zip"',
        "['counts\\am.csv', { file = 'counts/pm.csv', encoding = 'utf-8' }]",
        '{ file = "counts/?m.csv", decimal = "." }',
    ],
)
def test_counts_come_as_a_list_a_pattern_a_folder_or_a_zip(load, entry):
    counts = {
        "counts/am.csv": b"link,count\na,5",
        "counts/pm.csv": b"link,count\na,7",
        "counts/README.md": b"Hello",
    }
    files = {**counts, "counts.zip": zipped(counts), "routes.csv": b"origin,destination,links\nA,B,a"}
    study = load(f'[data]\nroutes = "routes.csv"\ncounts = {entry}', **files)
    for opened in (study, open_study("x.lcglm", save_study(study))):
        assert opened.data.counts[["period", "count"]].to_numpy().tolist() == [["am", 5], ["pm", 7]]


def test_a_saved_study_opens_to_the_same_numbers(examples, tmp_path):
    study = load_study(examples / "four-zones" / "m0.toml").with_model(cost=Prior(mean=0.1, sd=0.02))
    grown = study.with_model(growth=[Growth(zones=("1",), origins=1.2)], diagonal="off").model
    scenarios = {'High "growth"\n': grown, "Defaults": type(grown)()}
    study = replace(study, name="Zürich's\\ <b>", scenarios=scenarios, criteria={"geh": 4.0})
    (tmp_path / "saved.lcglm").write_bytes(save_study(study))
    opened = load_study(tmp_path / "saved.lcglm")
    for field in ("name", "model", "scenarios", "criteria"):
        assert getattr(opened, field) == getattr(study, field)
    assert opened.data.digest == study.data.digest
    assert estimate(opened).tables()["flows"].equals(estimate(study).tables()["flows"])
    assert save_study(opened) == save_study(study)


def test_a_study_file_made_from_a_study_repeats_it(examples, tmp_path):
    shutil.copytree(examples / "leicester", tmp_path, dirs_exist_ok=True)
    study = load_study(tmp_path / "laplacian.toml").with_model(slack=False, same_zones=[["1", "5"]])
    sources = [
        source.with_options(**{"columns.count": 2, "hours": 0.25}) if source.role == "counts" else source
        for source in study.sources
    ]
    study = build_study(sources, model=study.model)
    (tmp_path / "again.toml").write_text(study_toml(study), encoding="utf-8")
    again = load_study(tmp_path / "again.toml")
    assert (again.model, again.data.digest) == (study.model, study.data.digest)


def test_files_saved_in_format_1_still_open():
    """These files are never written again. They hold the paper's two examples, saved in other ways."""
    matrix, network = load_study(SAVED / "matrix.lcglm"), load_study(SAVED / "network.lcglm")
    expected = json.loads((CASES / "four-zones.json").read_text(encoding="utf-8"))
    assert estimate(matrix).flows().estimate == pytest.approx(np.array(expected["m0"]["flows"]), abs=0.005)
    assert matrix.scenarios["Steeper"].cost == Prior(mean=0.2, sd=0.01)
    assert matrix.criteria == {"coincidence": 0.8}
    expected = json.loads((CASES / "leicester.json").read_text(encoding="utf-8"))
    assert estimate(network).pearson == pytest.approx(expected["m0"]["pearson"], abs=0.005)
    assert network.scenarios["Smooth"].lambda_ == 1.5


def test_a_damaged_saved_study_is_refused_or_is_unharmed():
    whole = (SAVED / "network.lcglm").read_bytes()
    digest = open_study("x.lcglm", whole).data.digest
    for length in (0, 3, 100, len(whole) - 10):
        with pytest.raises(InputError, match=r"x\.lcglm is damaged"):
            open_study("x.lcglm", whole[:length])
    for at in range(0, len(whole), 41):
        try:
            opened = open_study("x.lcglm", whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        except InputError as refusal:
            assert "x.lcglm" in str(refusal)
        else:
            assert opened.data.digest == digest


def test_an_upload_reads_no_file_outside_itself(tmp_path, monkeypatch):
    (tmp_path / "margins.csv").write_bytes(MARGINS)
    (tmp_path / "inner").mkdir()
    monkeypatch.chdir(tmp_path)
    for path in (
        "margins.csv",
        "*.csv",
        "inner/../margins.csv",
        "../margins.csv",
        tmp_path / "margins.csv",
        "C:/m.csv",
    ):
        text = f"[data]\nmargins = '{path}'"
        for name, upload in (("x.lcglm", zipped({"study.toml": text})), ("x.toml", text.encode())):
            with pytest.raises(InputError, match=r"outside|missing|No file matches"):
                open_study(name, upload)
    with pytest.raises(InputError, match="outside itself"):
        open_study("x.zip", zipped({"study.toml": DATA, "../margins.csv": MARGINS}))


def test_a_zipped_folder_with_a_study_file_opens():
    upload = zipped({"work/plan.toml": DATA, "work/margins.csv": MARGINS, "__MACOSX/work/._plan.toml": "x"})
    assert is_study("work.zip", upload)
    assert open_study("work.zip", upload).data.zones == ("A", "B")


def test_an_archive_that_expands_too_far_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "MOST_UNPACKED", 1_000_000)
    with pytest.raises(InputError, match="would unpack to 2 MB"):
        sort_files([("x.zip", zipped({"margins.csv": bytes(2_000_000)}))])


def test_a_sheet_that_spans_too_many_cells_is_refused(source, workbook):
    small = zipfile.ZipFile(io.BytesIO(workbook(Sheet=[["zone", "origins"], ["A", 5]])))
    files = {name: small.read(name).replace(b'r="B2"', b'r="XFD1048576"') for name in small.namelist()}
    with pytest.raises(InputError, match="cells in a sheet"):
        read(source("margins", zipped(files)))


def test_too_many_zones_are_refused_before_a_matrix_is_laid_out(source):
    rows = "".join(f"{zone},{zone},1\n" for zone in range(200_000))
    for role, header in (("seed", "origin,destination,trips"), ("margins", "zone,origins,destinations")):
        with pytest.raises(InputError, match="200,000 zones, and the limit is 10,000"):
            read(source(role, f"{header}\n{rows}"))


def test_too_many_routes_or_counts_are_refused(study, monkeypatch):
    files = {"routes": "origin,destination,links\nA,B,a\nB,A,b", "counts": "link,count\na,1\nb,2"}
    for limit, things in (("MOST_COUNTS", "counts in one period"), ("MOST_ROUTES", "routes")):
        monkeypatch.setattr(limits, limit, 1)
        with pytest.raises(InputError, match=f"has 2 {things}, and the limit is 1"):
            study(**files)


@pytest.mark.parametrize("example", ["four-zones", "leicester", "town", "city"])
def test_files_are_sorted_by_what_they_hold(examples, example):
    files = {path.stem: path.read_bytes() for path in sorted((examples / example).glob("*.csv"))}
    named = sort_files([("all.zip", zipped({f"x/{role}.csv": file for role, file in files.items()}))])
    assert {source.role: source.content for source in named} == files
    files.pop("observed", None)
    unnamed = sort_files([(f"file{k}.csv", file) for k, file in enumerate(files.values())])
    assert [source.role for source in unnamed] == list(files)


def test_each_sheet_of_a_workbook_is_sorted(workbook):
    book = workbook(
        Notes=[["About this file"]],
        Sheet2=[["TAZ", "P", "A"], ["A", 1, 2], ["B", 2, 1]],
        Skim=[[None, "A", "B"], ["A", 1, 5], ["B", 6, 1]],
    )
    sources = sort_files([("study.xlsx", book), ("LICENSE", b"Free to use, copy, and change")])
    assert [source.role for source in sources] == ["", "", "margins", "costs"]
    study = open_study("x.lcglm", save_study(build_study(sources)))
    assert study.data.costs.tolist() == [[1, 5], [6, 1]]


def test_no_file_is_parsed_twice(examples, monkeypatch):
    parsed, split = [], content.grid_of_text
    monkeypatch.setattr(
        content, "grid_of_text", lambda text, log: parsed.append(log.name) or split(text, log)
    )
    sources = sort_files((path.name, path.read_bytes()) for path in (examples / "four-zones").glob("*.csv"))
    for source in sources:
        guesses(source)
    first = build_study(sources)
    changed = build_study(source.with_options(decimal=".") for source in sources)
    assert sorted(parsed) == sorted(source.name for source in sources)
    assert changed.data.digest != first.data.digest


@pytest.mark.parametrize("zones", [["001", "NA", "x"], [7, 8, 9], [0, 1, 2]])
def test_a_study_from_dataframes_takes_the_same_path(zones):
    values = np.arange(1.0, 10).reshape(3, 3) / 7
    totals = pd.DataFrame({"origins": [1, 2, 3], "destinations": [3, 2, 1]}, index=zones)
    square = pd.DataFrame(values, zones, zones)
    long = square.rename_axis(index="origin", columns="destination").stack().rename("trips")
    study = make_study(
        margins=totals, costs=square.iloc[::-1], seed=long, observed=long.reset_index(), model={"cost": 0.1}
    )
    totals.iloc[0] = 99
    for data in (study.data, open_study("x.lcglm", save_study(study)).data):
        assert data.zones == tuple(map(str, zones))
        assert data.origins.tolist() == [1, 2, 3]
        assert data.costs.tolist() == data.seed.tolist() == data.observed.tolist() == values.tolist()


def test_arrays_lists_and_dates_from_python():
    totals = pd.DataFrame({"zone": [2, 1], "origins": [1, 2], "destinations": [2, 1]})
    assert make_study(margins=totals, costs=np.array([[1, 2], [3, 4]])).data.costs.tolist() == [
        [4, 3],
        [2, 1],
    ]
    routes = pd.DataFrame({"origin": ["A"], "destination": ["B"], "links": [[1, 2]]})
    counts = pd.DataFrame(
        {"link": [1.0, 2.0], "count": [5, None], "date": pd.to_datetime(["2025-03-04"] * 2)}
    )
    table = make_study(routes=routes, counts=counts).data.counts
    assert table[["link", "count", "date"]].to_numpy().tolist() == [["1", 5, "2025-03-04"]]


def test_names_match_in_a_zip_as_they_do_on_windows_and_macos(tmp_path):
    points = np.array([Point(0, 0).wkb, Point(5, 5).wkb], dtype=object)
    write(tmp_path / "Z.shp", points, [np.array([1, 2])], ["zone"], geometry_type="Point", crs="EPSG:4326")
    files = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    files["Su\u0308d.CSV"] = b"zone,origins,destinations\n1,5,5\n2,5,5\n"
    document = '[data]\nmargins = "süd.csv"\nzones = "z.shp"'.encode()
    assert open_study("s.toml", document, files).data.places["x"].tolist() == [0, 5]
