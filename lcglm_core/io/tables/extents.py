"""How far a workbook's sheets reach, found without laying them out.

The library fills the whole rectangle up to a sheet's last cell, and ends the process if memory runs out.
"""

import struct
import zipfile
from typing import NamedTuple
from xml.parsers import expat

from lcglm_core.core.messages import InputError
from lcglm_core.io import limits

_ANY_FILL_UP_TO = 5_000_000
_LEAST_FILL = 0.02
"""A sheet that is larger and emptier than these has a stray cell, and would take gigabytes to lay out."""


class Extent(NamedTuple):
    height: int
    width: int
    filled: int


def check(extent: Extent, name: str) -> None:
    cells = extent.height * extent.width
    if cells > _ANY_FILL_UP_TO and extent.filled < _LEAST_FILL * cells:
        raise InputError(
            f"{name} has cells in a sheet as far as row {extent.height:,} and column {extent.width:,}, which "
            f"is over the limit with only {extent.filled:,} of them filled. Delete the stray cells beyond "
            "the table (Ctrl+End finds the last), or save the table as CSV."
        )
    limits.check(cells, limits.MOST_SHEET_CELLS, "cells in a sheet", name)


def of_open_document(parts: zipfile.ZipFile, name: str) -> list[Extent]:
    """One for each sheet. OpenDocument writes a run of like rows or cells once, with its length."""
    extents: list[Extent] = []
    row = rows = column = 0

    def start(tag: str, values: dict[str, str]) -> None:
        nonlocal row, rows, column
        if tag == "table:table":
            extents.append(Extent(0, 0, 0))
            row = 0
        elif tag == "table:table-row":
            rows, column = int(values.get("table:number-rows-repeated", 1)), 0
            row += rows
        elif tag in ("table:table-cell", "table:covered-table-cell") and extents:
            column += (columns := int(values.get("table:number-columns-repeated", 1)))
            if any(key.startswith("office:") or key == "table:formula" for key in values):
                extents[-1] = Extent(row, max(column, extents[-1].width), extents[-1].filled + rows * columns)

    def refuse(*_: object) -> None:
        raise ValueError("A sheet declares no entities.")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse
    try:
        with parts.open("content.xml") as file:
            parser.ParseFile(file)
    except (expat.ExpatError, ValueError):
        raise InputError(f"{name} is damaged, or has a password. Save it again, or as CSV.") from None
    return extents


def of_binary_sheet(content: bytes) -> Extent:
    """A sheet of an .xlsb file is records, each a kind, a size and a body. Kind 0 starts a row."""
    at = row = height = width = filled = 0

    def number() -> int:
        nonlocal at
        value = shift = 0
        while at < len(content):
            value, shift, at = value | (content[at] & 0x7F) << shift, shift + 7, at + 1
            if content[at - 1] < 0x80 or shift > 21:
                break
        return value

    while at < len(content):
        kind, size = number(), number()
        if kind <= 11 and size >= 4 and at + 4 <= len(content):
            place = struct.unpack_from("<I", content, at)[0] + 1
            if kind == 0:
                row = place
            elif kind > 1:  # Kind 1 is a blank cell.
                height, width, filled = max(height, row), max(width, place), filled + 1
        at += size
    return Extent(height, width, filled)
