"""Checks of zone totals, bands and the seed against each other, before anything is fitted."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats
from lcglm_core.core.jobs import JOBS
from lcglm_core.core.messages import Doubt, Finding, InputError, counted, listed
from lcglm_core.core.text import number

_CHECK = "Check the data", "Data"


def refuse_blanks(margins: pd.DataFrame, file: str) -> None:
    job = JOBS[margins.attrs.get("job", "zones")]
    for end, words in (("origins", job.origins), ("destinations", job.destinations)):
        if (blank := margins[end].isna()).any():
            raise InputError(
                f"{file} has no {words} for {job.zone} {listed(margins['zone'][blank].unique())}. Fill them "
                f"in, with 0 for {'an' if job.zone == 'arm' else 'a'} {job.zone} without trips."
            )


def checked_totals(
    margins: pd.DataFrame, file: str, findings: list[Finding], *, rounding: bool = True
) -> tuple[Floats, Floats]:
    """Origins and destinations. Where their sums differ only by `rounding`, the destinations are scaled."""
    refuse_blanks(margins, file)
    origins, destinations = (margins[end].to_numpy(float, copy=True) for end in ("origins", "destinations"))
    for end, values in (("origins", origins), ("destinations", destinations)):
        if not values.any():
            raise InputError(
                f"{file} has 0 {end} in every zone, so there are no trips to estimate. Fill them in."
            )
    total, other = origins.sum(), destinations.sum()
    gap = abs(total - other)
    if rounding and differ_by_rounding(origins, destinations):
        destinations *= total / other
        if gap > 1e-9 * total:
            message = (
                f"In {file}, origins add up to {total:,.10g} and destinations to {other:,.10g}. That is only "
                "rounding, so the destinations were scaled to match, and no external zone was added."
            )
            findings.append(Finding("note", message))
    return origins, destinations


def differ_by_rounding(origins: Floats, destinations: Floats) -> bool:
    gap = abs(origins.sum() - destinations.sum())
    return bool(0 < gap <= _rounding(np.concatenate([origins, destinations]), origins.sum()))


def _rounding(values: Floats, total: float) -> float:
    """How far rounding can set the two sums apart: half the last digit of each value, within reason."""
    digits = next((d for d in range(7) if np.allclose(values, values.round(d), rtol=0, atol=1e-9)), 7)
    worst = 0.5 * 10.0**-digits * np.count_nonzero(values)
    plausible = max(0.005 * total, min(1.0, 0.02 * total))
    return max(min(worst, plausible), min(1.0, 0.001 * total), 1e-4 * total) * (1 + 1e-9)


def are_shares(total: float, trips: float) -> bool:
    """Whether bands that add up to `total` hold percentages or fractions of some number of `trips`."""
    return min(abs(total - 1), abs(total / 100 - 1)) <= 0.025 and abs(total - trips) > 0.005 * total


def bands_in_trips(
    bands: pd.DataFrame, totals: tuple[float, float], files: Mapping[str, str], findings: list[Finding]
) -> pd.DataFrame:
    """Percentages become trips, and bands that match neither of the margins' totals are named."""
    total, trips = bands["trips"].sum(), min(totals)
    if are_shares(total, trips):
        message = f"The bands of {files['tld']} were read as percentages, and scaled to {trips:,.0f} trips."
        findings.append(Finding("note", message))
        return bands.assign(trips=bands["trips"] * (trips / total))
    slack = max(1e-4 * total, min(len(bands) / 2, 0.01 * total))
    if all(abs(total - other) > slack for other in (*totals, np.mean(totals))):
        message = Doubt(
            f"The bands of {files['tld']} add up to {number(total)} trips, which does not match the "
            f"{number(trips)} between the zones of {files['margins']}.",
            "Check that both cover the same trips" + (", and that shares add up to 1." if total < 2 else "."),
            effect=0.4,
            remedy=_CHECK,
        )
        findings.append(Finding("warning", message))
    return bands


def check_gaps(
    bands: pd.DataFrame, costs: Floats | None, trips: float, file: str, findings: list[Finding]
) -> None:
    """Name the gaps between bands. One that holds pairs of zones, and can have no trips, is refused."""
    for start, stop in zip(bands["upper"][:-1], bands["lower"][1:], strict=True):
        if start < stop:
            cause = f"The bands of {file} leave a gap from {start:g} to {stop:g}"
            remedy = "Start each band where the one before it ends: a band holds costs above its lower edge."
            pairs = 0 if costs is None else int(np.sum((costs > start) & (costs <= stop)))
            if pairs and bands["trips"].sum() > 0.999 * trips:
                raise InputError(
                    f"{cause}, in which {counted(pairs, 'pair')} of zones would get no trips. {remedy}"
                )
            findings.append(Finding("warning", Doubt(f"{cause}.", remedy, remedy=_CHECK)))


def check_orientation(
    seed: Floats, origins: Floats, destinations: Floats, files: Mapping[str, str], findings: list[Finding]
) -> None:
    """Warn of a seed whose columns look like the origins, and its rows like the destinations."""
    rows, columns = seed.sum(axis=1), seed.sum(axis=0)
    as_given = (_misplaced(rows, origins) + _misplaced(columns, destinations)) / 2
    turned = (_misplaced(columns, origins) + _misplaced(rows, destinations)) / 2
    if as_given > 0.02 and turned < 0.4 * as_given:
        message = Doubt(
            f"{files['seed']} may be transposed: its totals differ from those of {files['margins']} by "
            f"{as_given:.0%} of the trips, and by only {turned:.0%} with rows and columns swapped.",
            "Rows should be origins. To swap them, tick “Rows are destinations” (transpose = true).",
            effect=0.7,
            remedy=_CHECK,
        )
        findings.append(Finding("warning", message))


def _misplaced(sums: Floats, targets: Floats) -> float:
    """The share of trips that would have to change zone, whatever the level."""
    known = ~np.isnan(targets)
    sums, targets = sums[known], targets[known]
    if not (sums.any() and targets.any()):
        return 0.0
    return float(np.abs(sums / sums.sum() - targets / targets.sum()).sum() / 2)
