"""Text as categories. A year of counts has millions of rows, and few distinct cells to make sense of."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats, Ints
from lcglm_core.io.tables import ids
from lcglm_core.io.tables.fields import Fields


def labelled(labels: Iterable[str], codes: Any) -> pd.Categorical:
    """`labels[codes]`. The labels may repeat."""
    merged, distinct = pd.factorize(pd.Index(list(labels), dtype="str"))
    small = merged.astype(np.min_scalar_type(-len(distinct) - 1))
    return pd.Categorical.from_codes(small[codes], distinct, validate=False)


def same(label: str, rows: int) -> pd.Categorical:
    return labelled([label], np.zeros(rows, dtype=np.int8))


def column(fields: Fields, field: str, *, as_ids: bool = True) -> pd.Categorical:
    """A field's cells; "" throughout if the table lacks it."""
    if field not in fields:
        return same("", len(fields.table))
    cells = fields.table.text(fields.at[field])
    if as_ids:
        codes, labels = ids.coded(cells, fields.log.name)
        return labelled(labels, codes)
    encoded = cells.dictionary_encode()
    return labelled(encoded.dictionary.to_pylist(), encoded.indices.to_numpy())


def mapped(cells: pd.Categorical, change: Callable[[str], str]) -> pd.Categorical:
    return labelled(map(change, cells.categories), cells.codes)


def measured(cells: pd.Categorical, measure: Callable[[str], float | None]) -> Floats:
    """NaN where `measure` gives None."""
    return np.array([measure(text) for text in cells.categories], dtype=float)[cells.codes]


def joined(parts: Sequence[pd.Categorical], join: Callable[..., str]) -> pd.Categorical:
    """`join` of each row's cells."""
    group, first = groups(parts)
    return labelled((join(*cells) for cells in zip(*(part[first] for part in parts), strict=True)), group)


def groups(keys: Iterable[Any]) -> tuple[Ints, Ints]:
    """Each row's group among the rows with equal keys, in order of appearance, and each group's first row."""
    group, size = np.zeros(1, dtype=np.intp), 1
    for key in keys:
        key = key.array if isinstance(key, pd.Series) else key
        if isinstance(key, pd.Categorical):
            codes, count = key.codes, len(key.categories)
        else:
            codes, distinct = pd.factorize(key, use_na_sentinel=False)
            count = len(distinct)
        if size * count > 2**62:
            group, distinct = pd.factorize(group)
            size = len(distinct)
        if count > 1 or len(group) != len(codes):
            group, size = group * count + codes, size * count
    if size == 1:
        return group.astype(np.intp), np.zeros(min(len(group), 1), dtype=np.intp)
    group, distinct = pd.factorize(group)
    first = np.empty(len(distinct), dtype=np.intp)
    first[group[::-1]] = np.arange(len(group))[::-1]
    return group, first


def stacked(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Tables one below the other, with their categories kept. A column of numbers may be absent from some."""
    if len(tables) == 1:
        return tables[0].reset_index(drop=True)
    texts = [name for name, kind in tables[0].dtypes.items() if isinstance(kind, pd.CategoricalDtype)]
    whole = pd.concat([table.drop(columns=texts) for table in tables], ignore_index=True)
    return whole.assign(
        **{name: pd.api.types.union_categoricals([t[name] for t in tables]) for name in texts}
    )
