"""Ids: text, kept as written but for what a spreadsheet does to them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lcglm_core.core.data import Ints
from lcglm_core.core.messages import Finding, InputError, listed
from lcglm_core.io.tables.grid import SPACES, TEXT, texts
from lcglm_core.io.tables.text import tidied

_ALTERED = r'^-?\d+[.,]0+$|^="|^\d([.,]\d+)?[eE]\+\d\d$|[^!-~]'


def clean(label: str, name: str) -> str:
    """One id: `7.0` and `="7"` are `7`, and letters with accents have one spelling."""
    label = tidied(label.strip(SPACES))
    if found := re.fullmatch(r'="(.*)"|(-?\d+)[.,](?!000$)0+|(-?\d+)\.000', label):
        return found[1] or found[2] or found[3] or ""
    if re.fullmatch(r"\d([.,]\d+)?[eE]\+\d\d", label):
        number = Decimal(label.replace(",", "."))
        if number > 1e9 and int(number.as_tuple().exponent) > 0:
            raise InputError(
                f"{name} has the id {label}: a spreadsheet has rounded a long code, and its last digits are "
                "lost. Format the column as text, and save it again from the original."
            )
        return str(int(number)) if number == int(number) else label
    return label


def coded(cells: pa.Array, name: str) -> tuple[Ints, pd.Index]:
    """The distinct ids in order of appearance, and which of them each cell holds."""
    encoded = cells.dictionary_encode()
    codes, labels = encoded.indices.to_numpy().astype(np.intp), encoded.dictionary
    altered = pc.match_substring_regex(labels, _ALTERED)
    if altered.true_count:
        mended = [clean(label, name) for label in labels.filter(altered).to_pylist()]
        encoded = pc.replace_with_mask(labels, altered, pa.array(mended, TEXT)).dictionary_encode()
        codes, labels = encoded.indices.to_numpy().astype(np.intp)[codes], encoded.dictionary
    return codes, pd.Index(pd.array(labels, dtype="str"))


def cleaned(cells: pa.Array | Iterable[str], name: str) -> pd.Index:
    codes, labels = coded(cells if isinstance(cells, pa.Array) else texts(cells), name)
    return labels.take(codes)


def loose(label: str) -> str:
    """An id without its case, its leading zeros, and any separator between thousands."""
    if re.fullmatch(r"[1-9]\d{0,2}([ ,.'’]\d{3})+", label):
        return re.sub(r"\D", "", label)
    return label.lstrip("0") or "0" if label.isdigit() else label.casefold()


def locate(
    labels: Sequence[str] | pd.Index,
    known: pd.Index,
    name: str,
    findings: list[Finding],
    *,
    merging: bool = False,
) -> Ints:
    """Where each id of the file `name` stands among the `known` ones, or -1.

    An id with no exact match may match one that differs only as `loose` allows, if neither has a rival.
    With `merging`, for a file that names a thing many times, several spellings may match one id.
    """
    codes, distinct = pd.factorize(pd.Index(labels, dtype="str"))
    at = known.get_indexer(distinct)
    lost = np.flatnonzero(at < 0)
    if len(lost) and len(known):
        keys, wanted = [loose(label) for label in known], [loose(label) for label in distinct[lost]]
        rivals, claims, taken = Counter(keys), Counter(wanted), set(at.tolist())
        free = {key: j for j, key in enumerate(keys) if rivals[key] == 1 and (merging or j not in taken)}
        at[lost] = [free.get(key, -1) if merging or claims[key] == 1 else -1 for key in wanted]
        if len(found := lost[at[lost] >= 0]):
            pairs = listed((f"{distinct[k]} as {known[at[k]]}" for k in found), 4)
            message = f"{name} spells some ids differently from the other files. They were matched: {pairs}."
            findings.append(Finding("note", message))
    return at[codes]


def natural_order(labels: Iterable[str]) -> list[str]:
    """Sorted with 2 before 10."""

    def key(label: str) -> tuple[list[str], str]:
        return [part.zfill(30) if part.isdigit() else part for part in re.split(r"(\d+)", label)], label

    return sorted(labels, key=key)
