"""Intervals for positive quantities, from gamma distributions, for millions at a time."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

Floats = NDArray[np.float64]

# The ends of an interval, as multiples of its centre, are smooth functions of one number, the
# spread. They are tabulated once on an even grid of its logarithm and then looked up.
_LOG_SPREADS = np.linspace(-12.0, 6.0, 18_001)


def inverse_trigamma(value: Floats) -> Floats:
    """The shape whose trigamma is `value`, by Newton's method on the nearly linear 1 / trigamma."""
    shape = np.where(value > 1e4, value**-0.5, 0.5 + 1 / value)
    for _ in range(30):
        trigamma = special.polygamma(1, shape)
        step = trigamma * (1 - trigamma / value) / special.polygamma(2, shape)
        shape = shape + step
        if np.all(np.abs(step) <= 1e-12 * shape):
            break
    return shape


@lru_cache(maxsize=16)
def _table(level: float, on_log_scale: bool) -> tuple[Floats, Floats]:
    variance = np.exp(2 * _LOG_SPREADS)
    shape = inverse_trigamma(variance) if on_log_scale else 1 / variance
    log_centre = special.digamma(shape) if on_log_scale else np.log(shape)
    lower, upper = (
        np.log(np.maximum(special.gammaincinv(shape, tail), 1e-300)) - log_centre
        for tail in ((1 - level) / 2, (1 + level) / 2)
    )
    # A very skewed gamma has nearly all its mass below its mean; the interval still holds the centre.
    return np.minimum(lower, 0), np.maximum(upper, 0)


def _ends(centre: ArrayLike, variance: Floats, table: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    first, last = _LOG_SPREADS[[0, -1]]
    place = (0.5 * np.log(np.fmax(variance, 1e-300)) - first) * ((len(_LOG_SPREADS) - 1) / (last - first))
    exact = place < 0
    place = np.clip(place, 0, len(_LOG_SPREADS) - 1.000001)
    index = place.astype(np.intp)
    place -= index
    lower, upper = (
        np.where(exact, 1, np.exp(end[index] + place * np.diff(end)[index])) * centre for end in table
    )
    return np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)


def log_gamma_interval(centre: ArrayLike, log_variance: ArrayLike, level: float) -> tuple[Floats, Floats]:
    """Central interval of the gamma whose logarithm has mean `log(centre)` and this variance.

    It equals `centre × exp(± z s)` for a small s, and stays sane for a large one.
    """
    return _ends(centre, np.asarray(log_variance, dtype=float), _table(level, True))


def gamma_interval(mean: ArrayLike, variance: ArrayLike, level: float) -> tuple[Floats, Floats]:
    """Central interval of the gamma with this mean and variance; (0, 0) where the mean is 0."""
    return _ends(mean, np.asarray(variance / np.maximum(np.square(mean), 1e-200)), _table(level, False))
