"""Dates and times of day, in cells and in files' names."""

import datetime as dt
import re
from collections.abc import Iterable
from pathlib import PurePosixPath

from lcglm_core.io.log import Log

ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = (
    "jan ene gen",
    "feb fév fev",
    "mar mär mrz",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aoû aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez déc dic",
)
_CLOCK = r"(\d{1,2})(?:[:.h]?(\d\d))?(?::\d\d)?\s*([ap]m)?"
_TIME = re.compile(
    r"(?:T|,?\s+)(\d{1,2}:\d\d(?::\d\d)?)(?:\.\d+)?\s*([ap]m)?\s*(?:Z|UTC|[-+]\d\d:?\d\d)?$", re.I
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.I)


def read_dates(cells: Iterable[str], log: Log) -> dict[str, str | None]:
    """Each spelling as an ISO date, or None if it is none. One order of day and month holds for all."""
    cells = [cell for cell in cells if cell]
    readings = {order: {cell: _date(cell, order) for cell in cells} for order in ORDERS}
    if order := log.option("date_order"):
        return readings[log.guess("date_order", "Order of dates", order, ORDERS)]
    valid = {order: sum(date is not None for date in dates.values()) for order, dates in readings.items()}
    best = [order for order in ORDERS if valid[order] == max(valid.values())]
    if len(best) > 1 and not any(re.match(r"\d\d-\d\d-\d\d(\D|$)", cell) for cell in cells):
        best = [order for order in best if order != "ymd"]
    if len(best) > 1 and all(re.match(r"\d+\.\d+\.\d", cell) for cell in cells):
        best = best[:1]
    for cell in cells:
        if len(rivals := dict.fromkeys(readings[order][cell] or "no date" for order in best)) > 1:
            prompt = f"In {log.name}, the date {cell} may be {' or '.join(rivals)}. In which order is it?"
            raise log.ask("date_order", "Order of dates", prompt, best)
    if any(readings[order] != readings[best[0]] for order in ORDERS):
        log.guess("date_order", "Order of dates", best[0], ORDERS)
    return readings[best[0]]


def is_date(cell: str) -> bool:
    """Whether it is written as a date, be it a possible one or not."""
    return re.match(r"\d{1,4}([-/.])\d\d?\1\d", cell) is not None or (
        not cell.isdigit() and bool(_date(cell, "dmy"))
    )


def _date(cell: str, order: str) -> str | None:
    text = _WEEKDAY.sub("", _TIME.sub("", cell)).casefold()
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(of|de)\b|[年月日]", " ", text))
    if len(parts) == 1 and re.fullmatch(r"(19|20)\d{6}", text):
        parts = [text[:4], text[4:6], text[6:]]
    elif re.fullmatch(r"[345]\d{4}(\.\d+)?", text):
        return (dt.date(1899, 12, 30) + dt.timedelta(int(text[:5]))).isoformat()
    if len(parts) != 3:
        return None
    for at, part in enumerate(parts):
        if not part.isdigit():
            month = [n for n, names in enumerate(_MONTHS, 1) if part.startswith(tuple(names.split()))]
            parts[at], order = str(month[0]) if month else "0", "dmy" if at else "mdy"
    if len(parts[0]) == 4:
        order = "ymd"
    year, month_text, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4):
        return None
    try:
        century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
        return dt.date(century + int(year), int(month_text), int(day)).isoformat()
    except (ValueError, OverflowError):
        return None


def without_time(cell: str) -> str:
    return _TIME.sub("", cell)


def time_in(cell: str) -> str:
    """The time of day that follows a date, as "07:30", or ""."""
    found = _TIME.search(cell)
    hour = found and clock(found[1] + (found[2] or ""))
    return "" if hour is None else spell_clock(hour)


def clock(text: str) -> float | None:
    """The hour of the day in "7", "07:30", "0730" or "5pm"."""
    found = re.fullmatch(_CLOCK, text.strip().casefold())
    if not found or int(found[1]) > 24 or int(found[2] or 0) > 59:
        return None
    hour = int(found[1]) % 12 + 12 * (found[3] == "pm") if found[3] else int(found[1])
    return hour + int(found[2] or 0) / 60


def spell_clock(hour: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(hour * 60), 60))


def duration(period: str) -> float | None:
    """The hours in a period such as "07:00-10:00", "06-07" or "AM 7-9am"."""
    found = _hours_of(period)
    return found and found[1]


def start_of(period: str) -> float | None:
    """The hour of the day in a time, or at which a period such as "11:00-12:00 PM" begins."""
    found = _hours_of(period)
    return found[0] if found else clock(period)


def _hours_of(period: str) -> tuple[float, float] | None:
    found = re.search(rf"(?<![\d:-])({_CLOCK})\s*(?:[-–—]|to)\s*({_CLOCK})(?![\d:-])", period.casefold())
    if not found:
        return None
    start, end = clock(found[1]), clock(found[5])
    if start is None or end is None:
        return None
    if found[8] and not found[4]:
        length = (end - start) % 12 or 12.0
        return (end - length) % 24, length
    # A quarter of an hour may be written as 07:00-07:14.
    if round(60 * end) % 5 == 4 and round(60 * start) % 5 == 0:
        end += 1 / 60
    return start % 24, round(60 * (end - start)) % 1440 / 60 or 24.0


def in_file_name(name: str) -> tuple[str, str]:
    """The date and period in a name such as counts_221010_06-07.csv; "" for what it lacks."""
    stem, date = re.sub(r"\.[a-zA-Z]+\b", " ", PurePosixPath(name).name), ""
    for found in re.finditer(r"(?<![^\W_])((?:19|20)?\d\d)([-_.]?)(\d\d)\2(\d\d)(?![^\W_T])", stem):
        if (len(found[1]) == 4 or not found[2]) and (iso := _date("-".join(found.group(1, 3, 4)), "ymd")):
            stem, date = f"{stem[: found.start()]} {stem[found.end() :]}", iso
            break
    hours = re.search(r"(?<![^\W_])(?<!\d-)(\d\d(\d\d)?-\d\d(\d\d)?)(?![^\W_]|-\d)", stem)
    if hours and duration(hours[1]):
        return date, hours[1]
    peak = re.search(
        r"(?<![^\W_])(am|pm|ip|op|md|morning|midday|interpeak|evening|night)(?![^\W_])", stem, re.I
    )
    return date, peak[1] if peak else ""
