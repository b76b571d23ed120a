"""Open Matrix files: HDF5, with matrices under /data and zone ids under /lookup.

AequilibraE also keeps matrices under /sparse, as compressed rows.
"""

import io
import math
import re
from collections.abc import Mapping

import h5py
import numpy as np
from scipy import sparse

from lcglm_core.core.data import EXTERNAL, Floats
from lcglm_core.core.messages import Finding, InputError, listed
from lcglm_core.io import limits
from lcglm_core.io.formats.format import Format
from lcglm_core.io.parsed import Choice, Matrix, Parsed, choose, open_choices

_Lookup = tuple[tuple[str, ...], int | None]
"""Ids, and the axis that they are for: 0 for rows, 1 for columns, None for either."""
_ID_NAMES = re.compile(r"(zones?|taz|main_index|no|zone_?(ids?|no|numbers?)|taz_?id|id)", re.IGNORECASE)


def read_omx(name: str, content: bytes, options: Mapping[str, str]) -> Parsed:
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            return _read(name, file, options)
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} is damaged, or is packed in a way that OMX does not allow (it allows only zlib). "
            "Export it again."
        ) from None


def _read(name: str, file: h5py.File, options: Mapping[str, str]) -> Parsed:
    matrices = {
        key: data
        for key, data in _datasets(name, file, "data").items()
        if data.ndim == 2 and data.size and data.dtype.kind in "biuf"
    }
    dense = list(matrices)
    for key, group in _members(name, file, "sparse").items():
        if isinstance(group, h5py.Group):
            matrices.setdefault(key, group)
    if not matrices:
        raise InputError(f"{name} is an HDF5 file with no matrix under /data. Export it again as OMX.")
    ours = "LCGLM_CONVERGED" in file.attrs
    # Studies saved by the first release name no matrix where only one is dense, and must open unasked.
    lone = dense[0] if len(dense) == 1 else None
    which = choose(name, "matrix", list(matrices), options, likely=lone or ("estimate" if ours else None))
    findings = []
    if lone and len(matrices) > 1 and options.get("matrix") is None:
        others = listed(f'"{key}"' for key in matrices if key != lone)
        message = (
            f'{name}: the matrix "{lone}" was read, but the file also has {others}. '
            "If another is meant, set `matrix` in the study file."
        )
        findings.append(Finding("warning", message))
    data = matrices[which.value]
    is_dense = isinstance(data, h5py.Dataset)
    rows, columns = data.shape if is_dense else map(int, file.attrs["SHAPE"])
    limits.check(max(rows, columns), limits.MOST_ZONES, "zones", name)
    lookups = _lookups(name, file, {rows, columns}, options.get("lookup"))
    choices: list[Choice] = [which]
    sides = []
    fits = [
        [key for key, (ids, axis) in lookups.items() if len(ids) == size and axis in (None, along)]
        for along, size in enumerate((rows, columns))
    ]
    if rows == columns and (fits[0] == fits[1] or not all(fits)):
        fits = [fits[0] or fits[1]]
    for along, fitting in enumerate(fits):
        if fitting:
            likely = [key for key in fitting if len(fits) > 1 and lookups[key][1] == along]
            likely = [key for key in likely or fitting if _ID_NAMES.fullmatch(key)] or likely
            given = options if len(fits) == 1 or options.get("lookup") in fitting else {}
            choices.append(choose(name, "lookup", fitting, given, likely[0] if len(likely) == 1 else None))
            sides.append(lookups[choices[-1].value][0])
    positional = len(sides) < len(fits)
    if positional and "lookup" in options:
        raise InputError(
            f'{name} has no lookup "{options["lookup"]}" that fits its matrix. Leave `lookup` out.'
        )
    if positional:
        sides = [tuple(str(number + 1) for number in range(size)) for size in (rows, columns)]
    if ours and len(external := np.ravel(file.attrs.get("LCGLM_EXTERNAL_ZONE", [])).tolist()) == 1:
        sides = [tuple(EXTERNAL if zone == _id(external[0]) else zone for zone in side) for side in sides]
    values = _values(data) if is_dense else _sparse_values(name, data, (rows, columns))
    matrix = Matrix(sides[0], sides[-1], values, positional)
    return Parsed(format="OMX", matrix=matrix, choices=open_choices(*choices), findings=tuple(findings))


def _members(name: str, parent: h5py.Group, folder: str) -> dict[str, h5py.Group | h5py.Dataset]:
    """What one group holds. HDF5 has three ways to point at other files, and all are refused."""

    def inside(group: h5py.Group, key: str) -> h5py.Group | h5py.Dataset:
        if isinstance(group.get(key, getlink=True), h5py.HardLink):
            item = group[key]
            if not isinstance(item, h5py.Dataset) or not (item.is_virtual or item.external):
                return item
        raise InputError(
            f'{name}: "{key}" points to data kept elsewhere. Export a file that holds its own data.'
        )

    if folder not in list(parent) or not isinstance(group := inside(parent, folder), h5py.Group):
        return {}
    return {key: inside(group, key) for key in group}


def _datasets(name: str, parent: h5py.Group, folder: str) -> dict[str, h5py.Dataset]:
    found = {
        key: item for key, item in _members(name, parent, folder).items() if isinstance(item, h5py.Dataset)
    }
    for data in found.values():
        # A chunk is unpacked whole, however little of it the array uses.
        limits.check(
            math.prod(data.chunks or ()) * data.dtype.itemsize,
            limits.MOST_UNPACKED,
            "bytes when unpacked",
            name,
        )
    return found


def _lookups(name: str, file: h5py.File, sizes: set[int], wanted: str | None) -> dict[str, _Lookup]:
    """The lookups that could be ids. One with repeats, such as a district for each zone, cannot."""
    lookups, unpacked = {}, 0
    for key, data in _datasets(name, file, "lookup").items():
        is_text = h5py.check_string_dtype(data.dtype) is not None
        if data.size not in sizes or data.size not in data.shape or not (is_text or data.dtype.kind in "iuf"):
            continue
        limits.check(unpacked := unpacked + data.nbytes, limits.MOST_UNPACKED, "bytes when unpacked", name)
        ids = tuple(_id(value) for value in data[()].ravel().tolist())
        if len(set(ids)) == len(ids) and "" not in ids:
            axis = [_id(value) for value in np.ravel(data.attrs.get("DIM", [])).tolist()]
            lookups[key] = ids, int(axis[0]) if axis in (["0"], ["1"]) else None
        elif key == wanted or (wanted is None and _ID_NAMES.fullmatch(key)):
            raise InputError(
                f'{name}: the lookup "{key}" has blank or repeated ids, so rows cannot be matched to zones. '
                "Mend it, or set `lookup` to another."
            )
    return lookups


def _id(value: bytes | str | float) -> str:
    if isinstance(value, str):
        return value.strip()
    if not isinstance(value, bytes):
        return str(int(value)) if float(value).is_integer() else str(value)
    try:
        return value.decode("utf-8").strip()
    except UnicodeDecodeError:
        return value.decode("cp1252", "replace").strip()


def _values(data: h5py.Dataset) -> Floats:
    stored = data[()]
    values = stored.astype(np.float64, copy=False)
    marker = np.ravel(data.attrs.get("NA", []))
    if marker.size == 1 and marker.dtype.kind in "iufSU":
        try:
            missing = float(marker[0])
        except ValueError:
            return values
        # The marker may be stored more exactly than the cells are.
        with np.errstate(over="ignore"):
            values[stored == (stored.dtype.type(missing) if stored.dtype.kind == "f" else missing)] = np.nan
    return values


def _sparse_values(name: str, group: h5py.Group, shape: tuple[int, int]) -> Floats:
    stored = _datasets(name, group.parent, group.name.rpartition("/")[2])
    parts = [stored[key] for key in ("data", "col_index", "row_index")]
    limits.check(sum(part.nbytes for part in parts), limits.MOST_UNPACKED, "bytes when unpacked", name)
    kinds = [part.dtype.kind for part in parts]
    if _id(group.attrs["FORMAT"]) != "csr" or kinds[0] not in "biuf" or not set(kinds[1:]) <= set("iu"):
        raise ValueError("not compressed rows of numbers")
    cells = sparse.csr_array(tuple(part[()] for part in parts), shape=shape, dtype=np.float64)
    cells.check_format(full_check=True)
    if np.any(np.diff(cells.indptr) < 0):  # SciPy does not check this where the last row ends at 0.
        raise ValueError("rows out of order")
    return cells.toarray()


FORMAT = Format("omx", lambda file: read_omx(file.name, file.content, file.options), b"\x89HDF\r\n\x1a\n")
