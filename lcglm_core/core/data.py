"""A study's inputs once read, checked and matched by id. Ids are text; arrays are read-only."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lcglm_core.core.snapshots import arrays_in, copied, hashed, unchanged

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]

EXTERNAL = "external"

T = TypeVar("T")


class Digest:
    """A field that is given the digest of the files, and gives one of the data as they are now."""

    def __set__(self, data: "ZoneData", origin: str) -> None:
        vars(data)["_origin"] = origin

    def __get__(self, data: "ZoneData | None", owner: type) -> str:
        if data is None:
            return ""
        known = vars(snapshot := data.snapshot)
        if "_digest" not in known:
            known["_digest"] = (
                known["_origin"] if known.get("_as_read") else hashed(snapshot, known["_origin"])
            )
        return known["_digest"]


@dataclass(frozen=True, eq=False, kw_only=True)
class ZoneData:
    """What either kind of study may know of its n zones. Arrays follow the order of `zones`."""

    zones: tuple[str, ...]
    costs: Floats | None = None
    """(n, n), at least 0, and inf where there is no path. Never NaN."""
    seed: Floats | None = None
    """(n, n), finite and at least 0."""
    observed: Floats | None = None
    """(n, n), to compare with; NaN where nothing was observed."""
    bands: pd.DataFrame | None = None
    """`lower, upper, trips`, ascending. A band is (lower, upper]; the first also holds its lower
    edge, and the last `upper` may be inf."""
    places: pd.DataFrame | None = None
    """Indexed by zone, in the order of `zones`: `x, y` (NaN if unknown), `name` and `sector`
    ("" if unknown), and `geometry` (a shapely polygon or None)."""
    geographic: bool = False
    """True when every coordinate in the study is longitude and latitude; else they are on a plane."""
    files: Mapping[str, str] = field(default_factory=dict)
    """The file's name for each `[data]` key, for messages."""
    digest: Digest = Digest()
    """Changes whenever any input's content or reading options do, or the data are changed afterwards."""

    def seal(self) -> None:
        """Declare that the data are just as they were read, so that the digest given describes them."""
        for array in arrays_in(self):
            array.flags.writeable = False
        vars(self)["_snapshot"] = snapshot = copied(self, trusting=True)
        vars(snapshot).update(_origin=vars(self)["_origin"], _as_read=True, _private=True)

    @property
    def snapshot(self) -> Self:
        """The data as they are now, in a copy that no later change reaches. It is the same one until then."""
        if vars(self).get("_private"):
            return self
        snapshot = vars(self).get("_snapshot")
        if snapshot is None or not unchanged(self, snapshot):
            vars(self)["_snapshot"] = snapshot = copied(self)
            vars(snapshot).update(_origin=vars(self)["_origin"], _private=True)
        return snapshot

    @property
    def edited(self) -> bool:
        """Whether the data were made or changed otherwise than by reading the study's files."""
        return not vars(self.snapshot).get("_as_read")

    def keep(self, name: str, key: Hashable, make: Callable[[], T]) -> T:
        """Something worked out from the data, which is made again only when they or its `key` change."""
        kept = vars(self.snapshot).setdefault("_kept", {})
        found = kept.get(name)
        if found is None or found[0] != key:
            found = kept[name] = key, make()
        return found[1]

    def __getstate__(self) -> dict[str, Any]:
        state = {key: value for key, value in vars(self).items() if key not in ("_snapshot", "_kept")}
        return state | {"_as_read": not self.edited}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if not state.get("_private") and vars(self).pop("_as_read"):
            self.seal()
