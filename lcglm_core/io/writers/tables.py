"""Results as CSV files and as an Excel workbook."""

import codecs
import csv
import io
import math
import re
import zipfile
from collections.abc import Iterable
from typing import IO, Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import xlsxwriter

from lcglm_core.core.messages import Progress, silent
from lcglm_core.core.results import Result
from lcglm_core.io.writers.summary import NOT_CONVERGED, product, warnings_of, write_summary

SHEET_ROWS = 1_048_575
_BLOCK_ROWS = 250_000
_RATIOS = ("time", "saturation", "correction", "share", "surprise")
_FORMULA = re.compile(r"[=+@]|-.*[(|!]", re.DOTALL)


def result_tables(result: Result) -> dict[str, pd.DataFrame]:
    """The tables as they are written. They have a column `converged` only when the fit did not."""
    tables = dict(result.tables())
    if "tld" in tables:
        tables["tld"] = tables["tld"].replace({"upper": {math.inf: math.nan}})
    return tables if result.converged else {stem: t.assign(converged=False) for stem, t in tables.items()}


def write_csv(
    table: pd.DataFrame, file: IO[bytes], *, for_excel: bool = False, progress: Progress = silent
) -> None:
    """UTF-8, numbers in full, and blank where there is no value.

    `for_excel` puts a space before text that would run as a formula, and marks text that is not ASCII.
    """
    texts = [column for column in table if not pd.api.types.is_numeric_dtype(table[column])]
    table = table.astype(dict.fromkeys(texts, "category"))
    every = "".join(str(word) for column in texts for word in table[column].cat.categories)
    every += "".join(table.columns)
    if for_excel:
        file.write(b"" if every.isascii() else codecs.BOM_UTF8)
        table = table.assign(**{column: table[column].cat.rename_categories(_defused) for column in texts})
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(map(_defused, table) if for_excel else table)
    file.write(header.getvalue().encode())
    # Arrow quotes either all text or none.
    quoting = "needed" if re.search(r'[,"\r\n]', every) else "none"
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style=quoting, batch_size=16_384)
    for start in range(0, len(table), _BLOCK_ROWS):
        progress(start / len(table), "Writing")
        block, text = table.iloc[start : start + _BLOCK_ROWS], pa.BufferOutputStream()
        pyarrow.csv.write_csv(pa.Table.from_pandas(block, preserve_index=False, nthreads=1), text, options)
        file.write(text.getvalue())


def _defused(text: str) -> str:
    return f" {text}" if _FORMULA.match(text) else text


def write_flows(result: Result, period: int, file: BinaryIO) -> None:
    write_csv(result_tables(result)["flows"], file, for_excel=True)


def write_zip(result: Result, period: int, file: BinaryIO) -> None:
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for stem, table in result_tables(result).items():
            with archive.open(f"{stem}.csv", "w", force_zip64=len(table) > 10_000_000) as member:
                write_csv(table, member, for_excel=True)
        with archive.open("summary.json", "w") as member:
            write_summary(result, member)


def write_workbook(result: Result, period: int, file: BinaryIO) -> None:
    """A sheet about the fit, one period's matrix as a square, and a sheet for each table."""
    with xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        _about(book, result, period)
        flows = result.flows(period)
        square = ([zone, *row.tolist()] for zone, row in zip(flows.origins, flows.estimate, strict=True))
        _sheet(book, result, "matrix", ["origin", *flows.destinations], square, "#,##0.0")
        for stem, table in result_tables(result).items():
            numbers = "0.0000" if stem == "coefficients" else "#,##0.0"
            _sheet(book, result, stem, list(table), table.itertuples(index=False, name=None), numbers)


def _about(book: xlsxwriter.Workbook, result: Result, period: int) -> None:
    level = f"{result.model.level * 100:g}%"
    several = len(result.periods) > 1
    notes = [*result.notes, *(f.message for f in result.study.findings if f.level == "note")]
    rows = [
        ("Study", result.study.name),
        ("Fit", "Converged" if result.converged else NOT_CONVERGED),
        *[("Sheet “matrix”", f"Holds {result.periods[period].label}; the others hold every period.")]
        * several,
        *[
            (
                "Vehicle classes",
                "“matrix” and the “all_vehicles” sheets hold their sum; the others, each apart.",
            )
        ]
        * (len(result.classes) > 1 and not result.vehicle_class),
        ("lower, upper", f"The {level} credible interval, for the average that the model describes."),
        ("actual_lower, actual_upper", f"The {level} range for actual trips. Quote this one."),
        *(("Warning", warning) for warning in warnings_of(result)),
        *(("Note", note) for note in notes),
        ("Written by", product()),
    ]
    sheet = book.add_worksheet("about")
    sheet.set_column(0, 0, 27, book.add_format({"bold": True, "valign": "top"}))
    sheet.set_column(1, 1, 110, book.add_format({"text_wrap": True, "valign": "top"}))
    for number, row in enumerate(rows):
        _row(sheet, number, row)


def _sheet(
    book: xlsxwriter.Workbook, result: Result, name: str, header: list[str], rows: Iterable[Any], numbers: str
) -> None:
    sheet = book.add_worksheet(name[:31])
    if not result.converged:
        sheet.set_tab_color("red")
        sheet.set_header(f"&C{NOT_CONVERGED}")
    sheet.set_column(0, len(header) - 1, 14, book.add_format({"num_format": numbers}))
    for column, heading in enumerate(header):
        if heading in _RATIOS and name != "matrix":
            sheet.set_column(column, column, 14, book.add_format({"num_format": "0.00"}))
    sheet.set_row(0, None, book.add_format({"bold": True, "bottom": 1}))
    sheet.freeze_panes(1, int(name == "matrix"))
    sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    _row(sheet, 0, header)
    for number, row in enumerate(rows, 1):
        _row(sheet, number, row)


def _row(sheet: Any, number: int, values: Iterable[Any]) -> None:
    """Write by type, since the library's own `write` turns some text into formulas and links."""
    for column, value in enumerate(values):
        if isinstance(value, str) and value.startswith("<r>") and value.endswith("</r>"):
            # The library takes such text for its own markup, unless it comes in pieces.
            sheet.write_rich_string(number, column, value[:1], value[1:2], value[2:])
        elif isinstance(value, str):
            sheet.write_string(number, column, value)
        elif isinstance(value, bool):
            sheet.write_boolean(number, column, value)
        elif isinstance(value, int | float) and math.isfinite(value):
            sheet.write_number(number, column, value)
