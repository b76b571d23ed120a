"""Matrices: square or long tables, with or without a header, and the formats of planners' tools."""

import re
from dataclasses import replace
from itertools import dropwhile, product

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Doubt, InputError, counted, listed
from lcglm_core.io import limits
from lcglm_core.io.content import Content, table_of
from lcglm_core.io.log import Log
from lcglm_core.io.options import LAYOUTS
from lcglm_core.io.parsed import Matrix, Parsed
from lcglm_core.io.roles.long_matrix import long_matrix
from lcglm_core.io.tables import ids, names
from lcglm_core.io.tables.fields import Fields, is_total
from lcglm_core.io.tables.grid import Grid, Mask, spelled, texts
from lcglm_core.io.tables.numbers import Sort, numbers
from lcglm_core.io.tables.table import Table, is_number, table_of_grid

_ID_NAMES = {*names.NAMES["zones"]["zone"], *names.NAMES["trips"]["origin"]} - {"o", "i"}
_REMARKS = ("remark", "remarks", "note", "notes", "comment", "comments", "source", "status")
_NO_VALUE = re.compile(r"-?(nan?|n/a|#n/a|null|none|nil|missing|no data|inf|infinity)", re.IGNORECASE)
_TO_FROM = re.compile(r"(to|d|dest\w*) ?[\\/] ?(from|o|orig\w*)", re.IGNORECASE)


def read_matrix(content: Content, log: Log) -> Matrix:
    """NaN marks a blank cell, and in costs a pair that is left out. A pair left out of trips is 0."""
    if isinstance(content, Parsed) and content.matrix is not None:
        matrix = content.matrix
        origins, destinations = (
            ids.cleaned(side, log.name) for side in (matrix.origins, matrix.destinations)
        )
        _refuse_repeats(origins, destinations, log)
        values = matrix.values
        if log.source.role != "costs" and content.format != "OMX":
            values = np.where(np.isnan(values), 0.0, values)
        matrix = Matrix(tuple(origins), tuple(destinations), values, matrix.positional)
    else:
        matrix = _of_table(content, log)
    if matrix.positional:
        log.guess("first_zone", "Number of the first zone", None, (1, 0))
    if log.guess("transpose", "Rows are destinations", False, (False, True)):
        return replace(
            matrix,
            origins=matrix.destinations,
            destinations=matrix.origins,
            values=np.ascontiguousarray(matrix.values.T),
            slices={label: np.ascontiguousarray(values.T) for label, values in matrix.slices.items()},
        )
    return matrix


def _of_table(content: Content, log: Log) -> Matrix:
    of_costs = log.source.role == "costs"
    if isinstance(content, Grid) and log.option("header_row") is None:
        content = _without_captions(content, log)
    named = log.option("columns.origin") and log.option("columns.destination")
    table = table_of(content, log) if named else with_ids_first(table_of(content, log))
    if not (named or log.option("layout")) and _holds_totals(table):
        raise InputError(
            f"{log.name} was given as the {log.source.role}, but it has a row for each zone and not for each "
            "pair of zones. Give it as the zone totals."
        )
    layout = log.guess("layout", "Layout", "long" if named else layout_of(table), LAYOUTS)
    if layout is None:
        repeating = len(table.text(0).unique()) < len(table)
        raise log.ask(
            "layout",
            "Layout",
            f"{log.name} does not look like a matrix, which is a square with the same zones along the top "
            "and down the side, or a long table of origin, destination and value. How is it laid out?",
            sorted(LAYOUTS, key=lambda layout: repeating and layout != "long"),
        )
    headed = layout in ("square", "header only")
    if layout == "long":
        known = names.matches(table.header, "trips")
        headed = bool(known or (table.header and (named or not is_number(table.header[-1]))))
    if isinstance(content, Grid) and headed != bool(table.header):
        table = with_ids_first(table_of_grid(content, log, header=headed))
    if layout == "long":
        return long_matrix(Fields(table, log, "costs" if of_costs else "trips"), of_costs)
    sort: Sort = "measures" if of_costs else "trips"
    limits.check(max(len(table) - 1, len(table.columns) - 2), limits.MOST_ZONES, "zones", log.name)
    if layout == "square" and table.header:
        return _square(table, log, sort)
    first = int(layout == "square without header")
    if len(table.columns) - first != len(table):
        raise InputError(
            f"{log.name} has {counted(len(table), 'row')} of {counted(len(table.columns) - first, 'value')}, "
            "and a matrix needs as many of each. Name the zones along the top and down the side."
        )
    positional = not first and not (headed and table.header)
    if headed and table.header:
        log.note(f"The rows of {log.name} have no ids, and were taken to be in the order of its columns.")
    labels = table.text(0) if first else map(str, range(1, len(table) + 1)) if positional else table.header
    zones = ids.cleaned(labels, log.name)
    _refuse_repeats(zones, zones, log)
    _refuse_short_rows(table, log)
    values = numbers(table, range(first, len(table.columns)), log, sort)
    return Matrix(tuple(zones), tuple(zones), np.ascontiguousarray(values), positional)


def _holds_totals(table: Table) -> bool:
    """Whether the headings are those of zones with their origins and destinations, and are no zones' ids."""
    found = names.matches(table.header[:50], "margins")
    if not {"zone", "origins", "destinations"} <= found.keys():
        return False
    zones = table.text(found["zone"][0])[: limits.MOST_ZONES].to_pylist()
    paired = {"origin", "destination"} <= names.matches(table.header[:50], "trips").keys()
    return (not paired or len(table.columns) == 3) and len(set(zones) - set(table.header)) == len(zones)


def _without_captions(grid: Grid, log: Log) -> Grid:
    """A square that has names or sums beside its zones' numbers on both sides, without them."""
    rows, columns = (np.flatnonzero(grid.filled.any(axis=axis)) for axis in (1, 0))
    if len(columns) < 5 or not -3 <= len(rows) - len(columns) <= 5:
        return grid
    for row, column in product(rows[:4], columns[:3]):
        top = [grid.columns[j][row].as_py() for j in columns]
        zones = list(dropwhile(lambda cell: not is_number(cell), top))
        side = list(dropwhile(lambda cell: not is_number(cell), grid.columns[column].take(rows).to_pylist()))
        size = len(zones)
        if zones != side or len(set(zones)) < max(size, 3) or not all(map(str.isdecimal, zones)):
            continue
        if not (row < rows[-size] and column < columns[-size] and min(len(rows), len(columns)) > size + 1):
            break
        kept = np.isin(np.arange(len(grid.filled)), [row, *rows[-size:]])
        wanted = [column, *columns[-size:]]
        log.note(f"In {log.name}, what stands beside the zones' numbers was passed over.")
        return Grid(
            [pc.if_else(kept, grid.columns[j], "") for j in wanted],
            grid.separator,
            None if grid.typed is None else grid.typed[:, wanted] & kept[:, None],
            None if grid.widths is None else grid.widths - (columns[-1] - size),
        )
    return grid


def with_ids_first(table: Table) -> Table:
    """With a square's ids on the left, and no row numbers or word such as "Origin" before them."""
    order = list(range(len(table.columns)))
    if len(order) < 4:
        return table
    if len(table) > 2 and np.count_nonzero(~table.blank(0)) == 1:
        del order[0]
    elif len(table) <= limits.MOST_ZONES + 1:
        top = set(map(_zone, table.header))
        for j, heading in enumerate(table.header):
            if j and names.plain(heading) in _ID_NAMES:
                side = set(map(_zone, table.text(j).to_pylist()))
                if len(side) == len(table) < 2 * len(side & top) and heading not in side:
                    order = [j, *(k for k in order if k != j and (k or _zone(table.header[0]) in side))]
                    break
    if order == list(range(len(table.columns))):
        return table
    header = [table.header[j] for j in order] if table.header else []
    typed = None if table.typed is None else table.typed[:, order]
    return replace(table, header=header, columns=[table.columns[j] for j in order], typed=typed)


def layout_of(table: Table) -> str | None:
    """None when it cannot be told."""
    width, height = len(table.columns), len(table)
    if width < 2 or not height:
        return None
    side = [ids.loose(_zone(cell)) for cell in table.text(0)[: limits.MOST_ZONES + 2].to_pylist()]
    top = table.header or [spelled(column[0].as_py()) for column in table.columns]
    corner, side = ("", side) if table.header else (side[0], side[1:])
    along = [ids.loose(_zone(cell)) for cell in top[1:] if cell]
    shared = len(set(along) & set(side))
    overlapping = 2 * shared >= min(len(along), len(side)) > 0
    distinct = len(set(side)) == len(side) and len(set(along)) == len(along)
    if table.header:
        named = names.matches(table.header[:50], "trips")
        if {"origin", "destination"} <= named.keys() and shared < 2:
            return "long"
        unlabelled = width == height and all(top) and table.mostly_numbers(0)
        if unlabelled and not overlapping and "value" not in named:
            return "header only" if names.plain(top[0]) not in names.NAMES["zones"]["zone"] else "square"
        if overlapping and (width != 3 or len(set(side)) == len(side)):
            return "square"
        if width > 3 and (width == height + 1 or all(map(is_number, top[1:]))):
            return "square" if len(set(side)) == len(side) else "long"
        return "long" if width == 3 or named else None
    if not top[0]:
        return "square" if distinct or overlapping else None
    if distinct and overlapping and not is_number(top[0]) and height >= width - 1 and shared > 1:
        return "square"
    if width == 3:
        return "long" if height > 3 or corner in side or len(set(side)) < len(side) else None
    if width == height + 1 and len({corner, *side}) == height:
        return "square without header"
    numbered = all(map(str.isdecimal, along)) and along == sorted(along, key=int) and distinct
    if width == height:
        return "square" if numbered and overlapping else "values only"
    if height == width + 1 and numbered and corner.isdecimal() and int(corner) < int(along[0]):
        return "header only" if len(set(side)) > 2 else None
    return "long" if width < 8 and len(set(side)) < len(side) else None


def _zone(cell: str) -> str:
    whole, _, rest = cell.partition(".")
    return whole if rest and not rest.strip("0") else cell


def _square(table: Table, log: Log, sort: Sort) -> Matrix:
    top, side = ids.cleaned(table.header, log.name), ids.cleaned(table.text(0), log.name)
    if top[-1] == "" and top[0] in side and not (table.blank(-1).all() or side[-1] == ""):
        top = top[:-1].insert(0, "")  # R writes no corner cell.
    if _TO_FROM.fullmatch(top[0]) and log.option("transpose") is None:
        lead = f"The corner of {log.name} says “{top[0]}”, but its rows were read as origins."
        log.warn(Doubt(lead, "If they are destinations, set transpose = true."))
    rows, columns = np.ones(len(side), dtype=bool), np.arange(len(top)) > 0
    columns &= top.isin(side) | ~top.map(names.plain).isin(names.NAMES["zones"]["name"])
    others = np.flatnonzero(columns & ~top.isin(side)).tolist()
    if remarks := [j for j in others if _holds_words(table, j, top[j])]:
        columns[remarks] = False
        log.note(
            f"In {log.name}, the words under {listed(table.labels[j] for j in remarks)} were passed over."
        )
    if len(side) and side[0] not in top and all(table.blank(j)[0] for j in range(1, len(top))):
        rows[0] = False  # pandas writes the name of the rows on a line of its own.
    total_rows, total_columns = _totals(side, top), _totals(top, side) & columns
    labelled = table.take(rows := rows & ~total_rows)
    values = numbers(labelled, np.flatnonzero(columns & ~total_columns).tolist(), log, sort)
    origins, destinations = side[rows], top[columns & ~total_columns]
    if len(origins) and origins[-1] == "" and _sums_the_rest(values):
        origins, values, total_rows[-1] = origins[:-1], values[:-1], True
    if len(destinations) and destinations[-1] == "" and _sums_the_rest(values.T):
        destinations, values, total_columns[-1] = destinations[:-1], values[:, :-1], True
    if dropped := ["row"] * int(total_rows.any()) + ["column"] * int(total_columns.any()):
        log.note(
            f"In {log.name}, the {listed(dropped)} of totals {'were' if dropped[1:] else 'was'} left out."
        )
    if not values.size:
        raise InputError(f"{log.name} has no values. Fill it in, or leave it out.")
    if "" in origins:
        row = labelled.rows[np.argmax(origins == "")]
        raise InputError(f"Row {row:,} of {log.name} has no zone. Fill it in, or delete the row.")
    if "" in destinations:
        raise InputError(
            f"A column of {log.name} has values but no zone at its head. Fill it in, or delete the column. "
            "If a number holds the separator, as 1,234 does, put it in quotes."
        )
    _refuse_repeats(origins, destinations, log)
    # A row may well end before a last column of remarks, if its own last cell is there.
    if remarks and remarks[-1] == len(top) - 1:
        labelled = labelled.take(labelled.blank(int(np.flatnonzero(columns)[-1])))
    _refuse_short_rows(labelled, log)
    return Matrix(tuple(origins), tuple(destinations), np.ascontiguousarray(values))


def _holds_words(table: Table, column: int, heading: str) -> bool:
    """Whether a column that is headed by no zone of the side holds remarks, and not a zone's values."""
    cells = [cell for cell in table.text(column).to_pylist() if cell]
    if is_number(heading) or 2 * sum(map(is_number, cells)) >= max(len(cells), 1):
        return False
    return names.plain(heading) in _REMARKS or any(
        re.search(r"[^\W\d]{2}", c) for c in cells if not _NO_VALUE.fullmatch(c)
    )


def _refuse_short_rows(table: Table, log: Log) -> None:
    """A cell that is left out, rather than left blank, moves those after it to the wrong zones."""
    if len(short := np.intersect1d(table.rows, table.short_rows).astype(int)):
        raise InputError(
            f"Row {listed(short, 5)} of {log.name} has fewer cells than the matrix has columns. "
            "Give each row a cell for every zone, even if it is blank."
        )


def _totals(labels: pd.Index, across: pd.Index) -> Mask:
    """pandas calls its totals "All", and puts them last."""
    totals = is_total(texts(labels))
    if len(labels) > 2 and labels[-1] == across[-1] == "All":
        totals[-1] = True
    return totals


def _sums_the_rest(values: Floats) -> bool:
    return np.allclose(np.nansum(values[:-1], axis=0), np.nan_to_num(values[-1]), rtol=0.01)


def _refuse_repeats(origins: pd.Index, destinations: pd.Index, log: Log) -> None:
    for side, labels in (("row", origins), ("column", destinations)):
        if labels.has_duplicates:
            twice = listed(labels[labels.duplicated()].unique())
            raise InputError(f"{log.name} has more than one {side} for zone {twice}. Keep one for each zone.")
