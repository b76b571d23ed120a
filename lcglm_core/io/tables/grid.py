"""The cells of a CSV file or a sheet, as text, before anything is known of their meaning."""

import csv
import datetime as dt
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, islice
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from lcglm_core.core.data import Ints
from lcglm_core.core.messages import InputError
from lcglm_core.io import limits
from lcglm_core.io.log import Log
from lcglm_core.io.tables.names import KNOWN, TOTAL, plain
from lcglm_core.io.tables.text import ENCODINGS, decode, tidied

Mask = NDArray[np.bool_]
TEXT = pa.large_string()
SEPARATORS = (",", ";", "\t", "|", " ")
SPACES = " \t\r\n\xa0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"
_SAMPLE_ROWS = 200
_PIECE = 2_000_000


@dataclass(frozen=True, eq=False)
class Grid:
    """Trimmed cells. Row i is row i + 1 in a spreadsheet program."""

    columns: list[pa.Array]
    separator: str | None = None
    typed: Mask | None = None
    """(rows, columns): the cells that a workbook held as numbers, whose spelling is not in doubt."""
    widths: Ints | None = None
    """How many cells each row of a CSV file had, where they differ."""

    @cached_property
    def filled(self) -> Mask:
        if not self.columns:
            return np.zeros((0, 0), dtype=bool)
        return np.array([pc.binary_length(column).to_numpy() > 0 for column in self.columns]).T

    def rows(self, indices: Ints) -> list[list[str]]:
        wanted = pa.array(indices)
        return [list(row) for row in zip(*(c.take(wanted).to_pylist() for c in self.columns), strict=True)]


def grid_of_text(content: bytes, log: Log) -> Grid:
    check_size(log.name, io.BytesIO(content))
    text, encoding = decode(content, log.option("encoding"), log.name)
    log.guess("encoding", "Encoding", encoding, ENCODINGS)
    if not encoding.startswith("utf") and log.option("encoding") is None:
        example = re.search(r"\w*[^\x00-\x7f]\w*", text)
        if example and example[0].strip():
            log.note(
                f"{log.name} is not UTF-8, and was read as {encoding}, which gives “{example[0][:40]}”. "
                "If that is wrong, set its `encoding`."
            )
    if "\0" in text or text.startswith("%PDF"):
        raise InputError(
            f"{log.name} is not a table or any other format that can be read. Save it as CSV or as Excel."
        )
    text = tidied(text)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    sample = list(islice(io.StringIO(text[:4_000_000]), _SAMPLE_ROWS))
    separator = log.guess(
        "separator", "Separator", declared[1] if declared else _separator(sample), SEPARATORS
    )
    if separator == " ":
        text = re.sub(r'("[^"\n]*")|[ \t]+', lambda found: found[1] or " ", text)
        text = re.sub(r"(?m)^ | $", "", text)
        sample = list(islice(io.StringIO(text[:4_000_000]), _SAMPLE_ROWS))
    elif f'{separator} "' in text:
        text = re.sub(rf'("[^"]*")|({re.escape(separator)}) +(?=")', lambda found: found[1] or found[2], text)
    limits.check(text.count("\n"), limits.MOST_ROWS, "rows", log.name)
    limits.check(text.count(separator), limits.MOST_CELLS, "cells", log.name)
    if not text.strip():
        return Grid([], separator)
    try:
        columns, widths = _split(text, separator, _usual_width(sample, separator), log.name)
    except (pa.ArrowException, csv.Error):
        raise InputError(f"{log.name} cannot be split into cells. Save it again as CSV.") from None
    return Grid([trimmed(column) for column in columns], separator, widths=widths)


def check_size(name: str, file: IO[bytes]) -> None:
    """Refuse a table that is too large by its first lines and its length, without holding it."""
    if file.seek(0, io.SEEK_END) < limits.MOST_ZONES**2:
        return
    file.seek(0)
    lines = file.read(_PIECE).replace(b"\0", b"").decode("latin-1").splitlines()[:-1]
    lines = [line for line in lines if line.strip()]
    file.seek(0)
    rows = sum(piece.count(b"\n") or piece.count(b"\r") for piece in iter(lambda: file.read(_PIECE), b""))
    limits.check(rows, limits.MOST_ROWS, "rows", name)
    separator = _separator(lines)
    width = _usual_width(lines, separator)
    limits.check(rows * (width - 1), limits.MOST_CELLS, "cells", name)
    top = next((line for line in lines if _fields(line, separator) >= width - 1), "")
    cells = [cell.strip('"ï»¿ÿþ ') for cell in top.split(separator)]
    # A square's header may have a corner, and headings for names and totals, among its zones.
    others = sum(not cell or plain(cell) in KNOWN or bool(re.match(TOTAL, cell)) for cell in cells)
    zones = len(cells) - max(others, not cells[0][:1].isdigit())
    limits.check(min(zones, rows), limits.MOST_ZONES, "zones", name)


def texts(cells: Iterable[str]) -> pa.Array:
    array = pa.array(cells.array if isinstance(cells, pd.Index | pd.Series) else cells, TEXT)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def trimmed(column: pa.Array) -> pa.Array:
    return pc.utf8_trim(column, SPACES)


def _fields(line: str, separator: str) -> int:
    line = re.sub(r'"[^"]*"', "x", line)
    return len(line.split()) if separator == " " else line.count(separator) + 1


def _usual_width(sample: list[str], separator: str) -> int:
    """The number of cells in most of the rows that have several."""
    widths = Counter(_fields(line, separator) for line in sample if line.strip())
    return max(widths, key=lambda width: (width > 1, widths[width], width), default=1)


def _separator(sample: list[str]) -> str:
    """That which gives the longest run of rows of one width, and a header of known names.

    A comma may be a decimal mark, so it loses ties, and spaces count only when nothing else does.
    """
    lines = [line.strip(" \n") for line in sample if line.strip() and not line.startswith("#")]

    def score(separator: str) -> float:
        width = _usual_width(lines, separator)
        runs = groupby(lines, lambda line: _fields(line, separator) == width > 1)
        rows = max((list(run) for usual, run in runs if usual), key=len, default=[])
        named = max(
            (len({plain(cell) for cell in row.split(separator, 50)} & KNOWN) for row in rows[:3]), default=0
        )
        return len(rows) + 2 * named * (named > 1)

    best = max("\t;|,", key=score)
    marked = sum(best in line for line in lines)
    if marked < 0.3 * len(lines) and sum(" " in line for line in lines) > len(lines) / 2:
        return " "
    return best if marked else ","


def _split(text: str, separator: str, width: int, name: str) -> tuple[list[pa.Array], Ints | None]:
    """Arrow splits the rows of the usual width, and the few others are put back among them."""
    limits.check(width, 2 * limits.MOST_ZONES, "columns", name)
    odd: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        odd[row.number - 1] = row.text
        return "skip"

    data = (text if text.endswith("\n") else text + "\n").encode("utf-8", "replace")
    names = [str(number) for number in range(width)]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(
            column_names=names, use_threads=False, block_size=min(len(data) + 1, 1 << 28)
        ),
        pyarrow.csv.ParseOptions(
            delimiter=separator,
            newlines_in_values='"' in text,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, TEXT), check_utf8=False),
    )
    columns = [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table]
    if text.count('"') % 2 and table.num_rows + len(odd) < data.count(b"\n"):
        raise InputError(
            f"{name} has a quotation mark that is never closed, near row {table.num_rows + len(odd):,}. "
            "Remove it, or save the file again as CSV."
        )
    if not odd:
        return columns, None
    rows = [next(csv.reader([line], delimiter=separator), []) for line in odd.values()]
    height, widest = table.num_rows + len(odd), max(width, *map(len, rows))
    limits.check(height * widest, limits.MOST_CELLS, "cells", name)
    columns += [pa.repeat(pa.scalar("", TEXT), table.num_rows)] * (widest - width)
    late = np.zeros(height, dtype=bool)
    late[list(odd)] = True
    order = np.where(late, table.num_rows + np.cumsum(late), np.cumsum(~late)) - 1
    widths = np.append(np.full(table.num_rows, width), [len(row) for row in rows])[order]
    others = (texts([row[j] if j < len(row) else "" for row in rows]) for j in range(widest))
    return [pa.concat_arrays(parts).take(order) for parts in zip(columns, others, strict=True)], widths


def grid_of_cells(rows: Sequence[Sequence[Any]]) -> Grid:
    """From a sheet's values, in rows of equal length."""
    by_column = list(zip(*rows, strict=True))
    typed = np.array([[type(cell) in (int, float) for cell in column] for column in by_column], dtype=bool)
    columns = [trimmed(pa.array([spelled(cell) for cell in column], TEXT)) for column in by_column]
    return Grid(columns, typed=typed.T)


def spelled(cell: Any) -> str:
    """A value of any type as text that reads back the same."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e18 else repr(float(cell))
    if isinstance(cell, dt.datetime):
        return cell.isoformat(" ", "minutes").removesuffix(" 00:00")
    if isinstance(cell, dt.time):
        return cell.isoformat("minutes")
    if isinstance(cell, dt.timedelta):
        return "{:02}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    if isinstance(cell, list | tuple | np.ndarray):
        return " ".join(map(spelled, cell))
    return "" if cell is None else tidied(str(cell))
