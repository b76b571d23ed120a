"""Growth and cost changes, made after calibration with the coefficients held."""

from dataclasses import replace

import numpy as np

from lcglm_core.core.data import Floats
from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.messages import Doubt, Finding, InputError
from lcglm_core.core.settings import MatrixModel
from lcglm_core.matrix.doubts import rising_share
from lcglm_core.matrix.growth import grow, places_of
from lcglm_core.matrix.layout import build_table
from lcglm_core.matrix.moments import moments
from lcglm_core.matrix.setup import Setup
from lcglm_core.matrix.solution import MatrixSolution
from lcglm_core.matrix.spread import Scatter
from lcglm_core.matrix.table import positive_costs


def forecast(
    setup: Setup, base: MatrixSolution, scatter: Scatter
) -> tuple[MatrixSolution, Floats | None, Scatter, list[Finding]]:
    """The table after the model's changes, the changed costs, and what the user should know of them."""
    message = (
        "This matrix has the growth and cost changes, with the coefficients held as calibrated. "
        "The fit to the data is that of the matrix before the changes."
    )
    model, grown = setup.model, grow(setup, base, scatter.variances)
    findings = [Finding("note", message), *grown.findings]
    costs, gravity_costs = _changed_costs(grown.data, model, "gravity" in base.coefficients)
    if model.cost_changes and (doubt := _doubt_on_costs(base, model)):
        findings.append(Finding("warning", doubt))
    try:
        data = replace(grown.data, costs=costs)
        table = build_table(data, grown.totals, grown.pattern, list(base.coefficients), gravity_costs)
    except InputError as error:
        raise InputError(f"The growth cannot be applied. {error}") from None
    for finding in table.findings:
        if finding not in base.table.findings:
            said = finding.message if isinstance(finding.message, Doubt) else Doubt(finding.message)
            lead = f"After the growth: {said.lead[0].lower()}{said.lead[1:]}"
            findings.append(
                replace(finding, message=Doubt(lead, said.advice, rows=said.rows, effect=said.effect))
            )
    balanced = table.balanced(base.coefficients)
    rates = moments(table, None, base.free, balanced.cells).projection
    changed = replace(
        base, table=table, balanced=balanced, row_rates=rates.rows, column_rates=rates.columns, bands=None
    )
    old = slice(len(setup.data.zones))
    costs = None if costs is None else costs[old, old]
    return changed, costs, replace(scatter, variances=grown.variances), findings


def _doubt_on_costs(base: MatrixSolution, model: MatrixModel) -> Doubt | None:
    if not (base.coefficients.get("cost") or base.coefficients.get("gravity")):
        lead = "The cost changes move no trips, since the model has no cost or gravity term."
        return Doubt(lead, "Switch one on.", effect=0.8, remedy=("Change the assumptions", "OD matrix"))
    if (share := rising_share(base)) > 0.05:
        return Doubt(
            f"For {share:.0%} of the trips, the calibrated cost and gravity terms make a higher cost more "
            "attractive, so the cost changes may move trips the wrong way.",
            "Use a model in which both deter.",
            effect=0.8,
            remedy=("Change the assumptions", "OD matrix"),
        )
    if base.coefficients.get("seed") and (model.seed_source == "model" or base.free):
        return Doubt(
            "The seed's own pattern of trip lengths does not respond to cost changes, so their effect is "
            "probably understated.",
            "Switch the seed off to see the full response.",
            remedy=("Switch the seed off", {"seed": "off"}),
        )
    return None


def _changed_costs(
    data: MatrixData, model: MatrixModel, gravity: bool
) -> tuple[Floats | None, Floats | None]:
    """The costs, and those for a gravity term, where a cost of 0 keeps the stand-in that was calibrated."""
    if not model.cost_changes:
        return data.costs, None
    if data.costs is None:
        raise InputError(
            "The model has `cost_changes`, but the study has no costs. Add them, or undo the change."
        )
    costs = data.costs.astype(float)
    positive = positive_costs(data.costs).astype(float) if gravity else None
    for change in model.cost_changes:
        rows, columns = (
            places_of(data, zones, "cost_changes") for zones in (change.origins, change.destinations)
        )
        block = np.ix_(rows, columns)
        old = costs[block]
        added = np.where(old > 0, change.add, max(change.add, 0))
        costs[block] = new = change.factor * old + added
        if (spent := np.argwhere((old > 0) & (new <= 0))).size:
            i, j = spent[0]
            raise InputError(
                f"A cost change takes the cost from {data.zones[rows[i]]} to {data.zones[columns[j]]} from "
                f"{old[i, j]:g} to {new[i, j]:g}, and it must stay above 0. Subtract less, choose fewer "
                "zones, or use a percentage."
            )
        if positive is not None:
            positive[block] = change.factor * positive[block] + added
    return costs, positive
