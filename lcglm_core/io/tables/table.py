"""The table within a grid: its header and rows, without titles, blank rows and footnotes."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from lcglm_core.core.data import Ints
from lcglm_core.core.messages import InputError, listed
from lcglm_core.io.log import Log
from lcglm_core.io.tables.grid import TEXT, Grid, Mask, spelled, texts, trimmed
from lcglm_core.io.tables.names import KNOWN, plain

_HEAD_ROWS = 60
_UNITS = re.compile(r"|[-–]|\(.*\)|\[.*\]|units?|id|no\.?|km|min", re.IGNORECASE)
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'’\s]*(e[-+]?\d+)?\s*%?|[-+]?inf", re.IGNORECASE)


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """Columns of text, or of numbers where the file's format has types."""

    header: list[str]
    """Empty when the file has none."""
    columns: list[pa.Array]
    rows: Ints
    """Each row's number in the file, for messages."""
    separator: str | None = None
    typed: Mask | None = None
    short_rows: tuple[int, ...] = ()
    """The numbers of the rows that end before the last column."""
    shapes: dict[int, Any] = field(default_factory=dict)
    """Arrays of shapely geometries, by column."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def labels(self) -> list[str]:
        """A distinct name for every column."""
        header = self.header or [""] * len(self.columns)
        repeated = pd.Index(header).duplicated(keep=False)
        return [
            f"{heading} (column {j + 1})" if heading and repeated[j] else heading or f"column {j + 1}"
            for j, heading in enumerate(header)
        ]

    def take(self, kept: Mask) -> "Table":
        rows = np.flatnonzero(kept)
        if len(rows) == len(self):
            return self
        return replace(
            self,
            columns=_take(self.columns, rows),
            rows=self.rows[rows],
            typed=None if self.typed is None else self.typed[rows],
            shapes={j: shapes[rows] for j, shapes in self.shapes.items()},
        )

    def text(self, column: int) -> pa.Array:
        cells = self.columns[column]
        if cells.type == TEXT:
            return cells
        coded = cells.dictionary_encode()
        labels = pa.array([spelled(value) for value in coded.dictionary.to_pylist()], TEXT)
        return labels.take(coded.indices).fill_null("")

    def blank(self, column: int) -> Mask:
        cells = self.columns[column]
        empty = pc.equal(cells, "") if cells.type == TEXT else cells.is_null(nan_is_null=True)
        return empty.to_numpy(zero_copy_only=False)

    def mostly_numbers(self, column: int) -> bool:
        cells = [spelled(cell) for cell in self.columns[column][:_HEAD_ROWS].to_pylist()]
        return 2 * sum(map(is_number, cells)) > sum(map(bool, cells))


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _take(columns: list[pa.Array], rows: Ints) -> list[pa.Array]:
    if len(rows) and rows[-1] - rows[0] + 1 == len(rows):
        return [column.slice(rows[0], len(rows)) for column in columns]
    indices = pa.array(rows)
    return [column.take(indices) for column in columns]


def table_of_frame(frame: pd.DataFrame) -> Table:
    if any(name is not None for name in frame.index.names) or not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    columns, shapes = [], {}
    for j, (_, values) in enumerate(frame.items()):
        if values.dtype.kind in "iuf":
            columns.append(pa.array(values.array if values.dtype.kind != "f" else values.to_numpy(float)))
            columns[-1] = pc.if_else(columns[-1].is_null(nan_is_null=True), None, columns[-1])
        elif isinstance(values.dtype, pd.StringDtype):
            columns.append(trimmed(texts(values).fill_null("")))
        elif shapely.is_geometry(cells := values.to_numpy(object, na_value=None)).any():
            shapes[j] = cells
            columns.append(pa.array(["" if cell is None else cell.geom_type for cell in cells], TEXT))
        else:
            columns.append(trimmed(pa.array([spelled(cell) for cell in cells], TEXT)))
    header = [spelled(name).strip() for name in frame.columns]
    return Table(header=header, columns=columns, rows=np.arange(1, len(frame) + 1), shapes=shapes)


def table_of_grid(grid: Grid, log: Log, header: bool | None = None) -> Table:
    """`header` says whether the first row of the table is one, where the caller knows."""
    rows = np.flatnonzero(grid.filled.any(axis=1))
    if not len(rows):
        raise InputError(f"{log.name} is empty. Fill it in, or leave it out.")
    head = dict(zip(rows[:_HEAD_ROWS].tolist(), grid.rows(rows[:_HEAD_ROWS]), strict=True))
    start = _first_row(head)
    if header is None:
        header = _is_header([cells for row, cells in head.items() if row >= start])
    stated = log.guess(
        "header_row", "Header row (0 for none)", int(start + 1) * header, range(rows[:12][-1] + 2)
    )
    if stated and stated - 1 not in rows:
        raise InputError(f"Row {stated} of {log.name} is empty, so it cannot be the `header_row`.")
    start = stated - 1 if stated else start
    body = rows[rows >= start + bool(stated)]
    names = grid.rows(np.array([start]))[0] if stated else []
    remarks = _remarks(grid, body, names)
    skipped = [*rows[rows < start], *body[remarks]]
    if skipped:
        texts = [
            f"{row + 1} (“{' '.join(filter(None, grid.rows(np.array([row]))[0]))[:40]}”)"
            for row in skipped[:4]
        ]
        log.note(
            f"In {log.name}, titles and remarks were passed over: row {listed([*texts, *skipped[4:]], 4)}."
        )
    body = body[~remarks]
    used = np.flatnonzero(grid.filled[body].any(axis=0) | grid.filled[start])
    return Table(
        header=[names[j] for j in used] if stated else [],
        columns=_take([grid.columns[j] for j in used], body),
        rows=body + 1,
        separator=grid.separator,
        short_rows=() if grid.widths is None else tuple(body[grid.widths[body] <= used[-1]] + 1),
        typed=None if grid.typed is None else grid.typed[np.ix_(body, used)],
    )


def _first_row(head: dict[int, list[str]]) -> int:
    """The row with the most known column names, or else the first that is not a title."""
    fill = {row: sum(map(bool, cells)) for row, cells in head.items()}
    full = max(fill.values())
    known = {
        row: len({plain(cell) for cell in cells[:50]} & KNOWN)
        for row, cells in head.items()
        if fill[row] >= 0.6 * full and not any(map(is_number, cells))
    }
    if known and max(known.values()) >= 2:
        named = max(known, key=lambda row: known[row])
        above = [cells for row, cells in head.items() if row < named and fill[row] == full]
        if full < 3 or not any(sum(map(is_number, cells)) > 1 for cells in above):
            return named
    left = min(next(j for j, cell in enumerate(cells) if cell) for cells in head.values())
    ids = {cells[left] for cells in head.values()}
    for row, cells in head.items():
        first, numbers = cells[left], any(map(is_number, cells))
        if fill[row] == full and not first.startswith("# "):
            return row
        if fill[row] == 1 or first.startswith("# "):
            continue
        if fill[row] == full - 1 and (not first or ids.issuperset(filter(None, cells))):
            return row
        if numbers and (is_number(first) or not (first.endswith(":") or " " in first or row + 1 not in head)):
            return row
    return next(iter(head))


def _is_header(rows: list[list[str]]) -> bool:
    """Words above numbers make a header, and so do words alone."""
    first, rest = rows[0], rows[1:]
    if not any(map(is_number, first)):
        return True
    # The last row may be a total, and a word above one or two numbers may be an id like them.
    below = rest[:-1] or rest
    return bool(rest) and any(
        not is_number(cell)
        and ((len(cell) > 1 and plain(cell) in KNOWN) or (len(below) > 2 and (j == 0 or len(cell) > 4)))
        and all(is_number(row[j]) for row in below)
        for j, cell in enumerate(first[:50])
    )


def _remarks(grid: Grid, body: Ints, header: list[str]) -> Mask:
    """Comment lines, headers that are repeated, a row of units, and footnotes."""
    remarks = np.zeros(len(body), dtype=bool)
    if not len(body):
        return remarks
    fill = grid.filled[body].sum(axis=1)
    left = int(np.argmax(grid.filled[body].any(axis=0)))
    first = grid.columns[left].take(body)
    comment = pc.match_substring_regex(first, "^(#|```)").to_numpy(zero_copy_only=False)
    if comment.any() and fill.max() > 1:
        remarks |= comment & (fill == 1)
    if header and header[left]:
        again = np.flatnonzero(pc.equal(first, header[left]).to_numpy(zero_copy_only=False))[:1000]
        remarks[again] |= np.array([cells == header for cells in grid.rows(body[again])], dtype=bool)
    top = grid.rows(body[:2])
    numeric = any(map(is_number, top[-1]))
    if header and numeric and not any(map(is_number, top[0])):
        remarks[0] |= _UNITS.fullmatch(top[0][left]) is not None and all(len(cell) < 20 for cell in top[0])
    tail = np.arange(max(1, len(body) - 8), len(body))
    worded, prose = [], []
    for at, cells in zip(tail, grid.rows(body[tail]), strict=True):
        text = next(filter(None, cells))
        sentence = re.search(r"^[*#(]|:( |$)|\S+ \S+ \S+", text) is not None
        apart = body[at] > body[at - 1] + 1
        wordy = (fill[at] == 1 < fill.max() and not is_number(text)) or (
            numeric and not any(map(is_number, cells))
        )
        worded.append(wordy or (sentence and fill[at] < fill.max() and ":" in text))
        prose.append(sentence or apart)
    for k, at in enumerate(tail):
        if prose[k] and all(worded[k:]):
            remarks[at:] = True
    return remarks
