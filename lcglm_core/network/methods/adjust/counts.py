"""The measurements that one matrix is fitted to, and which of them look faulty."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from lcglm_core.core.data import Floats, Ints
from lcglm_core.network.methods.adjust import constants as tuned
from lcglm_core.network.observe.system import Sample
from lcglm_core.numerics.linalg import scale_rows


@dataclass(frozen=True, eq=False)
class Counts:
    """m sites, each with the mean of what was measured there on the dates that share a matrix."""

    sites: Ints
    crossings: sparse.csr_array
    """(R, m), over the prior's flows."""
    y: Floats
    measured: np.ndarray
    """(dates, m): whether the site was measured on each date."""
    stated: Floats
    """The relative variance of y that comes from errors that the user gave."""
    unstated: Floats
    """What the variance of one count with no stated error is multiplied by, in that of y."""

    @property
    def miscodings(self) -> int:
        """How many kinds of error the network may have. Fixed routes have none."""
        return 0

    def add_miscoding(self, total: Floats, kind: int, variance: float) -> Floats:
        """Add to `total` the covariance of y from one of those kinds."""
        raise NotImplementedError

    def miscoding_times(self, kind: int, weights: Floats) -> Floats:
        """That covariance for a variance of 1, times a vector."""
        raise NotImplementedError

    @property
    def least_error(self) -> float:
        """The share of its flow by which any count may differ from the model."""
        return 0.0

    @property
    def untaught(self) -> sparse.coo_array | None:
        """(m, m): a vast variance for any differences between counts from which θ is not to be learnt."""
        return None

    def loads(self, flows: Floats) -> Floats:
        """The traffic at each site, on the routes as they are."""
        return self.crossings.T @ flows

    def noise_scale(self, loads: Floats) -> Floats:
        """Errors scale with the fitted flow: scaled by the count, low counts would weigh more."""
        return loads + 1

    def expected(self, flows: Floats) -> Floats:
        return self.seen(self.crossings.T @ flows)

    def seen(self, passing: Floats) -> Floats:
        """The change in y, when the traffic in the columns of `crossings` changes so; a vector or columns."""
        return passing

    def pull(self, weights: Floats) -> Floats:
        """The transpose of the map from flows to y."""
        return self.crossings @ weights

    def covariance(self, terms: Iterable[tuple[sparse.csr_array, Floats]]) -> Floats:
        """Of y, from independent sources: each term has their rows like `crossings`, and their variances."""
        total = np.zeros((len(self.y),) * 2)
        for rows, variance in terms:
            total += (rows.T.tocsr() @ scale_rows(rows, variance)).toarray()
        return total

    def subset(self, kept: Ints) -> "Counts":
        parts = (self.y[kept], self.measured[:, kept], self.stated[kept], self.unstated[kept])
        return Counts(self.sites[kept], self.crossings[:, kept], *parts)

    def averaged(self, covariance: Floats) -> Floats:
        """The covariance of y from that of one date's traffic, the dates being independent."""
        if len(self.measured) == 1:
            return covariance
        weights = self.measured / self.measured.sum(axis=0)
        return covariance * (weights.T @ weights)


def pool(samples: Sequence[Sample], crossings: sparse.csc_array) -> Counts:
    """Average some periods' samples by site. `crossings` has a column for every site."""
    sites = np.unique(np.concatenate([sample.sites for sample in samples]))
    measured = np.zeros((len(samples), len(sites)), dtype=bool)
    total, stated, unstated = np.zeros((3, len(sites)))
    for date, sample in zip(measured, samples, strict=True):
        place = np.searchsorted(sites, sample.sites)
        date[place] = True
        total[place] += sample.y
        # A trip end or a band is one figure, however many dates repeat it.
        stated[place] += np.nan_to_num(sample.error) ** 2 * np.where(sample.rows < 0, len(samples), 1)
        unstated[place] += np.isnan(sample.error)
    dates = measured.sum(axis=0)
    return Counts(
        sites, crossings[:, sites].tocsr(), total / dates, measured, stated / dates**2, unstated / dates**2
    )


def screen(counts: Counts, precision: Floats, weights: Floats, noise: Floats, extra: Floats) -> Floats:
    """The variance to add to each count, so that those more likely faulty than not lose their pull.

    `precision` is the inverse of y's prior covariance and `weights` its product with y, both with
    the last call's `extra` in; `noise` is the variance of a sound count about its expected flow.
    Counts are judged one at a time, worst first, so that a fault does not condemn its neighbours.
    """
    extra, weights, diagonal = extra.copy(), weights.copy(), precision.diagonal().copy()
    most = int(tuned.MOST_FAULTY * len(extra) + 0.5)
    columns, gains = np.empty((0, len(extra))), np.empty(0)

    def judge() -> tuple[Floats, Floats]:
        error = weights / diagonal
        variance = 1 / diagonal
        # Where the prediction rests on the seed and not on other counts, a surprise may be real news.
        df = (
            np.where(error > 0, *tuned.SURPRISE_DF)
            / np.maximum(1 - noise / variance, tuned.LEAST_SEED_SHARE) ** 2
        )
        sound = -special.betaln(0.5, df / 2) - np.log(df * variance) / 2
        sound -= (df + 1) / 2 * np.log1p(error**2 / variance / df)
        larger = np.maximum(counts.y, counts.y - error) + 1
        odds = np.log(tuned.FAULT_RATE / (2 * larger)) - sound
        gross = error**2 > (tuned.LEAST_FAULT * larger) ** 2 + tuned.LEAST_FAULT_GEH**2 * larger
        sharp = variance < (tuned.VAGUEST * (counts.y - error)) ** 2
        open_ = (extra == 0) & (counts.stated == 0) & (counts.unstated > 0)
        return np.where(gross & sharp & open_, odds, -np.inf), tuned.FAULT_VARIANCE * error**2

    def change(site: int, variance: float) -> None:
        nonlocal columns, gains
        column = precision[site] - (gains * columns[:, site]) @ columns
        gain = 1 / (1 / (variance - extra[site]) + column[site])
        weights[:] -= column * (gain * weights[site])
        diagonal[:] -= gain * column**2
        extra[site] = variance
        columns, gains = np.vstack([columns, column]), np.append(gains, gain)

    # All are let back in first, so that counts which bear each other out are not condemned for good.
    for site in np.flatnonzero(extra):
        change(int(site), 0.0)
    for _ in range(most):
        odds, variance = judge()
        worst = int(odds.argmax())
        if odds[worst] <= 0:
            break
        change(worst, variance[worst])
    return extra
