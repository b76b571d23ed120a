"""What a seed matrix says of itself, before any count is looked at."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize, sparse

from lcglm_core.core.data import Floats, Ints
from lcglm_core.network.methods.adjust import constants as tuned
from lcglm_core.numerics.linalg import indicators


@dataclass(frozen=True, eq=False)
class Cells:
    """The P cells of the seed that have trips, sorted by origin and destination."""

    zones: int
    origin: Ints
    destination: Ints
    trips: Floats
    cost: Floats
    """NaN for a cell with no route."""

    @cached_property
    def routed(self) -> np.ndarray:
        return np.isfinite(self.cost)

    @cached_property
    def weight(self) -> Floats:
        """Each cell's share of the trips that have a route. Every average here is weighted so."""
        return self.trips * self.routed / self.trips[self.routed].sum()

    @cached_property
    def ends(self) -> sparse.csr_array:
        """(P, 2n): each cell's origin and destination."""
        return sparse.hstack([indicators(end, self.zones) for end in (self.origin, self.destination)], "csr")

    @cached_property
    def reverse(self) -> Ints:
        """The cell for the journey back; a cell's own number if there is none with a route."""
        keys = self.origin * self.zones + self.destination
        wanted = self.destination * self.zones + self.origin
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(
            (keys[found] == wanted) & self.routed & self.routed[found], found, np.arange(len(keys))
        )

    @cached_property
    def pairs(self) -> sparse.csr_array:
        """(P, pairs): the two zones that each cell joins, in either direction."""
        leaders, pair = np.unique(np.minimum(self.reverse, np.arange(len(self.trips))), return_inverse=True)
        return indicators(pair, len(leaders))

    @cached_property
    def relative_cost(self) -> Floats:
        """Cost as a multiple of the mean; 1 where it is unknown."""
        mean = self.weight @ np.nan_to_num(self.cost)
        return np.where(self.routed, self.cost / mean, 1) if mean > 0 else np.ones(len(self.cost))

    @cached_property
    def slopes(self) -> Floats:
        """(P, 2): log cost and cost, centred."""
        return self.centred(
            np.column_stack([np.log(self.relative_cost + tuned.COST_OFFSET), self.relative_cost])
        )

    @cached_property
    def curves(self) -> Floats:
        """(P, knots): smooth bumps along log cost, centred."""
        place = self.slopes[:, 0] / max(self.spread(self.slopes[:, 0]), 1e-6)
        return self.centred(np.exp(-((place[:, None] - np.arange(*tuned.KNOTS)) ** 2)))

    def centred(self, values: Floats) -> Floats:
        """Less their average; 0 for the cells with no route."""
        return ((values - self.weight @ values).T * self.routed).T

    def spread(self, values: Floats) -> float:
        """The root mean square, summed over any columns."""
        return float(np.sqrt(np.sum(self.weight @ values**2)))

    def smallness(self, trips: Floats) -> Floats:
        """How a cell's relative variance grows as it shrinks; about 1 for a typical trip's cell.

        It lies halfway, on the log scale, between a constant and a Poisson count's, and levels off.
        """
        logs = np.log(trips)
        return 1 / (np.exp((logs - self.weight @ logs) / 2) + 1 / tuned.MOST_SMALLNESS)

    def zone_effects(self, values: Floats, weight: Floats) -> Floats:
        """(2n, k): the origin and destination effects that best fit (P, k) values."""
        n = self.zones
        table = np.zeros((n, n))
        table[self.origin, self.destination] = weight
        # The sliver splits what origins and destinations could each explain.
        rows, columns = (table.sum(axis) * (1 + 1e-7) + 1e-12 * weight.sum() for axis in (1, 0))
        sums = self.ends.T @ (weight[:, None] * values)
        shares = table / rows[:, None]
        schur = linalg.cho_factor(np.diag(columns) - table.T @ shares)
        to = linalg.cho_solve(schur, sums[n:] - shares.T @ sums[:n])
        return np.vstack([sums[:n] / rows[:, None] - shares @ to, to])

    def districts(self) -> Floats:
        """(n, k): the broadest patterns in which zones that are near each other move together."""
        near = np.zeros((self.zones, self.zones))
        near[self.origin, self.destination] = np.exp(-self.relative_cost / tuned.DISTRICT_REACH) * self.routed
        near = np.maximum(near, near.T)
        np.fill_diagonal(near, 1)
        root = np.sqrt((self.ends.T @ self.weight).reshape(2, -1).mean(axis=0))
        first = max(self.zones - tuned.DISTRICTS - 1, 0)
        values, vectors = linalg.eigh(near * root * root[:, None], subset_by_index=(first, self.zones - 1))
        # Patterns fade out towards the first one left out, so that a tie between them decides nothing.
        strength = np.maximum(values[1:] - max(values[0], 0), 0)
        return near @ (root[:, None] * vectors[:, 1:]) * (np.sqrt(strength) / np.maximum(values[1:], 1e-9))


@dataclass(frozen=True, eq=False)
class Roughness:
    """How the seed's cells scatter about the gravity pattern that fits them best.

    Scatter that a pair's two directions share is taken as real. The rest may be noise of two
    kinds: the same for all cells, or greater in small ones, as a survey's is. The counts say how much is.
    """

    variance: float
    """Of all the scatter, on the log scale. A gravity model's output has none."""
    noise: Floats
    """(P, 2): each cell's expected log error, if all that may be noise of each kind is."""
    doubt: Floats
    """(P, 2): the variance of its error about that."""


def roughness(cells: Cells) -> Roughness | None:
    """None when there are too few cells to tell scatter from pattern."""
    routed = cells.routed
    shape = np.column_stack([cells.slopes, cells.curves])
    spare = routed.sum() - np.count_nonzero(cells.ends.T @ cells.weight) - shape.shape[1]
    if spare < max(tuned.LEAST_SPARE_CELLS, tuned.LEAST_SHARE_OF_CELLS * routed.sum()):
        return None
    logs = np.log(cells.trips)
    columns = np.column_stack([shape, logs])
    variance = np.ones(len(logs))
    for _ in range(tuned.ROUGHNESS_ROUNDS):
        weight = routed / variance / (routed / variance).sum()
        left = columns - cells.ends @ cells.zone_effects(columns, weight)
        moments = left.T @ (weight[:, None] * left)
        slopes = np.linalg.solve(moments[:-1, :-1] + 1e-8 * np.eye(shape.shape[1]), moments[:-1, -1])
        scatter = (left[:, -1] - left[:, :-1] @ slopes) * routed
        kinds = np.column_stack([np.ones(len(logs)), cells.smallness(np.exp(logs - scatter))])
        squares = routed.sum() / spare * scatter**2
        variance = kinds @ _variance_parts(squares[routed], kinds[routed]) + tuned.LEAST_VARIANCE

    paired = cells.reverse != np.arange(len(logs))
    apart = (scatter - scatter[cells.reverse]) / 2
    if paired.sum() < max(tuned.LEAST_PAIRED_CELLS, tuned.LEAST_SHARE_OF_CELLS * routed.sum()):
        paired = np.zeros(len(logs), dtype=bool)
        parts = _variance_parts(squares[routed], kinds[routed])
    else:
        parts = _variance_parts(routed.sum() / spare * 2 * apart[paired] ** 2, kinds[paired])
    # Noise cannot be told from real scatter by how it varies with size alone, so the even kind is
    # allowed as much as the largest cells show.
    floor = np.quantile(kinds[routed, 1], tuned.LARGEST_CELLS)
    noise = np.column_stack(
        [kinds[:, 0] * (parts @ [1, floor]), np.maximum(kinds[:, 1] - floor, 0) * parts[1]]
    )
    own = noise.sum(axis=1) + tuned.LEAST_VARIANCE
    common = np.maximum(np.where(paired, 2 * variance - own, variance), own)
    whitened = np.where(paired, apart / own + (scatter - apart) / common, scatter / common)
    precision = np.where(paired, (1 / own + 1 / common) / 2, 1 / common)
    return Roughness(
        float(cells.weight @ variance),
        cells.centred(noise * whitened[:, None]),
        noise * (1 - tuned.NOISE_EXPLAINED * noise * precision[:, None]),
    )


def _variance_parts(squares: Floats, kinds: Floats) -> Floats:
    """The mix of the kinds of variance that fits some squared errors, by gamma regression."""
    variance = np.ones(len(squares))
    for _ in range(tuned.VARIANCE_ROUNDS):
        q, r = np.linalg.qr(kinds / variance[:, None])
        parts = optimize.nnls(r, q.T @ (squares / variance))[0]
        variance = kinds @ parts + tuned.LEAST_VARIANCE
    return parts
