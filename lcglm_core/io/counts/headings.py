"""What a heading says of the counts below it: their time, direction, lane and class."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from lcglm_core.io.counts import classes, directions
from lcglm_core.io.tables import dates, names

COUNT_WORDS = frozenset(
    names.words(
        "count counts counted volume volumes vol flow flows observed obs vehicles vehicle veh vehs traffic "
        "aadt adt aawt aadf awdt vph"
    )
)
_FILLERS = COUNT_WORDS | {"total", "tot", "all", "motor", "of", "peak", "hour", "hr", "number", "no", "dir"}
_NEVER = re.compile(
    r"\b(id|ids|code|key|ref|year|yr|date|(count|counter) (no|nr|num|number)|mod|model\w*|assign\w*|"
    r"forecast\w*|predict\w*|simulat\w*|sim|synth\w*|capacity|speed|mph|kph|kmh|km|cm|miles|length)\b"
)
_SOMETHING_ELSE = re.compile(
    r"\b(method|type|status|quality|records|estimat\w*|percent|pct|share|ratio|factor|pcu|pce|occupancy|error|sd|"
    r"geh|time|cost|toll|delay|diff\w*|duration|lanes|alarm|rank|growth)\b|\b(days?|points?|site|station|loc\w*)$"
)
_PERIODS = names.words("am pm ip op md nt ev morning midday interpeak offpeak evening night")
_CLOCK = re.compile(r"\d{1,2}[:.h]\d\d(:\d\d)?\s*([ap]m)?|\d{1,2}\s*[ap]m", re.IGNORECASE)
_SERIES = re.compile(r"([a-z]*)(\d{1,4})")
_INTERVALS_A_DAY = (24, 48, 96, 288)


@dataclass(frozen=True)
class Heading:
    """Each part is "" where the heading does not say."""

    date: str = ""
    period: str = ""
    direction: str = ""
    lane: str = ""
    vehicles: str = ""


def is_never_a_count(heading: str) -> bool:
    """Whether it names an id, a year, a speed, a model's volume or the like."""
    return _NEVER.search(" ".join(names.words(heading))) is not None


def is_something_else(heading: str) -> bool:
    """Whether it more likely names something other than a count, whatever other words it has."""
    text = re.sub(r"\b(per|veh\w*) day$", "", " ".join(names.words(heading)))
    return "%" in heading or is_never_a_count(heading) or _SOMETHING_ELSE.search(text) is not None


def says_count(heading: str) -> bool:
    words = {word.rstrip("0123456789") for word in names.words(heading)}
    return (bool(words & COUNT_WORDS) or classes.is_all(heading)) and not is_something_else(heading)


def read_headings(header: Sequence[str]) -> list[Heading | None]:
    """None for a heading that does not say that it holds counts."""
    series = _series(header)
    return [Heading(period=series[j]) if j in series else _heading(text) for j, text in enumerate(header)]


def _heading(text: str) -> Heading | None:
    if dates.is_date(text):
        return Heading(date=text, period=dates.time_in(text))
    if _CLOCK.fullmatch(text) and (hour := dates.clock(text)) is not None:
        return Heading(period=dates.spell_clock(hour))
    if not text or is_something_else(text):
        return None
    if dates.duration(text) and not classes.family(text):
        return Heading(period=text)
    spelt = " ".join(names.words(re.sub(r"^(AB|BA)(?=[A-Z])", r"\1 ", text)))
    spelt = re.sub(
        r"\b(inter|off) peak", r"\1peak", re.sub(r"\b(north|south|east|west) bound", r"\1bound", spelt)
    )
    lane = re.search(r"\b(?:lane|ln|detector|det) ?(\d+)\b", spelt)
    words = (spelt.replace(lane[0], "") if lane else spelt).split()
    period = next((word for word in words if word in _PERIODS), "")
    way, words = _direction([word for word in words if word != period])
    rest = " ".join(words)
    if classes.family(rest):
        vehicles = rest if period or way or lane else text
    elif set(words) <= _FILLERS and (period or way or lane):
        vehicles = ""
    else:
        return Heading() if says_count(text) else None
    if period:
        period = text if set(words) <= {"peak"} and not (way or lane) else period.upper()
    return Heading("", period, way, lane[1] if lane else "", vehicles)


def _direction(words: list[str]) -> tuple[str, list[str]]:
    """The direction or movement that some words in a row name, and the other words."""
    for size in (3, 2, 1):
        for at in range(len(words) - size + 1):
            way = directions.direction(" ".join(words[at : at + size]))
            if way and way != directions.BOTH:
                return way, words[:at] + words[at + size :]
    return "", words


def _series(header: Sequence[str]) -> dict[int, str]:
    """The times of numbered columns, such as V00 to V95, H7 to H18, or 0700, 0715 and so on."""
    runs: dict[str, dict[int, int]] = {}
    for j, text in enumerate(header):
        if not re.search(r"\d\D+\d", text) and (found := _SERIES.fullmatch(names.plain(text))):
            runs.setdefault(found[1], {})[j] = int(found[2])
    times: dict[int, str] = {}
    for prefix, run in runs.items():
        numbers = sorted(run.values())
        if len(run) < 2 or classes.family(f"{prefix} 1") or prefix in ("lane", "ln", "link", "node", "det"):
            continue
        counting = numbers == list(range(numbers[0], numbers[0] + len(run)))
        clocks = [number // 100 + number % 100 / 60 for number in numbers]
        steps = {round(60 * (late - early)) for early, late in pairwise(clocks)}
        if counting and len(run) in _INTERVALS_A_DAY and numbers[0] <= 1:
            hours = {number: (number - numbers[0]) * 24 / len(run) for number in numbers}
        elif prefix == "v" and numbers[-1] < 96 and all(len(header[j]) == 3 for j in run):
            hours = {number: number / 4 for number in numbers}
        elif numbers[-1] < 24 and (
            prefix in ("h", "hr", "hour") or (not prefix and numbers[0] > 1 and counting)
        ):
            hours = {number: float(number) for number in numbers}
        elif 100 <= numbers[-1] < 2400 and min(steps) in (5, 10, 15, 30, 60) and numbers[0] < 1950:
            hours = dict(zip(numbers, clocks, strict=True))
        else:
            continue
        times |= {j: dates.spell_clock(hours[number]) for j, number in run.items()}
    return times
