"""The times of day that a period's name states."""

from lcglm_core.io.tables import dates


def span(period: str) -> tuple[int, int | None] | None:
    """When "07:30-08:30", "AM 7-9am" or "07:30:00" begins and, if it says, ends: seconds from midnight."""
    start, hours = dates.start_of(period), dates.duration(period)
    # A number of one or two digits may only count the periods.
    if start is None or (period.isdecimal() and len(period) < 3):
        return None
    return round(3600 * start), None if hours is None else round(3600 * (start + hours))
