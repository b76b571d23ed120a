"""Route tables."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import counted
from lcglm_core.io import limits
from lcglm_core.io.content import Content, table_of
from lcglm_core.io.log import Log
from lcglm_core.io.tables import ids, names
from lcglm_core.io.tables.fields import Fields
from lcglm_core.io.tables.grid import SPACES, TEXT
from lcglm_core.io.tables.numbers import numbers
from lcglm_core.io.tables.table import Table

_SEPARATORS = (";", "|", "->", ">", ",", " ")
_MOST_CHECKED = 20_000
"""Routes whose nodes are compared with their links. A fault of the file's shows in as many."""
_JOINT = pa.scalar(";", TEXT)
_PLACES = ("seq", "seqno", "sequence", "order", "step", "index", "position", "linkorder", "linkseq")


@dataclass(frozen=True, eq=False)
class RouteList:
    """Route r passes `names[steps[starts[r]:starts[r + 1]]]`, which are links, or nodes if `by_nodes`."""

    name: str
    table: pd.DataFrame
    rows: Ints
    starts: Ints
    steps: Ints
    names: pd.Index
    by_nodes: bool
    nodes: tuple[str, ...] = ()
    """Where the file lists each route's nodes as well as its links, those of the first routes, as written."""


def read_routes(content: Content, log: Log) -> RouteList:
    listing = table_of(content, log)
    if log.option("columns.links") is None and "links" not in names.matches(listing.header, "routes"):
        listing = _from_columns(listing, log) or _from_rows(listing, log) or listing
    fields = Fields(listing, log, "routes", ("route", "origin", "destination", "links"))
    limits.check(len(fields.table), limits.MOST_ROUTES, "routes", log.name)
    pathless = "nodes" not in fields and not fields.seek("links")
    if pathless and not fields.free() and fields.text("route").str.contains("[ ;|>,]").any():
        fields.assume(links=fields.at.pop("route"))
    path = "nodes" if "nodes" in fields and "links" not in fields else "links"
    fields.need("origin", "destination", path)
    fields.drop_totals("route", "origin")
    starts, steps, passed = _steps(fields, path)
    table = pd.DataFrame({end: fields.ids(end) for end in ("origin", "destination")})
    for field in ("cost", "share", "seed"):
        (values,) = fields.numbers(field, sort="trips" if field == "seed" else "measures")
        if not np.isnan(values).all():
            fields.refuse(
                (values < 0) | (values >= 1e12), f"has the {field} {{{field}}}", "It must be 0 or more."
            )
            if field != "share":
                fields.refuse(np.isnan(values), f"has no {field}", "Give one for every route, or for none.")
            table[field] = values
    if "share" in table:
        table["share"] = _shares(table, fields)
    table.insert(
        0, "route", fields.ids("route", unique=True) if "route" in fields else _names(table, fields, path)
    )
    fields.note_unread()
    nodes = tuple(fields.text("nodes")[:_MOST_CHECKED]) if path == "links" and "nodes" in fields else ()
    return RouteList(log.name, table, fields.table.rows, starts, steps, passed, path == "nodes", nodes)


def _with_paths(table: Table, instead_of: list[int], paths: pa.Array) -> Table:
    kept = [j for j in range(len(table.columns)) if j not in instead_of]
    return replace(
        table,
        header=[*(table.header[j] for j in kept), "links"],
        columns=[*(table.columns[j] for j in kept), paths],
        typed=None if table.typed is None else table.typed[:, [*kept, instead_of[0]]],
    )


def _from_columns(table: Table, log: Log) -> Table | None:
    """Routes whose links stand under link1, link2 and so on."""
    found = [re.fullmatch(r"(?:link|edge)(\d{1,5})", names.plain(heading)) for heading in table.header]
    steps = [j for _, j in sorted((int(match[1]), j) for j, match in enumerate(found) if match)]
    if len(steps) < 2:
        return None
    log.note(f"{log.name} was read as having a column for each link of a route.")
    return _with_paths(table, steps, pc.binary_join_element_wise(*map(table.text, steps), _JOINT))


def _from_rows(table: Table, log: Log) -> Table | None:
    """Routes with a row for each link, in the file's order unless a column numbers them."""
    plains, found = [names.plain(heading) for heading in table.header], names.matches(table.header, "routes")
    link = [
        j
        for j, plain in enumerate(plains)
        if plain in names.NAMES["links"]["link"] and plain not in ("id", "no")
    ]
    if len(link) != 1 or not {"route", "origin", "destination"} <= found.keys() or not len(table):
        return None
    keys = pd.DataFrame({f: table.text(found[f][0]).to_pandas() for f in ("route", "origin", "destination")})
    route = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
    place = [j for j, plain in enumerate(plains) if plain in _PLACES][:1]
    order = np.lexsort((*numbers(table, place, log).T, route))
    first = np.unique(route, return_index=True)[1]
    if len(first) == len(table):
        return None
    # A cost that changes along a route is each link's own.
    unsure = [j for j in found.get("cost", []) if table.text(j) != table.text(j).take(first[route])]
    starts = np.append(0, np.cumsum(np.bincount(route)))
    paths = pc.binary_join(pa.LargeListArray.from_arrays(starts, table.text(link[0]).take(order)), _JOINT)
    log.note(f"{log.name} was read as having a row for each link of a route.")
    return _with_paths(table.take(np.isin(np.arange(len(table)), first)), link + place + unsure, paths)


def _steps(fields: Fields, path: str) -> tuple[Ints, Ints, pd.Index]:
    cells = fields.table.text(fields.at[path])
    head = cells[:1000]
    if pc.match_substring_regex(head, r"^[\[(].*[\])]$").true_count == len(head):
        cells = pc.replace_substring_regex(cells, r"""^[\[(]|[\])]$|['"]""", "")
    usual = next((mark for mark in _SEPARATORS if pc.match_substring(head, mark).true_count), " ")
    separator = fields.log.guess("link_separator", f"Between a route's {path}", usual, _SEPARATORS)
    lists = pc.utf8_split_whitespace(cells) if separator == " " else pc.split_pattern(cells, separator)
    words = lists.flatten() if separator == " " else pc.utf8_trim(lists.flatten(), SPACES)
    steps, names = ids.coded(words, fields.log.name)
    starts = lists.offsets.to_numpy().astype(np.intp)
    if "" in names:
        real = steps != (blank := names.get_loc(""))
        starts, steps = np.append(0, np.cumsum(real))[starts], steps[real]
        steps, names = steps - (steps > blank), names.delete(blank)
    fields.refuse(
        np.diff(starts) < 1 + (path == "nodes"), "has a route with no links", "List them, or delete the row."
    )
    return starts, steps, names


def _shares(table: pd.DataFrame, fields: Fields) -> Floats:
    """Each pair's shares, adding up to 1. A pair with none splits evenly."""
    pair = table.groupby(["origin", "destination"], sort=False).ngroup().to_numpy()
    shares = table["share"].to_numpy()
    blank, size = np.isnan(shares), np.bincount(pair)[pair]
    partly = blank & (np.bincount(pair, blank)[pair] < size)
    fields.refuse(partly, "has no share, though other routes of its pair do", "Fill it in.")
    shares = np.where(blank, 1 / size, shares)
    sums = np.bincount(pair, shares)
    fields.refuse(
        sums[pair] == 0, "has the share 0, as do all routes of its pair", "Give one of them a share."
    )
    if off := int(np.sum(np.abs(sums - 1) > 0.02)):
        fields.log.note(
            f"In {fields.log.name}, the shares of {counted(off, 'pair')} were scaled to add up to 1."
        )
    return shares / sums[pair]


def _names(table: pd.DataFrame, fields: Fields, path: str) -> pd.Series:
    """Names such as "A to B" and "A to B (2)", in an order that does not depend on that of the rows."""
    names = table["origin"] + " to " + table["destination"]
    shared = names.duplicated(keep=False)
    rivals = pd.DataFrame({"name": names, "share": table.get("share", 0), "path": fields.text(path)})[shared]
    rank = rivals.sort_values(["share", "path"], ascending=[False, True]).groupby("name").cumcount() + 1
    names[rank.index[rank > 1]] += " (" + rank[rank > 1].astype(str) + ")"
    return names
