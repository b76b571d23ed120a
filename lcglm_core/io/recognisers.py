"""What a table holds, by its headings, its cells and its name. A new kind is one line of `RECOGNISERS`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import shapely

from lcglm_core.io import limits
from lcglm_core.io.counts.headings import read_headings, says_count
from lcglm_core.io.roles import network
from lcglm_core.io.roles.matrix import layout_of, with_ids_first
from lcglm_core.io.roles.stops import looks_like_totals
from lcglm_core.io.roles.turning_sheets import is_turning_sheet
from lcglm_core.io.tables import ids, names
from lcglm_core.io.tables.cells import holds_dates, holds_numbers
from lcglm_core.io.tables.table import Table, is_number

MATRIX, POINTS, TURNING = "matrix", "points", "turning sheet"
"""What a table may be found to hold before its role is known: the values or the other files settle it."""
MATRIX_ROLES = ("costs", "observed", "seed")


@dataclass(frozen=True, eq=False)
class Clues:
    """A table, and the roles that its name suggests."""

    table: Table
    hints: list[str]

    @cached_property
    def plains(self) -> set[str]:
        return set(map(names.plain, self.table.header))

    @cached_property
    def squared(self) -> Table:
        return with_ids_first(self.table)

    @cached_property
    def layout(self) -> str | None:
        return layout_of(self.squared)

    def has(self, kind: str, *fields: str) -> bool:
        """Whether each field has a heading, or a word in one."""
        found = names.matches(self.table.header, kind)
        return all(f in found or names.partial_matches(self.table.header, kind, f) for f in fields)

    def says(self, kind: str, field: str, *but: str) -> bool:
        """Whether a heading is one of the field's names that leave no doubt."""
        return bool(self.plains.intersection(names.NAMES[kind][field]).difference(("id", "no", "name", *but)))

    @cached_property
    def measured(self) -> bool:
        """Whether columns of numbers are headed as counts: one that says so, or several classes or times."""
        header = self.table.header[:400]
        found = [j for j, said in enumerate(read_headings(header)) if said][:20]
        found = [j for j in found if holds_numbers(self.table, j) and names.plain(header[j]) != "total"]
        return len(found) > 1 or any(says_count(header[j]) for j in found)

    @property
    def zoned(self) -> bool:
        return self.says("zones", "zone", "node", "nodeid")

    @property
    def linked(self) -> bool:
        return self.says("links", "link") or self.says("counts", "from_link")

    @property
    def ended(self) -> bool:
        return self.says("links", "from_node", "from", "fromid", "source") and self.says("links", "to_node")

    @property
    def dimension(self) -> int | None:
        """Of a GIS layer's shapes: 0 for points, 1 for lines and 2 for polygons."""
        if not self.table.shapes:
            return None
        return int(shapely.get_dimensions(next(iter(self.table.shapes.values()))).max(initial=0))

    @property
    def placed(self) -> bool:
        return self.dimension == 0 or self.has("nodes", "x", "y") or self.says("zones", "geometry")


def _totals_in_rows(c: Clues) -> bool:
    side = [cell for cell in c.table.text(0)[:5].to_pylist() if len(cell) > 3]
    return len(c.table) < 5 and {"origins", "destinations"} <= names.matches(side, "margins").keys()


def _square(c: Clues) -> bool:
    side = set(c.squared.text(0)[: limits.MOST_ZONES].to_pylist())
    mirrored = set(c.squared.header[1:3]) <= side
    unnamed = len(c.plains & names.KNOWN) < 2 and not c.linked
    return c.layout == "square" and (mirrored or (unnamed and _names_zones(c)))


def _names_zones(c: Clues) -> bool:
    """Whether a matrix's top and side can be zones, or a long table's first two columns."""
    table = c.squared
    if c.layout == "long":
        if {"origin", "destination"} <= names.matches(table.header[:50], "trips").keys():
            return True
        first, second = (set(table.text(j)[:100_000].to_pylist()) for j in (0, 1))
        return not table.header or 2 * len(first & second) >= min(len(first), len(second))
    if c.layout != "square" or not table.header:
        return c.layout is not None
    side = {ids.loose(cell) for cell in table.text(0)[: limits.MOST_ZONES].to_pylist()}
    digits = {"".join(filter(str.isdigit, cell)) or ids.loose(cell) for cell in table.header[1:]}
    top = {ids.loose(cell) for cell in table.header[1:]}
    return bool(side & (top | digits)) or all(map(is_number, side | top))


def _routes(c: Clues) -> bool:
    return c.has("routes", "origin", "destination") and (
        c.says("routes", "links", "route")
        or c.says("routes", "nodes")
        or "link1" in c.plains
        or (c.says("routes", "route") and c.says("links", "link"))
    )


def _counts_on_links(c: Clues) -> bool:
    is_network = c.ended and (
        "links" in c.hints or c.has("links", "length") or c.says("links", "directed", "dir", "direction")
    )
    costed = any(c.says("links", field) for field in ("cost", "capacity", "speed"))
    counted = c.says("counts", "count") or (c.measured and not costed)
    return (c.linked or c.ended) and counted and ("counts" in c.hints or not is_network)


def _counts_at_sites(c: Clues) -> bool:
    """An agency's own sites: by position, by a counter's id, or one site over time."""
    if (
        c.zoned
        or c.says("nodes", "node", "n", "junction")
        or c.dimension
        or c.has("trips", "origin", "destination")
    ):
        return False
    timed = c.says("counts", "date") or c.says("counts", "period") or holds_dates(c.table, 0)
    sited = c.placed or c.says("counts", "site") or "counts" in c.hints
    return (
        not c.ended and (timed or sited) and c.measured and not {"zones", "nodes"}.intersection(c.hints[:1])
    )


def _totals(c: Clues) -> bool:
    return c.has("margins", "origins", "destinations") and (
        c.zoned or c.says("margins", "origins", "origin", "orig", "o", "from")
    )


def _bands(c: Clues) -> bool:
    edged = c.says("tld", "upper", "to") or c.says("tld", "band", "distance", "length", "cost", "time")
    sized = c.has("tld", "trips") or len(c.table.columns) < 4
    return edged and sized and not c.has("trips", "origin", "destination")


def _bands_from_to(c: Clues) -> bool:
    distinct = len(c.table.text(0).unique()) == len(c.table)
    return c.plains >= {"from", "to"} and len(c.table.columns) == 3 and distinct


def _frozen(c: Clues) -> bool:
    return c.has("frozen", "origin", "destination") and (len(c.table.columns) == 2 or "frozen" in c.plains)


def _called(c: Clues) -> str:
    """The role in its name, unless the name first says that it is a matrix and it can be one."""
    named = [role for role in c.hints if role not in MATRIX_ROLES]
    return named[0] if named and (named[0] == c.hints[0] or c.layout is None) else ""


def _points(c: Clues) -> str:
    if c.says("nodes", "node", "n") or "nodes" in c.hints:
        return "nodes"
    return "zones" if c.zoned or "zones" in c.hints else POINTS


RECOGNISERS: tuple[tuple[Callable[[Clues], object], str | Callable[[Clues], str]], ...] = (
    *network.RECOGNISERS,
    (_totals_in_rows, "margins"),
    (lambda c: looks_like_totals(c.table) and not c.linked, "margins"),
    (lambda c: is_turning_sheet(c.table), TURNING),
    (lambda c: c.dimension == 0 and _counts_at_sites(c), "counts"),
    (lambda c: c.dimension == 0, _points),
    (lambda c: c.dimension == 1, "links"),
    (lambda c: c.dimension == 2, "zones"),
    (_square, MATRIX),
    (_routes, "routes"),
    (_counts_on_links, "counts"),
    (lambda c: c.ended or (c.linked and c.has("links", "from_node", "to_node")), "links"),
    (lambda c: c.linked and "links" in c.hints and "counts" not in c.hints, "links"),
    (lambda c: c.linked, "counts"),
    (_totals, "margins"),
    (_counts_at_sites, "counts"),
    (lambda c: c.placed, _points),
    (_bands, "tld"),
    (_called, _called),
    (_bands_from_to, "tld"),
    (_frozen, "frozen"),
    (lambda c: c.zoned and (c.has("zones", "name") or c.has("zones", "sector")), "zones"),
    (lambda c: _names_zones(c) or set(c.hints) & set(MATRIX_ROLES), MATRIX),
)
"""A test, and what a table that passes it holds. The first that passes decides."""


def recognise(table: Table, hints: list[str]) -> str:
    """A role, `MATRIX`, `POINTS` or `TURNING`; "" for a table that nothing recognises."""
    clues = Clues(table, hints)
    held = next((held for test, held in RECOGNISERS if test(clues)), "")
    return held if isinstance(held, str) else held(clues)
