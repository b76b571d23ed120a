"""The times of day that a period's name states."""

import re

_DAY, _NOON = 86_400, 43_200
_CLOCK = r"(\d\d?)(?:[:.h]?([0-5]\d)(?::([0-5]\d))?|h)? ?(?:([ap])\.?m\b\.?)?"
_SPAN = re.compile(rf"(?<![\w:.-]){_CLOCK}(?:\s*(?:[-–—]|to)\s*{_CLOCK})?(?![\w:-])")


def span(period: str) -> tuple[int, int | None] | None:
    """When "07:30-08:30", "AM 7-9am" or "07:30:00" begins and, if it says, ends: seconds from midnight."""
    text = period.casefold()
    found = next((one for one in _SPAN.finditer(text) if one[5] or one[4] or ":" in one[0]), None)
    if found is None or int(found[1]) > 24 or int(found[5] or 0) > 24:
        return None
    half = "p" if re.search(r"(?<![\d.] )\b(pm|evening)\b", text) else None
    if not found[5]:
        return _seconds(found.groups()[:3], found[4] or half), None
    end = _seconds(found.groups()[4:7], found[8] or half)
    begin = _seconds(found.groups()[:3], found[4] or found[8] or half)
    if not found[4] and found[8] and begin >= end:
        begin = (begin + _NOON) % _DAY  # As in 11-1pm.
    return begin, end + _DAY * (end <= begin)


def _seconds(clock: tuple[str | None, ...], half: str | None) -> int:
    hour, minute, second = (int(part or 0) for part in clock)
    if half and 1 <= hour <= 12:
        hour = hour % 12 + 12 * (half == "p")
    return 3600 * hour + 60 * minute + second
