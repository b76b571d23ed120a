"""A fit with vehicle classes, seen as one flow a route: that of one class, or of all vehicles."""

import numpy as np
from scipy import sparse

from lcglm_core.core.data import Floats
from lcglm_core.core.results import Ranges
from lcglm_core.network.methods.solution import Posterior
from lcglm_core.network.observe.paths import Paths
from lcglm_core.numerics.linalg import scale_columns, scale_rows


class Gathered(Posterior):
    """Over the plain flows, and then any slacks."""

    def __init__(self, whole: Posterior, paths: Paths, vehicle: int | None) -> None:
        slacks = sparse.eye_array(len(whole.mean) - len(paths))
        self._whole, self._sums = whole, sparse.block_diag([paths.gather(vehicle), slacks], format="csr")
        self.mean = self._sums @ whole.mean
        self.error_variance, self.held_out = whole.error_variance, whole.held_out
        per_trip = np.divide(1, self.mean, out=np.zeros(len(self.mean)), where=self.mean > 1e-100)
        self._logs = scale_rows(scale_columns(self._sums, np.nan_to_num(whole.mean)), per_trip)

    def variances(self, rows: sparse.csr_array) -> Floats:
        return self._whole.variances(sparse.csr_array(rows @ self._logs))

    def covariance_times(self, columns: Floats) -> Floats:
        return self._logs @ self._whole.covariance_times(self._logs.T @ columns)

    def ranges(self, sums: sparse.csr_array, level: float, scatter: Floats | None = None) -> Ranges:
        return self._whole.ranges(sparse.csr_array(sums @ self._sums), level, scatter)
