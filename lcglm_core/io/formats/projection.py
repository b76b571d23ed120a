"""From a stated projection to longitude and latitude."""

import re
from functools import lru_cache

import numpy as np
import pyproj
import pyproj.network

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import InputError

# A PROJ string or WKT may name a file of datum shifts, which could be any file.
_NAMES_A_FILE = re.compile(
    r"""(init|grids|file)\s*=\s*\S*[/\\]|(PARAMETERFILE|PROJ4_GRIDS)[^\]]*"[^"\]]*[/\\]""", re.IGNORECASE
)


def to_lonlat(xy: Floats, crs: str, name: str) -> Floats:
    """Points (k, 2), easting first, as longitude and latitude. NaN stays NaN. `name` is the file's."""
    advice = 'Set `crs` to the right one, such as "EPSG:27700".'
    # With PROJ_NETWORK set, PROJ would fetch datum shifts, and so tell a server where the study is.
    pyproj.network.set_network_enabled(False)
    try:
        if _NAMES_A_FILE.search(crs):
            raise InputError(f"{name}: its projection refers to another file, which is not read. {advice}")
        transformer = _transformer(crs)
    except pyproj.exceptions.ProjError:
        raise InputError(f'{name}: the projection "{crs[:60]}" is not known. {advice}') from None
    known = np.isfinite(xy).all(axis=1)
    moved = np.full(xy.shape, np.nan)
    moved[known] = np.column_stack(transformer.transform(xy[known, 0].tolist(), xy[known, 1].tolist()))
    if (outside := known & ~(np.abs(moved) <= (360, 90)).all(axis=1)).any():
        x, y = xy[np.argmax(outside)]
        raise InputError(
            f"{name}: the point ({x:g}, {y:g}) is not on the Earth in its stated projection. {advice}"
        )
    return moved


@lru_cache(maxsize=16)
def _transformer(crs: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(re.sub(r"^\+init=(?=epsg:\d+$)", "", crs), "EPSG:4326", always_xy=True)
