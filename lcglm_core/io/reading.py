"""One input, read for its role: what it holds, what was guessed, and a preview."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from lcglm_core.core.jobs import JOBS
from lcglm_core.core.messages import Finding, InputError, counted
from lcglm_core.core.sources import Source
from lcglm_core.io.content import Content, content_of, table_of
from lcglm_core.io.counts import classes
from lcglm_core.io.log import Guess, Log
from lcglm_core.io.options import LATE, check_options
from lcglm_core.io.parsed import Matrix
from lcglm_core.io.roles import network
from lcglm_core.io.roles.arms import read_trips
from lcglm_core.io.roles.counts import read_counts
from lcglm_core.io.roles.matrix import read_matrix
from lcglm_core.io.roles.places import Layer, read_zones
from lcglm_core.io.roles.routes import RouteList
from lcglm_core.io.roles.totals import read_bands, read_frozen, read_margins
from lcglm_core.io.roles.turning_sheets import is_turning_sheet
from lcglm_core.io.tables.grid import Grid
from lcglm_core.io.tables.table import table_of_grid

STRAIGHT_LINE = Source("costs", "straight-line", b"")
"""Stands for costs that are the distances between the zones' coordinates."""

_READERS: dict[str, tuple[Callable[[Content, Log], Any], str]] = {
    "margins": (read_margins, "zone"),
    "costs": (read_matrix, "zone"),
    "seed": (read_trips, "zone"),
    "observed": (read_trips, "zone"),
    "tld": (read_bands, "band"),
    "zones": (read_zones, "zone"),
    "counts": (read_counts, "count"),
    **network.READERS,
    "frozen": (read_frozen, "cell"),
}
_PREVIEW_ROWS, _PREVIEW_COLUMNS = 200, 30
_MOST_EDITED_CELLS = 5_000


@dataclass(frozen=True, eq=False)
class Reading:
    source: Source
    value: Any
    """What the role's reader in `lcglm_core.io.roles` returns."""
    guesses: tuple[Guess, ...] = ()
    findings: tuple[Finding, ...] = ()
    classes: Mapping[str, str | None] = field(default_factory=dict)
    """As `Log.classes`."""

    @property
    def summary(self) -> str:
        """Its size, as in "62 zones"."""
        value = self.value
        if value is None:
            return "Distances between the zones"
        if self.source.role == "margins":
            return counted(value["zone"].nunique(), JOBS[value.attrs.get("job", "zones")].zone)
        rows = (
            value.origins
            if isinstance(value, Matrix)
            else value.table
            if isinstance(value, Layer | RouteList)
            else value
        )
        return counted(len(rows), _READERS[self.source.role][1])

    @property
    def preview(self) -> pd.DataFrame:
        """The first rows, as they were understood."""
        value = self.value
        if value is None:
            return pd.DataFrame()
        if isinstance(value, Matrix):
            corner = value.values[:_PREVIEW_ROWS, :_PREVIEW_COLUMNS]
            frame = pd.DataFrame(corner, columns=value.destinations[:_PREVIEW_COLUMNS])
            frame.insert(0, "from \\ to", value.origins[:_PREVIEW_ROWS])
            return frame
        frame = (value.table if isinstance(value, Layer | RouteList) else value).head(_PREVIEW_ROWS)
        frame = frame.drop(columns=["file", "row", "numbered", "start", "span"], errors="ignore")
        frame = frame.reset_index(drop=True)
        if "role" in frame and (frame["role"] == "fit").all():
            frame = frame.drop(columns="role")
        for column in frame.select_dtypes("category"):
            frame[column] = frame[column].astype("str").str.replace("\t", " ")
        if isinstance(value, RouteList):
            steps = np.split(value.steps[: value.starts[len(frame)]], value.starts[1 : len(frame)])
            frame["nodes" if value.by_nodes else "links"] = [tuple(value.names[these]) for these in steps]
        for column in frame.columns[frame.dtypes == np.dtype(object)]:
            frame[column] = frame[column].map(_shown)
        first = [
            column
            for column in (
                "link",
                "site",
                "from_node",
                "to_node",
                "direction",
                "date",
                "period",
                "class",
                "count",
            )
            if column in frame
        ]
        frame = frame[[*first, *frame.columns.difference(first, sort=False)]]
        return frame.loc[:, (frame.notna() & (frame != "")).any()]


def _shown(cell: Any) -> str:
    return " ".join(cell) if isinstance(cell, tuple) else getattr(cell, "geom_type", cell) or ""


def is_straight_line(source: Source) -> bool:
    return (source.name, source.content) == (STRAIGHT_LINE.name, b"")


def _names_columns_of_turns(source: Source) -> bool:
    if source.role not in ("margins", "seed", "observed") or not any(
        "columns." in key for key in source.options
    ):
        return False
    check_options(source.with_options(**{key: None for key in source.options if "columns." in key}))
    content = content_of(log := Log(source))
    return isinstance(content, Grid) and is_turning_sheet(table_of(content, log))


def _attempt(source: Source) -> tuple[Reading, InputError | None]:
    def attempt() -> tuple[Reading, InputError | None]:
        log, value, error = Log(source), None, None
        try:
            if source.role not in _READERS:
                raise InputError(
                    f"It is not clear what {source.name} holds. Say which input it is, or remove it."
                )
            check_options(source, turning=_names_columns_of_turns(source))
            if not is_straight_line(source):
                value = _READERS[source.role][0](content_of(log), log)
        except InputError as refusal:
            error = refusal
        except MemoryError:
            error = InputError(
                f"{source.title} is too large for this computer's memory. Cut it down to the study area and "
                "dates."
            )
        findings = tuple(dict.fromkeys(log.findings))
        return Reading(source, value, tuple(log.guesses.values()), findings, log.classes), error

    if source.role != "counts" or source.options.keys().isdisjoint(LATE):
        reading, error = source.keep(f"as {source.role}", source.manner, attempt)
        return replace(reading, source=source), error
    reading, error = _attempt(source.with_options(**dict.fromkeys(LATE)))
    try:
        check_options(source)
    except InputError as refusal:
        error = refusal
    log = Log(source)
    for guess in reading.guesses:
        log.guess(guess.key, guess.label, guess.value, guess.choices)
    made = tuple(log.guesses[guess.key] if guess.key in LATE else guess for guess in reading.guesses)
    return replace(reading, source=source, guesses=made), error


def read(source: Source) -> Reading:
    """Raises `InputError`, or `Question` where the user can settle it."""
    reading, error = _attempt(source)
    if error is not None:
        raise error.with_traceback(None)
    return reading


def guesses(source: Source) -> tuple[Guess, ...]:
    """Those made so far, even if the file could not be read."""
    return _attempt(source)[0].guesses


def first_rows(source: Source, rows: int = 5) -> pd.DataFrame | None:
    """The first cells of a table as they are written, even if it cannot be read. None for other files."""
    log = Log(source)
    try:
        table = table_of(content_of(log), log, source.role)
    except InputError:
        return None
    table = table.take(np.arange(len(table)) < rows)
    return pd.DataFrame(
        {label: table.text(j).to_pylist() for j, label in enumerate(table.labels[:100])}, dtype="str"
    )


def editable(source: Source) -> pd.DataFrame | None:
    """A small table's cells as text, for `edited`. None for a large table or another kind of file."""
    if len(source.content) > 200 * _MOST_EDITED_CELLS:
        return None
    log = Log(source)
    try:
        content = content_of(log)
        if not isinstance(content, Grid) or content.filled.size > _MOST_EDITED_CELLS:
            return None
        square = any(guess.key == "layout" and guess.value == "square" for guess in guesses(source))
        table = table_of_grid(content, log, header=square or None)
    except InputError:
        return None
    if not table.header and any(guess.key == "layout" and guess.value != "long" for guess in guesses(source)):
        return None
    frame = pd.DataFrame(
        {label: table.text(j).to_pylist() for j, label in enumerate(table.labels)}, dtype="str"
    )
    if table.typed is not None and _decided(source).get("decimal") == ",":
        frame = frame.mask(table.typed, frame.map(lambda cell: cell.replace(".", ",")))
    return frame


def edited(source: Source, frame: pd.DataFrame) -> Source:
    """The source with the cells of `frame`, which is `editable(source)` after changes, as a CSV file."""
    decided = _decided(source)
    kept = {
        key: value for key, value in source.options.items() if key not in ("encoding", "sheet", "header_row")
    }
    if any(str(label).startswith("column ") for label in frame.columns):
        kept |= {
            key: value for key, value in decided.items() if key.startswith("columns.") or key == "layout"
        }
    # Cells copied from a workbook lose their type, and a doubt about the decimal mark must stay one.
    separator = kept["separator"] = decided.get("separator", ";")
    if "decimal" in decided or not ("separator" in decided or "decimal" in {g.key for g in guesses(source)}):
        kept["decimal"] = decided.get("decimal", ".")
    path = PurePosixPath(source.name)
    name = f"{path.with_suffix('')}{f' {sheet}' if (sheet := source.options.get('sheet')) else ''}.csv"
    return Source(
        source.role, name, frame.to_csv(sep=separator, index=False, lineterminator="\n").encode(), kept
    )


def _decided(source: Source) -> dict[str, Any]:
    return {guess.key: guess.value for guess in guesses(source) if guess.value not in (None, "")}


def with_classes_of(source: Source, model: object) -> Source:
    """A file whose classes would be added up, with those that the model names kept apart instead."""
    named = getattr(model, "classes", None)
    if not named or source.role != "counts" or "classes" in source.options:
        return source
    reading = _attempt(source)[0]
    added = any((guess.key, guess.value) == ("classes", classes.ADD) for guess in reading.guesses)
    found = [name for name in named if classes.called(name, list(reading.classes))]
    return source.with_options(classes=found) if added and found else source
