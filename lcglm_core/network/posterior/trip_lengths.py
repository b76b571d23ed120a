"""The estimated trips, by trip length band."""

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats
from lcglm_core.network.methods.solution import Solution
from lcglm_core.network.observe.sites import band_members


def banded_trips(solution: Solution) -> Floats:
    """(periods, bands)."""
    return np.array(
        [
            np.nan_to_num(posterior.mean[: len(system.paths)]) @ band_members(system.data, system.paths)
            for system, posterior in zip(solution.systems, solution.posteriors, strict=True)
        ]
    )


def trip_lengths(solution: Solution) -> pd.DataFrame | None:
    """The study's bands, against the average over the periods."""
    data = solution.systems[0].data
    if data.bands is None:
        return None
    estimate = banded_trips(solution).mean(axis=0)
    observed = data.bands["trips"].to_numpy(float) * (estimate.sum() if data.bands_are_shares else 1)
    residual = (observed - estimate) / np.sqrt(np.maximum(estimate, 1))
    return data.bands[["lower", "upper"]].assign(observed=observed, estimate=estimate, residual=residual)
