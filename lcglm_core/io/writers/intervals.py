"""The stretch of time for which Visum's and SUMO's files state their trips."""

from typing import NamedTuple

from lcglm_core.core.results import Result
from lcglm_core.io.tables.spans import span
from lcglm_core.network.result import NetworkResult


class Interval(NamedTuple):
    begin: int
    end: int
    """Seconds from midnight."""
    factor: float
    """What the estimates are multiplied by, so that the interval has their rate."""
    remark: str


def hours_of(result: Result, period: int) -> float | None:
    """How long the trips of a period's estimates take to be made: as long as its counts. None if unknown."""
    if not isinstance(result, NetworkResult):
        return None
    return float(result.system(period).schedule.hours[period])


def interval_of(result: Result, period: int, step: int = 1) -> Interval:
    """The times in the period's name, or else from midnight. They are multiples of `step` seconds."""
    hours, stated = hours_of(result, period), span(result.periods[period].period)
    begin, end = stated or (0, None)
    length = (hours or 1.0) * 3600 if end is None else end - begin
    begin, length = begin // step * step, max(step, round(length / step) * step)
    factor = 1.0 if hours is None or abs(length - hours * 3600) < 0.5 else length / (hours * 3600)
    remarks = []
    if stated is None:
        remarks.append("The study states no clock times, so check the times in this file")
    elif hours is None and end is None:
        remarks.append("The study does not say how long this period lasts, so check its end")
    if factor != 1:
        remarks.append(
            f"The estimates are for {60 * (hours or 1):g} minutes, as the counts were, and were "
            f"multiplied by {factor:g} to fill this interval at the same rate"
        )
    return Interval(begin, begin + length, factor, ". ".join(remarks))
