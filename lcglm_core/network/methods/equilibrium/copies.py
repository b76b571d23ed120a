"""Counts that are one measurement, given more than once.

Agencies halve a two-way count between its directions, and copy one figure to every link of a stretch. The
copies agree perfectly, which would pass for counts with no error on roads with no traffic of their own.
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from lcglm_core.core.data import Floats, Ints
from lcglm_core.network.methods.equilibrium import constants as tuned
from lcglm_core.network.supply.response import Response
from lcglm_core.numerics.linalg import scale_columns, scale_rows


def measurements(y: Floats, passing: sparse.csr_array, response: Response) -> Ints:
    """A number for each count, which its copies share. `passing` is (routes, counts).

    Copies are equal, and see much the same vehicles, or their returns. Rival roads see different vehicles.
    """
    at = response.at
    repeated = np.flatnonzero(pd.Index(y).duplicated(keep=False) & (y > 0))
    origin, destination = at.journeys.pairs.T
    back = pd.MultiIndex.from_arrays([origin, destination]).get_indexer(
        pd.MultiIndex.from_arrays([destination, origin])
    )
    passing = passing[:, repeated]
    vehicles = _unit(passing, at.demand * at.share)
    trips = _unit(response.by_pair(passing), at.trips)
    returning = scale_rows(trips[back], (back >= 0).astype(float))
    cosines = (vehicles.T @ vehicles).maximum(trips.T @ returning)
    one, other = (repeated[ends] for ends in (cosines > tuned.SAME_TRAFFIC).nonzero())
    equal = y[one] == y[other]
    pairs = sparse.csr_array((np.ones(equal.sum()), (one[equal], other[equal])), (len(y),) * 2)
    return csgraph.connected_components(pairs, directed=False)[1]


def _unit(columns: sparse.csr_array, weights: Floats) -> sparse.csr_array:
    """Columns whose products are their weighted cosines."""
    weighted = scale_rows(columns, np.sqrt(weights))
    return scale_columns(weighted, 1 / np.sqrt(weighted.power(2).sum(axis=0) + np.finfo(float).tiny))
