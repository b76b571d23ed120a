"""The dates, days and hours that the planner picks, and the counts summed or averaged to them."""

import datetime as dt
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lcglm_core.core.messages import Doubt, Finding, InputError, counted, listed
from lcglm_core.io.counts import coded
from lcglm_core.io.tables import dates

PICKS = ("dates", "skip_dates", "days", "periods", "per_hour", "average")
"""The options that are applied here."""
DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_DAY_SETS = {"weekday": "mon-fri", "workday": "mon-fri", "weekend": "sat-sun"}
_SECOND = 1 / 3600


def picked(
    counts: pd.DataFrame, options: Mapping[str, Any], name: str, findings: list[Finding]
) -> pd.DataFrame:
    """`counts` has no blanks or duplicates. `place` numbers its sites, and `link` names them."""
    if not any(options.get(key) for key in PICKS):
        return counts
    if periods := options.get("periods"):
        counts = _in_periods(counts, periods, options, name, findings)
    else:
        counts = _on_dates(counts, options, name)
    if options.get("average"):
        counts = _averaged(counts, findings)
    if options.get("per_hour"):
        counts = counts.assign(count=counts["count"] / counts["hours"], hours=1.0)
    return counts


def listing(value: Any) -> list[str]:
    items = value if isinstance(value, list | tuple) else str(value).split(",")
    return [str(item).strip() for item in items]


def weekdays(value: Any, name: str = "the counts") -> list[int]:
    """From Monday as 0, for "Tue-Thu", "weekdays" or a list of days."""
    found: set[int] = set()
    short = [day.lower() for day in DAYS]
    for item in listing(value):
        ends = re.split(r"\s*(?:[-–]|\bto\b)\s*", _DAY_SETS.get(item.lower().rstrip("s"), item.lower()))
        if len(ends) > 2 or not all(end[:3] in short for end in ends):
            raise InputError(
                f'“{item}” is no day of the week to pick from {name}. Write it as "Tue" or "Tue-Thu".'
            )
        first, last = short.index(ends[0][:3]), short.index(ends[-1][:3])
        found |= {(first + step) % 7 for step in range((last - first) % 7 + 1)}
    return sorted(found)


def _among(days: pd.Index, value: Any, name: str) -> np.ndarray:
    """A date, a month, a year, or a run of any of them, as in "2025-03-01 to 2025-03-31"."""
    found = np.zeros(len(days), dtype=bool)
    for item in listing(value):
        ends = re.split(r"\s+to\s+", item)
        if item not in days and not all(re.fullmatch(r"\d{4}(-\d\d){0,2}", end) for end in ends):
            raise InputError(
                f'“{item}” is no date to pick from {name}. Write it as "2025-03-18", or as '
                '"2025-03-01 to 2025-03-31".'
            )
        found |= (days >= ends[0]) & (days.str[: len(ends[-1])] <= ends[-1])
    return found


def _on_dates(counts: pd.DataFrame, options: Mapping[str, Any], name: str) -> pd.DataFrame:
    days = counts["date"].array.categories
    kept = np.ones(len(days), dtype=bool)
    if options.get("dates"):
        kept &= _among(days, options["dates"], name)
    if options.get("skip_dates"):
        kept &= ~_among(days, options["skip_dates"], name)
    if options.get("days"):
        weekday = pd.to_datetime(days, format="%Y-%m-%d", errors="coerce").day_of_week
        kept &= weekday.isin(weekdays(options["days"], name))
    rows = kept[counts["date"].array.codes]
    if not rows.any():
        held = sorted(filter(None, counts["date"].unique()))
        have = f"Its dates run from {held[0]} to {held[-1]}" if held else "It has no dates"
        raise InputError(f"No count of {name} is on the dates and days that were picked. {have}.")
    return counts[rows]


def named_periods(value: Any) -> dict[str, str]:
    """The hours of each period by its name, which is those hours if it has no other."""
    return (
        {str(k): str(v) for k, v in value.items()}
        if isinstance(value, Mapping)
        else {v: v for v in listing(value)}
    )


def _in_periods(
    counts: pd.DataFrame, periods: Any, options: Mapping[str, Any], name: str, findings: list[Finding]
) -> pd.DataFrame:
    start = counts["start"].to_numpy()
    span = counts["span"].fillna(counts["hours"]).to_numpy()
    labels = coded.mapped(counts["period"].array, str.casefold)
    parts, gaps, used = [], [], np.zeros(len(counts), dtype=bool)
    for label, hours in named_periods(periods).items():
        begins, length = dates.start_of(hours), dates.duration(hours)
        # Counts that already go by the period's name, and have no times, are taken as they are.
        whole = labels.isin([label.casefold(), hours.casefold()]) & (np.isnan(start) | (length is None))
        if (begins is None or length is None) and not whole.any():
            raise InputError(f'“{hours}” is no period to pick from {name}. Write it as "07:00-10:00".')
        parts.append(counts[whole].assign(period=coded.same(label, whole.sum()), covered=np.inf))
        used |= whole
        if begins is None or length is None:
            continue
        with np.errstate(invalid="ignore"):
            inside = (start - begins + _SECOND) % 24 + span <= length + 2 * _SECOND
        if not (inside | whole).any():
            raise InputError(f"No count of {name} lies within {hours}. {_times_held(start, span)}")
        if inside.any():
            parts.append(_summed(counts[inside], span[inside], label, begins, length))
    summed = _on_dates(coded.stacked(parts), options, name)
    short = (summed["covered"] < summed["hours"] - _SECOND).to_numpy()
    gaps = [
        {"Site": row.link, "Date": row.date, "Period": row.period, "Minutes counted": round(60 * row.covered)}
        for row in summed[short].head(500).itertuples()
    ]
    if short.all():
        raise InputError(
            f"No site of {name} was counted for the whole of a period that was picked. "
            f"{_times_held(start, span)} Pick hours that they fill."
        )
    if gaps:
        lead = (
            f"Gaps in {name} leave {short.sum():,} of {len(short):,} period totals incomplete, so they are "
            "left out."
        )
        findings.append(Finding("warning", Doubt(lead, rows=gaps, effect=0.3)))
    if len(untimed := counts["link"][np.isnan(start) & ~used].unique()):
        lead = (
            f"Some counts of {name} have no time of day, so they are in no period that was picked and are "
            "left out."
        )
        findings.append(
            Finding("warning", Doubt(lead, rows=({"Site": site} for site in untimed), effect=0.4))
        )
    return summed[~short].drop(columns="covered")


def _times_held(start: np.ndarray, span: np.ndarray) -> str:
    if np.isnan(start).all():
        return "Its counts have no time of day."
    first, last = dates.spell_clock(np.nanmin(start)), dates.spell_clock(np.nanmax(start + span))
    minutes = listed((f"{60 * length:g}" for length in np.unique(span)), 3)
    return f"Its counts run from {first} to {last}, and last {minutes} minutes."


def _summed(counts: pd.DataFrame, span: np.ndarray, label: str, begins: float, length: float) -> pd.DataFrame:
    """One period's totals. A period that runs past midnight belongs to the date on which it began."""
    late = coded.labelled(("", "late"), (counts["start"].to_numpy() < begins - _SECOND).astype(np.intp))
    date = coded.joined([counts["date"].array, late], lambda day, late: _day_before(day) if late else day)
    group, first = coded.groups([counts["place"], counts["class"], counts["role"], date])
    covered = np.bincount(group, span)
    if (twice := covered > length + _SECOND).any():
        row = counts.iloc[first[np.argmax(twice)]]
        raise InputError(
            f"{row['file']} has counts at {row['link']} whose times overlap in {label}, from row "
            f"{row['row']:,} on. "
            "Keep either the totals or their parts."
        )
    total = np.bincount(group, counts["count"].to_numpy() * span / counts["hours"].to_numpy())
    return counts.iloc[first].assign(
        count=total,
        error=counts["error"].groupby(group).mean().to_numpy(),
        date=date[first],
        period=coded.same(label, len(first)),
        start=begins,
        span=length,
        hours=length,
        covered=covered,
    )


def _day_before(day: str) -> str:
    try:
        return (dt.date.fromisoformat(day) - dt.timedelta(1)).isoformat()
    except ValueError:
        return day


def _averaged(counts: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    group, first = coded.groups([counts[key] for key in ("place", "class", "role", "period")])
    days, held = np.bincount(group), sorted(counts["date"].unique())
    if len(held) > 1:
        each = (
            counted(days.max(), "date") if days.min() == days.max() else f"{days.min()} to {days.max()} dates"
        )
        message = f"Each count is the average of {each} between {held[0]} and {held[-1]}."
        findings.append(Finding("note", message))
    rate = np.bincount(group, counts["count"] / counts["hours"]) / days
    return counts.iloc[first].assign(
        count=rate * counts["hours"].to_numpy()[first],
        error=counts["error"].groupby(group).mean().to_numpy(),
        date=coded.same("", len(first)),
    )
