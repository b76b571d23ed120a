"""Tables from Python, as files, so that they are read, checked and saved like any other."""

from typing import Any

import numpy as np
import pandas as pd

from lcglm_core.core.messages import InputError
from lcglm_core.core.sources import Source
from lcglm_core.io.tables.grid import spelled
from lcglm_core.io.tables.names import NAMES, plain


def frame_file(role: str, value: Any, where: str) -> Source:
    """A DataFrame, a Series or a square array as Parquet, which also leaves the caller's own untouched."""
    options: dict[str, str] = {}
    if isinstance(value, np.ndarray) and value.ndim == 2:
        frame, options["layout"] = pd.DataFrame(value).add_prefix("column "), "values only"
    elif isinstance(value, pd.DataFrame | pd.Series):
        frame = _with_index(pd.DataFrame(value), role)
        if "geometry" in frame and getattr(value, "crs", None):
            options["crs"] = str(value.crs)
    else:
        raise InputError(
            f'{where} has {role} = {value!r:.60}. Give a file\'s name in quotes, such as "{role}.csv".'
        )
    names = [spelled(name) for name in frame.columns]
    if len(set(names)) < len(names):
        raise InputError(f"The {role} table has two columns of the same name. Give each its own.")
    columns = {name: _plain(values) for name, (_, values) in zip(names, frame.items(), strict=True)}
    return Source(role, f"{role}.parquet", pd.DataFrame(columns).to_parquet(index=False), options)


def _with_index(frame: pd.DataFrame, role: str) -> pd.DataFrame:
    """The index becomes a column, unless it only numbers the rows."""
    square = role in ("costs", "seed", "observed") and set(frame.columns) == set(frame.index)
    names = {*NAMES["margins"]["zone"], *NAMES["zones"]["zone"]}
    lacks_zones = frame.shape[1] == 2 and not names & {plain(str(heading)) for heading in frame.columns}
    if (
        square
        or any(frame.index.names)
        or frame.index.dtype.kind != "i"
        or (lacks_zones and role in ("margins", "zones"))
    ):
        return frame.reset_index(allow_duplicates=True, names=[name or "" for name in frame.index.names])
    return frame


def _plain(values: pd.Series) -> Any:
    if values.dtype.kind in "iuf" or isinstance(values.dtype, pd.StringDtype):
        return values.array
    return pd.array([spelled(cell) for cell in values.to_numpy(object, na_value=None)], "str")
