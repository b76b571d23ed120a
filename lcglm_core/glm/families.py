"""Distributions of the latent counts, each with its link."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from lcglm_core.numerics.linalg import Floats

Curve = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Family:
    link: Curve
    mean: Curve
    """The inverse link."""
    slope: Curve
    """The inverse link's derivative, N, as a function of the mean."""
    variance: Curve
    """V, as a function of the mean; positive wherever the mean is valid."""
    reach: Curve
    """How far one step may move the linear predictor from where it is."""
    cumulant: Curve | None = None
    """As a function of the linear predictor; given for a canonical link only."""
    largest_mean: float = np.inf


def _same(values: Floats) -> Floats:
    return values


def _exp(eta: Floats) -> Floats:
    return np.exp(np.clip(eta, -150, 150))


def _bernoulli_variance(mean: Floats) -> Floats:
    return mean * (1 - mean)


def _log_reach(eta: Floats) -> Floats:
    """A mean that is already negligible may move far without harm."""
    return 3 + np.maximum(-eta, 0)


def _expit(eta: Floats) -> Floats:
    return special.expit(np.clip(eta, -150, 35))


def _logit_reach(eta: Floats) -> Floats:
    return 3 + np.abs(eta) / 2


# A fit holds its family, so these have no lambdas, which cannot be pickled.
FAMILIES = {
    ("poisson", "log"): Family(np.log, _exp, _same, _same, _log_reach, _exp),
    ("poisson", "identity"): Family(
        _same, _same, np.ones_like, _same, partial(np.full_like, fill_value=np.inf)
    ),
    ("bernoulli", "logit"): Family(
        special.logit,
        _expit,
        _bernoulli_variance,
        _bernoulli_variance,
        _logit_reach,
        partial(np.logaddexp, 0),
        largest_mean=1.0,
    ),
}


def family_named(family: str, link: str | None) -> Family:
    """Look up a family; with no link, its canonical one."""
    for (name, its_link), found in FAMILIES.items():
        if name == family and link in (None, its_link):
            return found
    raise ValueError(f"Unknown family and link {family!r}, {link!r}; choose from {list(FAMILIES)}.")
