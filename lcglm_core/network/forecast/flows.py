"""A grown matrix and its ranges."""

from dataclasses import dataclass

import numpy as np

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.results import Flows, Ranges
from lcglm_core.network.forecast.growth import Grown
from lcglm_core.network.forecast.spread import reach
from lcglm_core.network.methods.solution import with_actual
from lcglm_core.numerics.linalg import indicators


@dataclass(frozen=True, eq=False, kw_only=True)
class GrownFlows(Flows):
    """The trips that were there keep their relative ranges, and added trips bring their own."""

    _base: Flows
    _grown: Grown
    _level: float

    @classmethod
    def of(cls, base: Flows, grown: Grown, zones: tuple[str, ...], level: float) -> "GrownFlows":
        more = len(zones) - len(base.origins)
        unknown = np.pad(np.isnan(base.estimate), (0, more)) & (grown.added == 0)
        estimate = np.where(unknown, np.nan, grown.after)
        estimate.flags.writeable = False
        return cls(
            origins=zones,
            destinations=zones,
            estimate=estimate,
            costs=base.costs,
            _base=base,
            _grown=grown,
            _level=level,
        )

    def cells(self, rows: Ints, columns: Ints) -> Ranges:
        rows, columns, grown = np.asarray(rows), np.asarray(columns), self._grown
        old = np.maximum(rows, columns) < len(self._base.origins)
        base = np.zeros((5, len(rows)))
        base[:, old] = self._base.cells(rows[old], columns[old])
        added, variance = grown.added[rows, columns], np.zeros(len(rows))
        cells = indicators((rows * len(self.origins) + columns)[added > 0], grown.added.size)
        variance[added > 0] = np.mean(grown.added_draws(cells) ** 2, axis=1)
        return self._ranges(base, (grown.factor * grown.before)[rows, columns], added, variance)

    def totals(self, row_groups: Ints, column_groups: Ints) -> Ranges:
        grown, old = self._grown, len(self._base.origins)
        # Groups that are given for the study's zones alone leave the new ones out.
        rows, columns = (
            np.pad(groups, (0, len(self.origins) - len(groups)), constant_values=-1)
            for groups in (row_groups, column_groups)
        )
        shape = int(rows.max()) + 1, int(columns.max()) + 1
        blocks = np.where((rows[:, None] >= 0) & (columns >= 0), rows[:, None] * shape[1] + columns, -1)
        sums, base = indicators(blocks.ravel(), shape[0] * shape[1]).T.tocsr(), np.zeros((5, *shape))
        if min(rows[:old].max(), columns[:old].max()) >= 0:
            found = np.array(self._base.totals(rows[:old], columns[:old]))
            base[:, : found.shape[1], : found.shape[2]] = found
        kept, added = sums @ (grown.factor * grown.before).ravel(), sums @ grown.added.ravel()
        variance = np.zeros(len(added))
        variance[added > 0] = np.mean(grown.added_draws(sums[added > 0]) ** 2, axis=1)
        return Ranges(
            *(part.reshape(shape) for part in self._ranges(base.reshape(5, -1), kept, added, variance))
        )

    def _ranges(self, base: Floats, kept: Floats, added: Floats, variance: Floats) -> Ranges:
        base = np.where(added > 0, np.nan_to_num(base), base)
        base = base * np.divide(kept, base[0], out=np.ones(len(kept)), where=base[0] > 0)
        width = reach(self._level) * np.sqrt(variance)
        more = np.array(with_actual(added, np.maximum(added - width, 0), added + width, added, self._level))
        signs = np.array([0, -1, 1, -1, 1])[:, None]
        return Ranges(*(base[0] + added + signs * np.hypot(base - base[0], more - added)))
