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
    guess_columns: Flag | None = None


def check_options(source: Source) -> None:
    where = f"The entry for {source.name}"
    columns = {key: value for key, value in source.options.items() if key.startswith("columns.")}
    validated(Options, {key: v for key, v in source.options.items() if key not in columns}, where)
    kinds = {"seed": ["trips"], "observed": ["trips"], "margins": ["margins", "trips"]}
    known = [f"columns.{field}" for kind in kinds.get(source.role, [source.role]) for field in NAMES[kind]]
    refuse_unknown(columns, known, where)
    for key, value in columns.items():
        if not isinstance(value, str | int):
            raise InputError(f"{where} has {key} = {value}. Give the column's name or its number.")
