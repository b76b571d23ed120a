"""A fitted table laid out over all the zones, with intervals on demand."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lcglm_core.core.data import Ints, ZoneData
from lcglm_core.core.results import Flows, Ranges
from lcglm_core.matrix.uncertainty import Uncertainty
from lcglm_core.numerics.linalg import indicators


@dataclass(frozen=True, eq=False, kw_only=True)
class MatrixFlows(Flows):
    """Zones with no trips are not in the fitted table; their cells are 0 exactly."""

    uncertainty: Uncertainty

    @cached_property
    def ranges(self) -> Ranges:
        table = self.uncertainty.table
        return Ranges(self.estimate, *map(table.laid_out, self.uncertainty.of_all_cells()))

    def cells(self, rows: Ints, columns: Ints) -> Ranges:
        if "ranges" in vars(self) or np.size(rows) > len(self.origins) / 2:
            return Ranges(*(part[rows, columns] for part in self.ranges))
        estimate = self.estimate[rows, columns]
        table, used = self.uncertainty.table, estimate > 0
        ends = np.zeros((4, *estimate.shape))
        if used.any():
            ends[:, used] = self.uncertainty.of_cells(
                np.searchsorted(table.rows, np.arange(len(self.origins))[rows][used]),
                np.searchsorted(table.columns, np.arange(len(self.destinations))[columns][used]),
            )
        return Ranges(estimate, *ends)

    def totals(self, row_groups: Ints, column_groups: Ints) -> Ranges:
        table = self.uncertainty.table
        row_sets, column_sets = (
            indicators(np.asarray(groups)[places], int(np.max(groups)) + 1).T.tocsr()
            for groups, places in ((row_groups, table.rows), (column_groups, table.columns))
        )
        if not (row_sets.nnz and column_sets.nnz):
            return Ranges(*np.zeros((5, row_sets.shape[0], column_sets.shape[0])))
        return self.uncertainty.of_blocks(row_sets, column_sets)


@dataclass(frozen=True, eq=False, kw_only=True)
class ThinFlows(MatrixFlows):
    """A thin count balanced as if it were a model, with the ranges that it gives when weighed as a count."""

    weigh: Callable[[], Flows]

    @cached_property
    def _weighed(self) -> Flows:
        return self.weigh()

    @cached_property
    def ranges(self) -> Ranges:
        table = self.uncertainty.table
        own = Ranges(self.estimate, *map(table.laid_out, self.uncertainty.of_all_cells()))
        return _widened(own, self._weighed.ranges)

    def cells(self, rows: Ints, columns: Ints) -> Ranges:
        return Ranges(*(part[rows, columns] for part in self.ranges))

    def totals(self, row_groups: Ints, column_groups: Ints) -> Ranges:
        own = super().totals(row_groups, column_groups)
        return _widened(own, self._weighed.totals(row_groups, column_groups))


def _widened(own: Ranges, other: Ranges) -> Ranges:
    return own._replace(
        actual_lower=np.minimum(own.lower, other.actual_lower),
        actual_upper=np.maximum(own.upper, other.actual_upper),
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class PartFlows(Flows):
    """One line, junction or period laid out over the zones of the whole study, with 0 for those it lacks."""

    own: Flows
    rows: Ints
    """The place here of each of its own rows."""
    columns: Ints

    @classmethod
    def of(cls, own: Flows, data: ZoneData) -> "PartFlows":
        origins, destinations = (
            pd.Index(dict.fromkeys((*data.zones, *side))) for side in (own.origins, own.destinations)
        )
        rows, columns = origins.get_indexer(own.origins), destinations.get_indexer(own.destinations)
        estimate, costs = np.zeros((len(origins), len(destinations))), data.costs
        estimate[np.ix_(rows, columns)] = own.estimate
        if costs is not None and own.costs is not None:
            costs = costs.copy()
            costs[np.ix_(rows[: len(own.costs)], columns[: len(own.costs)])] = own.costs
        return cls(
            origins=tuple(origins),
            destinations=tuple(destinations),
            estimate=estimate,
            costs=costs,
            own=own,
            rows=rows,
            columns=columns,
        )

    @cached_property
    def ranges(self) -> Ranges:
        parts = np.zeros((len(Ranges._fields), *self.estimate.shape))
        parts[:, self.rows[:, None], self.columns] = self.own.ranges
        return Ranges(*parts)

    def cells(self, rows: Ints, columns: Ints) -> Ranges:
        return Ranges(*(part[rows, columns] for part in self.ranges))

    def totals(self, row_groups: Ints, column_groups: Ints) -> Ranges:
        own = self.own.totals(np.asarray(row_groups)[self.rows], np.asarray(column_groups)[self.columns])
        parts = np.zeros((len(own), np.max(row_groups) + 1, np.max(column_groups) + 1))
        parts[:, : own.estimate.shape[0], : own.estimate.shape[1]] = own
        return Ranges(*parts)
