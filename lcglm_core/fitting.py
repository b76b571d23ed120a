"""From a study to its result."""

import pandas as pd

from lcglm_core.core.messages import Progress, silent
from lcglm_core.core.results import Result
from lcglm_core.core.study import Study


def estimate(study: Study, *, progress: Progress = silent) -> Result:
    """Fit a study, and then make any what-if changes.

    Raises `InputError` when its data cannot support its model.
    """
    if study.kind == "matrix":
        from lcglm_core.matrix.fit import estimate_matrix

        return estimate_matrix(study, progress)
    from lcglm_core.network.forecast.fit import estimate_with_changes

    return estimate_with_changes(study, progress)


def compare_models(study: Study, *, progress: Progress = silent) -> pd.DataFrame:
    """Fit the study's model and its relatives, simplest first, and test each against the one before.

    Columns: `model, converged, pearson, df, change, p_chi2, p_f`. The last three are NaN
    where a test does not apply.
    """
    if study.kind == "matrix":
        from lcglm_core.matrix.compare import compare_matrix_models

        return compare_matrix_models(study, progress)
    from lcglm_core.network.compare import compare_network_models

    return compare_network_models(study, progress)
