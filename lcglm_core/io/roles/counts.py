"""Traffic counts as agencies publish them, turned into a row for each site, time and class."""

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import Doubt, InputError, counted, listed
from lcglm_core.io.content import Content, table_of
from lcglm_core.io.counts import adding, classes, coded, times, where
from lcglm_core.io.counts.measures import Measure, find_measures, is_hourly_rate, stated_hours
from lcglm_core.io.log import Log
from lcglm_core.io.parsed import Parsed
from lcglm_core.io.tables import dates, names
from lcglm_core.io.tables.fields import Fields
from lcglm_core.io.tables.table import Table

_ROLES = {
    **dict.fromkeys(("", "fit", "fitted", "calibrate", "calibration", "calib", "cal", "c", "train"), "fit"),
    **dict.fromkeys(("validate", "validation", "valid", "val", "v", "holdout", "test"), "validate"),
    **dict.fromkeys(("ignore", "ignored", "exclude", "excluded"), "ignore"),
}
_UNITS = ("share", "percent", "vehicles")


def read_counts(content: Content, log: Log) -> pd.DataFrame:
    """The columns of `NetworkData.counts`, before the sites are found on the network.

    A site is given by the columns of `where.PLACE`. `start` and `span` are the hour of the day at which its
    interval began and its length, and `hours` is how long the count stands for; these and `count` may be
    NaN. `file` and `row` are for messages. Text is held as categories.
    """
    table = tidy_counts(table_of(content, log, "counts"), log)
    if "x" in table or "longitude" in table:
        log.guess("reach", "Furthest from its link, in metres", None, (10, 25, 50, 100, 200, 500))
    if "x" in table:
        stated = content.crs if isinstance(content, Parsed) else None
        log.guess("crs", "Coordinates", stated, ("plane", "EPSG:4326"))
    return table


def tidy_counts(given: Table, log: Log, *, sited: bool = True) -> pd.DataFrame:
    """Unless `sited`, a table may be of one site that it does not name."""
    fields = Fields(given, log, "counts", ("link", "count"))
    named = where.find_site_columns(fields, needed=sited)
    fields.drop_totals(*named) if named else None
    _drop_subtotals(fields)
    table = pd.DataFrame({"file": coded.same(log.name, len(fields.table)), "row": fields.table.rows})
    table = table.assign(**where.read_places(fields))
    site, _ = coded.groups(where.place_keys(table))
    times.find_time_columns(fields, site)
    table = table.assign(**times.read_times(fields), hours=times.stated_durations(fields))
    table["role"], table["reason"] = _roles(fields), coded.column(fields, "reason", as_ids=False)
    table = table.assign(**_parts(fields, table, site))

    measures = find_measures(fields)
    fields.refuse_spill()
    on = f" on link {' to '.join(f'{{{field}}}' for field in named)}" * bool(named)
    counts = adding.column_sums(fields, measures, site, on)
    any_count = np.isfinite(counts).sum(axis=0) > 0
    nowhere = where.is_nowhere(table) & sited
    fields.refuse(nowhere & any_count, "has a count but no link", "Fill it in, or delete the row.")
    for field in ("date", "period"):
        # Merged cells leave a label in the first row of a group alone.
        if (blank := (table[field] == "").to_numpy()).any() and not blank.all():
            fields.refuse(
                blank & any_count, f"has no {field}, though other rows do", "Fill it in on every row."
            )
    _refuse_unread_differences(fields, table, site, any_count)
    errors = _errors(fields, counts)
    if nowhere.any():
        table = table[~nowhere]
        counts, errors = ([column[~nowhere] for column in columns] for columns in (counts, errors))
    table = _stacked(table, measures, counts, errors, log)
    table = _with_durations(table, fields, fields.table.labels[measures[0].columns[0]])
    table = adding.with_rows_added(_without_repeated_hour(table, log), fields)
    _check_observed(fields)
    fields.note_unread()
    if blanks := int(table["count"].isna().sum()):
        log.note(f"{log.name} has {counted(blanks, 'blank count')}, taken as missing and not as 0.")
    return table.reset_index(drop=True)


def _drop_subtotals(fields: Fields) -> None:
    """Rows whose time is "Total" add up the rows above them."""
    for field in ("date", "period", "start"):
        cells = coded.column(fields, field, as_ids=False)
        totals = cells.isin(cells.categories[cells.categories.str.contains("(?i)total")])
        if totals.any() and any(dates.start_of(text) or dates.is_date(text) for text in cells.categories):
            rows = listed(fields.table.rows[totals])
            fields.log.note(f"In {fields.log.name}, the totals in row {rows} were left out.")
            fields.keep(~totals)


def _parts(fields: Fields, table: pd.DataFrame, site: Ints) -> dict[str, pd.Categorical]:
    """`lane` and `class`, where rows are split by them. A "class" may also be that of the road."""
    if "lane" not in fields and "class" not in fields:
        return dict.fromkeys(("lane", "class"), coded.same("", len(table)))
    when, first = coded.groups([site, table["date"], table["period"]])
    for field in ("lane", "class"):
        if field in fields and not fields.stated(field):
            cells = coded.column(fields, field)
            splits = len(coded.groups([when, cells])[1]) > len(first)
            kinds = {classes.family(text) for text in cells.categories if text and not classes.is_all(text)}
            vehicles = field == "class" and kinds and kinds.isdisjoint(("", classes.OTHER))
            # Under the project's own heading, one class that is known to be a vehicle's vouches for the rest.
            own = names.plain(fields.heading(field)) == "class"
            vehicles = vehicles or (own and kinds - {"", classes.OTHER})
            if not (splits or vehicles):
                fields.ignore(field)
    return {field: coded.column(fields, field) for field in ("lane", "class")}


def _stacked(
    table: pd.DataFrame, measures: list[Measure], counts: list[Floats], errors: list[Floats], log: Log
) -> pd.DataFrame:
    """A row for each row and measure, with what the measure's heading says in place of the row's own."""
    size = len(table)
    if len(measures) > 1:
        table = table.iloc[np.tile(np.arange(size), len(measures))]
    table = table.assign(count=np.concatenate(counts), error=np.concatenate(errors))
    which = np.repeat(np.arange(len(measures)), size)
    for column, part in {
        "date": "date",
        "period": "period",
        "direction": "direction",
        "class": "vehicles",
    }.items():
        labels = coded.labelled((getattr(measure.heading, part) for measure in measures), which)
        if not any(labels.categories):
            continue
        if column == "date":
            labels = times.as_dates(labels, table["row"].to_numpy(), log)
        if column == "period":
            table["start"] = coded.measured(labels, dates.start_of)
            table["span"] = coded.measured(labels, dates.duration)
        table[column] = coded.joined([labels, table[column].array], lambda new, own: new or own)
    return table


def _with_durations(table: pd.DataFrame, fields: Fields, heading: str) -> pd.DataFrame:
    """What is stated comes first, then the period's own length, then the time from one count to the next."""
    log = fields.log
    start, span, hours = (table[column].to_numpy() for column in ("start", "span", "hours"))
    if is_hourly_rate(heading):
        hours = np.where(np.isnan(hours), 1.0, hours)
    if np.isnan(span).any():
        step = times.steps(coded.groups(where.place_keys(table))[0], start)
        told = np.where(np.isnan(hours), stated_hours(heading) or np.nan, hours)
        guessed = np.unique(step[np.isnan(span) & np.isnan(told) & (step != 1) & ~np.isnan(step)])
        if len(guessed):
            minutes = listed(f"{60 * length:g}" for length in guessed)
            log.note(f"Counts that are {minutes} minutes apart were taken to last that long.")
        hours = np.where(np.isnan(span), told, hours)
        lasted = np.where(np.isnan(step), told, np.fmin(step, np.where(is_hourly_rate(heading), step, told)))
        if times.marks_the_end(fields, start):
            # Some counters stamp a quarter of an hour with its last minute, as in 07:14.
            length = np.nan_to_num(lasted, nan=1.0)
            late = np.isclose(np.rint(start * 60) % 5, 4) / 60
            start = np.where(np.isnan(span), (start + late - length) % 24, start)
            log.note("The time of each count was taken to be when it ended.")
        span = np.where(np.isnan(span), lasted, span)
    return table.assign(start=start, span=span, hours=np.where(np.isnan(hours), span, hours))


def _in_repeated_hour(table: pd.DataFrame) -> np.ndarray:
    """The rows whose time comes twice in a night when some country's clocks go back."""
    days = pd.to_datetime(table["date"].array.categories, format="%Y-%m-%d", errors="coerce")
    possible = ((days.day_of_week == 6) & days.month.isin((4, 10, 11)))[table["date"].array.codes]
    return possible & table["start"].between(1, 3, inclusive="left").to_numpy()


def _without_repeated_hour(table: pd.DataFrame, log: Log) -> pd.DataFrame:
    at = np.flatnonzero(_in_repeated_hour(table))
    rows = table.iloc[at]
    _, first = coded.groups(
        [*where.place_keys(rows), *(rows[c] for c in ("date", "period", "lane", "class"))]
    )
    if len(again := np.delete(at, first)):
        day = table["date"].iloc[again[0]]
        log.note(f"An hour comes twice on {day}, when the clocks went back. Only the first was read.")
        return table.iloc[np.delete(np.arange(len(table)), again)]
    return table


def _refuse_unread_differences(fields: Fields, table: pd.DataFrame, site: Ints, counted_: np.ndarray) -> None:
    """Where rows repeat a site and a time, name the column that tells them apart."""
    if not (free := fields.free()):
        return
    at = np.flatnonzero(counted_ & (table["role"] != "ignore").to_numpy() & ~_in_repeated_hour(table))
    group, first = coded.groups(
        [site[at], *(table[c].array[at] for c in ("date", "period", "lane", "class"))]
    )
    if len(first) == len(at):
        return
    rows = at[group == np.argmax(np.bincount(group))]
    labels = [fields.table.labels[j] for j in free if len(fields.table.text(j).take(rows).unique()) > 1]
    if labels:
        raise InputError(
            f"{fields.log.name} has duplicate counts of one site and time, in rows "
            f"{listed(fields.table.rows[rows], 4)}. They differ under {listed(labels, 4)}. If that is the "
            "direction, date, period, lane or class, choose it as the column for that. Otherwise keep one "
            "row."
        )


def _check_observed(fields: Fields) -> None:
    """PeMS fills in what its detectors missed, and says what share they saw."""
    for j in fields.free():
        if names.plain(fields.table.labels[j]) in ("percentobserved", "pctobserved", "observedpercent"):
            seen = pd.to_numeric(fields.table.text(j).to_pandas().str.rstrip("%"), errors="coerce")
            if unseen := int((seen == 0).sum()):
                lead = (
                    f"In {fields.log.name}, nothing was observed for {counted(unseen, 'count')}, which the "
                    "agency filled in."
                )
                fields.log.warn(Doubt(lead, "Choose other dates, or delete those rows.", effect=0.4))


def _roles(fields: Fields) -> pd.Categorical:
    """The column may go by any name, so long as some row says that it is for validation."""

    def validates(column: int) -> bool:
        cells = fields.table.text(column).unique()[:20].to_pylist()
        return any(cell.lower() in ("validate", "validation", "holdout") for cell in cells)

    if "role" not in fields and fields.log.option("columns.role") is None:
        typed = [fields.at[field] for field in ("road_type", "class") if field in fields]
        for column in filter(validates, [*fields.free(), *typed]):
            fields.assume(role=column)
            fields.log.note(
                f"The counts' roles were found under “{fields.heading('role')}” in {fields.log.name}."
            )
    roles = coded.mapped(coded.column(fields, "role"), lambda text: _ROLES.get(text.lower(), ""))
    unknown = np.asarray(roles == "")
    if unknown.any() and names.plain(fields.heading("role")) != "role" and not validates(fields.at["role"]):
        fields.ignore("role")
        return coded.same("fit", len(roles))
    fields.refuse(unknown, "has the role “{role}”", "Write fit, validate or ignore.")
    return roles


def _errors(fields: Fields, counts: list[Floats]) -> list[Floats]:
    (error,) = fields.numbers("error")
    if np.isnan(error).all():
        return [error] * len(counts)
    log = fields.log
    fields.refuse(
        (error < 0) | np.isinf(error), "has the error {error}", "Write a share such as 0.05, or 5%."
    )
    marked = np.asarray(fields.text("error").str.endswith("%"))
    likely = "percent" if "%" in fields.heading("error") else None if (error[~marked] > 1).any() else "share"
    unit = log.guess("error_unit", "Errors are given in", likely, _UNITS)
    if unit is None:
        prompt = (
            f"{log.name} has errors as large as {np.nanmax(error):g}, so they are not shares. What are they "
            "in?"
        )
        raise log.ask("error_unit", "Errors are given in", prompt, _UNITS[1:])
    scales = (
        np.maximum(count, 1) if unit == "vehicles" else 100 if unit == "percent" else 1 for count in counts
    )
    return [np.where(marked, error, error / scale) for scale in scales]
