"""A fitted table laid out over all the zones, with intervals on demand."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lcglm_core.core.data import Ints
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
