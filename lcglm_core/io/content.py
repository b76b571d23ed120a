"""What a file holds, whatever its format: cells still to be understood, or what a tool's format states."""

from pathlib import PurePosixPath

from lcglm_core.core.messages import InputError, listed
from lcglm_core.io import limits
from lcglm_core.io.counts.banners import with_one_header
from lcglm_core.io.files import archive, packing
from lcglm_core.io.formats import detect as formats
from lcglm_core.io.log import Log
from lcglm_core.io.parsed import Parsed
from lcglm_core.io.tables.grid import Grid, grid_of_text
from lcglm_core.io.tables.names import plain
from lcglm_core.io.tables.table import Table, table_of_frame, table_of_grid
from lcglm_core.io.tables.text import ENCODINGS
from lcglm_core.io.tables.workbook import is_workbook, read_sheets

Content = Parsed | Grid

ROLE_WORDS = {
    "margins": "margins margin marginals tripends totals zonetotals pa ends",
    "costs": "costs cost skim skims time times traveltime distance distances dist impedance",
    "observed": "observed survey truth true actual obs flows",
    "seed": "seed prior base demand trips old od",
    "tld": "tld tlfd bands triplength triplengths",
    "frozen": "frozen fixed",
    "counts": "counts count",
    "routes": "routes route paths",
    "links": "links link edges",
    "nodes": "nodes node",
    "turns": "bans banned bannedturns turnbans prohibitions restrictions",
    "zones": "zones zone taz centroids",
}
"""What a file, sheet or matrix that plays each role tends to be called."""

_NOT_DATA = (".md", ".pdf", ".doc", ".docx", ".png", ".jpg", ".html", ".py", ".toml", ".qml", ".sbn", ".sbx")
_FORMAT_OPTIONS = ("matrix", "lookup", "interval", "layer", "encoding")


def may_be_data(name: str) -> bool:
    """False for the documents, pictures and temporary files that lie among a study's inputs."""
    path = PurePosixPath(name.lower())
    return not (
        path.suffix in _NOT_DATA
        or path.stem in ("license", "licence", "readme")
        or path.name.startswith(("~$", "."))
    )


def is_bundle(name: str, content: bytes) -> bool:
    """Whether the file is a zip of other files, and not itself a workbook or a shapefile."""
    return archive.is_zip(content) and not is_workbook(name, content) and not formats.recognise(content)


def sheets_of(log: Log) -> dict[str, Grid] | None:
    """None for a file that is no workbook."""
    name, content = log.source.name, log.source.content

    def read() -> dict[str, Grid] | None:
        whole = (
            packing.unpacked(name, content) if archive.is_zip(packing.opening(name, content, 4)) else content
        )
        return read_sheets(name, whole) if is_workbook(name, whole) else None

    return log.source.keep("sheets", None, read)


def content_of(log: Log, *, asking: bool = True) -> Content:
    """Unless `asking`, the first of several matrices or layers is taken."""
    name, content = log.source.name, log.source.content
    limits.check(len(content), limits.MOST_BYTES, "bytes", name)
    if (parsed := log.stage("format", _FORMAT_OPTIONS, _parse)) is not None:
        for choice in parsed.choices:
            log.guess(choice.key, choice.key.capitalize(), choice.value, choice.options)
        for choice in parsed.choices:
            if asking and not choice.settled:
                prompt = (
                    f"{name} offers more than one {choice.key}: {listed(choice.options)}. Which is meant?"
                )
                raise log.ask(choice.key, choice.key.capitalize(), prompt, choice.options)
        return parsed
    if (sheets := sheets_of(log)) is not None:
        return sheets[_sheet(list(sheets), log)]
    if archive.is_zip(content):
        raise InputError(f"{name} is an archive of other files. Unpack it, and name each file.")
    return log.stage(
        "grid", ("encoding", "separator"), lambda log: grid_of_text(packing.unpacked(name, content), log)
    )


def _parse(log: Log) -> Parsed | None:
    options = {key: log.option(key) for key in _FORMAT_OPTIONS if log.option(key) is not None}
    parsed = formats.parse(log.source.name, log.source.content, options)
    if parsed is not None:
        log.findings += parsed.findings
        if "encoding" in options:
            log.guess("encoding", "Encoding", None, ENCODINGS)
    return parsed


def _sheet(names: list[str], log: Log) -> str:
    stated = log.option("sheet")
    if isinstance(stated, int) and str(stated) not in names and 1 <= stated <= len(names):
        fitting = [names[stated - 1]]
    elif stated is not None:
        fitting = [name for name in names if name == str(stated)]
        fitting = fitting or [name for name in names if name.strip().casefold() == str(stated).casefold()]
    else:
        sheets = sheets_of(log) or {}
        tables = [name for name in names if (sheets[name].filled.sum(axis=1) > 1).sum() > 1] or names
        words = ROLE_WORDS.get(log.source.role, "").split()
        fitting = [name for name in tables if plain(name) in words] or tables
        if len(fitting) == 1 < len(names):
            log.note(f"Of the sheets of {log.source.name}, “{fitting[0]}” was read as the {log.source.role}.")
    if len(fitting) != 1:
        cause = (
            "has several sheets" if stated is None else f"has no sheet called {stated} that holds anything"
        )
        raise log.ask("sheet", "Sheet", f"{log.source.name} {cause}. Which is meant?", names)
    log.guess("sheet", "Sheet", fitting[0], names)
    return fitting[0]


def table_of(content: Content, log: Log, wanted: str = "table") -> Table:
    """The file's one table, or that of its tables which is `wanted`."""
    if isinstance(content, Grid):
        return table_of_grid(with_one_header(content), log)
    frame = content.tables.get(wanted, content.tables.get("table"))
    if frame is None:
        held = listed(content.tables) or "a matrix"
        raise InputError(
            f"{log.source.name} was given as the {log.source.role}, but it is a {content.format} file that "
            f"holds {held}. Give it another role, or give another file."
        )
    return table_of_frame(frame)
