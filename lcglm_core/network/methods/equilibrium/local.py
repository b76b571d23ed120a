"""Traffic that no zone or route of the model stands for: a car park's, a rat run's, a short trip's.

It is noise to the fit, but of a kind that neighbouring sites share, and so do the two directions of a road.
Taken as each count's own, their agreement would pass for a model that is nearly exact.
"""

import numpy as np
from scipy import sparse

from lcglm_core.core.data import Floats, Ints
from lcglm_core.network.methods.equilibrium import constants as tuned
from lcglm_core.numerics.linalg import indicators, scale_rows


def local_covariance(use: sparse.csr_array, pairs: Ints, trips: Floats, sizes: Floats) -> Floats:
    """Of m sites, for a unit of θ. `use` is (pairs, m), and `sizes` are the sites' variances.

    Two sites are alike as far as they carry the same journeys, there or back.
    """
    keys, both_ways = np.unique(
        pairs.min(axis=1) * (pairs.max() + 1) + pairs.max(axis=1), return_inverse=True
    )
    members = indicators(both_ways, len(keys)).T.tocsr()
    carried = members @ scale_rows(use, trips)
    alike = (carried.T.tocsr() @ scale_rows(carried, 1 / (members @ trips + 1e-300))).toarray()
    roots = np.sqrt(alike.diagonal() + 1e-100)
    spread = np.sqrt(sizes)
    alike /= roots
    alike /= roots[:, None]
    alike **= tuned.LOCALITY
    alike *= spread
    alike *= spread[:, None]
    return alike
