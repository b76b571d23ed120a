"""Numbers in any usual spelling. One decimal mark holds for all the columns that are read together."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import InputError
from lcglm_core.io.log import Log
from lcglm_core.io.tables.grid import TEXT
from lcglm_core.io.tables.table import Table, is_number

Sort = Literal["counts", "trips", "measures"]
"""Counts are nearly always whole, trips often, and nothing is known of costs and coordinates."""

MISSING = r"(?i)^(|na|n/a|n\.a\.|#n/a|#na|#nv|<na>|nan|-nan|null|none|nil|missing|no data|[-–—.?*]+)$"
_MARKS = (".", ",")
_PLAIN = r"(?i)^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"


def numbers(table: Table, columns: Sequence[int], log: Log, sort: Sort = "measures") -> Floats:
    """(rows, columns), with NaN for missing values. "5%" is 0.05."""
    values = np.empty((len(columns), len(table)))
    texts = [k for k, j in enumerate(columns) if table.columns[j].type == TEXT]
    for k in set(range(len(columns))).difference(texts):
        values[k] = table.columns[columns[k]].to_numpy(zero_copy_only=False)
    if texts and len(table):
        written = [columns[k] for k in texts]
        cells = pa.concat_arrays([table.columns[j] for j in written])
        typed = None if table.typed is None else pa.array(table.typed[:, written].T.ravel())
        parsed, bad = _parse(cells if typed is None else pc.if_else(typed, "", cells), table, log, sort)
        if bad >= 0:
            column, row = divmod(bad, len(table))
            raise InputError(
                f"Row {table.rows[row]:,} of {log.name} has “{cells[bad].as_py()[:60]}” under "
                f"{table.labels[written[column]]}, where a number should be. Correct it, or leave it blank."
                + " If the file's decimal mark was misread, set `decimal`."
                * is_number(cells[bad].as_py())
            )
        if typed is not None:
            parsed = pc.coalesce(pc.if_else(typed, cells, None).cast(pa.float64()), parsed)
        values[texts] = parsed.to_numpy(zero_copy_only=False).reshape(len(texts), -1)
    return values.T


def _parse(cells: pa.Array, table: Table, log: Log, sort: Sort) -> tuple[pa.Array, int]:
    """The numbers, and the place of the first cell that is none (-1 if all are)."""
    blank = pc.equal(cells, "")
    if blank.true_count == len(cells):
        return pa.nulls(len(cells), pa.float64()), -1
    if blank.true_count:
        cells = pc.if_else(blank, None, cells)
    if log.option("decimal") != ",":
        try:
            cells[:1000].cast(pa.float64())
            values = cells.cast(pa.float64())
        except pa.ArrowInvalid:
            pass
        else:
            if _decimal_mark(cells, table, log, sort) == ".":
                return values, -1
    cells = pc.if_else(_like(cells, MISSING), None, cells)
    percent = pc.ends_with(cells, "%")
    if _like(cells, r"[^-+\d.,eE]").true_count:
        cells = pc.utf8_normalize(cells, "NFKC")
        for old, new in (
            (r"^[=']?\"?(.*?)\"?\s*%?$", r"\1"),
            (r"^[−–]", "-"),
            (r"[$€£¥] ?| [$€£¥]", ""),
            (r"^\((.*)\)$", r"-\1"),
            ("∞", "inf"),
            (r"[ '’_](\d{3})", r"\1"),
        ):
            cells = pc.replace_substring_regex(cells, old, new)
    mark = _decimal_mark(cells, table, log, sort)
    other = "," if mark == "." else "."
    if pc.match_substring(cells, other).true_count:
        grouped = _like(cells, rf"^[-+]?[1-9]\d{{0,2}}([{other}]\d{{2,3}})*[{other}]\d{{3}}([{mark}]\d*)?$")
        cells = pc.if_else(grouped, *(pc.replace_substring(cells, other, new) for new in ("", "?")))
    cells = pc.replace_substring(cells, ",", ".")
    try:
        values = cells.cast(pa.float64())
    except pa.ArrowInvalid:
        return cells, pc.index(_like(cells, _PLAIN), False).as_py()
    return pc.if_else(percent, pc.divide(values, 100.0), values), -1


def _like(cells: pa.Array, pattern: str) -> pa.Array:
    return pc.match_substring_regex(cells, pattern)


def _decimal_mark(cells: pa.Array, table: Table, log: Log, sort: Sort) -> str:
    if log.option("decimal"):
        return log.guess("decimal", "Decimal mark", None, _MARKS)
    # The first rows nearly always settle it.
    if (mark := _evident_mark(cells[:20_000])) is None:
        marked = pc.or_(pc.match_substring(cells, "."), pc.match_substring(cells, ","))
        if not marked.true_count:
            return "."
        earlier = log.guesses.get("decimal")
        mark = _evident_mark(cells.filter(marked)) or (earlier.value if earlier else None)
        mark = mark or _likely_mark(cells, marked, table, log, sort)
    return log.guess("decimal", "Decimal mark", mark, _MARKS)


def _evident_mark(cells: pa.Array) -> str | None:
    """The mark that some number shows beyond doubt, as 1,5 and 0,125 and 1.234,5 and 1.234.567 do."""
    votes = {}
    for mark, other in (".,", ",."):
        decimal = rf"^[-+]?((0\d*|\d{{4,}})?[{mark}]\d+|[\d{other}]*[{mark}](\d{{1,2}}|\d{{4,}}))$"
        grouped = rf"^[-+]?\d+[{other}][\d{other}]*([{other}]\d{{3}}|[{mark}]\d*)$"
        exponent = rf"^[-+]?\d*[{mark}]\d*[eE][-+]?\d+$"
        votes[mark] = _like(cells, f"{decimal}|{grouped}|{exponent}").true_count
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None


def _likely_mark(cells: pa.Array, marked: pa.Array, table: Table, log: Log, sort: Sort) -> str:
    """Every number that has a mark is like 1.234, which may be a thousand times what it seems."""
    doubtful = cells.filter(marked)
    example = doubtful[0].as_py()
    mark = "." if "." in example else ","
    if not _like(doubtful, r"^[-+]?\d{1,3}[.,]\d{3}$").true_count:
        return "."
    whole = _like(cells, r"^[-+]?[1-9]\d*$").true_count > 0
    ungrouped = _like(cells, r"^[-+]?\d{4,}$").true_count > 0
    padded = pc.ends_with(doubtful, "0").true_count > 0
    english = table.separator in (",", " ", None)
    if mark == "," and english and (whole or sort != "measures"):
        log.note(f"In {log.name}, the comma in numbers such as {example} was read as a thousands separator.")
        return "."
    if ungrouped and (sort == "measures" or (mark == "." and table.separator != ";")):
        return mark
    # No program writes 400 beside 1.200 for one and a fifth, and vehicles come whole.
    if not (english or ungrouped) and (sort == "counts" or (whole and padded)):
        log.warn(
            f"In {log.name}, numbers such as {example} were read as {example.replace(mark, '')}. "
            f'If they are decimals, set decimal = "{mark}".'
        )
        return "," if mark == "." else "."
    if mark == "." and not (whole and padded):
        if english and table.typed is None:
            if sort == "counts":
                log.warn(
                    f"In {log.name}, counts such as {example} were read as decimals. "
                    'If the point separates thousands, set decimal = ",".'
                )
            return "."
        if sort == "measures" and table.separator != ";":
            return "."
    raise log.ask(
        "decimal",
        "Decimal mark",
        f"In {log.name}, {example} may mean {example.replace(mark, '')} or about "
        f"{float(example.replace(',', '.')[:8]):.1f}. Which is the decimal mark?",
        _MARKS,
    )
