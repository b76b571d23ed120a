"""An observed table as evidence: a sample of trips, shrunk toward a smooth pattern.

With S the trips really seen and P the pattern balanced to their totals, each cell's true rate is gamma
around P with shape a. Given S it is `P (a + S) / (a + P)`, with the relative variance `1 / (a + S)`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import counted
from lcglm_core.core.text import number, percent
from lcglm_core.numerics.expansion import grain_of, trips_per_record

Bools = NDArray[np.bool_]

USUAL_SHAPE = 2.0
"""Where a sample is too thin to tell a: real cells stray from a smooth pattern by about 1 / √2."""
UNSEEN_VARIANCE = 0.75**2
"""The least relative variance in a zone that the seed lacks, which need not be like those that it has."""
INDEPENDENT = 0.7
"""Opposite cells were sampled apart if they differ by this share of what chance alone would give."""
_MOST_CELLS = 30_000
"""a is one number, which an even sample of this many cells tells well enough."""
_ROUNDS = 12
_SWEEPS = 30


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """What an observed (n, n) seed says."""

    seed: Floats
    """Shrunk, in the units given. It is positive on every allowed pair."""
    variances: Floats
    """Of each cell, relative to its square, from the sampling alone. 0 where no trips are allowed."""
    unit: float
    """What one trip that was really seen counts for in the seed."""
    shape: float
    """a: the pattern is worth this many seen trips in a typical cell."""
    coefficients: Mapping[str, float]
    """Of each feature, in the logarithm of the pattern."""
    unseen: tuple[Bools, Bools]
    """The rows, and the columns, that are allowed trips and have none in the seed."""
    notes: tuple[str, ...]


def weigh_seed(
    seed: Floats,
    *,
    allowed: Bools | None = None,
    pattern: Floats | None = None,
    costs: Floats | None = None,
    features: Mapping[str, Floats] | None = None,
    sample: float | None = None,
    total: float | None = None,
) -> Evidence:
    """Shrink a seed by as much as the number of trips behind it warrants.

    The smooth pattern is `pattern` (flat if None) times a log-linear fit to the seed of the `features`. If
    those are not given, they are the diagonal and any `costs` with their logarithm. A pair has no trips
    where `allowed` is False, `pattern` is 0 or the cost is infinite. `sample` is the share of trips that the
    seed saw, and `total` roughly how many trips there are.
    """
    base = np.ones(seed.shape) if pattern is None else np.array(pattern, dtype=float)
    base *= (True if allowed is None else allowed) & (True if costs is None else np.isfinite(costs))
    allowed = base > 0
    features = _usual_features(allowed, costs) if features is None else features
    grain = grain_of(seed, allowed)
    unit = trips_per_record(seed, allowed, grain, sample, total)
    seen = np.where(allowed, seed / unit, 0.0)
    if not seen.any():
        raise ValueError("The seed has no trips on the pairs that are allowed.")
    fit = _Fit(seen, base, features)
    # Most trips have a return, so the opposite cell is a second sample of much the same thing. That
    # fails where the two were not sampled apart, as in a travel diary or a table made symmetric.
    if grain and unit >= 1 and grain.unit > INDEPENDENT * unit:
        both_ways = fit.active & fit.active.T & ~np.eye(len(seed), dtype=bool)
        returns = np.where(both_ways, np.log(fit.weights().T), 0)
        unsure = np.where(both_ways, 1 / (fit.shape + seen.T), 1 / fit.shape)
        fit = _Fit(seen, base, {**features, "return": returns}, fit, unsure)
    variances = np.where(allowed, 1 / (fit.shape + seen), 0)
    rows, columns = ((base.sum(axis=k) > 0) & (seen.sum(axis=k) == 0) for k in (1, 0))
    np.maximum(variances, UNSEEN_VARIANCE, out=variances, where=allowed & ~fit.active)
    return Evidence(
        seed=unit * fit.weights() * fit.everywhere(),
        variances=variances,
        unit=unit,
        shape=float(np.median(fit.shape)),
        coefficients=fit.coefficients,
        unseen=(rows, columns),
        notes=_notes(seen, unit, fit),
    )


def _usual_features(allowed: Bools, costs: Floats | None) -> dict[str, Floats]:
    features = {"diagonal": np.eye(len(allowed))} if allowed.diagonal().any() else {}
    if costs is not None and (positive := allowed & (costs > 0)).any():
        known = np.where(positive, costs, costs.min(where=positive, initial=np.inf) / 2)
        features |= {"cost": -known, "gravity": -np.log(known)}
    return features


class _Fit:
    """The pattern's coefficients and a, by the negative binomial likelihood of the trips seen.

    `unsure` is the variance of the feature "return", which makes the pattern less sure in some cells.
    """

    coefficients: dict[str, float]
    shape: Any
    """a: one number, or one for each cell."""

    def __init__(
        self,
        seen: Floats,
        base: Floats,
        features: Mapping[str, Floats],
        start: "_Fit | None" = None,
        unsure: Floats | None = None,
    ) -> None:
        self.seen, self.totals = seen, (seen.sum(axis=1), seen.sum(axis=0))
        self.active = (base > 0) & (self.totals[0] > 0)[:, None] & (self.totals[1] > 0)
        cells = np.flatnonzero(self.active)
        self._sample = cells[:: 1 + len(cells) // _MOST_CELLS]
        scales = {name: float(np.std(each.ravel()[self._sample])) for name, each in features.items()}
        names = [name for name in features if scales[name] > 1e-9]
        layers = [features[name] for name in names]
        values = np.array([start.coefficients.get(name, 0.0) if start else 0.0 for name in names])
        # A weak prior: no feature is expected to move the cells by more than a factor of e² or so.
        ridge = np.array([(scales[name] / 2) ** 2 for name in names])
        self._columns = np.ones(len(seen))
        for last in np.arange(_ROUNDS) == _ROUNDS - 1:
            logs = sum((value * layer for value, layer in zip(values, layers, strict=True)), 0 * base)
            logs -= logs.max(axis=1, keepdims=True, where=base > 0, initial=-1e300)
            self._kernel = base * np.exp(np.clip(logs, -60, 0))
            self._balance()
            doubt = np.zeros(1)
            if unsure is not None and "return" in names:
                doubt = values[names.index("return")] ** 2 * unsure
            self.shape = 1 / (1 / self._likeliest_shape(doubt) + doubt)
            if last or not names:
                break
            step = self._step(layers, values, ridge)
            if (reach := float(np.abs(step) @ np.sqrt(ridge)) * 2) < 0.01:
                break
            values = values + step / max(1.0, reach)
        self.coefficients = dict(zip(names, map(float, values), strict=True))

    def _balance(self) -> None:
        for _ in range(_SWEEPS):
            self._rows = self.totals[0] / np.maximum(self._kernel @ self._columns, 1e-300)
            self._columns = self.totals[1] / np.maximum(self._rows @ self._kernel, 1e-300)
        self.expected = self._rows[:, None] * self._kernel * self._columns

    def _likeliest_shape(self, doubt: Floats) -> float:
        seen, expected = self.seen.ravel()[self._sample], self.expected.ravel()[self._sample] + 1e-300
        rows, columns = np.divmod(self._sample, len(self.seen))
        doubt = doubt.ravel()[self._sample] if doubt.size > 1 else doubt
        share = len(seen) / np.count_nonzero(self.active)

        def likelihood(log_shape: float) -> float:
            a = 1 / (np.exp(-log_shape) + doubt)
            fit = np.sum(special.gammaln(a + seen) - special.gammaln(a) - seen * np.log(a))
            fit -= (a + seen) @ np.log1p(expected / a)
            # Cox and Reid's allowance for the zone totals having been fitted to the same trips.
            for zones in (rows, columns):
                known = np.bincount(zones, expected / (1 + expected / a))
                fit -= share * np.log(known[known > 0]).sum() / 2
            return float(fit / share - (log_shape - np.log(USUAL_SHAPE)) ** 2 / 2)

        centre = 2.0
        for width in (4.0, 1.0, 0.25, 0.06):
            grid = centre + width * np.linspace(-1, 1, 5)
            centre = float(grid[np.argmax([likelihood(each) for each in grid])])
        return float(np.exp(centre))

    def _step(self, layers: list[Floats], values: Floats, ridge: Floats) -> Floats:
        """Fisher scoring, on what is left of each feature once the zones' own effects are taken out."""
        damping = 1 / (1 + self.expected / self.shape)
        weights = self.expected * damping
        by_row, by_column = weights.sum(axis=1) + 1e-300, weights.sum(axis=0) + 1e-300
        left = []
        for layer in layers:
            sums = np.einsum("ij,ij->i", weights, layer), np.einsum("ij,ij->j", weights, layer)
            columns = np.zeros(len(by_column))
            for _ in range(_SWEEPS):
                rows = (sums[0] - weights @ columns) / by_row
                columns = (sums[1] - rows @ weights) / by_column
            left.append((layer - rows[:, None] - columns).ravel())
        stacked = np.array(left)
        information = (stacked * weights.ravel()) @ stacked.T + np.diag(ridge)
        score = stacked @ ((self.seen - self.expected) * damping).ravel() - ridge * values
        return np.linalg.solve(information, score)

    def weights(self) -> Floats:
        return (self.shape + self.seen) / (self.shape + self.expected)

    def everywhere(self) -> Floats:
        """The balanced pattern, in which a zone that the seed lacks is half as busy as its quietest."""
        rows, columns = self._rows, self._columns
        least = [total[total > 0].min() / 2 for total in self.totals]
        reach = self._kernel @ np.where(columns > 0, columns, columns[columns > 0].min())
        rows = np.where(rows > 0, rows, least[0] / np.maximum(reach, 1e-300))
        columns = np.where(columns > 0, columns, least[1] / np.maximum(rows @ self._kernel, 1e-300))
        return rows[:, None] * self._kernel * columns


def _notes(seen: Floats, unit: float, fit: _Fit) -> tuple[str, ...]:
    own = float(np.sum(seen * fit.expected / (fit.shape + fit.expected)) / seen.sum())
    notes = [
        f"The seed is taken as a sample of {counted(round(seen.sum()), 'trip')}. It carries {percent(own)} "
        "of the weight in a typical trip's cell, and a smooth pattern the rest."
    ]
    if unit > 1.05:
        notes.append(
            f"The seed is read as an expanded survey, in which each trip seen stands for {number(unit)}."
        )
    elif unit < 0.5:
        notes.append(
            f"The seed is too even to be one day's count, and is read as a mean of {1 / unit:.0f} days."
        )
    if empty := int(np.count_nonzero(fit.active & (seen == 0))):
        notes.append(f"A pair with no trips in the seed may still have some. There are {empty:,} of those.")
    return tuple(notes)
