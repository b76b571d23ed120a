"""EMME's batch entry files for matrices and zone totals."""

import re
import shlex
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from lcglm_core.core.messages import Finding, InputError
from lcglm_core.io.formats.format import Format
from lcglm_core.io.formats.words import Words, matrix_of
from lcglm_core.io.parsed import Parsed, choose, open_choices

_ENDS = {"mo": "origins", "md": "destinations"}
_OPENING = re.compile(r"[am]\s+(?:matrix\s*=\s*)?(\S+)(.*)", re.IGNORECASE)


def read_emme(name: str, text: str, options: Mapping[str, str]) -> Parsed:
    lines = Words.lines_of(name, text, comment=r"^\s*([cC](\s.*)?$|/.*)")
    commands = [*np.flatnonzero(lines.matches(r"^[tdam]\s")).tolist(), len(lines)]
    blocks: dict[str, tuple[str, Words]] = {}
    for start, end in pairwise(commands):
        opening = _OPENING.fullmatch(lines.at(start))
        if opening is None or opening[1].lower().startswith("ms") or end == start + 1:
            continue
        if opening[1] in blocks:
            raise lines.error(start, f"{opening[1]} is given a second time. Keep one block for each matrix.")
        blocks[opening[1]] = _default(opening[2]), lines[start + 1 : end]
    ends = {key: blocks.pop(key) for key in list(blocks) if key.lower().startswith(tuple(_ENDS))}
    if ends and not blocks:
        return Parsed(format="EMME batch", tables={"table": _trip_ends(ends)})
    if not blocks:
        raise InputError(
            f"{name} holds no full matrix (mf) with cells, nor zone totals (mo and md). Export one."
        )
    choice = choose(name, "matrix", list(blocks), options)
    default, body = blocks[choice.value]

    words, counts = body.split(":")
    numbered = body.matches(r"^\d+\s+\d") & (counts % 2 == 1)
    body.require(numbered, "an origin's number and then destination:value pairs, with no zone groups")
    firsts = np.cumsum(counts) - counts
    pairs = words[np.delete(np.arange(len(words)), firsts)]
    pairs[0::2].require(pairs[0::2].matches(r"^\d+$"), "a destination's number")
    add = default.lower() == "incr"
    absent = _number(default)
    matrix = matrix_of(
        words[np.repeat(firsts, counts // 2)],
        pairs[0::2],
        pairs[1::2].numbers(),
        absent=absent or np.nan,
        add=add,
    )
    left_out = matrix.values.size > len(pairs) // 2
    notes = [
        f"cells that are not listed have the file's default value, {default}." if absent and left_out else "",
        "pairs that are listed more than once were added up, as `default=incr` asks." if add else "",
    ]
    findings = tuple(Finding("note", f"{name}: {note}") for note in notes if note)
    return Parsed(format="EMME batch", matrix=matrix, choices=open_choices(choice), findings=findings)


def _trip_ends(blocks: Mapping[str, tuple[str, Words]]) -> pd.DataFrame:
    """A column for each matrix: of origins, as in "11 all: 400", or destinations, as in "all 11: 300"."""
    columns = {}
    for key, (default, body) in blocks.items():
        end = _ENDS[key[:2].lower()]
        line = r"^(\d+\s+all\s*:\s*\S+\s*)+$" if end == "origins" else r"^all(\s+\d+\s*:\s*\S+)+$"
        body.require(body.matches(line), '"zone all: trips"' if end == "origins" else '"all zone: trips"')
        words, _ = body.split(":")
        words = words[~words.matches("^all$")]
        zones = pd.Index(words[0::2].text.to_pylist(), name="zone")
        words[0::2].require(~zones.duplicated() | (default.lower() == "incr"), "each zone once")
        alone = sum(other[:2].lower() == key[:2].lower() for other in blocks) == 1
        totals = pd.Series(words[1::2].numbers(), zones).groupby("zone", sort=False).sum(min_count=1)
        columns[end if alone else f"{end} {key}"] = totals, _number(default)
    table = pd.concat({label: totals for label, (totals, _) in columns.items()}, axis=1, sort=False)
    return table.fillna({label: absent for label, (_, absent) in columns.items()}).reset_index()


def _number(default: str) -> float:
    return float(default) if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", default, re.I) else 0.0


def _default(rest: str) -> str:
    """The value of cells that are not listed. It is named, or follows the matrix's name."""
    if named := re.search(r"\bdefault\s*=\s*(\S+)", rest, re.IGNORECASE):
        return named[1]
    try:
        fields = shlex.split(rest)
    except ValueError:
        fields = rest.split()
    return fields[1] if len(fields) > 1 else "0"


FORMAT = Format(
    "emme",
    lambda file: read_emme(file.name, file.text, file.options),
    opening=r"((c([ \t].*)?|/.*)\n\s*)*(t\s+matrices|[dam]\s+(matrix\s*=|m[fod]\d))",
)
