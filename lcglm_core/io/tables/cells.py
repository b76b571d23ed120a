"""What a column's cells look like, from a sample of those that are filled."""

import re

import pyarrow.compute as pc

from lcglm_core.io.tables import dates
from lcglm_core.io.tables.grid import TEXT
from lcglm_core.io.tables.numbers import MISSING
from lcglm_core.io.tables.table import Table, is_number

_SAMPLE = 60


def _sample(table: Table, column: int) -> list[str]:
    cells = table.text(column)
    for part in (cells[: 10 * _SAMPLE], cells):
        if filled := part.filter(pc.invert(pc.match_substring_regex(part, MISSING)))[:_SAMPLE].to_pylist():
            return filled
    return []


def holds_numbers(table: Table, column: int) -> bool:
    if table.columns[column].type != TEXT:
        return not table.blank(column).all()
    cells = _sample(table, column)
    return 2 * sum(is_number(c) and not re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", c) for c in cells) > len(cells)


def holds_clocks(table: Table, column: int) -> bool:
    cells = _sample(table, column)
    return bool(cells) and all(":" in cell and dates.start_of(cell) is not None for cell in cells)


def holds_dates(table: Table, column: int) -> bool:
    cells = _sample(table, column) if table.columns[column].type == TEXT else []
    return 2 * sum(
        not is_number(cell) or cell.count(".") == 2 for cell in filter(dates.is_date, cells)
    ) > len(cells)
