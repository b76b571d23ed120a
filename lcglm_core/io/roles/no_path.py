"""The numbers that transport software writes in place of a cost where there is no path."""

import numpy as np

from lcglm_core.core.data import Floats
from lcglm_core.io.tables.grid import Mask

_NINES = (99_999, 999_999, 9_999_999, 99_999_999, 999_999_999)
_ROUND = (999, 9999, 32_767, 65_535, 1e5, 1e6, 1e7, 1e8, 1e9, 2**31 - 1, 2**32 - 1)
_NEGATIVE = (-1, -9, -99, -999, -9999)


def no_path(costs: Floats) -> Mask:
    """Which costs are such marks. Blanks are not among them.

    A run of five or more nines is a mark unless real costs, in metres say, crowd around it.
    Other round numbers are marks only when they stand far above every real cost.
    """
    marks = np.zeros(costs.shape, dtype=bool)
    suspect = (costs >= 999) | (costs < 0)
    values = costs[suspect]
    if not len(values):
        return marks
    found = (values >= 1e10) | (values <= -99_999) | np.isin(values, _NEGATIVE)
    for nines in _NINES:
        if nines <= values.max() and (these := (values >= nines) & (values < nines + 1)).any():
            around = np.count_nonzero(np.abs(values - nines) < 0.01 * nines)
            if around < 10 * np.count_nonzero(these):
                found |= these
    doubtful = np.isin(values, _ROUND) | np.isin(values, (999.9, 999.99, 9999.9, 9999.99))
    if doubtful.any():
        usual = values[~found & ~doubtful].max(initial=costs.max(where=costs < 999, initial=0))
        found |= doubtful & (values > 4 * usual) & (usual > 0)
    marks[suspect] = found
    return marks
