"""When each count was made, and how long it lasted."""

import re

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import InputError, listed
from lcglm_core.io.counts import coded
from lcglm_core.io.log import Log
from lcglm_core.io.tables import dates, names
from lcglm_core.io.tables.cells import holds_clocks, holds_dates
from lcglm_core.io.tables.fields import Fields

_PARTS = ("year", "month", "day")
_REGULAR_STEPS = 4
"""A site keeps an interval longer than its file's usual one only if it has at least this many of them."""


def find_time_columns(fields: Fields, site: Ints) -> None:
    """Settle the columns of dates and times, by their cells as well as their headings."""
    table, sites_repeat = fields.table, site.max(initial=0) + 1 < len(site)
    for field in ("period", "start"):
        # A "time" may be a travel time, and a "start" a node.
        if field in fields and not fields.stated(field) and not _says_time(fields.heading(field)):
            cells = coded.column(fields, field).categories
            timed = sites_repeat and all(text.isdigit() or _is_day_share(text) for text in cells)
            if 2 * len(cells) > len(table) and table.mostly_numbers(fields.at[field]) and not timed:
                fields.ignore(field)
    if sites_repeat and "period" in fields and not fields.stated("period"):
        _prefer_clock(fields, site)
    if {"date", "year", "month"} <= fields.at.keys() and "day" not in fields and _holds_days(fields):
        fields.assume(day=fields.at["date"])
        fields.ignore("date")
    if "month" not in fields and "year" in fields and "day" in fields:
        plains = [names.plain(heading) for heading in table.header]
        if "mm" in plains:
            fields.assume(month=plains.index("mm"))
            if later := [j for j, plain in enumerate(plains) if plain == "mm"][1:]:
                fields.assume(minute=later[0])
            elif fields.at.get("minute") == fields.at["month"]:
                fields.ignore("minute")
    # Where each site has one row, a format 1 study has always been one period.
    needed = sites_repeat or not fields.log.option("guess_columns")
    whole = all(part in fields for part in _PARTS) and needed
    yearly = (
        sites_repeat and "year" in fields and any(coded.column(fields, p).categories.size > 1 for p in _PARTS)
    )
    for part in _PARTS:
        wanted = "date" not in fields and (whole or yearly)
        if part in fields and not (wanted or fields.stated(part)):
            fields.ignore(part)
    on_the_hour = coded.column(fields, "minutes").categories.isin(("0", "00")).any()
    if on_the_hour and "period" in fields and "minute" not in fields and not fields.stated("minutes"):
        fields.assume(minute=fields.at["minutes"])
        fields.ignore("minutes")
    if "date" in fields or "year" in fields or fields.log.option("columns.date") is not None:
        return
    stamped = [fields.at[f] for f in ("period", "start", "end") if f in fields and _holds_dates(fields, f)]
    if found := stamped or [j for j in fields.free() if sites_repeat and holds_dates(table, j)]:
        fields.assume(date=found[0])


def _prefer_clock(fields: Fields, site: Ints) -> None:
    """Where a "period" such as AM has several rows for a site, their own times are the periods."""
    usual = names.NAMES["counts"]["period"]
    for j in fields.free():
        if names.plain(fields.table.labels[j]) in usual and holds_clocks(fields.table, j):
            when, first = coded.groups([site, coded.column(fields, "date"), coded.column(fields, "period")])
            if len(
                coded.groups([when, fields.table.text(j).dictionary_encode().indices.to_numpy()])[1]
            ) > len(first):
                fields.assume(period=j)
                return


def _holds_days(fields: Fields) -> bool:
    return all(len(text) < 3 for text in coded.column(fields, "date").categories)


def _says_time(heading: str) -> bool:
    return re.search("period|hour|^h[hr]?$", heading.lower()) is not None


def _is_day_share(text: str) -> bool:
    """Whether it is a time as a spreadsheet keeps it: 0.3125 for 07:30."""
    return (
        re.fullmatch(r"0\.\d+", text) is not None and abs(float(text) * 288 - round(float(text) * 288)) < 0.01
    )


def _holds_dates(fields: Fields, field: str) -> bool:
    return holds_dates(fields.table, fields.at[field])


def read_times(fields: Fields) -> dict[str, object]:
    """`date` and `period`, and in hours `start` and `span`, which are NaN where the cells do not say."""
    log = fields.log
    in_name = dates.in_file_name(log.name)
    for field, text in zip(("date", "period"), in_name, strict=True):
        if field not in fields:
            log.guess(
                field, field.capitalize(), text if all(in_name) else None, ("", text) if text else ("",)
            )
    written = coded.column(fields, "date", as_ids=False)
    if all(part in fields for part in _PARTS):
        written = coded.joined([coded.column(fields, part) for part in _PARTS], _date_of_parts)
    elif "year" in fields:
        written = coded.joined(
            [coded.column(fields, part) for part in _PARTS], lambda *p: " ".join(p).strip()
        )
    date = as_dates(written, fields.table.rows, log)

    begun, ended = _clocks(fields, "start"), _clocks(fields, "end")
    if "period" in fields:
        period = _clocks(fields, "period")
        times = period
    elif "start" in fields:
        period = coded.joined([begun, ended], lambda a, b: f"{a}-{b}" if a and b else a)
        times = period
    else:
        times = (
            ended
            if "end" in fields and not np.isnan(_hour_of(fields, "end", ended)).all()
            else _stamps(written)
        )
        period = times if len(set(times.categories) - {""}) > 1 else coded.same("", len(times))
    if "start" in fields and "end" in fields:
        times = coded.joined([begun, ended], "{}-{}".format)
    source = "period" if "period" in fields and times is period else "start" if "start" in fields else "end"
    start, span = _hour_of(fields, source, times), coded.measured(times, dates.duration)
    if "period" in fields and "start" in fields and np.isnan(start).all():
        start = _hour_of(fields, "start", begun)
    if (stated := log.option("period")) is not None:
        blank = np.asarray(period == "")
        period = coded.mapped(period, lambda text: text or str(stated))
        start = np.where(blank & np.isnan(start), dates.start_of(str(stated)) or np.nan, start)
        span = np.where(blank & np.isnan(span), dates.duration(str(stated)) or np.nan, span)
    return {"date": date, "period": period, "start": start, "span": span}


def marks_the_end(fields: Fields, start: Floats) -> bool:
    """Whether a time is when its count ended: by the heading, or because the hours run from 1 to 24."""
    source = next((field for field in ("period", "start", "end", "date") if field in fields), None)
    if source is None or ("start" in fields and "end" in fields) or np.isnan(start).all():
        return False
    by_heading = source == "end" or {"end", "ending"} & set(names.words(fields.heading(source)))
    return bool(by_heading or (np.nanmax(start) == 24 and np.nanmin(start) > 0))


def _date_of_parts(year: str, month: str, day: str) -> str:
    if not (year and month and day):
        return ""
    return f"{'20' * (len(year) == 2)}{year}-{month}-{day}" if month.isdigit() else f"{day} {month} {year}"


def as_dates(written: pd.Categorical, rows: Ints, log: Log) -> pd.Categorical:
    """ISO dates. Labels such as "Weekday" stay as they are, provided that none is a date."""
    stated = log.option("date")
    written = coded.mapped(written, lambda text: dates.without_time(text or str(stated or "")))
    days = dates.read_dates(written.categories, log)
    bad = [text for text, day in days.items() if day is None]
    if bad and (any(days.values()) or any(map(dates.is_date, days))):
        if str(stated) in bad:
            raise InputError(f"The date given for {log.name}, {stated}, is no date. Write it as 2025-03-31.")
        at = np.flatnonzero(written.isin(bad))
        more = f" The same goes for row {listed(rows[at[1:]], 5)}." * (len(at) > 1)
        raise InputError(
            f"Row {rows[at[0]]:,} of {log.name} has “{written[at[0]][:80]}”, which is no date.{more} "
            "Write it as 2025-03-31."
        )
    return coded.mapped(written, lambda text: days.get(text) or text)


def _stamps(written: pd.Categorical) -> pd.Categorical:
    """The times that follow dates. Spreadsheets leave midnight out."""
    clocks = [dates.time_in(text) for text in written.categories]
    if len(set(clocks) - {""}) > 1:
        clocks = [
            clock or "00:00" * bool(text) for clock, text in zip(clocks, written.categories, strict=True)
        ]
    return coded.labelled(clocks, written.codes)


def _clocks(fields: Fields, field: str) -> pd.Categorical:
    """A column's labels, with times that are not plainly written spelt as "07:30"."""
    cells = coded.column(fields, field)
    if field not in fields:
        return cells
    texts = [text for text in cells.categories if text]
    if _holds_dates(fields, field):
        return _stamps(cells)
    if any(map(_is_day_share, texts)) and all(text == "0" or _is_day_share(text) for text in texts):
        return coded.mapped(cells, lambda text: text and dates.spell_clock(24 * float(text)))
    if not all(map(str.isdecimal, texts)) or not texts:
        return cells
    numbers = [int(text) for text in texts]
    if "minute" in fields and field != "end" and max(numbers) <= 24:
        minutes = coded.column(fields, "minute")
        wrong = [text for text in minutes.categories if text and not (text.isdecimal() and int(text) < 60)]
        fields.refuse(minutes.isin(wrong), "has the minute “{minute}”", "Write a number from 0 to 59.")
        return coded.joined([cells, minutes], lambda hour, minute: hour and f"{hour:0>2}:{minute:0>2}")
    if 100 <= max(numbers) <= 2400 and all(number % 100 < 60 and number % 5 == 0 for number in numbers):
        return coded.mapped(cells, lambda text: text and "{:02}:{:02}".format(*divmod(int(text), 100)))
    return cells


def _hour_of(fields: Fields, field: str, times: pd.Categorical) -> Floats:
    """A bare number is an hour only under a heading that says so: periods may be numbered 1, 2, 3."""
    heading = fields.heading(field).lower() if field in fields else ""
    bare = re.search("hour|^h[hr]?$|time$|start|begin", heading) is not None
    return coded.measured(times, lambda text: dates.start_of(text) if bare or not text.isdecimal() else None)


def stated_durations(fields: Fields) -> Floats:
    """Hours, from a column or the option; NaN where neither says."""
    hours, minutes = fields.numbers("hours", "minutes")
    heading = fields.heading("hours").lower() if "hours" in fields else ""
    if "min" in heading:
        hours = hours / 60
    elif "h" not in heading and (hours > 12).any():
        raise InputError(
            f"The durations in {fields.log.name} may be hours or minutes. Name the column for which."
        )
    hours = np.where(np.isnan(hours), minutes / 60, hours)
    fields.refuse((hours <= 0) | np.isinf(hours), "has a duration that is not above 0", "Correct it.")
    stated = fields.log.guess("hours", "Hours that a count lasted", None, (0.25, 0.5, 1, 2, 3, 12, 24))
    return np.where(np.isnan(hours), stated, hours) if stated else hours


def steps(site: Ints, start: Floats) -> Floats:
    """The hours between one count and the next at each row's site; NaN where the times do not show it.

    Counts at 08:00 and 17:00 did not last nine hours, so a step above an hour must fill the day.
    """
    known = np.flatnonzero(~np.isnan(start))
    if not len(known):
        return np.full(len(site), np.nan)
    at, minute = np.divmod(
        np.sort(pd.unique(site[known] * 2000 + np.rint(start[known] * 60).astype(int))), 2000
    )
    gaps = pd.Series(np.diff(minute), at[1:])[at[1:] == at[:-1]].groupby(level=0)
    least, number = gaps.min(), gaps.size()
    least = least[(least <= 60) | (least * (number + 1) == 1440)]
    if least.empty:
        return np.full(len(site), np.nan)
    usual = least.mode().min()
    least = least.where((least <= usual) | (number[least.index] >= _REGULAR_STEPS), usual)
    return np.where(
        np.isnan(start), np.nan, least.reindex(range(site.max() + 1)).fillna(usual).to_numpy()[site] / 60
    )
