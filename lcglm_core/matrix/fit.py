"""From a matrix study to its result."""

from functools import partial

from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.messages import Doubt, Finding, InputError, Progress, silent
from lcglm_core.core.results import Flows
from lcglm_core.core.settings import MatrixModel, Prior
from lcglm_core.core.study import Study
from lcglm_core.matrix.calibrate import calibrate
from lcglm_core.matrix.flows import MatrixFlows, ThinFlows
from lcglm_core.matrix.learning import choose_scatter
from lcglm_core.matrix.parts import estimate_parts, fitted_apart
from lcglm_core.matrix.result import MatrixResult
from lcglm_core.matrix.setup import set_up
from lcglm_core.matrix.uncertainty import Uncertainty
from lcglm_core.matrix.what_if import forecast

__all__ = ["MatrixResult", "estimate_matrix"]


def estimate_matrix(study: Study, progress: Progress = silent) -> MatrixResult:
    """Fit a matrix study. Raises `InputError` when its data cannot support its model."""
    data, model = study.data, study.model
    assert isinstance(data, MatrixData) and isinstance(model, MatrixModel)
    if fitted_apart(data, model):
        return estimate_parts(study, estimate_matrix, progress)
    progress(0.0, "Checking the totals")
    setup = set_up(data, model)
    calibration = calibrate(setup, setup.model, progress)
    point, converged = calibration.run.point, calibration.run.converged
    chosen, findings = setup.chosen | calibration.chosen, list(calibration.findings)
    solution, costs = point.solution(), data.costs
    scatter, more = choose_scatter(setup, solution)
    findings += more
    if model.cell_spread is None:
        chosen["cell_spread"] = scatter.spread
    if model.growth or model.cost_changes:
        progress(0.92, "Applying the changes")
        solution, costs, scatter, more = forecast(setup, solution, scatter)
        findings += more
        if converged and solution.balanced.error > 1e-8:
            converged = False
            doubt = Doubt(
                "The changed matrix did not converge, and misses its zone totals.",
                "Try a smaller change.",
                effect=1,
            )
            findings.insert(0, Finding("warning", doubt))
    table, bands = solution.table, point.problem.bands
    model = model.model_copy(update=chosen)
    flows = MatrixFlows(
        origins=tuple(table.names(range(len(table.totals.origins)))),
        destinations=tuple(table.names(range(len(table.totals.destinations)))),
        estimate=table.laid_out(solution.balanced.cells),
        costs=costs,
        uncertainty=Uncertainty(solution, scatter, model.level),
    )
    if setup.seed and setup.seed.thin and study.model.cell_spread is None and data.observed is None:
        flows = ThinFlows(**vars(flows), weigh=partial(_weighed, study, flows))
    result = MatrixResult(
        study=study,
        model=model,
        chosen={
            key: value.model_dump() if isinstance(value, Prior) else value for key, value in chosen.items()
        },
        converged=converged,
        iterations=calibration.run.iterations,
        pearson=point.pearson,
        df=point.df,
        warnings=tuple(finding.message for finding in findings if finding.level == "warning"),
        notes=tuple(finding.message for finding in findings if finding.level == "note"),
        spread_from=scatter.source,
        tld=None if bands is None else bands.compared(point.fitted),
        _flows=flows,
    )
    progress(1.0, "Done")
    return result


def _weighed(study: Study, otherwise: Flows) -> Flows:
    """The flows that the study gives when its seed is taken as observed."""
    try:
        return estimate_matrix(study.with_model(seed_source="observed")).flows()
    except InputError:
        return otherwise
