"""Visum's text matrices: `$O` lists cells, and `$V` is a full table."""

import re
from dataclasses import replace

import numpy as np

from lcglm_core.core.messages import Finding, InputError
from lcglm_core.io import limits
from lcglm_core.io.formats.format import Format
from lcglm_core.io.formats.words import Words, matrix_of
from lcglm_core.io.parsed import Matrix, Parsed

IDS_FOLLOW = "These zones were given numbers in place of their own ids"
"""Visum numbers its zones, so a file written for zones with other ids lists those in its comments."""
_NAMES_ARE_IDS = "* The zones' own ids are the names at the end of this file"
"""Or it has them as its $NAMES, and says this."""

_CODE = re.compile(r"\$([OV])([A-Z]*)\s*(;.*)?", re.IGNORECASE)


def read_visum(name: str, text: str) -> Parsed:
    lines = Words.lines_of(name, text, comment=r"^\s*\*.*")
    code = _CODE.fullmatch(lines.at(0))
    if code is None or code[2].upper().strip("MNR"):
        raise InputError(
            f'{name} is a Visum file of the kind "{lines.at(0)[:20]}", which cannot be read. '
            "In Visum, save the matrix in the $O or $V format, or as OMX."
        )
    kind, letters = code[1].upper(), code[2].upper()
    end = int(np.argmax(np.append(lines.matches(r"^\$NAMES"), True)))
    # M adds a line for the mode, and N leaves out the lines for the times and the factor.
    start = 1 + ("M" in letters) + (0 if "N" in letters else 2)
    if end <= start:
        raise InputError(f"{name} ends before its first cell. Check that the file was saved in full.")
    factor = 1.0 if "N" in letters else _factor(lines[start - 2 : start])
    names = _names(lines[end + 1 :])
    matrix = _cells(lines[start:end], names) if kind == "O" else _table(lines[start:end])
    if has_ids := IDS_FOLLOW in text[:5000]:
        names = dict(re.findall(r'(?m)^\* Zone (\d+) is "(.*)"\r?$', text))
    if has_ids or _NAMES_ARE_IDS in text[:2000]:
        ids = tuple(names.get(zone, zone) for zone in matrix.origins)
        if len(set(ids)) == len(ids):
            matrix = replace(matrix, origins=ids, destinations=ids)
    note = Finding("note", f"{name}: every cell was multiplied by the file's factor of {factor:g}.")
    return Parsed(
        format=f"Visum ${kind}",
        matrix=replace(matrix, values=matrix.values * factor),
        findings=(note,) if factor != 1 else (),
    )


def _factor(header: Words) -> float:
    header.require(header.split()[1] == [2, 1], "a line with the from and to times, then one with the factor")
    factor = header[1:].numbers()
    header[1:].require(np.isfinite(factor) & (factor > 0), "a factor above zero")
    return float(factor[0])


def _names(lines: Words) -> dict[str, str]:
    found = (re.fullmatch(r'(\S+)\s+"(.*)"', line) for line in lines.text.to_pylist())
    return {match[1]: match[2] for match in found if match}


def _cells(lines: Words, names: dict[str, str]) -> Matrix:
    words, counts = lines.split()
    lines.require(counts == 3, "an origin, a destination and a value")
    return matrix_of(words[0::3], words[1::3], words[2::3].numbers(blank="-"), zones=names)


def _table(lines: Words) -> Matrix:
    words, _ = lines.split()
    words[:1].require(words[:1].matches(r"^0*[1-9]\d{0,9}$"), "the number of zones")
    limits.check(n := int(words.at(0)), limits.MOST_ZONES, "zones", lines.name)
    if len(words) != 1 + n + n * n:
        raise InputError(
            f"{lines.name} states {n:,} zones, so {n:,} ids and {n * n:,} cells should follow, but "
            f"{len(words) - 1:,} values do in all. Check that the file was saved in full."
        )
    ids = words[1 : 1 + n]
    zones = tuple(ids.text.to_pylist())
    first = np.unique(zones, return_index=True)[1]
    ids.require(np.isin(np.arange(n), first), "each zone's id once")
    return Matrix(zones, zones, words[1 + n :].numbers(blank="-").reshape(n, n))


FORMAT = Format(
    "visum",
    lambda file: read_visum(file.name, "$B" if file.content.startswith(b"\x03") else file.text),
    mark=b"\x03\x00$B",
    opening=r"(\*.*\n\s*)*\$([OVES][MNR]*\s*(;.*)?$|B[IKL])",
)
