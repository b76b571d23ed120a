"""Which pairs can have trips, and the totals of a line or a junction made to agree."""

from typing import NamedTuple

import numpy as np

from lcglm_core.core.data import Floats
from lcglm_core.core.jobs import JOBS, Job, bearings, compass_bearings
from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.messages import Doubt, Finding, InputError, listed
from lcglm_core.core.settings import MatrixModel
from lcglm_core.core.text import zone_names
from lcglm_core.matrix.constants import AHEAD, COUNTER_SLIP, LARGE_GAP, MOST_SLIP
from lcglm_core.matrix.table import Pattern, Totals, reconcile, trips

_RULES = {
    "between": "No trip ends at the {zone} where it began.",
    "onward": "The {zones} are taken in the order of travel, and {trips} go only to later ones.",
    "turns": "The {zones} are taken in clockwise order, and there are no U-turns.",
}


def pattern_of(data: MatrixData, model: MatrixModel, job: Job) -> tuple[Pattern, list[Finding]]:
    """What the job and the banned pairs say of each cell, before any term or seed."""
    n, findings = len(data.zones), list(_other_job(data, job))
    if job.pairs == "all" and not (model.banned or data.banned):
        return Pattern(job), findings
    if job.pairs != "all":
        _check(data, model, job)
        findings.append(Finding("note", _RULES[job.pairs].format(zones=job.zones, **job._asdict())))
    allowed = (
        ~np.tri(n, dtype=bool) if job.pairs == "onward" else ~np.eye(n, dtype=bool) | (job.pairs == "all")
    )
    places = {zone: place for place, zone in enumerate(data.zones)}
    if unknown := sorted({zone for pair in model.banned for zone in pair} - places.keys()):
        raise InputError(
            f"A banned pair names {listed(unknown)}, but {data.files.get('margins', 'the study')} has no "
            f"such {job.zone}. Correct the id, or remove the pair."
        )
    for origin, destination in (*model.banned, *data.banned):
        allowed[places[origin], places[destination]] = False
    barriers = {"onward": ["order of travel"], "turns": ["ban on U-turns"], "all": []}.get(
        job.pairs, [f"ban on trips within a {job.zone}"]
    )
    weights = None
    if job.pairs == "turns":
        names = zone_names(data, data.zones)
        weights = turn_weights(bearings(names), model.ahead or AHEAD)
        if (named := compass_bearings(names)) is not None and np.sum(np.diff(named, append=named[0]) < 0) > 1:
            findings[-1] = Finding(
                "note", "The arms lie as their compass names say, and there are no U-turns."
            )
    return Pattern(
        job, allowed, weights, (*barriers, *["banned pairs"] * bool(model.banned or data.banned))
    ), findings


def turn_weights(degrees: Floats, ahead: float) -> Floats:
    """`ahead` for a movement straight across, falling to 1 for a right angle or anything sharper."""
    straightness = np.maximum(-np.cos(np.radians(np.subtract.outer(degrees, degrees))), 0)
    return ahead ** (straightness**2)


def _other_job(data: MatrixData, job: Job) -> list[Finding]:
    suggested = JOBS[data.job]
    if job.pairs != "all" or suggested.pairs not in ("onward", "turns"):
        return []
    fault = "travel backwards" if suggested.pairs == "onward" else "make U-turns"
    doubt = Doubt(
        f"The totals look like the {suggested.origins} and {suggested.destinations} of {suggested.zones}, "
        f"but are fitted as ordinary zones, so some {suggested.trips} {fault}.",
        f'Fit them as {suggested.zones} (pairs = "{suggested.pairs}").',
        effect=0.8,
        remedy=(f"Fit them as {suggested.zones}", {"pairs": suggested.pairs}),
    )
    return [Finding("warning", doubt)]


def _check(data: MatrixData, model: MatrixModel, job: Job) -> None:
    if len(data.zones) < 2:
        file = data.files.get("margins", "The study")
        raise InputError(f"{file} has one {job.zone}, so its {job.trips} have nowhere to go. Add the others.")
    if model.intrazonal_share is not None or model.diagonal not in (None, "off"):
        raise InputError(
            f'With pairs = "{job.pairs}" no trip stays at its {job.zone}, so there is no intrazonal '
            "effect or share to set. Switch it off."
        )


class Agreed(NamedTuple):
    totals: Totals
    findings: list[Finding]


def agreed_totals(data: MatrixData, model: MatrixModel, job: Job) -> Agreed:
    """Totals with equal sums. A line or a junction has no outside, so one side or both are scaled."""
    origins, destinations = data.origins, data.destinations
    if job.pairs in ("all", "between"):
        return Agreed(
            reconcile(origins, destinations, "origins" if data.rounded else model.unmatched, job), []
        )
    # Boardings are the better counted, since they pass the driver or a fare box.
    usual = "origins" if job.key == "line" else "average"
    rule = usual if model.unmatched == "external" else model.unmatched
    totals, findings = reconcile(origins, destinations, rule, job), []
    gap = abs(origins.sum() - destinations.sum())
    if gap > max(LARGE_GAP * totals.origins.sum(), 2):
        doubt = Doubt(
            f"The {job.origins} and the {job.destinations} differ by {gap / totals.origins.sum():.0%}, which "
            "is more than counters usually do.",
            f"{totals.note} Check for a missing {job.zone}, and that both cover the same time.",
            effect=0.6,
            remedy=("Check the data", "Data"),
        )
        totals, findings = totals._replace(note=""), [Finding("warning", doubt)]
    if job.pairs == "onward":
        totals = _along_the_line(data, totals, gap, job, findings)
    return Agreed(totals, findings)


def _along_the_line(
    data: MatrixData, totals: Totals, gap: float, job: Job, findings: list[Finding]
) -> Totals:
    """No more leave at a stop than arrive there. A slip that a counter could make is moved down the line."""
    boarded, total = np.cumsum(totals.origins), totals.origins.sum()
    arrived, left = np.append(0, boarded[:-1]), np.cumsum(totals.destinations)
    excess = left - arrived
    if excess.max() <= 1e-9 * total:
        return totals
    names = zone_names(data, data.zones)
    slip = COUNTER_SLIP * total + min(gap, max(MOST_SLIP * total, 2))
    if excess.max() > slip or not arrived[-1] > 0:
        raise InputError(_explain(data, names, int(np.argmax(excess > min(slip, excess.max() / 2))), job))
    message = (
        f"At {listed(names[stop] for stop in np.flatnonzero(excess > 1e-9 * total))}, up to "
        f"{trips(excess.max())} more {job.trips} are counted off than had got on. That is within a counter's "
        f"error, so those {job.destinations} were moved to later {job.zones}, and any {job.origins} at the "
        "last one were left out."
    )
    findings.append(Finding("note", message))
    destinations = np.diff(np.minimum(left, arrived), prepend=0)
    destinations[destinations < 1e-12 * total] = 0
    return Totals(np.append(totals.origins[:-1], 0), destinations, totals.note)


def _explain(data: MatrixData, names: list[str], stop: int, job: Job) -> str:
    """In the figures of the user's file, not those after scaling."""
    aboard = max(data.origins[:stop].sum() - data.destinations[:stop].sum(), 0)
    fault = (
        f"{trips(data.destinations[stop])} {job.trips} get off at {names[stop]}, but only {trips(aboard)} "
        + ("are on board" if job.key == "line" else "reach it")
    )
    if stop == len(names) - 1 and data.origins[stop] > 0:
        fault = (
            f"{trips(data.origins[stop])} {job.trips} get on at {names[stop]}, which is the last {job.zone}"
        )
    elif data.destinations[stop] <= aboard:
        fault = (
            f"once the {job.destinations} ({trips(data.destinations.sum())}) and the {job.origins} "
            f"({trips(data.origins.sum())}) are made to agree, more get off at {names[stop]} than reach it"
        )
    return (
        f"In {data.files.get('margins', 'the totals')}, {fault}. Check that row, and that the {job.zones} "
        f"are in the order of travel. If some {job.trips} come from before the first {job.zone} or go on "
        "past the last, add a row for them there."
    )
