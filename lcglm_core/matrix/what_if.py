"""Growth and cost changes, made after calibration with the coefficients held."""

from dataclasses import replace

import numpy as np

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.messages import Finding, InputError, listed
from lcglm_core.core.settings import MatrixModel
from lcglm_core.matrix.doubts import rising_share
from lcglm_core.matrix.moments import moments
from lcglm_core.matrix.solution import Solution
from lcglm_core.matrix.table import Table, Totals, build_table, positive_costs, reconcile


def forecast(
    data: MatrixData, model: MatrixModel, base: Solution
) -> tuple[Solution, Floats | None, list[Finding]]:
    """The table after the model's changes, the changed costs, and what the user should know of them."""
    message = (
        "This matrix has the growth and cost changes, with the coefficients held as calibrated. "
        "The fit to the data is that of the matrix before the changes."
    )
    findings = [Finding("note", message)]
    origins, destinations = _grown(data, model, base, findings)
    costs, gravity_costs = _changed_costs(data, model, "gravity" in base.coefficients)
    if model.cost_changes and (doubt := _doubt_on_costs(base)):
        findings.append(Finding("warning", doubt))
    try:
        totals = _matched(origins, destinations, model, base.table)
        table = build_table(replace(data, costs=costs), totals, list(base.coefficients), gravity_costs)
    except InputError as error:
        raise InputError(f"The growth cannot be applied. {error}") from None
    for finding in table.findings:
        if finding not in base.table.findings:
            message = f"After the growth: {finding.message[0].lower()}{finding.message[1:]}"
            findings.append(replace(finding, message=message))
    balanced = table.balanced(base.coefficients)
    rates = moments(table, None, base.free, balanced.cells).projection
    changed = replace(
        base, table=table, balanced=balanced, row_rates=rates.rows, column_rates=rates.columns, bands=None
    )
    return changed, costs, findings


def _doubt_on_costs(base: Solution) -> str:
    if not (base.coefficients.get("cost") or base.coefficients.get("gravity")):
        return "The cost changes move no trips, since the model has no cost or gravity term. Switch one on."
    if (share := rising_share(base)) > 0.05:
        return (
            f"For {share:.0%} of the trips, the calibrated cost and gravity terms make a higher cost more "
            "attractive, so the cost changes may move trips the wrong way. Use a model in which both deter."
        )
    if base.coefficients.get("seed"):
        return (
            "The seed's own pattern of trip lengths does not respond to cost changes, so their effect is "
            "probably understated. Switch the seed off to see the full response."
        )
    return ""


def _places(data: MatrixData, zones: tuple[str, ...], key: str) -> Ints:
    places = {zone: place for place, zone in enumerate(data.zones)}
    if unknown := [zone for zone in zones if zone not in places]:
        raise InputError(
            f"`{key}` names {listed(unknown)}, but {data.files.get('margins', 'the study')} has no such "
            "zone. Correct the id, or undo that change."
        )
    return np.unique([places[zone] for zone in zones or data.zones])


def _grown(
    data: MatrixData, model: MatrixModel, base: Solution, findings: list[Finding]
) -> tuple[Floats, Floats]:
    """Growth applies to the totals as they were fitted, after any scaling."""
    count, totals = len(data.zones), base.table.totals
    ends = {
        "origins": totals.origins[:count].astype(float),
        "destinations": totals.destinations[:count].astype(float),
    }
    for growth in model.growth:
        places = _places(data, growth.zones, "growth")
        for side, trips in ends.items():
            factor = getattr(growth, side)
            if growth.zones and factor > 1 and (empty := places[trips[places] == 0]).size:
                message = (
                    f"Growth leaves the {side} of {listed(data.zones[place] for place in empty)} at 0, "
                    "since it multiplies them. Give a new development its trips in the zone totals."
                )
                findings.append(Finding("warning", message))
            trips[places] *= factor
    return ends["origins"], ends["destinations"]


def _matched(origins: Floats, destinations: Floats, model: MatrixModel, table: Table) -> Totals:
    """A study with no external zone gains none: destinations give way, unless they alone were changed."""
    if len(table.totals.origins) != len(table.totals.destinations):
        return reconcile(origins, destinations, "external")
    rule = model.unmatched
    if rule == "external":
        rule = "destinations" if all(growth.origins == 1 for growth in model.growth) else "origins"
    note = reconcile(origins, destinations, rule).note
    # Groups of zones that exchange no trips must each balance.
    for part in np.unique(table.support.row_parts):
        rows, columns = (
            table.rows[table.support.row_parts == part],
            table.columns[table.support.column_parts == part],
        )
        if origins[rows].any() and destinations[columns].any():
            origins[rows], destinations[columns], _ = reconcile(origins[rows], destinations[columns], rule)
    return reconcile(origins, destinations, rule)._replace(note=note)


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
            _places(data, zones, "cost_changes") for zones in (change.origins, change.destinations)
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
