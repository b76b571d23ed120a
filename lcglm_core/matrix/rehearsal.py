"""A large table's bands tried first on a sample of its zones, which saves half the passes over its cells.

The sample depends on the study alone, and only sets where the fit starts.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lcglm_core.core.data import Floats
from lcglm_core.matrix.bands import Bands
from lcglm_core.matrix.moments import Moments, independent, moments
from lcglm_core.matrix.scoring import MatrixProblem, Point, score
from lcglm_core.matrix.support import Support
from lcglm_core.matrix.table import Table, Totals

FEWEST_ZONES = 800
"""A smaller table is fitted as quickly without."""
_SAMPLE = 300
_MOST_STEPS = 8


class Rehearsal(NamedTuple):
    table: Table
    bands: Bands
    plain: Moments
    """Of the sample with no terms. Bands and terms that it can tell apart, the whole table can."""
    kept: list[int]

    def start(self, problem: MatrixProblem, values: Floats) -> Floats:
        """The coefficients that fit the sample, if they are easily found, and else `values`."""
        small = replace(problem, table=self.table, bands=self.bands)

        def near(point: Point, iteration: int) -> bool:
            return point.size(point.step) < 0.01 or iteration >= _MOST_STEPS

        point = score(Point(small, values), near).point
        return point.values + point.step if point.size(point.step) < 0.01 and not point.held.any() else values


def rehearse(table: Table, bands: Bands | None, terms: list[str]) -> Rehearsal | None:
    """None for a table that is small or has barred or external cells, or whose sample leaves any doubt."""
    plain_shape = table.support.cells is None and table.offset is None and table.inner_shape == table.shape
    if bands is None or min(table.shape) < FEWEST_ZONES or not plain_shape or "diagonal" in terms:
        return None
    stride = min(table.shape) // _SAMPLE
    rows, columns = (
        np.argsort(totals)[stride // 2 :: stride] for totals in (table.origins, table.destinations)
    )
    cells, origins, destinations = np.ix_(rows, columns), table.origins[rows], table.destinations[columns]
    destinations *= origins.sum() / destinations.sum()
    small = replace(
        table,
        totals=Totals(origins, destinations),
        rows=np.arange(len(rows)),
        columns=np.arange(len(columns)),
        support=Support(None, 0 * rows, 0 * columns, destinations),
        layers={term: layer[cells] for term, layer in table.layers.items()},
    )
    sampled = replace(
        bands, index=bands.index[cells], observed=bands.observed * origins.sum() / table.origins.sum()
    )
    plain, count = moments(small, sampled, terms, small.balanced({}).cells), len(bands.observed)
    order = [int(band) for band in np.argsort(bands.observed, kind="stable") if bands.pairs[band]]
    kept = independent(plain.products, plain.squares, order, 1e-6)
    layers = list(range(count, count + len(terms)))
    clear = kept == order[:-1] and independent(plain.products, plain.squares, layers, 1e-6) == layers
    return Rehearsal(small, sampled, plain, kept) if clear and plain.totals[order].all() else None
