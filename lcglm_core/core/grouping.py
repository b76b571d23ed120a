"""A matrix's rows and columns in groups: zones, sectors or blocks."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from lcglm_core.core.data import Floats, Ints, ZoneData
from lcglm_core.core.results import Flows
from lcglm_core.core.text import zone_names

MOST_ZONES = 200
"""The most rows or columns that are drawn unasked. More are too fine to see, and lag a slider."""

_BLOCKS = 100


@dataclass(frozen=True, eq=False)
class Grouping:
    """The group of each row and column of a matrix, numbered from 0; -1 is left out."""

    rows: Ints
    columns: Ints
    row_names: list[str]
    column_names: list[str]
    unit: str = "zone"
    """What a group is: "zone", "sector", "district" or "block of zones"."""

    def sum(self, matrix: Floats) -> Floats:
        """Block totals. The matrix may lack the external zone; a block with no value at all is NaN."""
        left = _members(self.rows[: matrix.shape[0]], len(self.row_names))
        right = _members(self.columns[: matrix.shape[1]], len(self.column_names))
        missing = np.isnan(matrix)
        if missing.any():
            known = left @ (~missing).astype(float) @ right.T
            return np.where(known > 0, left @ np.where(missing, 0, matrix) @ right.T, np.nan)
        return np.where(np.outer(left.sum(axis=1), right.sum(axis=1)) > 0, left @ matrix @ right.T, np.nan)


def _members(groups: Ints, number: int) -> sparse.csr_array:
    kept = np.flatnonzero(groups >= 0)
    return sparse.csr_array((np.ones(len(kept)), (groups[kept], kept)), shape=(number, len(groups)))


def has_sectors(data: ZoneData) -> bool:
    """Whether the zones fall into sectors that can be drawn."""
    return data.places is not None and 1 < data.places["sector"].nunique() <= MOST_ZONES


def grouping(data: ZoneData, flows: Flows, *, by_sector: bool = False) -> Grouping:
    """Zones as they are if they can be drawn; else sectors, or failing those, blocks of zones in order."""
    n = len(data.zones)
    names = zone_names(data, data.zones)
    if data.places is not None and has_sectors(data) and (by_sector or n > MOST_ZONES):
        return by_labels(data, flows, [sector or "No sector" for sector in data.places["sector"]], "sector")
    if n > MOST_ZONES:
        size = math.ceil(n / _BLOCKS)
        blocks = [f"{names[first]} to {names[min(first + size, n) - 1]}" for first in range(0, n, size)]
        return by_labels(data, flows, [blocks[place // size] for place in range(n)], "block of zones")
    return chosen(data, flows, (), ())


def by_labels(data: ZoneData, flows: Flows, labels: Sequence[str], unit: str) -> Grouping:
    """A group for each label that the study's zones have, and one for any other zone."""
    n, (groups, distinct) = len(data.zones), pd.factorize(pd.Index(labels))
    names = list(distinct)

    def side(zones: tuple[str, ...]) -> tuple[Ints, list[str]]:
        outside = zone_names(data, zones[n:])
        return np.append(groups, len(names) + np.arange(len(outside))), names + outside

    (rows, row_names), (columns, column_names) = side(flows.origins), side(flows.destinations)
    return Grouping(rows, columns, row_names, column_names, unit)


def chosen(data: ZoneData, flows: Flows, origins: Collection[str], destinations: Collection[str]) -> Grouping:
    """Single zones with these ids, in the study's order; none means all."""

    def side(zones: tuple[str, ...], wanted: Collection[str]) -> tuple[Ints, list[str]]:
        kept = pd.Index(zones).isin(wanted) if wanted else np.ones(len(zones), dtype=bool)
        return np.where(kept, np.cumsum(kept) - 1, -1), zone_names(data, pd.Index(zones)[kept])

    (rows, row_names), (columns, column_names) = (
        side(flows.origins, origins),
        side(flows.destinations, destinations),
    )
    return Grouping(rows, columns, row_names, column_names)


def window(data: ZoneData, flows: Flows, first_row: int, first_column: int, size: int) -> Grouping:
    """A square of single zones cut from a large matrix."""

    def side(zones: tuple[str, ...], first: int) -> tuple[Ints, list[str]]:
        places = np.arange(len(zones)) - first
        return np.where((places >= 0) & (places < size), places, -1), zone_names(data, zones[first:][:size])

    rows, row_names = side(flows.origins, first_row)
    columns, column_names = side(flows.destinations, first_column)
    return Grouping(rows, columns, row_names, column_names)
