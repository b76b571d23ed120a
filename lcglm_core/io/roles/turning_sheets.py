"""Turning sheets: a column for each movement at a junction, as in NBL, NBT and NBR."""

import numpy as np
import pandas as pd

from lcglm_core.core.messages import InputError, listed
from lcglm_core.io.counts import coded, directions
from lcglm_core.io.counts.headings import read_headings
from lcglm_core.io.counts.picking import PICKS, picked
from lcglm_core.io.log import Log
from lcglm_core.io.roles.counts import tidy_counts
from lcglm_core.io.tables import dates
from lcglm_core.io.tables.table import Table

_FEWEST_MOVEMENTS = 3


def is_turning_sheet(table: Table) -> bool:
    ways = {heading.direction for heading in read_headings(table.header[:200]) if heading}
    return sum(map(directions.is_movement, ways)) >= _FEWEST_MOVEMENTS


def read_turning_sheet(table: Table, log: Log) -> pd.DataFrame:
    """`junction, date, period, hours, from_arm, to_arm, count`, for the dates and hours that were picked.

    The arms are North, East, South and West. A blank count is NaN, and has no row once anything is picked.
    """
    turns = tidy_counts(table, log, sited=False)
    turns = turns[turns["direction"].isin(list(filter(directions.is_movement, turns["direction"].unique())))]
    turns = turns.assign(
        junction=coded.joined([turns["site"].array, turns["link"].array], lambda a, b: a or b)
    )
    if (junction := log.option("junction")) is not None:
        held = list(turns["junction"].unique())
        if str(junction) not in held:
            raise InputError(f"{log.name} has no junction {junction}. Choose among {listed(held, 20)}.")
        log.guess("junction", "Junction", None, held)
        turns = turns[turns["junction"] == str(junction)]
    turns = turns.fillna({"hours": 1.0})
    place, _ = coded.groups([turns["junction"], turns["direction"]])
    cell, first = coded.groups([place, turns["date"], turns["period"], turns["class"]])
    if len(first) < len(cell):
        rows = listed(turns["row"][cell == np.argmax(np.bincount(cell))], 4)
        raise InputError(
            f"{log.name} has duplicate counts of one junction and time, in rows {rows}. Keep one, or tell "
            "them "
            "apart by junction, date or period."
        )
    if any(log.option(key) for key in PICKS):
        label = coded.joined(
            [turns["junction"].array, turns["direction"].array], lambda *two: " ".join(two).strip()
        )
        counted = turns.assign(place=place, link=label).dropna(subset="count")
        turns = picked(counted, log.source.options, log.name, log.findings)
    period = turns["period"].astype("str")
    if not log.option("periods"):
        spans = coded.groups([turns["start"], turns["span"]])
        spelt = [_hours(*pair) for pair in turns[["start", "span"]].to_numpy()[spans[1]]]
        period = period.where(turns["span"].isna() | turns["start"].isna(), np.array(spelt)[spans[0]])
    ways = turns["direction"].array.remove_unused_categories()
    ends = {
        end: coded.mapped(ways, lambda way: directions.ARMS[directions.arms(way)[k]])  # noqa: B023
        for k, end in enumerate(("from_arm", "to_arm"))
    }
    turns = turns.assign(period=period, **ends).sort_values("row", kind="stable")
    texts = dict.fromkeys(("junction", "date", "period", "from_arm", "to_arm"), "str")
    columns = ["junction", "date", "period", "hours", "from_arm", "to_arm", "count"]
    return turns[columns].astype(texts).reset_index(drop=True)


def _hours(start: float, span: float) -> str:
    return "" if np.isnan(start + span) else f"{dates.spell_clock(start)}-{dates.spell_clock(start + span)}"
