"""Vehicle classes on one assignment. It loads passenger car units, and the classes share its routes."""

import numpy as np
from scipy import sparse

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.network_data import NetworkData
from lcglm_core.network.observe.sites import CountSites
from lcglm_core.network.observe.start import fleet_of
from lcglm_core.network.supply.assignment import Assignment
from lcglm_core.numerics.linalg import scale_columns


class Traffic(CountSites):
    """The count sites, and what each sees of an assignment of P pairs.

    Flows are vectors or columns that begin with the vehicles of each class in turn, P rows a class.
    """

    def __init__(self, data: NetworkData, pairs: int, slack: bool) -> None:
        super().__init__(data)
        self._slack = slack
        fleet = fleet_of(data)
        self.pcu = np.ones(1) if fleet is None else fleet.pcu
        self.pairs, self.classed = pairs, fleet is not None

    def by_class(self, flows: Floats) -> Floats:
        """(C, P, ...)."""
        return flows[: len(self.pcu) * self.pairs].reshape(len(self.pcu), self.pairs, *flows.shape[1:])

    def trips(self, flows: Floats) -> Floats:
        """Each pair's passenger car units."""
        return np.tensordot(self.pcu, self.by_class(flows), 1) if self.classed else flows[: self.pairs]

    def per_pcu(self, flows: Floats) -> Floats:
        """(C, P): the vehicles of each class in one of a pair's passenger car units."""
        return self.by_class(flows) / np.maximum(self.trips(flows), 1e-300)

    def _heeds(self, sites: Ints) -> Floats:
        """(C, sites): 1 where the site counts the class. Sites beyond those of counts are totals."""
        vehicle = np.append(self.vehicle, -1)[np.minimum(sites, len(self.vehicle))]
        return ((vehicle < 0) | (vehicle == np.arange(len(self.pcu))[:, None])).astype(float)

    def counted(
        self, passing: sparse.csr_array, sites: Ints, at: Assignment, flows: Floats
    ) -> sparse.csr_array:
        """From how often each route passes these sites, what they count for each of its car units."""
        if not self.classed:
            return passing
        entries = passing.tocoo()
        weights = self.per_pcu(flows)[:, at.pair[entries.row]] * self._heeds(sites)[:, entries.col]
        return sparse.csr_array((entries.data * weights.sum(axis=0), entries.coords), passing.shape)

    def at_sites(self, passing: sparse.csr_array, sites: Ints) -> sparse.csr_array:
        """(C × P, sites), from each pair's use of these sites: what they count of each class's vehicles."""
        return self._stacked(passing, self._heeds(sites))

    def in_queues(self, use: sparse.csr_array) -> sparse.csr_array:
        """(C × P, queues), from each pair's use of the queues: the room that a vehicle takes in them."""
        return self._stacked(use, np.outer(self.pcu, np.ones(use.shape[1])))

    def _stacked(self, rows: sparse.csr_array, weights: Floats) -> sparse.csr_array:
        if not self.classed:
            return rows.copy()
        stacked = sparse.vstack([scale_columns(rows, each) for each in weights], "csr")
        stacked.eliminate_zeros()
        return stacked

    def local(self, sites: Ints, y: Floats) -> Floats:
        """The square of a link's mean count in each site's class, times the site's links.

        It is 0 for totals, and where the sites have slacks, which then stand for their local traffic.
        """
        counted = (sites < len(self.names)) & (not self._slack)
        vehicle = self.vehicle[sites[counted]] + 1
        links = np.maximum(self.links.sum(axis=0)[sites[counted]], 1)
        mean = np.bincount(vehicle, y[counted])[vehicle] / np.bincount(vehicle, links)[vehicle]
        found = np.zeros(len(sites))
        found[counted] = links * mean**2
        return found

    def misfit(self, at: Assignment, flows: Floats, sites: Ints, y: Floats) -> Floats:
        """For each link, the log of its modelled over its counted flow, within ± 1; 0 if it is uncounted."""
        counted = sites < len(self.names)
        links, heeds = self.links[:, sites[counted]], self._heeds(sites[counted])
        loads = (links.T @ at.flow)[None]
        if self.classed:
            routes = self.by_class(flows)[:, at.pair] * (at.portion * at.share)
            loads = (links.T @ (at.incidence.T @ routes.T)).T
        seen = (heeds * loads).sum(axis=0)
        # A class speaks for its link as far as it makes up the traffic there.
        return links @ (
            np.log((seen + 1) / (y[counted] + 1)).clip(-1, 1) * (seen + 1) / (loads.sum(axis=0) + 1)
        )
