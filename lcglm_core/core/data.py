"""A study's inputs once read, checked and matched by id. Ids are text; arrays are read-only."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]

EXTERNAL = "external"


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
    digest: str = ""
    """Changes whenever any input's content or reading options do."""
