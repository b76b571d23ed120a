"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from lcglm_core.core.messages import InputError
from lcglm_core.io.files import archive
from lcglm_core.io.tables import extents
from lcglm_core.io.tables.grid import Grid, grid_of_cells

Faults = dict[tuple[int, int], str]
"""By row and column, what to show for cells that the library would pass off as blank."""

_ERROR = re.compile(rb'r="([A-Z]{1,3})(\d{1,7})"[^<>]*t="e"[^<>]*>(?:<f[^<]*(?:</f>)?)?<v>([^<]{1,20})')
_UNCALCULATED = re.compile(
    rb'r="([A-Z]{1,3})(\d{1,7})"(?![^<>]*t="str")[^<>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def is_workbook(name: str, content: bytes) -> bool:
    if archive.is_zip(content):
        return any(path.startswith("xl/") or path == "content.xml" for path in archive.names(name, content))
    return content.startswith(b"\xd0\xcf\x11\xe0")


def read_sheets(name: str, content: bytes) -> dict[str, Grid]:
    """The sheets that hold anything. Hidden ones come last."""
    faults: dict[int, Faults] = {}
    if archive.is_zip(content):
        with archive.opened(name, content) as parts:
            for part in parts.namelist():
                if re.fullmatch(r"xl/worksheets/[^/]*\.xml", part):
                    extent, found = _scan(parts, part)
                    extents.check(extent, name)
                    if found:
                        faults[_place(parts, part)] = found
                elif re.fullmatch(r"xl/worksheets/[^/]*\.bin", part):
                    extents.check(extents.of_binary_sheet(parts.read(part)), name)
                elif part == "content.xml":
                    for extent in extents.of_open_document(parts, name):
                        extents.check(extent, name)
    sheets = {}
    with _opened(name, content) as book:
        listing = enumerate(book.sheets_metadata)
        for place, about in sorted(listing, key=lambda s: s[1].visible != SheetVisibleEnum.Visible):
            if about.typ == SheetTypeEnum.WorkSheet:
                sheet = book.get_sheet_by_name(about.name)
                rows = sheet.to_python(skip_empty_area=False) if sheet.height else []
                if rows and (grid := grid_of_cells(_marked(rows, faults.get(place, {})))).filled.any():
                    sheets[about.name] = grid
    if not sheets:
        raise InputError(f"{name} is empty. Fill it in, or leave it out.")
    return sheets


@contextmanager
def _opened(name: str, content: bytes) -> Iterator[CalamineWorkbook]:
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            yield book
    except BaseException as error:
        # A panic in the Rust reader is no Exception, and its class cannot be imported.
        if not (isinstance(error, CalamineError | OSError) or type(error).__name__ == "PanicException"):
            raise
        raise InputError(
            f"{name} cannot be opened as a workbook: it is damaged, or has a password. Save it again, or as "
            "CSV."
        ) from None


def _scan(parts: zipfile.ZipFile, part: str) -> tuple[extents.Extent, Faults]:
    """The rectangle that an Excel sheet's values span, and its faults."""
    height = width = filled = 0
    faults: Faults = {}
    with parts.open(part) as file:
        while piece := file.read(1 << 24):
            cells = re.findall(rb'\br="([A-Z]{1,3})(\d{1,7})"[^>/]*>', piece)
            filled += len(cells)
            if cells:
                letters = max({column for column, _ in cells}, key=lambda column: (len(column), column))
                width = max(width, _column(letters))
                height = max(height, *map(int, {row for _, row in cells}))
            for letters, row, error in _ERROR.findall(piece) if b't="e"' in piece else ():
                faults[int(row) - 1, _column(letters) - 1] = error.decode(errors="replace")
            for letters, row in _UNCALCULATED.findall(piece) if b"<f" in piece else ():
                faults[int(row) - 1, _column(letters) - 1] = "a formula never calculated: save it in Excel"
    for row, column in faults:
        height, width = max(height, row + 1), max(width, column + 1)
    return extents.Extent(height, width, filled), faults


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(letters[::-1]))


def _place(parts: zipfile.ZipFile, part: str) -> int:
    """Which of the workbook's sheets a part holds, or -1."""
    with suppress(KeyError, ValueError):
        relations = re.findall(rb"<[^<>]*>", parts.read("xl/_rels/workbook.xml.rels"))
        target = part.removeprefix("xl/").encode() + b'"'
        (key,) = re.findall(rb'\bId="([^"]*)"', b"".join(tag for tag in relations if target in tag))
        return re.findall(rb'sheet [^<>]*:id="([^"]*)"', parts.read("xl/workbook.xml")).index(key)
    return -1


def _marked(rows: list[list[Any]], faults: Faults) -> list[list[Any]]:
    if faults:
        height, width = (
            max(sizes) + 1 for sizes in zip((len(rows) - 1, len(rows[0]) - 1), *faults, strict=True)
        )
        rows = [[*row, *[""] * (width - len(row))] for row in [*rows, *[[]] * (height - len(rows))]]
        for (row, column), text in faults.items():
            rows[row][column] = text
    return rows
