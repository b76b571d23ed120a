"""Works out which of several files is which, from what they hold and then from what they are called."""

from collections.abc import Iterable
from pathlib import PurePosixPath

import numpy as np
import shapely

from lcglm_core.core.messages import InputError
from lcglm_core.core.sources import Source
from lcglm_core.io import limits
from lcglm_core.io.content import ROLE_WORDS, content_of, is_bundle, may_be_data, sheets_of, table_of
from lcglm_core.io.files import archive
from lcglm_core.io.formats import detect as formats
from lcglm_core.io.formats.gis import bundle_shapefiles
from lcglm_core.io.log import Log
from lcglm_core.io.parsed import Parsed
from lcglm_core.io.reading import read
from lcglm_core.io.roles.matrix import layout_of, with_ids_first
from lcglm_core.io.tables import names
from lcglm_core.io.tables.ids import natural_order
from lcglm_core.io.tables.table import Table

_MATRIX = "matrix"
_MATRIX_ROLES = ("costs", "observed", "seed")


def is_study(name: str, content: bytes) -> bool:
    """Whether the file is for `open_study`: a saved study, or a zip with a study file in it."""
    if name.lower().endswith(".lcglm"):
        return True
    paths = archive.names(name, content) if archive.is_zip(content) else []
    studies = [PurePosixPath(path).name for path in paths if path.lower().endswith(".toml")]
    return len(studies) == 1 or "study.toml" in studies


def sort_files(files: Iterable[tuple[str, bytes]]) -> list[Source]:
    """A source for each file, each file of a zip, and each sheet of a workbook.

    The role is "" for a file that was not recognised, or whose role another has taken.
    """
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
    # A file that says what it is has first claim on the role.
    taken: dict[int, str] = {}
    for k in sorted(range(len(sources)), key=lambda k: guessed[k] not in _hints(sources[k])):
        role = guessed[k]
        if role == "points":
            role = "nodes" if "links" in guessed and "nodes" not in guessed else "zones"
        taken[k] = role if role == "counts" or role not in taken.values() else ""
    return [source.with_role(taken[k]) for k, source in enumerate(sources)]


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
                (role for role in ("links", "counts", "zones", "nodes") if role in content.tables), _MATRIX
            )
            labels = [choice.value for choice in content.choices if choice.key == "matrix"]
            labels += ["trips"] * content.format.startswith(("TNTP", "SUMO"))
        else:
            table = table_of(content, log)
            held, labels = _role_of_table(table, hints), table.header[:4]
    except InputError:
        # With a role, the file's fault is shown. Without one, it is passed over.
        return next(iter(hints), "")
    return _role_of_matrix(source, hints, labels) if held == _MATRIX else held


def _role_of_table(table: Table, hints: list[str]) -> str:
    plains = set(map(names.plain, table.header))

    def has(kind: str, *fields: str) -> bool:
        found = names.matches(table.header, kind)
        return all(field in found or names.partial_matches(table.header, kind, field) for field in fields)

    def says(kind: str, field: str, *but: str) -> bool:
        """Whether a heading is one of the field's names that leave no doubt."""
        return bool(plains.intersection(names.NAMES[kind][field]).difference(("id", "no", "name", *but)))

    zoned, noded = says("zones", "zone", "node", "nodeid"), says("nodes", "node", "n")
    pointed = "nodes" if noded or "nodes" in hints else "zones" if zoned or "zones" in hints else "points"
    side = [cell for cell in table.text(0)[:5].to_pylist() if len(cell) > 3]
    if len(table) < 5 and {"origins", "destinations"} <= names.matches(side, "margins").keys():
        return "margins"
    squared = with_ids_first(table)
    layout = layout_of(squared)
    if table.shapes:
        dimension = shapely.get_dimensions(next(iter(table.shapes.values()))).max(initial=0)
        return (pointed, "links", "zones")[dimension]
    mirrored = set(squared.header[1:3]) <= set(squared.text(0)[: limits.MOST_ZONES].to_pylist())
    if layout == "square" and (mirrored or len(plains & names.KNOWN) < 2):
        return _MATRIX
    if has("routes", "origin", "destination") and (
        says("routes", "links", "route")
        or says("routes", "nodes")
        or "link1" in plains
        or (says("routes", "route") and says("links", "link"))
    ):
        return "routes"
    linked = says("links", "link") or says("counts", "from_link")
    ended = says("links", "from_node", "from", "fromid", "source") and says("links", "to_node")
    is_network = ended and (
        "links" in hints or has("links", "length") or says("links", "directed", "dir", "direction")
    )
    if (linked or ended) and says("counts", "count") and ("counts" in hints or not is_network):
        return "counts"
    if ended or (linked and has("links", "from_node", "to_node")):
        return "links"
    if linked:
        return "links" if "links" in hints and "counts" not in hints else "counts"
    if has("margins", "origins", "destinations") and (
        zoned or says("margins", "origins", "origin", "orig", "o", "from")
    ):
        return "margins"
    if has("nodes", "x", "y") or says("zones", "geometry"):
        return pointed
    edged = says("tld", "upper", "to") or says("tld", "band", "distance", "length", "cost", "time")
    if (
        edged
        and (has("tld", "trips") or len(table.columns) < 4)
        and not has("trips", "origin", "destination")
    ):
        return "tld"
    named = [role for role in hints if role not in _MATRIX_ROLES]
    if named and (named[0] == hints[0] or layout is None):
        return named[0]
    if plains >= {"from", "to"} and len(table.columns) == 3 and len(table.text(0).unique()) == len(table):
        return "tld"
    if has("frozen", "origin", "destination") and (len(table.columns) == 2 or "frozen" in plains):
        return "frozen"
    if zoned and (has("zones", "name") or has("zones", "sector")):
        return "zones"
    return _MATRIX if layout or set(hints) & set(_MATRIX_ROLES) else ""


def _role_of_matrix(source: Source, hints: list[str], labels: list[str]) -> str:
    """Costs differ from trips in being least within a zone, and much the same both ways."""
    called = [role for role in (*hints, *_roles_called(" ".join(labels))) if role in _MATRIX_ROLES]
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
