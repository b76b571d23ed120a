"""A table whose columns have been matched with the fields that its role needs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import InputError, listed
from lcglm_core.io.log import Log
from lcglm_core.io.tables import ids, names
from lcglm_core.io.tables.grid import TEXT, Mask, texts
from lcglm_core.io.tables.numbers import Sort, numbers
from lcglm_core.io.tables.table import Table

_YES = ("1", "true", "t", "yes", "y", "x", "wahr", "vrai", "ja")
_NO = ("0", "false", "f", "no", "n", "falsch", "faux", "nein")


def is_total(cells: pa.Array) -> Mask:
    coded = cells.dictionary_encode()
    totals = pc.match_substring_regex(coded.dictionary, names.TOTAL).to_numpy(zero_copy_only=False)
    return totals[coded.indices.to_numpy()]


class Fields:
    """`kind` is a key of `names.NAMES`. `order` is the fields of a table that has no header."""

    def __init__(self, table: Table, log: Log, kind: str, order: Sequence[str] = ()) -> None:
        self.table, self.log, self.kind = table, log, kind
        self.at: dict[str, int] = {}
        self._stated = {f: log.option(f"columns.{f}") for f in names.NAMES[kind]}
        self.passed_over: set[int] = set()
        """Columns that were understood, though they hold no field."""
        stated = {field: self.stated(field)[0] for field, label in self._stated.items() if label}
        taken = {j for field in stated for j in self.stated(field)}
        header = ["" if j in taken else heading for j, heading in enumerate(table.header)]
        self._rivals = {f: js for f, js in names.matches(header, kind).items() if self._stated[f] is None}
        if not table.header and not stated and len(table.columns) == len(order):
            self._rivals = {field: [j] for j, field in enumerate(order)}
            log.warn(
                f"{log.name} has no header, so its columns were taken to be {listed(order)}, in that order."
            )
        for field in names.NAMES[kind]:
            self._settle(field, stated.get(field, self._rivals.get(field, [None])[0]))
        if not len(table):
            raise InputError(f"{log.name} has a header and no rows. Fill it in, or leave it out.")

    def stated(self, field: str) -> list[int]:
        """The columns that the user gave for a field."""
        labels = self._stated[field] or []
        labels = labels if isinstance(labels, list | tuple) else [labels]
        return list(dict.fromkeys(self._column(field, label) for label in labels))

    def use(self, field: str, columns: Sequence[int]) -> None:
        """Settle a field that may lie in several columns."""
        self.assume(**{field: columns[0]})
        self.passed_over.update(columns)
        if len(columns) > 1:
            labels = self.table.labels
            self.log.guess(
                f"columns.{field}", _title(field), [labels[j] for j in columns], ("", *labels[:400])
            )

    def _column(self, field: str, label: str | int) -> int:
        labels = self.table.labels
        if isinstance(label, int) and 1 <= label <= len(labels):
            return label - 1
        for spell in (str, lambda text: str(text).strip().casefold()):
            if spell(label) in (spelled := [spell(other) for other in labels]):
                return spelled.index(spell(label))
        raise self._ask(field, f"{self.log.name} has no column called {label}.", labels)

    def _settle(self, field: str, column: int | None) -> None:
        labels = self.table.labels
        if column is not None:
            self.at[field] = column
        value = "" if column is None else labels[column]
        self.log.guess(f"columns.{field}", _title(field), value, ("", *labels[:200]))

    def assume(self, **columns: int) -> None:
        for field, column in columns.items():
            self._rivals.pop(field, None)
            self._settle(field, column)

    def _ask(self, field: str, cause: str, labels: Sequence[str]) -> InputError:
        prompt = f"{cause} Which column holds the {field.replace('_', ' ')}?"
        return self.log.ask(f"columns.{field}", _title(field), prompt, labels[:200])

    def __contains__(self, field: str) -> bool:
        return field in self.at

    def heading(self, field: str) -> str:
        return self.table.labels[self.at[field]]

    def free(self) -> list[int]:
        """The columns that hold something and have no field."""
        columns = range(len(self.table.columns))
        taken = {*self.at.values(), *self.passed_over}
        return [j for j in columns if j not in taken and not self.table.blank(j).all()]

    def note_unread(self) -> None:
        """The same words for every file of a role, so that many files alike make one note."""
        if unread := [self.table.labels[j] for j in self.free()]:
            self.log.note(f"In the {self.kind}, nothing was read from {listed(unread)}.")

    def seek(self, field: str) -> bool:
        """Look for a field among the words of the headings too."""
        if field not in self and self._stated[field] is None:
            rivals = [
                j for j in names.partial_matches(self.table.header, self.kind, field) if j in self.free()
            ]
            if rivals:
                self._rivals[field] = rivals
                self._settle(field, rivals[0])
        if len(rivals := self._rivals.get(field, [])) > 1:
            labels = [self.table.labels[j] for j in rivals]
            raise self._ask(field, f"{self.log.name} has the columns {listed(labels)}.", labels)
        return field in self

    def need(self, *fields: str, first: str = "", number: str = "") -> None:
        """Find these fields or ask. `first` may be the first column, and `number` the only one of numbers."""
        for field in sorted(fields, key=lambda field: field == first):
            if not self.seek(field):
                self._claim(
                    field, [other for other in self.at if other not in fields and not self._stated[other]]
                )
        for field in fields:
            if field in self:
                continue
            free = self.free()
            left = [0] * (0 in free) if field == first else []
            if field == number:
                left = [
                    j for j in free if self.table.mostly_numbers(j) and self.table.header[j : j + 1] != [""]
                ]
            labels = self.table.labels
            if len(left) == 1 and self.table.header:
                self._settle(field, left[0])
                self.log.note(f"In {self.log.name}, the column “{labels[left[0]]}” was taken as the {field}.")
            elif free:
                cause = f"{self.log.name} has no column called {field}: it has {listed(labels)}."
                raise self._ask(field, cause, [labels[j] for j in free])
            else:
                raise InputError(
                    f"{self.log.name} has no column for the {field}: it has {listed(labels)}. "
                    f"It needs the columns {listed(fields)}."
                )
        self.refuse_spill()

    def _claim(self, field: str, optional: list[str]) -> None:
        """A name that two fields share, as zone and sector do "district", goes to the one that is needed."""
        for other in optional:
            if names.plain(self.heading(other)) in names.NAMES[self.kind][field]:
                self.assume(**{field: self.at[other]})
                self.ignore(other)
                return

    def ignore(self, field: str) -> None:
        del self.at[field]
        self._settle(field, None)

    def refuse_spill(self) -> None:
        """A number with an unquoted separator in it pushes a row beyond the header, and shifts the rest."""
        table = self.table
        last = max((j for j, heading in enumerate(table.header) if heading), default=len(table.columns))
        for j in range(last + 1, len(table.columns)):
            if table.separator in (",", " ") and j not in self.at.values() and table.mostly_numbers(j):
                raise InputError(
                    f"Row {table.rows[np.argmin(table.blank(j))]:,} of {self.log.name} has more cells than "
                    "the header. If a number in it holds the separator, as 1,234 does, put it in quotes; "
                    "or else give the extra column a name."
                )

    def keep(self, rows: Mask) -> None:
        self.table = self.table.take(rows)

    def blank_out(self, field: str, pattern: str) -> None:
        columns = list(self.table.columns)
        columns[self.at[field]] = pc.replace_substring_regex(self.table.text(self.at[field]), pattern, "")
        if columns[self.at[field]] != self.table.text(self.at[field]):
            self.table = replace(self.table, columns=columns)

    def drop_totals(self, *fields: str) -> Table:
        """Leave out the rows that are labelled as totals, and return them."""
        totals = np.zeros(len(self.table), dtype=bool)
        for column in {0, *(self.at[field] for field in fields if field in self)}:
            if self.table.columns[column].type == TEXT:
                labelled = is_total(self.table.columns[column])
                if column not in (self.at.get(field) for field in fields):
                    labelled &= np.all([self.table.blank(self.at[f]) for f in fields if f in self], axis=0)
                totals |= labelled
        dropped = self.table.take(totals)
        if totals.any():
            self.log.note(f"In {self.log.name}, the totals in row {listed(dropped.rows)} were left out.")
            self.keep(~totals)
        return dropped

    def refuse(self, rows: Mask, fault: str, remedy: str) -> None:
        """Stop at the first of `rows`. `fault` may name that row's cells, as in "{link}"."""
        if rows.any():
            at = int(np.argmax(rows))
            cells = {field: self.table.text(j)[at].as_py()[:80] for field, j in self.at.items()}
            others = self.table.rows[rows][1:]
            more = f" The same goes for row {listed(others, 5)}." if len(others) else ""
            raise InputError(
                f"Row {self.table.rows[at]:,} of {self.log.name} {fault.format_map(cells)}.{more} {remedy}"
            )

    def text(self, field: str) -> pd.Index:
        cells = self.table.text(self.at[field]) if field in self else pa.repeat("", len(self.table))
        return pd.Index(pd.array(cells, dtype="str"))

    def coded(self, field: str) -> tuple[Ints, pd.Index]:
        """Ids that every row must have."""
        self.refuse(self.table.blank(self.at[field]), f"has no {field}", "Fill it in, or delete the row.")
        return ids.coded(self.table.text(self.at[field]), self.log.name)

    def ids(self, field: str, *, optional: bool = False, unique: bool = False) -> pd.Index:
        if optional:
            return ids.cleaned(texts(self.text(field)), self.log.name)
        codes, labels = self.coded(field)
        if unique and len(labels) < len(codes):
            twice = codes[np.argmax(pd.Index(codes).duplicated())]
            raise InputError(
                f"{self.log.name} lists the {field} {labels[twice]} more than once, in rows "
                f"{listed(self.table.rows[codes == twice])}. Keep one row for each {field}."
            )
        return labels.take(codes)

    def numbers(self, *fields: str, sort: Sort = "measures") -> list[Floats]:
        """One array a field, all NaN for a field that the table lacks."""
        present = [field for field in fields if field in self]
        values = numbers(self.table, [self.at[field] for field in present], self.log, sort)
        return [
            values[:, present.index(f)] if f in self else np.full(len(self.table), np.nan) for f in fields
        ]

    def flags(self, field: str, default: bool) -> Mask:
        text = self.ids(field, optional=True).str.lower()
        if field in self:
            self.refuse(~text.isin(("", *_YES, *_NO)), f"has “{{{field}}}” under {field}", "Write 1 or 0.")
        return np.where(text == "", default, text.isin(_YES))

    def shapes(self) -> Any:
        """An array of shapely geometries or None, from a GIS layer or from well-known text."""
        if self.table.shapes:
            return next(iter(self.table.shapes.values()))
        text = self.text("geometry").to_numpy(object)
        with np.errstate(invalid="ignore"):
            shapes = shapely.from_wkt(np.where(text == "", None, text), on_invalid="ignore")
        if (broken := shapely.is_missing(shapes) & (text != "")).any():
            rows = listed(self.table.rows[broken], 5)
            self.log.warn(
                f"The geometry in row {rows} of {self.log.name} is not well-known text, and was left out."
            )
        return np.where(shapely.is_empty(shapes), None, shapes)


def _title(field: str) -> str:
    return f"Column for {field.replace('_', ' ')}"
