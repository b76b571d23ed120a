"""Parquet tables, and GeoParquet layers."""

import json

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import shapely

from lcglm_core.core.messages import InputError
from lcglm_core.io import limits
from lcglm_core.io.formats.format import Format
from lcglm_core.io.formats.gis import layer
from lcglm_core.io.parsed import Parsed


def read_parquet(name: str, content: bytes) -> Parsed:
    try:
        table = _table(name, content)
        frame = _frame(table)
        geo = json.loads((table.schema.metadata or {}).get(b"geo", "{}"))
        if not geo:
            return Parsed(format="Parquet", tables={"table": frame})
        column = geo["primary_column"]
        shapes = shapely.from_wkb(frame.pop(column).to_numpy(object, na_value=None))
        crs = geo["columns"][column].get("crs", "EPSG:4326")
    except InputError:
        raise
    except (pa.ArrowException, OSError, LookupError, TypeError, ValueError, shapely.GEOSException):
        raise InputError(f"{name} is a damaged Parquet file. Export it again.") from None
    crs = json.dumps(crs) if isinstance(crs, dict) else crs
    return Parsed(format="GeoParquet", tables={"table": layer(name, frame, shapes)}, crs=crs)


def _table(name: str, content: bytes) -> pa.Table:
    about = pq.read_metadata(pa.BufferReader(content))
    limits.check(about.num_rows, limits.MOST_ROWS, "rows", name)
    limits.check(
        sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups)),
        limits.MOST_UNPACKED,
        "bytes when unpacked",
        name,
    )
    limits.check(4 * about.num_rows * about.num_columns, limits.MOST_UNPACKED, "bytes when unpacked", name)
    # One long text can stand for millions of copies of itself, so measure text before spelling it out.
    texts = [column.path for column in about.schema if column.physical_type == "BYTE_ARRAY"]
    table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=texts).read()
    size = 0
    for column in table.columns:
        for chunk in column.chunks if pa.types.is_dictionary(column.type) else ():
            size += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
    limits.check(size, limits.MOST_UNPACKED, "bytes when unpacked", name)
    plain = [c.cast(c.type.value_type) if pa.types.is_dictionary(c.type) else c for c in table.columns]
    return pa.Table.from_arrays(plain, table.column_names, metadata=table.schema.metadata)


def _frame(table: pa.Table) -> pd.DataFrame:
    """The table with a saved pandas index, such as a square matrix's zones, as its first columns."""
    frame = table.to_pandas(integer_object_nulls=True)
    index = frame.index
    # An index with no name is only the numbering of rows, unless the columns repeat it.
    square = {str(zone) for zone in index[: frame.shape[1] + 1]} == {str(zone) for zone in frame.columns}
    if any(index.names) or square or not pd.api.types.is_integer_dtype(index):
        frame = frame.reset_index(names=[level or "" for level in index.names], allow_duplicates=True)
    return frame.rename(columns=str).reset_index(drop=True)


FORMAT = Format("parquet", lambda file: read_parquet(file.name, file.content), b"PAR1\x15")
