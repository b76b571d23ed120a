"""The ways in which a network may be miscoded.

Corrections are 2 × links numbers: the logs of the factors on free-flow times, and then on capacities.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from lcglm_core.core.data import Floats
from lcglm_core.core.network_data import NetworkData
from lcglm_core.network.methods.adjust.prior import Component
from lcglm_core.network.methods.equilibrium import constants as tuned
from lcglm_core.network.supply.assignment import Assignment
from lcglm_core.network.supply.delay import link_types
from lcglm_core.numerics.linalg import indicators
from lcglm_core.numerics.sampling import signs


class Miscoding:
    """A normal prior on the corrections: each link's own errors, and then errors that groups share.

    The last component is local traffic, which no correction explains.
    """

    def __init__(self, data: NetworkData) -> None:
        kinds = pd.factorize(link_types(data), sort=True)[0]
        groups = {"hours": sparse.csr_array(np.repeat([[0.0], [1.0]], len(kinds), axis=0))}
        ends = pd.factorize(data.links[["from_node", "to_node"]].to_numpy(object).ravel())[0].reshape(-1, 2)
        roads = np.unique(ends.min(axis=1) * ends.size + ends.max(axis=1), return_inverse=True)[1]
        for name, group in (("road", roads), ("type", kinds)):
            if group.any():
                groups[name] = sparse.block_diag([indicators(group, group.max() + 1)] * 2, "csr")
        self.groups = tuple(groups.values())
        """Each (2 × links, k)."""
        self.components = (
            *(Component(name, "link_spread", tuned.MISCODING[name]) for name in ("link", *groups)),
            Component("local traffic", "link_spread", tuned.LOCAL_TRAFFIC),
        )

    def times(self, theta: Floats, values: Floats) -> Floats:
        """The prior covariance times a vector or columns."""
        shared = (
            weight * (group @ (group.T @ values))
            for weight, group in zip(theta[1:-1], self.groups, strict=True)
        )
        return sum(shared, start=theta[0] * values)

    def draw(self, theta: Floats, random: np.random.Generator, number: int) -> Floats:
        drawn = np.sqrt(theta[0]) * signs(random, self.groups[0].shape[0], number)
        for weight, group in zip(theta[1:-1], self.groups, strict=True):
            drawn += np.sqrt(weight) * (group @ signs(random, group.shape[1], number))
        return drawn


def effects(at: Assignment) -> sparse.csr_array:
    """(links, 2 × links): the change in each link's time, at its present flow, for a unit of correction."""
    parts = at.time, -at.flow * at.delays.slope(at.flow)
    return sparse.hstack([sparse.diags_array(part) for part in parts], "csr")
