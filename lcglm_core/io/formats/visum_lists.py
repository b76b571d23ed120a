"""Visum's lists of links, nodes and turns: attribute files (.att), and the tables of .net files."""

import csv
import re

import pandas as pd

from lcglm_core.core.messages import Finding, InputError
from lcglm_core.io import limits
from lcglm_core.io.formats.format import File, Format
from lcglm_core.io.parsed import Parsed, choose, open_choices

_UNITS = {
    "km": {"km": 1.0, "m": 1e-3},
    "mi": {"mi": 1.0, "ft": 1 / 5280},
    "km/h": {"km/h": 1.0},
    "mph": {"mph": 1.0},
    "min": {"h": 60.0, "min": 1.0, "s": 1 / 60},
}
"""Visum writes a unit after each number. These are how much of the first each of the others is."""
_AMOUNT = r"(\d+(?:[.,]\d+)?) ?([a-z/]+)"
_GERMAN = {
    "NR": "NO",
    "VONKNOTNR": "FROMNODENO",
    "UEBERKNOTNR": "VIANODENO",
    "NACHKNOTNR": "TONODENO",
    "LAENGE": "LENGTH",
    "VSYSSET": "TSYSSET",
    "ANZFAHRSTREIFEN": "NUMLANES",
    "KAPIV": "CAPPRT",
    "V0IV": "V0PRT",
    "T0IV": "T0PRT",
    "TYPNR": "TYPENO",
    "XKOORD": "XCOORD",
    "YKOORD": "YCOORD",
}


def read_visum_list(file: File) -> Parsed:
    blocks = re.findall(r"(?m)^\$(\w+):(.*)\n((?:[^$\n].*\n|\n)*)", re.sub(r"\r\n?", "\n", file.text) + "\n")
    bodies = {
        kind.upper(): (header, rows)
        for kind, header, body in blocks
        if kind.upper() not in ("VERSION", "INFO")
        and (rows := [row for row in body.split("\n") if row.strip() and not row.startswith("*")])
    }
    if not bodies:
        raise InputError(f"{file.name} is a Visum list with no rows. Save the list again, or save it as CSV.")
    choice = choose(file.name, "layer", list(bodies), file.options)
    header, rows = bodies[choice.value]
    limits.check(len(rows), limits.MOST_LINKS, "rows", file.name)
    separator = max(";\t, ", key=header.count)
    headings = [_GERMAN.get(word.strip().upper(), word.strip()) for word in header.split(separator)]
    try:
        cells = list(csv.reader(rows, delimiter=separator))
    except csv.Error:
        raise InputError(f"{file.name} cannot be split into cells. Save the list as CSV.") from None
    if odd := next((row for row in cells if len(row) != len(headings)), None):
        raise InputError(
            f"The row “{separator.join(odd)[:60]}” of {file.name} has {len(odd)} cells, under "
            f"{len(headings)} headings. Mend it, or save the list as CSV."
        )
    table = pd.DataFrame(cells, dtype="str").apply(_without_units).set_axis(headings, axis=1)
    note = (
        f"{file.name}: CAPPRT was read as a capacity for one hour. If the model's is for a longer time, such "
        "as a day, set the hours of capacity to match."
    )
    return Parsed(
        format="Visum list",
        tables={"table": table},
        choices=open_choices(choice),
        findings=(Finding("note", note),) if "CAPPRT" in headings else (),
    )


def _without_units(cells: pd.Series) -> pd.Series:
    """Lengths, speeds and times such as "0.500km" and "1min 12s" as numbers, each column in one unit."""
    filled = cells[cells != ""]
    if not len(filled) or not filled.str.fullmatch(rf"({_AMOUNT} ?)+").all():
        return cells
    parts = filled.str.extractall(_AMOUNT)
    for sizes in _UNITS.values():
        if parts[1].isin(list(sizes)).all():
            amounts = parts[0].str.replace(",", ".").astype(float) * parts[1].map(sizes).astype(float)
            return amounts.groupby(level=0).sum().reindex(cells.index)
    return cells


FORMAT = Format("visum list", read_visum_list, opening=r"(\*.*\n\s*)*\$VISION")
