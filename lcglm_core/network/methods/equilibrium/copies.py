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
from lcglm_core.network.supply.assignment import Assignment
from lcglm_core.numerics.linalg import scale_rows


def measurements(y: Floats, use: sparse.csr_array, at: Assignment) -> Ints:
    """A number for each count, which its copies share. `use` is (pairs, counts).

    Copies are equal, and see much the same trips, or those trips' returns.
    """
    repeated = np.flatnonzero(pd.Index(y).duplicated(keep=False) & (y > 0))
    origin, destination = at.journeys.pairs.T
    back = pd.MultiIndex.from_arrays([origin, destination]).get_indexer(
        pd.MultiIndex.from_arrays([destination, origin])
    )
    seen = scale_rows(use[:, repeated], np.sqrt(at.trips))
    returning = scale_rows(seen[back], (back >= 0).astype(float))
    shared = (seen.T @ seen).maximum(seen.T @ returning).tocoo()
    size = np.sqrt(shared.diagonal())
    alike = shared.data > tuned.SAME_TRAFFIC * size[shared.row] * size[shared.col]
    one, other = repeated[shared.row[alike]], repeated[shared.col[alike]]
    equal = y[one] == y[other]
    pairs = sparse.csr_array((np.ones(equal.sum()), (one[equal], other[equal])), (len(y),) * 2)
    return csgraph.connected_components(pairs, directed=False)[1]
