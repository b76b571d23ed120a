"""Works out which of several files is which, from what they hold and then from what they are called."""

from collections.abc import Iterable
from pathlib import PurePosixPath

import numpy as np

from lcglm_core.core.messages import InputError
from lcglm_core.core.sources import ROLES_OF_MANY_FILES, Source
from lcglm_core.io.content import ROLE_WORDS, content_of, is_bundle, may_be_data, sheets_of, table_of
from lcglm_core.io.files import archive
from lcglm_core.io.formats import detect as formats
from lcglm_core.io.formats.gis import bundle_shapefiles
from lcglm_core.io.log import Log
from lcglm_core.io.parsed import Parsed
from lcglm_core.io.reading import read
from lcglm_core.io.recognisers import MATRIX, MATRIX_ROLES, POINTS, TURNING, recognise
from lcglm_core.io.tables import names
from lcglm_core.io.tables.ids import natural_order


def is_study(name: str, content: bytes) -> bool:
    """Whether the file is for `open_study`: a saved study, or a zip with a study file in it."""
    if name.lower().endswith(".lcglm"):
        return True
    paths = archive.names(name, content) if archive.is_zip(content) else []
    studies = [PurePosixPath(path).name for path in paths if path.lower().endswith(".toml")]
    return len(studies) == 1 or "study.toml" in studies


def sort_files(files: Iterable[tuple[str, bytes]], beside: Iterable[str] = ()) -> list[Source]:
    """A source for each file, each file of a zip, and each sheet of a workbook.

    The role is "" for a file that was not recognised, or whose role another has taken. `beside` is the
    roles of the files that a study already has.
    """
    beside = list(beside)
    found: dict[str, bytes] = {}
    for name, content in files:
        packed = is_bundle(name, content)
        for path, inner in (archive.unzip(name, content) if packed else {name: content}).items():
            while found.get(path, inner) != inner:
                path = f"another/{path}"
            found[path] = inner
    found = bundle_shapefiles(found)
    sources = [part for path in natural_order(found) for part in _parts(Source("", path, found[path]))]
    guessed = [_role(source) for source in sources]
    if "seed" not in (*guessed, *beside) and _is_of_stops(sources, guessed):
        # A line's or a junction's survey is a sample to start from, and not the truth to compare with.
        surveys = [
            role == "observed" and "survey" in names.words(s.title)
            for s, role in zip(sources, guessed, strict=True)
        ]
        guessed = ["seed" if survey else role for survey, role in zip(surveys, guessed, strict=True)]
    # A file that says what it is has first claim on the role.
    taken: dict[int, str] = {}
    for k in sorted(range(len(sources)), key=lambda k: guessed[k] not in _hints(sources[k])):
        role = _among(guessed[k], [*guessed, *beside])
        taken[k] = role if role in ROLES_OF_MANY_FILES or role not in taken.values() else ""
    return [source.with_role(taken[k]) for k, source in enumerate(sources)]


def _is_of_stops(sources: list[Source], roles: list[str]) -> bool:
    """Whether the totals are those of a line, of stations or of a junction."""
    if "margins" not in roles or "observed" not in roles:
        return False
    try:
        return (
            read(sources[roles.index("margins")].with_role("margins")).value.attrs.get("job", "zones")
            != "zones"
        )
    except InputError:
        return False


def _among(held: str, others: list[str]) -> str:
    """The role of what may play several, by the files that come with it."""
    if held == POINTS:
        return "nodes" if "links" in others and "nodes" not in others else "zones"
    if held == TURNING:
        return "counts" if {"links", "routes"} & set(others) else "seed" if "margins" in others else "margins"
    return held


def _parts(source: Source) -> list[Source]:
    """A source for each sheet of a workbook, or each layer of a GeoPackage."""
    log = Log(source)
    try:
        if sheets := sheets_of(log):
            return [source.with_options(sheet=sheet) for sheet in sheets] if len(sheets) > 1 else [source]
        if formats.recognise(source.content) == "geopackage":
            content_of(log, asking=False)
    except InputError:
        return [source]
    layers = log.guesses["layer"].choices if "layer" in log.guesses else ()
    return [source.with_options(layer=layer) for layer in layers] or [source]


def _hints(source: Source) -> list[str]:
    """The roles that the sheet's name suggests, or else the file's, or else its folder's."""
    path = PurePosixPath(source.name)
    for label in (
        source.options.get("sheet") or source.options.get("layer", ""),
        path.stem,
        path.parent.name,
    ):
        if roles := _roles_called(label):
            return roles
    return []


def _roles_called(label: str) -> list[str]:
    words = {*names.words(label), names.plain(label)}
    words |= {word.rstrip("0123456789") for word in words}
    return [role for role, usual in ROLE_WORDS.items() if words.intersection(usual.split())]


def _role(source: Source) -> str:
    hints = _hints(source)
    if not may_be_data(source.name):
        return ""
    log = Log(source)
    try:
        content = content_of(log, asking=False)
        if isinstance(content, Parsed) and "table" not in content.tables:
            held = next(
                (role for role in ("links", "counts", "zones", "nodes") if role in content.tables), MATRIX
            )
            labels = [choice.value for choice in content.choices if choice.key == "matrix"]
            labels += ["trips"] * content.format.startswith(("TNTP", "SUMO"))
        else:
            table = table_of(content, log)
            held, labels = recognise(table, hints), table.header[:4]
    except InputError:
        # With a role, the file's fault is shown. Without one, it is passed over.
        return next(iter(hints), "")
    return _role_of_matrix(source, hints, labels) if held == MATRIX else held


def _role_of_matrix(source: Source, hints: list[str], labels: list[str]) -> str:
    """Costs differ from trips in being least within a zone, and much the same both ways."""
    called = [role for role in (*hints, *_roles_called(" ".join(labels))) if role in MATRIX_ROLES]
    if called and called[0] != "seed":
        return called[0]
    try:
        values = read(source.with_role("seed")).value.values[:300, :300]
    except InputError:
        return "seed"
    if not np.nan_to_num(values).any() and values.shape < (300, 300):
        return ""  # A blank form, such as SUMO studies come with.
    if called or values.shape[0] != values.shape[1]:
        return "seed"
    values = np.where(np.isfinite(values) & (values < 99_999), values, 0)
    between = ~np.eye(len(values), dtype=bool)
    least = np.mean(values.diagonal() <= values.min(axis=1, where=between & (values > 0), initial=np.inf))
    both_ways = np.abs(values - values.T).sum() < 0.15 * values.sum()
    even = values[between].std() < 0.8 * values[between].mean() if between.any() else False
    return "costs" if least > 0.7 and both_ways and even else "seed"
