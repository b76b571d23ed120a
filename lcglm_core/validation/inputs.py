"""Checks of zone totals, bands and the seed against each other, before anything is fitted."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Finding, InputError, counted, listed


def checked_totals(margins: pd.DataFrame, file: str, findings: list[Finding]) -> tuple[Floats, Floats]:
    """Origins and destinations. Where their sums differ only by rounding, the destinations are scaled."""
    origins, destinations = (margins[end].to_numpy(float, copy=True) for end in ("origins", "destinations"))
    for end, values in (("origins", origins), ("destinations", destinations)):
        if np.isnan(values).any():
            blank = listed(margins["zone"][np.isnan(values)])
            raise InputError(
                f"{file} has no {end} for zone {blank}. Fill them in, with 0 for a zone without trips."
            )
        if not values.any():
            raise InputError(
                f"{file} has 0 {end} in every zone, so there are no trips to estimate. Fill them in."
            )
    total, other = origins.sum(), destinations.sum()
    gap = abs(total - other)
    if 0 < gap <= _rounding(np.concatenate([origins, destinations]), total):
        destinations *= total / other
        if gap > 1e-9 * total:
            message = (
                f"In {file}, origins add up to {total:,.10g} and destinations to {other:,.10g}. That is only "
                "rounding, so the destinations were scaled to match, and no external zone was added."
            )
            findings.append(Finding("note", message))
    return origins, destinations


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
        message = (
            f"The bands of {files['tld']} add up to {total:,.0f} trips, which does not match the "
            f"{trips:,.0f} between the zones of {files['margins']}. Check that both cover the same trips."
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
            findings.append(Finding("warning", f"{cause}. {remedy}"))


def check_orientation(
    seed: Floats, origins: Floats, destinations: Floats, files: Mapping[str, str], findings: list[Finding]
) -> None:
    """Warn of a seed whose columns look like the origins, and its rows like the destinations."""
    rows, columns = seed.sum(axis=1), seed.sum(axis=0)
    as_given = (_misplaced(rows, origins) + _misplaced(columns, destinations)) / 2
    turned = (_misplaced(columns, origins) + _misplaced(rows, destinations)) / 2
    if as_given > 0.02 and turned < 0.4 * as_given:
        message = (
            f"{files['seed']} may be transposed: its totals differ from those of {files['margins']} by "
            f"{as_given:.0%} of the trips, and by only {turned:.0%} with rows and columns swapped. Rows "
            "should be origins. To swap them, set transpose = true."
        )
        findings.append(Finding("warning", message))


def _misplaced(sums: Floats, targets: Floats) -> float:
    """The share of trips that would have to change zone, whatever the level."""
    known = ~np.isnan(targets)
    sums, targets = sums[known], targets[known]
    if not (sums.any() and targets.any()):
        return 0.0
    return float(np.abs(sums / sums.sum() - targets / targets.sum()).sum() / 2)
