"""One period's flows, and the ranges of any sum of them: a link, an OD pair, a sector."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse, special

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.results import Flows, Ranges
from lcglm_core.network.methods.solution import Solution, widened
from lcglm_core.numerics.factor import Factoriser
from lcglm_core.numerics.linalg import add_diagonal, indicators, quadratic_forms, scale_rows


class Loads:
    def __init__(self, solution: Solution, period: int, level: float, *, anchored: bool) -> None:
        system, posterior = solution.systems[period], solution.posteriors[period]
        self.system, self.posterior, self.period, self.level = system, posterior, period, level
        self._spread, self._anchored = solution.scatter, anchored
        self.sample, self.paths = system.samples[period], system.paths
        self.mean = posterior.mean[: len(system.paths)]
        self.known = ~np.isnan(self.mean)
        self.slacks = np.zeros(len(system.names))
        self.slacks[: len(posterior.mean) - len(self.mean)] = np.nan_to_num(posterior.mean[len(self.mean) :])

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return self.system.matrix(self.sample.sites)

    def ranges(self, sums: sparse.csr_array, *, slacks: sparse.csr_array | None = None) -> Ranges:
        """Ranges of `sums @ flows`, plus `slacks @ slacks`; NaN for a sum of unknown flows alone."""
        sums = sparse.csr_array(sums)
        extra = len(self.posterior.mean) - len(self.mean)
        if extra and slacks is not None:
            whole = sparse.hstack([sums, slacks], format="csr")
        else:
            whole = sparse.csr_array(
                (sums.data, sums.indices, sums.indptr), (sums.shape[0], sums.shape[1] + extra)
            )
        found = self.posterior.ranges(whole, self.level, self._scatter(sums, whole) if self._spread else None)
        cap, actual_cap = self._caps(sums) + (found.estimate - sums @ np.nan_to_num(self.mean))
        upper = np.minimum(found.upper, np.maximum(cap, found.estimate))
        found = found._replace(
            upper=upper, actual_upper=np.minimum(found.actual_upper, np.maximum(actual_cap, upper))
        )
        lost = (sums @ ~self.known > 0) & (sums @ (self.mean > 0) == 0)
        return Ranges(*(np.where(lost, np.nan, part) for part in found))

    def on_roads(self, sums: sparse.csr_array, *, slacks: sparse.csr_array | None = None) -> Ranges:
        """The same for sums that are the traffic at places, which routes that were not found may pass."""
        found = self.ranges(sums, slacks=slacks)
        everyone = found.estimate
        if self.paths.by_class is not None:
            classes = self.paths.gather()
            everyone = (sums @ classes.T).sign() @ (classes @ np.nan_to_num(self.mean))
        if (variance := self.posterior.road_variance(everyone)) is None:
            return found
        return widened(found, variance * (found.estimate / np.maximum(everyone, 1e-300)) ** 2, self.level)

    def complete(self, sums: sparse.csr_array) -> np.ndarray:
        """Whether every flow in each sum has an estimate."""
        return sums @ ~self.known == 0

    @cached_property
    def _conditioning(self) -> tuple[Floats, sparse.csr_array, Floats]:
        """The flows' variances W about the design, WM, and the inverse of the counts' covariance."""
        mean = np.nan_to_num(self.mean)
        squares = mean**2
        if self.paths.by_class is not None:
            # A route's classes stray apart, each by so much that their sum strays as a whole route would.
            sums = self.paths.gather()
            squares *= sums.T @ ((sums @ mean) ** 2 / np.maximum(sums @ squares, 1e-300))
        weights = mean + self._spread**2 * squares
        weighted = scale_rows(self.matrix, weights)
        covariance = (self.matrix.T @ weighted).toarray()
        slacks = self.slacks[self.sample.sites]
        noise = self.posterior.error_variance + slacks + 1e-9 * covariance.diagonal() + 1e-12
        return weights, weighted, Factoriser()(add_diagonal(covariance, noise)).inverse

    def _scatter(self, sums: sparse.csr_array, whole: sparse.csr_array) -> Floats:
        """The variance of each actual total given the counts, and never less than Poisson."""
        weights, weighted, inverse = self._conditioning
        given = (sums * sums) @ weights - quadratic_forms(sums @ weighted, inverse)
        return np.maximum(given, whole @ np.nan_to_num(self.posterior.mean))

    @cached_property
    def _bounds(self) -> tuple[sparse.csr_array, Floats]:
        """The flows that feed each count, and (2, m) limits on their expected and actual total."""
        matrix, y, errors = self.matrix, self.sample.y, self.posterior.error_variance
        fitted = self.system.crossings.T @ np.nan_to_num(self.mean) + self.slacks
        centre = np.maximum(y, fitted[self.sample.sites]) + 1
        if not self._anchored:
            # With no seed to hold it, a site whose count is missing is limited only by its other counts.
            most = np.full(len(fitted), -1.0)
            for sample in self.system.samples:
                most[sample.sites] = np.maximum(most[sample.sites], sample.y)
            missing = np.setdiff1d(np.flatnonzero(most >= 0), self.sample.sites)
            matrix = self.system.matrix(np.concatenate([self.sample.sites, missing]))
            centre = np.concatenate([centre, 2 * np.maximum(most, fitted)[missing] + 1])
            errors = np.concatenate([errors, np.zeros(len(missing))])
        variance = np.array([[1], [2]]) * centre + errors
        limits = special.gammaincinv(centre**2 / variance, (1 + self.level) / 2) * variance / centre
        feeds = scale_rows(matrix.sign(), (self.mean > 0).astype(float))
        feeds.eliminate_zeros()
        return feeds, limits

    @cached_property
    def _tightest(self) -> sparse.csr_array:
        """(R, m): the count with the least limit among those that each flow feeds."""
        feeds, limits = self._bounds
        order = np.argsort(limits[0], kind="stable")
        ranks = np.append(np.argsort(order)[feeds.indices], len(order))
        least = np.minimum.reduceat(ranks, feeds.indptr[:-1])
        return indicators(np.where(np.diff(feeds.indptr) > 0, np.append(order, -1)[least], -1), len(order))

    def _caps(self, sums: sparse.csr_array) -> Floats:
        """(2, k): no sum exceeds a count that all its flows feed, nor the total of counts that hold them."""
        (feeds, limits), present = self._bounds, sums.sign()
        members = present @ (self.mean > 0)
        held = present @ self._tightest
        caps = (held.sign() @ limits.T).T
        caps[:, held.sum(axis=1) < members] = np.inf
        several = np.flatnonzero(members > 1)
        if len(several):
            overlap = sparse.coo_array(present[several] @ feeds)
            full = overlap.data == members[several][overlap.row]
            for cap, limit in zip(caps, limits, strict=True):
                np.minimum.at(cap, several[overlap.row[full]], limit[overlap.col[full]])
        # A route that runs over a link twice loads it twice.
        return caps * np.maximum(sums.max(axis=1).toarray().ravel(), 1)


class ClassLoads:
    """The same with one flow a route: that of one class, or of all vehicles."""

    def __init__(self, whole: Loads, vehicle: int | None) -> None:
        self._whole, self._sums = whole, whole.paths.gather(vehicle)
        self.system, self.paths = whole.system, whole.paths.plain
        self.mean = self._sums @ whole.mean
        self.known = ~np.isnan(self.mean)

    def ranges(self, sums: sparse.csr_array) -> Ranges:
        return self._whole.ranges(sums @ self._sums)

    def on_roads(self, sums: sparse.csr_array) -> Ranges:
        return self._whole.on_roads(sums @ self._sums)

    def complete(self, sums: sparse.csr_array) -> np.ndarray:
        return sums @ ~self.known == 0


@dataclass(frozen=True, eq=False, kw_only=True)
class NetworkFlows(Flows):
    """Route flows summed to OD pairs. A pair with no route and no seed has no trips."""

    _loads: Loads | ClassLoads

    @classmethod
    def of(cls, loads: Loads | ClassLoads) -> "NetworkFlows":
        data, paths = loads.system.data, loads.paths
        n = len(data.zones)
        pair = paths.origin * n + paths.destination
        estimate = np.asarray(np.bincount(pair, np.nan_to_num(loads.mean), n * n), dtype=float)
        lost = pair[~loads.known]
        estimate[lost[estimate[lost] == 0]] = np.nan
        costs = data.costs
        if costs is None and paths.costed:
            costs = np.full((n, n), np.inf)
            np.fmin.at(costs.reshape(-1), pair, paths.cost)
        estimate.flags.writeable = False
        return cls(
            origins=data.zones,
            destinations=data.zones,
            estimate=estimate.reshape(n, n),
            costs=costs,
            _loads=loads,
        )

    def cells(self, rows: Ints, columns: Ints) -> Ranges:
        paths, n = self._loads.paths, len(self.origins)
        pairs, of_flow = np.unique(paths.origin * n + paths.destination, return_inverse=True)
        wanted = np.asarray(rows) * n + np.asarray(columns)
        place = np.minimum(np.searchsorted(pairs, wanted), len(pairs) - 1)
        routed = pairs[place] == wanted
        found = self._loads.ranges(indicators(of_flow, len(pairs)).T.tocsr()[place[routed]])
        ranges = np.zeros((5, len(wanted)))
        ranges[:, routed] = found
        return Ranges(*ranges)

    def totals(self, row_groups: Ints, column_groups: Ints) -> Ranges:
        paths = self._loads.paths
        shape = int(row_groups.max()) + 1, int(column_groups.max()) + 1
        row, column = row_groups[paths.origin], column_groups[paths.destination]
        blocks = np.where((row >= 0) & (column >= 0), row * shape[1] + column, -1)
        found = self._loads.ranges(indicators(blocks, shape[0] * shape[1]).T)
        return Ranges(*(part.reshape(shape) for part in found))
