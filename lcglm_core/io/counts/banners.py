"""Survey sheets whose header has two rows: a direction across several movements or classes."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from lcglm_core.io.counts import classes, directions
from lcglm_core.io.tables.grid import Grid, texts

_HEAD_ROWS, _MOST_COLUMNS = 20, 200
_BOUND = re.compile(r"\b(?:([nesw])b|(north|east|south|west) ?-?bound)\b", re.IGNORECASE)
_FROM = re.compile(r"\bfrom (north|east|south|west)\b|\b(north|east|south|west) (?:leg|arm)\b", re.IGNORECASE)


def _travelling(cell: str) -> str:
    """The direction of travel that a banner names. Traffic from the north is southbound."""
    if found := _BOUND.search(cell):
        return f"{(found[1] or found[2])[0].upper()}B"
    if found := _FROM.search(cell):
        return f"{'SWNE'['nesw'.index((found[1] or found[2])[0].lower())]}B"
    return ""


def with_one_header(grid: Grid) -> Grid:
    """The grid with each banner's direction written into the headings below it; as it was if it has none."""
    if not 3 <= len(grid.columns) <= _MOST_COLUMNS:
        return grid
    rows = grid.rows(np.arange(min(_HEAD_ROWS, len(grid.columns[0]))))
    for at in range(1, len(rows)):
        above, below = rows[at - 1], rows[at]
        ways = [_travelling(cell) for cell in above]
        parts = (
            [
                bool(directions.is_movement(directions.direction(f"NB {cell}")) or classes.family(cell))
                for cell in below
            ]
            if len(set(ways) - {""}) > 1
            else []
        )
        if sum(parts) < 3 or not all(part for part, way in zip(parts, ways, strict=True) if way):
            continue
        # Each banner must stand over the first of its columns, or it is not known where they begin.
        if not ways[parts.index(True)]:
            continue
        way, header = "", []
        for upper, lower, own in zip(above, below, ways, strict=True):
            way = own or ("" if upper else way)
            header.append(f"{way} {lower}".strip() if lower else upper)
        columns = [
            pa.concat_arrays([texts([""] * at + [heading]), column[at + 1 :]])
            for heading, column in zip(header, grid.columns, strict=True)
        ]
        return replace(grid, columns=columns)
    return grid
