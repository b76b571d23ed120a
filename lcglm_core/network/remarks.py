"""What a user should be told about a network fit: its doubts and its assumptions."""

import numpy as np

from lcglm_core.core.messages import Finding, counted, listed
from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.methods.solution import Solution
from lcglm_core.network.observe.contradictions import Contradiction
from lcglm_core.network.observe.paths import uses_seed
from lcglm_core.network.observe.system import System

_ZONE_KEYS = ("cost", "gravity", "seed", "same_zones")


def contradicted(system: System, conflicts: list[list[Contradiction]], model: NetworkModel) -> list[Finding]:
    # Counts with an error are bound to disagree a little, so only a gap beyond that is news. The error
    # is capped, since a learnt one grows to cover the very contradiction that should be reported.
    kappa = min(model.count_error, 0.03) if isinstance(model.count_error, float) else 0.0
    worst: dict[tuple[int, ...], tuple[float, int]] = {}
    periods = set()
    for period, (sample, found) in enumerate(zip(system.samples, conflicts, strict=True)):
        for sites, _, gap in found:
            if gap > 2 * kappa * np.linalg.norm(sample.y[np.isin(sample.sites, sites)]):
                worst[tuple(sites)] = max(worst.get(tuple(sites), (0, 0)), (gap, period))
                periods.add(period)
    if not worst:
        return []
    ranked = sorted(worst.items(), key=lambda item: -item[1][0])
    groups = [
        f"{listed((system.names[site] for site in sites), 12)} (out by {gap:,.{0 if gap >= 10 else 1}f}"
        + (f" in {system.periods[period].label})" if len(system.periods) > 1 else ")")
        for sites, (gap, period) in ranked[:5]
    ]
    groups += [f"and {len(ranked) - 5:,} smaller groups"] * (len(ranked) > 5)
    when = f" in {len(periods)} of the {len(system.periods)} periods" if len(system.periods) > 1 else ""
    remedy = "shown as traffic that no route explains" if model.slack else "treated as counting error"
    message = (
        f"{system.data.files.get('counts', 'The counts')}: some counts contradict each other{when}, in that "
        f"no flows on these routes can match them all: {'; '.join(groups)}. The difference is {remedy}. "
        "Check those counts, and whether a route is missing."
    )
    return [Finding("warning", message)]


def unseen(system: System, solution: Solution) -> list[Finding]:
    routes = system.paths.routes.table["route"].to_numpy()
    unknown = np.isnan([posterior.mean[: len(routes)] for posterior in solution.posteriors])
    if not unknown.any():
        return []
    when = "" if (unknown == unknown[0]).all() else " in some periods"
    lost = routes[unknown.any(axis=0)]
    message = (
        f"No count sees {len(lost):,} of the {counted(len(routes), 'route')}{when} ({listed(lost, 4)}). "
        "They have no estimate, and totals and link loads leave them out. Add counts on their links, or a "
        "seed."
    )
    return [Finding("warning", message)]


def outsized(system: System, solution: Solution) -> list[Finding]:
    """Effects that are fitted on the counted routes can multiply up absurdly on the others."""
    routes, seed = system.paths.routes.table["route"].to_numpy(), system.paths.seed
    largest = max(sample.y.max() for sample in system.samples)
    flows = np.nan_to_num([posterior.mean[: len(routes)] for posterior in solution.posteriors]).max(axis=0)
    outsized = flows > 10 * np.maximum(largest + 1, 0 if seed is None else seed[: len(routes)])
    if not outsized.any():
        return []
    message = (
        f"Route {listed(routes[outsized], 4)} gets up to {flows[outsized].max():,.0f} trips, though the "
        f"largest count is {largest:,.0f}. The model is extrapolating where no count checks it. Add a count "
        "there, or use a firmer prior."
    )
    return [Finding("warning", message)]


def assumptions(system: System, model: NetworkModel) -> list[str]:
    notes = []
    if system.data.routes is None:
        notes.append(
            "Every trip takes the cheapest path, whatever the congestion."
            if model.routes_per_pair == 1
            else f"Trips take up to {model.routes_per_pair} different paths between two zones."
        )
    if model.design == "zones" and not system.paths.costed and (model.cost, model.gravity) != ("off", "off"):
        notes.append("The study has no costs, so a route's cost is its number of links.")
    if system.paths.seed is not None and not uses_seed(model):
        notes.append("This model does not use the seed, except for trips that no count can see.")
    if model.design != "adjust" and system.paths.frozen.any():
        notes.append("Cells are frozen only when a seed is adjusted; this model lets them move.")
    if model.design != "zones" and (
        terms := [f"`{t}`" for t in _ZONE_KEYS if getattr(model, t) not in (None, "off", ())]
    ):
        notes.append(f'Only `design = "zones"` uses {listed(terms)}; this model does not.')
    return notes
