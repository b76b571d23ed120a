"""The table of nested matrix models."""

from typing import Any, NamedTuple

import pandas as pd

from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.messages import InputError, Progress, listed, silent
from lcglm_core.core.settings import MatrixModel, Prior
from lcglm_core.core.study import Study
from lcglm_core.glm import compare
from lcglm_core.matrix.calibrate import calibrate
from lcglm_core.matrix.fit import estimate_matrix
from lcglm_core.matrix.parts import fitted_apart
from lcglm_core.matrix.setup import set_up
from lcglm_core.matrix.terms import TARGETS

_WORDS = {"diagonal": "intrazonal effect", "cost": "cost", "seed": "seed weight", "gravity": "gravity"}
"""In the order in which terms are freed, which is the paper's."""


class _Row(NamedTuple):
    converged: bool
    pearson: float
    df: float


def compare_matrix_models(study: Study, progress: Progress = silent) -> pd.DataFrame:
    """Free the study's estimated terms one at a time, and then those that it holds or leaves out."""
    data, model = study.data, study.model
    assert isinstance(data, MatrixData) and isinstance(model, MatrixModel)
    if fitted_apart(data, model):
        whole = estimate_matrix(study, progress)
        return compare({"This model": _Row(whole.converged, whole.pearson, whole.df)})
    setup = set_up(data, model)
    own = calibrate(setup, setup.model, lambda done, doing: progress(0.2 * done, doing))
    model = setup.model.model_copy(update=own.chosen)
    problem = own.run.point.problem
    own_row = _Row(own.run.converged, own.run.point.pearson, own.run.point.df)
    if not problem.kept:
        return compare({"This model": own_row})
    del own

    learnt = [
        term
        for term in _WORDS
        if term in problem.free and getattr(model, TARGETS.get(term, ""), None) is None
    ]
    unlearnt = [
        term for term in _WORDS if term not in problem.free and (term != "seed" or term in problem.fixed)
    ]
    del problem
    rows: dict[str, _Row] = {}
    added: list[str] = []
    order = learnt + unlearnt
    for step in range(len(order) + 1):
        progress(0.2 + 0.8 * step / (len(order) + 1), "Fitting simpler and fuller models")
        added += order[step - 1 : step] if step else []
        changes = {term: _held(model, term) for term in learnt if term not in added}
        changes |= {term: "estimate" for term in unlearnt if term in added}
        name = (
            f"Learning {listed(_WORDS[term] for term in added)}" if added else "Nothing learnt from the bands"
        )
        if not changes:
            rows[f"{name} (this model)"] = own_row
            continue
        try:
            run = calibrate(setup, model.model_copy(update=changes), silent).run
        except InputError:  # The bands cannot tell this term from those before it.
            added = added[:-1]
        else:
            rows[name] = _Row(run.converged, run.point.pearson, run.point.df)
    return compare(rows)


def _held(model: MatrixModel, term: str) -> Any:
    """A term's value before it is learnt. The seed stays in, since its zeros decide which cells exist."""
    setting = getattr(model, term)
    if isinstance(setting, Prior):
        return setting.mean
    return 1.0 if term == "seed" else "off"
