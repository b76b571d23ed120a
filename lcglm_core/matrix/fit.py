"""From a matrix study to its result."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.messages import Finding, Progress, silent
from lcglm_core.core.results import Flows, Result
from lcglm_core.core.settings import MatrixModel
from lcglm_core.core.study import Study
from lcglm_core.matrix.calibrate import calibrate
from lcglm_core.matrix.flows import MatrixFlows
from lcglm_core.matrix.spread import choose_spread
from lcglm_core.matrix.uncertainty import Uncertainty
from lcglm_core.matrix.what_if import forecast


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class MatrixResult(Result):
    """An OD matrix from zone totals."""

    terms: pd.DataFrame
    """The rows of `coefficients` for the diagonal, cost, gravity and seed terms."""
    coefficients: pd.DataFrame = field(init=False, repr=False)
    """Made on first use, since the zone effects' errors cost half as much as the fit."""
    _flows: MatrixFlows

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name != "coefficients":
            raise AttributeError(name)
        effects = self._flows.uncertainty.solution.zone_effects()
        return vars(self).setdefault(name, pd.concat([effects, self.terms], ignore_index=True))

    def flows(self, period: int = 0) -> Flows:
        return (self._flows,)[period]

    def tables(self) -> dict[str, pd.DataFrame]:
        flows = self._flows
        height, width = flows.estimate.shape
        ends = {
            "origin": pd.Categorical.from_codes(
                np.repeat(np.arange(height, dtype=np.int16), width), flows.origins
            ),
            "destination": pd.Categorical.from_codes(
                np.tile(np.arange(width, dtype=np.int16), height), flows.destinations
            ),
        }
        numbers = {name: values.ravel() for name, values in flows.ranges._asdict().items()}
        tables = {"flows": pd.DataFrame(ends | numbers, copy=False), "coefficients": self.coefficients}
        return tables if self.tld is None else tables | {"tld": self.tld}


def estimate_matrix(study: Study, progress: Progress = silent) -> MatrixResult:
    """Fit a matrix study. Raises `InputError` when its data cannot support its model."""
    data, model = study.data, study.model
    assert isinstance(data, MatrixData) and isinstance(model, MatrixModel)
    calibration = calibrate(data, model, progress)
    point, chosen, findings = calibration.run.point, dict(calibration.chosen), list(calibration.findings)
    solution, costs, converged = point.solution(), data.costs, calibration.run.converged
    spread = model.cell_spread
    if spread is None:
        spread, note = choose_spread(solution, data.observed)
        chosen["cell_spread"] = spread
        findings.append(note)
    if model.growth or model.cost_changes:
        progress(0.92, "Applying the changes")
        solution, costs, more = forecast(data, model, solution)
        findings += more
        if converged and solution.balanced.error > 1e-8:
            converged = False
            message = "The changed matrix did not converge, and misses its zone totals. Try a smaller change."
            findings.insert(0, Finding("warning", message))
    table, bands = solution.table, point.problem.bands
    result = MatrixResult(
        study=study,
        model=model.model_copy(update=chosen),
        chosen={
            key: value.model_dump() if hasattr(value, "model_dump") else value
            for key, value in chosen.items()
        },
        converged=converged,
        iterations=calibration.run.iterations,
        pearson=point.pearson,
        df=point.df,
        warnings=tuple(finding.message for finding in findings if finding.level == "warning"),
        notes=tuple(finding.message for finding in findings if finding.level == "note"),
        terms=solution.shape_terms(),
        tld=None if bands is None else bands.compared(point.fitted),
        _flows=MatrixFlows(
            origins=tuple(table.names(np.arange(len(table.totals.origins)))),
            destinations=tuple(table.names(np.arange(len(table.totals.destinations)))),
            estimate=table.laid_out(solution.balanced.cells),
            costs=costs,
            uncertainty=Uncertainty(solution, spread, model.level),
        ),
    )
    progress(1.0, "Done")
    return result
