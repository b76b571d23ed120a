"""A turning sheet as the totals of a junction's arms, or as a matrix of its turns."""

import numpy as np
import pandas as pd

from lcglm_core.core.messages import Doubt, InputError, counted
from lcglm_core.io.content import Content, table_of
from lcglm_core.io.log import Log
from lcglm_core.io.parsed import Matrix
from lcglm_core.io.roles.matrix import read_matrix
from lcglm_core.io.roles.turning_sheets import is_turning_sheet, read_turning_sheet
from lcglm_core.io.tables import dates
from lcglm_core.io.tables.grid import Grid
from lcglm_core.io.tables.table import Table

ARMS = ("North", "East", "South", "West")
TO = "to "
"""Begins the heading of each column of counted turns, in the totals that a sheet gives."""
_KEYS = ["junction", "date", "period"]
_MOST_COLUMNS = 200


def hourly_turns(table: Table, log: Log) -> pd.DataFrame:
    """A row for each junction, hour and arm, and a column for each arm turned to; NaN if never counted."""
    turns = read_turning_sheet(table, log)
    if (back := turns["from_arm"] == turns["to_arm"]).any():
        if lost := turns["count"][back].sum():
            log.note(f"The {counted(round(lost), 'U-turn')} in {log.name} were left out.")
        turns = turns[~back]
    if not turns["count"].sum() > 0:
        raise InputError(f"{log.name} has no turning traffic. Fill in the counts.")
    counted_ever = turns.groupby(["junction", "from_arm", "to_arm"])["count"].transform("count") > 0
    turns = turns.assign(period=_whole_hours(turns), gap=counted_ever & turns["count"].isna())
    if (gappy := turns.groupby(_KEYS)["gap"].transform("any")).all():
        raise InputError(
            f"Every hour in {log.name} lacks a count of some turn. Fill them in, with 0 for none."
        )
    if gappy.any():
        times = turns.loc[gappy, _KEYS].drop_duplicates().agg(" ".join, axis=1).str.strip()
        lead = f"{log.name} lacks some counts in {counted(len(times), 'hour')}, left out of the study."
        rows = [{"Junction and time": when} for when in times[:500]]
        log.warn(Doubt(lead, "Fill them in to have those estimated too.", rows=rows, effect=0.1))
        turns = turns[~gappy]
    sums = turns.groupby([*_KEYS, "from_arm", "to_arm"], sort=False)["count"].sum(min_count=1)
    tables = sums.index.droplevel(["from_arm", "to_arm"]).unique()
    arms = [arm for arm in ARMS if arm in {*turns["from_arm"], *turns["to_arm"]}]
    index = pd.MultiIndex.from_tuples(
        [(*keys, arm) for keys in tables for arm in arms], names=[*_KEYS, "zone"]
    )
    return sums.unstack().reindex(index=index, columns=arms)


def _whole_hours(turns: pd.DataFrame) -> pd.Series:
    """Quarter hours are too thin to estimate from, so each run of them is added up an hour at a time."""
    spans = {
        period: (start, length)
        for period in turns["period"].unique()
        if (length := dates.duration(period)) and length < 1
        if (start := dates.clock(period.partition("-")[0])) is not None
    }
    times = turns[_KEYS].drop_duplicates()
    labels: dict[tuple[object, ...], str] = {}
    for keys, periods in times[times["period"].isin(spans)].groupby(_KEYS[:2], sort=False)["period"]:
        hours: list[list[str]] = []
        for period in sorted(periods, key=spans.__getitem__):
            start, length = spans[period]
            follows = hours and abs(start - sum(spans[hours[-1][-1]])) < 1e-6
            if follows and start + length <= spans[hours[-1][0]][0] + 1 + 1e-6:
                hours[-1].append(period)
            else:
                hours.append([period])
        for hour in hours:
            label = f"{dates.spell_clock(spans[hour[0]][0])}-{dates.spell_clock(sum(spans[hour[-1]]))}"
            labels |= {(*keys, period): label for period in hour}
    rows = zip(*(turns[key].to_list() for key in _KEYS), strict=True)
    return pd.Series([labels.get(row, row[2]) for row in rows], turns.index, dtype="str")


def arm_totals(table: Table, log: Log) -> pd.DataFrame:
    """The totals of each junction and hour, beside the turns that make them up."""
    turns = hourly_turns(table, log)
    arms = list(turns.columns)
    cells = np.nan_to_num(turns.to_numpy()).reshape(-1, len(arms), len(arms))
    totals = turns.add_prefix(TO).rename_axis(columns=None).reset_index()
    totals.insert(4, "origins", cells.sum(axis=2).ravel())
    totals.insert(5, "destinations", cells.sum(axis=1).ravel())
    log.note(
        f"{log.name} is a turning count. Its arms' totals are estimated from, hour by hour, and its turns "
        "are kept to check the estimate against. A turn that was never counted gets no traffic."
    )
    return totals.drop(columns=[key for key in _KEYS if not totals[key].any()])


def read_trips(content: Content, log: Log) -> Matrix:
    """A seed or an observed matrix, which may be a turning sheet."""
    if not (isinstance(content, Grid) and len(content.columns) < _MOST_COLUMNS):
        return read_matrix(content, log)
    try:
        sheet = is_turning_sheet(table_of(content, Log(log.source)))
    except InputError:
        sheet = False
    if not sheet:
        return read_matrix(content, log)
    turns = hourly_turns(table_of(content, log), log)
    arms = tuple(turns.columns)
    cells = np.nan_to_num(turns.to_numpy()).reshape(-1, len(arms), len(arms))
    slices = dict(zip(turns.index.droplevel("zone").unique(), cells, strict=True))
    return Matrix(arms, arms, cells.mean(axis=0), keys=tuple(_KEYS), slices=slices)
