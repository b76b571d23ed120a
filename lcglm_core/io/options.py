"""The keys that may stand beside `file` in a study file, and the wording of faults in any of its tables."""

import datetime as dt
from typing import Annotated, Literal, get_args

from pydantic import Field

from lcglm_core.core.checking import refuse_unknown, validated
from lcglm_core.core.messages import InputError
from lcglm_core.core.settings import Positive, Settings
from lcglm_core.core.sources import Source
from lcglm_core.io.tables.names import NAMES

Layout = Literal["square", "long", "square without header", "header only", "values only"]
LAYOUTS = get_args(Layout)
Flag = Annotated[bool, Field(strict=True)]
Dates = str | dt.date | list[str | dt.date]
LATE = ("reach", "sites", "roles", "dates", "skip_dates", "days", "periods", "per_hour", "average")
"""Options of counts that take effect once all files are read, so that changing one reads none again."""


class CountRole(Settings):
    """The role of a site's counts, on all dates and in all periods unless it names one."""

    link: str
    role: Literal["fit", "validate", "ignore"]
    reason: str = ""
    date: str | dt.date | None = None
    period: str | None = None


class Options(Settings):
    encoding: str | None = None
    separator: Annotated[str, Field(pattern=r"^[\t -!#-~]$")] | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    header_row: Annotated[int, Field(ge=0, strict=True)] | None = None
    layout: Layout | None = None
    repeats: Literal["add"] | None = None
    matrix: str | None = None
    lookup: str | None = None
    first_zone: Annotated[int, Field(ge=0, strict=True)] | None = None
    interval: str | None = None
    transpose: Flag | None = None
    no_path: list[Annotated[float, Field(strict=True)]] | None = None
    layer: str | None = None
    crs: str | None = None
    link_separator: Annotated[str, Field(min_length=1)] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    date: str | dt.date | None = None
    period: str | None = None
    hours: Annotated[Positive, Field(strict=True)] | None = None
    error_unit: Literal["share", "percent", "vehicles"] | None = None
    unit: str | None = None
    car_mode: str | None = None
    zones_at: Literal["ends", "nodes"] | None = None
    lists: Literal["banned", "allowed"] | None = None
    # For counts.
    guess_columns: Flag | None = None
    link: str | None = None
    junction: str | None = None
    blanks: Literal["missing", "zero"] | None = None
    classes: Literal["add", "separate"] | list[str] | dict[str, str | list[str]] | None = None
    reach: Annotated[Positive, Field(strict=True)] | None = None
    sites: dict[str, str | list[str]] | None = None
    roles: list[CountRole] | None = None
    dates: Dates | None = None
    skip_dates: Dates | None = None
    days: str | list[str] | None = None
    periods: str | list[str] | dict[str, str] | None = None
    per_hour: Flag | None = None
    average: Flag | None = None


def check_options(source: Source, *, turning: bool = False) -> None:
    """A `turning` sheet has the columns of counts, whatever its role."""
    where = f"The entry for {source.name}"
    columns = {key: value for key, value in source.options.items() if key.startswith("columns.")}
    validated(Options, {key: v for key, v in source.options.items() if key not in columns}, where)
    kinds = {"seed": ["trips", "slices"], "observed": ["trips", "slices"], "margins": ["margins", "trips"]}
    kinds |= {source.role: ["counts"]} if turning else {}
    known = [
        f"columns.{field}" for kind in kinds.get(source.role, [source.role]) for field in NAMES.get(kind, ())
    ]
    refuse_unknown(columns, known, where)
    for key, value in columns.items():
        several = key == "columns.count" and isinstance(value, list | tuple) and value
        if not all(isinstance(one, str | int) for one in (value if several else [value])):
            raise InputError(f"{where} has {key} = {value}. Give the column's name or its number.")
