"""A matrix laid over a study's zones, by id."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import Doubt, Finding, InputError, counted, listed
from lcglm_core.io.assembly import geography
from lcglm_core.io.log import Question
from lcglm_core.io.parsed import Matrix
from lcglm_core.io.reading import Reading, is_straight_line
from lcglm_core.io.roles.long_matrix import TIMES
from lcglm_core.io.roles.no_path import no_path
from lcglm_core.io.tables.grid import Mask
from lcglm_core.io.tables.ids import locate


def _named_zones(reading: Reading, zones: pd.Index, findings: list[Finding]) -> tuple[list[str], list[str]]:
    """The ids of the rows and columns. Those of a file without ids must be plain from the study's own."""
    matrix, source = reading.value, reading.source
    if not matrix.positional:
        return list(matrix.origins), list(matrix.destinations)
    size = max(matrix.values.shape)
    if (first := source.options.get("first_zone")) is None:
        numbers = {int(zone) if zone.isdecimal() else -1 for zone in zones}
        fitting = [first for first in (1, 0) if numbers <= set(range(first, first + size))]
        if not fitting and numbers == set(range(least := max(min(numbers), 0), least + size)):
            prompt = (
                f"{source.title} does not name its {counted(size, 'zone')}. Are they numbered from {least}?"
            )
            raise Question(source, "first_zone", prompt, (least,))
        if not fitting:
            raise InputError(
                f"{source.title} does not name its {counted(size, 'zone')}, and numbering them from 0 or "
                f"from 1 does not give the study's {len(zones):,} ({listed(zones, 4)}). Add a lookup or a "
                "header with the zones' ids, or set `first_zone` to the number of the first."
            )
        if len(fitting) > 1:
            prompt = (
                f"{source.title} does not name its {counted(size, 'zone')}. Are they numbered from 1 or from "
                "0?"
            )
            raise Question(source, "first_zone", prompt, tuple(fitting))
        first = fitting[0]
    message = (
        f"{source.title} does not name its zones, so they were numbered from {first} to {first + size - 1:,}."
    )
    findings.append(Finding("note", message))
    origins, destinations = ([str(first + k) for k in range(count)] for count in matrix.values.shape)
    return origins, destinations


def _laid_over(reading: Reading, zones: pd.Index, findings: list[Finding]) -> tuple[Floats, Mask]:
    """The values, NaN for rows and columns that the file lacks, and the zones that lack either."""
    matrix: Matrix = reading.value
    name, sides = reading.source.title, _named_zones(reading, zones, findings)
    rows, columns = (locate(side, zones, name, findings) for side in sides)
    if (rows < 0).all() or (columns < 0).all():
        theirs = sides[0] if (rows < 0).all() else sides[1]
        raise InputError(
            f"No zone of {name} ({listed(theirs, 4)}) is among the study's ({listed(zones, 4)}). "
            "Use the same ids in every file."
        )
    extra = dict.fromkeys(
        side[k] for side, at in zip(sides, (rows, columns), strict=True) for k in np.flatnonzero(at < 0)
    )
    if extra:
        message = f"{name} has {counted(len(extra), 'zone')} that the study lacks, left out: {listed(extra)}."
        findings.append(Finding("note", message))
    rows, columns = _inverse(rows, len(zones)), _inverse(columns, len(zones))
    values, same = matrix.values, np.arange(len(zones))
    if values.shape != (len(zones),) * 2 or (rows != same).any() or (columns != same).any():
        values = values[np.ix_(rows, columns)]
        values[rows < 0], values[:, columns < 0] = np.nan, np.nan
    return values, (rows < 0) | (columns < 0)


def slices_over(reading: Reading, zones: pd.Index) -> dict[tuple[str, ...], Floats]:
    """The slices of a long table of trips over the zones, read-only, and with 0 for a blank."""
    slices = {}
    for label, values in reading.value.slices.items():
        part = replace(reading, value=replace(reading.value, values=values))
        slices[label] = np.nan_to_num(trip_matrix(part, zones, np.zeros(len(zones), dtype=bool), []))
        slices[label].flags.writeable = False
    return slices


def _inverse(places: Ints, size: int) -> Ints:
    inverse = np.full(size, -1)
    inverse[places[places >= 0]] = np.flatnonzero(places >= 0)
    return inverse


def _pairs(cells: Mask, zones: pd.Index) -> str:
    """Counts some cells, and names the first few."""
    first = np.flatnonzero(cells.any(axis=1))[:3]
    some = [f"{zones[i]} to {zones[j]}" for i in first for j in np.flatnonzero(cells[i])[:3]][:3]
    count = int(np.count_nonzero(cells))
    return f"{counted(count, 'pair')} ({'such as ' * (count > 3)}{listed(some)})"


def cost_matrix(reading: Reading, zones: pd.Index, needed: Mask, findings: list[Finding]) -> Floats:
    """At least 0, and inf where there is no path. The `needed` zones must all be in the file."""
    name = reading.source.title
    costs, absent = _laid_over(reading, zones, findings)
    if (absent & needed).any():
        raise InputError(
            f"{name} has no costs for zone {listed(zones[absent & needed])}. "
            "Add a row and a column for each, or check that the ids are the same in every file."
        )
    stated = reading.source.options.get("no_path")
    marks = no_path(costs) if stated is None else np.isin(costs, stated) | np.isinf(costs)
    # A cost of 0 within a zone is a cost that was not worked out, even where 0 stands for no path.
    np.fill_diagonal(marks, marks.diagonal() & (costs.diagonal() != 0))
    if (negative := (costs < 0) & ~marks).any():
        raise InputError(
            f"{name} has a negative cost, {costs[negative][0]:g}, for {_pairs(negative, zones)}. Costs must "
            f"be 0 or more. If it means that there is no path, set no_path = [{costs[negative][0]:g}]."
        )
    free = (costs == 0) & ~marks
    np.fill_diagonal(free, False)
    if free.any():
        message = Doubt(
            f"{name} has a cost of 0 between different zones, for {_pairs(free, zones)}, so those trips are "
            "taken to be the cheapest.",
            "If 0 stands for no path, set no_path = [0].",
        )
        findings.append(Finding("warning", message))
    blank = np.isnan(costs)
    if not (marks.any() or blank.any()):
        return costs
    if marks.any():
        spelled = listed((f"{mark:.10g}" for mark in pd.unique(costs[marks])), 4)
        message = Doubt(
            f"In {name}, {spelled} was read as no path, for {_pairs(marks, zones)}.",
            "They get no trips.",
            effect=0.3,
        )
        findings.append(Finding("warning", message))
    costs = np.where(marks | blank, np.inf, costs)
    within = np.flatnonzero(blank.diagonal() & ~absent)
    np.fill_diagonal(blank, False)
    blank[absent], blank[:, absent] = False, False
    if blank.any():
        lead = f"{name} has a blank or no value for {_pairs(blank, zones)}, read as no path."
        advice = "They get no trips."
        if not (blank & blank.T).any() and 2 * np.count_nonzero(blank) == len(zones) * (len(zones) - 1):
            advice += " If costs are the same both ways, fill in the other half of the matrix."
        findings.append(Finding("warning", Doubt(lead, advice)))
    if len(within):
        costs[within, within] = half_nearest(costs[within])
        message = Doubt(
            f"{name} has a blank or no value for trips within zone {listed(zones[within])}.",
            "Each was given half the cost to its nearest neighbour. Write inf there to rule out intrazonal "
            "trips.",
            effect=0.3,
        )
        findings.append(Finding("warning", message))
    return costs


def half_nearest(rows: Floats) -> Floats:
    """The intrazonal cost of each row's zone."""
    return rows.min(axis=1, where=rows > 0, initial=np.inf) / 2


def trip_matrix(reading: Reading, zones: pd.Index, needed: Mask, findings: list[Finding]) -> Floats:
    """A seed, with 0 for blanks, or an observed matrix, with NaN."""
    name, is_seed = reading.source.title, reading.source.role == "seed"
    trips, absent = _laid_over(reading, zones, findings)
    if (bad := (trips < 0) | (trips >= 1e12)).any():
        raise InputError(
            f"{name} has {trips[bad][0]:g} trips for {_pairs(bad, zones)}. "
            f"Give a number of trips, 0 or more{'' if is_seed else ', or leave the cell blank'}."
        )
    if (absent & needed).any():
        outcome = "of whose trips it says nothing" if is_seed else "which are not compared"
        lead = f"{name} lacks zone {listed(zones[absent & needed])}, {outcome}."
        findings.append(Finding("warning", Doubt(lead, "Check that the ids are the same.", effect=0.3)))
    blank = np.isnan(trips)
    if blank.any():
        trips = np.where(blank, 0.0, trips) if is_seed else trips
        blank[absent], blank[:, absent] = False, False
    if blank.any():
        outcome = "0 trips" if is_seed else "not observed"
        findings.append(Finding("note", f"{name} is blank for {_pairs(blank, zones)}, read as {outcome}."))
    return trips


def matrices(
    given: Mapping[str, Reading],
    zones: pd.Index,
    needed: Mask,
    known: dict[str, Any],
    findings: list[Finding],
    *,
    by_parts: bool = False,
) -> dict[str, Any]:
    """The costs, seed and observed matrix. `known` has the places and whether they are geographic.

    `by_parts` says that the study takes the slices of a long table apart.
    """
    keys = given["observed"].value.keys if "observed" in given and not by_parts else ()
    if times := [key for key in keys if key in TIMES]:
        source = given["observed"].source
        prompt = (
            f"{source.title} has a matrix for each {listed(times)}, and only one can be compared. Keep one, "
            "unless they are to be added up."
        )
        if len({label[: len(times)] for label in given["observed"].value.slices}) > 1:
            raise Question(source, "repeats", prompt, ("add",))
    matrices = {
        role: trip_matrix(given[role], zones, needed, findings)
        for role in ("seed", "observed")
        if role in given
    }
    if "costs" in given and is_straight_line(given["costs"].source):
        matrices["costs"] = geography.straight_lines(known["places"], known["geographic"], findings)
    elif "costs" in given:
        matrices["costs"] = cost_matrix(given["costs"], zones, needed, findings)
    return matrices
