"""What a user should be told about a network fit, whatever its method."""

import numpy as np

from lcglm_core.core.messages import Doubt, counted, listed
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.methods.method import Method
from lcglm_core.network.methods.solution import Solution
from lcglm_core.network.misfit import misfits
from lcglm_core.network.observe.observed import offer_switch

MOST_EXCUSED_ERROR = 0.03
"""A learnt count error grows to cover the very contradiction that should be reported, so it is capped."""
OUTSIZED = 10
"""No route carries so many times the largest count, and its own seed, unless a model has run away."""


def warnings(solution: Solution, model: NetworkModel, *, seeded: bool) -> tuple[str, ...]:
    """Non-convergence comes first."""
    found = (
        _unconverged(solution),
        *misfits(solution, model, seeded=seeded),
        *_findings(solution, "warning"),
        _contradicted(solution, model),
        _unseen(solution),
        _outsized(solution),
        *solution.warnings,
    )
    return tuple(filter(None, found))


def about_seed(data: NetworkData, model: NetworkModel, method: Method, level: str) -> list[str]:
    if model.seed_source == "observed" or not method.seed_setting(model):
        return []
    found = data.keep("looks counted", None, lambda: offer_switch(data))
    return [finding.message for finding in found if finding.level == level]


def notes(solution: Solution) -> tuple[str, ...]:
    return (*solution.notes, *_findings(solution, "note"))


def _findings(solution: Solution, level: str) -> list[str]:
    found = (finding for system in solution.systems for finding in system.findings)
    return list(dict.fromkeys(finding.message for finding in found if finding.level == level))


def _unconverged(solution: Solution) -> Doubt | None:
    if solution.converged:
        return None
    return Doubt(
        f"The fit did not converge in {counted(solution.iterations, 'iteration')}, so its numbers cannot be "
        "relied on.",
        "Allow for counting error, use a firmer prior, or choose a simpler model.",
        effect=1.0,
    )


def _contradicted(solution: Solution, model: NetworkModel) -> Doubt | None:
    # In equilibrium the routes give way to the counts, so what is left is their noise.
    if solution.capacities and model.count_error != 0:
        return None
    # Counts with an error are bound to disagree a little, so only a gap beyond that is news.
    kappa = min(model.count_error, MOST_EXCUSED_ERROR) if isinstance(model.count_error, float) else 0.0
    worst: dict[tuple[str, ...], tuple[float, int]] = {}
    affected = set()
    for period, system in enumerate(solution.systems):
        sample = system.samples[period]
        for sites, _, gap in system.contradictions(period):
            if gap > 2 * kappa * np.linalg.norm(sample.y[np.isin(sample.sites, sites)]):
                names = tuple(system.names[site] for site in sites)
                worst[names] = max(worst.get(names, (0, 0)), (gap, period))
                affected.add(period)
    if not worst:
        return None
    periods, files = solution.systems[0].periods, solution.systems[0].data.files
    groups = [
        f"{listed(names, 12)} (out by {gap:,.{0 if gap >= 10 else 1}f}"
        + (f" in {periods[period].label})" if len(periods) > 1 else ")")
        for names, (gap, period) in sorted(worst.items(), key=lambda item: -item[1][0])
    ]
    when = f" in {len(affected)} of the {len(periods)} periods" if len(periods) > 1 else ""
    outcome = "shown as traffic that no route explains" if model.slack else "treated as counting error"
    return Doubt(
        f"{files.get('counts', 'The counts')}: some counts contradict each other{when}, in that no flows on "
        "these routes can match them all.",
        f"The difference is {outcome}. Check those counts, and whether a route is missing.",
        rows=({"Counts that cannot all hold": group} for group in groups),
        effect=0.4,
    )


def _unseen(solution: Solution) -> Doubt | None:
    lost = [
        system.paths.plain.routes.table["route"][np.isnan(solution.route_flows(period))].tolist()
        for period, system in enumerate(solution.systems)
    ]
    ever = dict.fromkeys(route for routes in lost for route in routes)
    if not ever:
        return None
    when = "" if all(routes == lost[0] for routes in lost) else " in some periods"
    total = max(len(system.paths.plain.routes.table) for system in solution.systems)
    return Doubt(
        f"No count sees {len(ever):,} of the {counted(total, 'route')}{when}, so they have no estimate, and "
        "totals and link loads leave them out.",
        "Add counts on their links, or a seed.",
        rows=({"Route": route} for route in ever),
        effect=0.6,
    )


def _outsized(solution: Solution) -> Doubt | None:
    """Effects that are fitted on the counted routes can multiply up absurdly on the others."""
    largest = max(system.samples[period].y.max() for period, system in enumerate(solution.systems))
    found: dict[str, float] = {}
    for period, system in enumerate(solution.systems):
        flows, seed = solution.route_flows(period), system.paths.plain.seed
        wild = flows > OUTSIZED * np.maximum(largest + 1, 0 if seed is None else seed[: len(flows)])
        for route, flow in zip(system.paths.plain.routes.table["route"][wild], flows[wild], strict=True):
            found[route] = max(found.get(route, 0), flow)
    if not found:
        return None
    ranked = sorted(found.items(), key=lambda item: -item[1])
    return Doubt(
        f"Route {ranked[0][0]} gets up to {ranked[0][1]:,.0f} trips, though the largest count is "
        f"{largest:,.0f}: the model is extrapolating where no count checks it.",
        "Add a count there, or use a firmer prior.",
        rows=({"Route": route, "Trips": round(flow)} for route, flow in ranked),
        effect=0.9,
    )
