"""The jobs that a matrix from totals can do, each with its own words."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from lcglm_core.core.data import Floats, ZoneData
from lcglm_core.core.settings import Model

Pairs = Literal["all", "between", "onward", "turns"]


class Job(NamedTuple):
    key: str
    pairs: Pairs
    title: str
    zone: str
    origins: str
    destinations: str
    trips: str
    flow: str

    @property
    def zones(self) -> str:
        return f"{self.zone}s"


JOBS = {
    job.key: job
    for job in (
        Job("zones", "all", "Matrix from zone totals", "zone", "origins", "destinations", "trips", "flow"),
        Job("stations", "between", "Stations", "station", "entries", "exits", "trips", "flow"),
        Job("line", "onward", "Bus or rail line", "stop", "boardings", "alightings", "passengers", "journey"),
        Job("ramps", "onward", "Motorway ramps", "ramp", "entries", "exits", "vehicles", "flow"),
        Job("junction", "turns", "Junction", "arm", "entries", "exits", "vehicles", "movement"),
    )
}
_COMPASS = ("n", "ne", "e", "se", "s", "sw", "w", "nw")


def job_of(data: ZoneData, model: Model) -> Job:
    """The job that the settings ask for, or else that which the totals' headings suggest."""
    suggested = JOBS[getattr(data, "job", "zones")]
    pairs = getattr(model, "pairs", None)
    if pairs is None or pairs == suggested.pairs:
        return suggested
    if pairs == "between":
        return suggested._replace(pairs=pairs)
    return next(job for job in JOBS.values() if job.pairs == pairs)


def compass_bearings(names: Sequence[str]) -> Floats | None:
    """Degrees clockwise from north, if each name holds a compass point of its own: "North", "A6 (SW)"."""
    points: list[int] = []
    for name in names:
        text = re.sub(r"(north|south)[ -]?(east|west)", lambda both: both[1][0] + both[2][0], name.casefold())
        words = [
            re.sub(r"^(n)orth$|^(s)outh$|^(e)ast$|^(w)est$", lambda m: m[0][0], word)
            for word in re.findall(r"[^\W_]+(?:['’]s)?", text)
        ]
        found = {_COMPASS.index(word) for word in words if word in _COMPASS}
        if len(found) != 1:
            return None
        points += found
    return 45.0 * np.array(points) if len(set(points)) == len(names) else None


def bearings(names: Sequence[str]) -> Floats:
    """Where a junction's arms lie: as they are named, or else evenly and clockwise from north."""
    named = compass_bearings(names)
    return 360 * np.arange(len(names)) / len(names) if named is None else named
