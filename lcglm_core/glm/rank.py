"""Constraints that follow from others, and coefficients that nothing determines."""

from collections.abc import Sequence

import numpy as np

from lcglm_core.glm.errors import InconsistentError, UnidentifiedError
from lcglm_core.glm.linearised import Linearised
from lcglm_core.numerics.factor import dependencies
from lcglm_core.numerics.linalg import Floats, Ints, Matrix, scale_columns


def independent_constraints(constraints: Matrix, y: Floats, error_variance: Floats) -> Ints:
    """The columns to keep. Exact ones that follow from others go if they agree, and raise if not."""
    exact = np.flatnonzero(error_variance == 0)
    columns = constraints[:, exact]
    dependent, null = dependencies(columns.T @ columns)
    wrong = np.abs(null @ y[exact]) > 1e-8 * (abs(null) @ np.abs(y[exact]))
    if wrong.any():
        raise InconsistentError(exact[np.unique(null[np.flatnonzero(wrong)].indices)].tolist())
    return np.delete(np.arange(len(y)), exact[dependent])


def require_identified(point: Linearised, names: Sequence[str]) -> None:
    """Raise if some mix of the shared coefficients, called `names`, changes neither fit nor prior."""
    information = point.information
    dependent, null = dependencies(information, tolerance=1e-12)
    if len(dependent):
        weights = abs(scale_columns(null, np.sqrt(np.maximum(information.diagonal(), 1e-300)))).toarray()
        involved = (weights > 1e-5 * weights.max(axis=1, keepdims=True)).any(axis=0)
        raise UnidentifiedError([names[column] for column in np.flatnonzero(involved).tolist()])
