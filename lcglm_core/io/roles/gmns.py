"""The tables that go with a GMNS network's links and nodes: its settings, shapes and groups of uses."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import shapely

from lcglm_core.io.content import Content, table_of
from lcglm_core.io.log import Log
from lcglm_core.io.tables import ids, names

_USED = ({"crs"}, {"geometryid", "geometry"}, {"usegroup", "uses"})
_UNUSED_KEYS = {
    *("laneid", "segmentid", "segmentlaneid", "locid", "controllerid", "timingphaseid", "timingplanid"),
    *("personspervehicle", "linktodid", "lanetodid", "mvmttodid", "curbsegid", "timedayid"),
}
_GMNS_WORDS = {"refnodeid", "lanenum", "timeday", "timingplanid", "timingphaseid", "signalphasenum", "pce"}


def is_used(plains: set[str]) -> bool:
    """Whether a table with these headings is one that `read_gmns` reads."""
    if "crs" in plains:
        return bool(plains & {"datasetname", "longlength", "versionnumber"})
    return any(wanted <= plains for wanted in _USED) and not plains & {"linkid", "nodeid", "zoneid"}


def is_unused(plains: set[str]) -> bool:
    """Lanes, segments, signals and the like, which name links but are neither links nor counts."""
    return bool(plains & _UNUSED_KEYS) and (bool(plains & _GMNS_WORDS) or plains == {"controllerid"})


def read_gmns(content: Content, log: Log) -> pd.DataFrame:
    """`crs`; or `geometryid, geometry`; or `usegroup, uses`."""
    table = table_of(content, log)
    plains = [names.plain(heading) for heading in table.header]
    wanted = next((sorted(wanted) for wanted in _USED if wanted <= set(plains)), [])
    if not wanted:
        log.note(f"{log.name} has no coordinate system, shapes or groups of uses, and was passed over.")
    frame = pd.DataFrame({key: ids.cleaned(table.text(plains.index(key)), log.name) for key in wanted})
    if "geometry" in frame:
        with np.errstate(invalid="ignore"):
            frame["geometry"] = shapely.from_wkt(frame["geometry"].to_numpy(object), on_invalid="ignore")
    return frame


def looked_up(tables: Iterable[pd.DataFrame], key: str, value: str) -> dict[str, object]:
    """One column by another, from those of the tables that have both."""
    pairs = (zip(table[key], table[value], strict=True) for table in tables if key in table)
    return {key: value for these in pairs for key, value in these}
