"""Counts whose sites are known, brought to the periods and roles that the planner chose."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lcglm_core.core.messages import Doubt, Finding, InputError, counted, listed
from lcglm_core.io.assembly.paths import LinkFinder
from lcglm_core.io.counts import coded
from lcglm_core.io.counts.picking import PICKS, picked
from lcglm_core.io.reading import Reading

_KEYS = ("link", "date", "period")
_MANY_PERIODS = 100
_PICK = ("Pick dates and hours", "Data")


def refuse_duplicates(counts: pd.DataFrame, kinds: pd.Series) -> None:
    counts = counts[counts["role"] != "ignore"] if "ignore" in counts["role"].array.categories else counts
    group, first = coded.groups(counts[key] for key in ("place", "date", "period", "class"))
    if len(first) == len(group):
        return
    twice = np.bincount(group)[group] > 1
    rows = counts[group == group[np.argmax(twice)]]
    one = rows.iloc[0]
    when = " ".join(filter(None, [one["date"], one["period"], one["class"]]))
    places = listed(
        (f"{row.count:g} in row {row.row:,} of {row.file}" for row in rows.head(50).itertuples()), 4
    )
    others = [link for link in counts["link"][twice].unique() if link != one["link"]]
    raise InputError(
        f"{kinds[one['site']].capitalize()} {one['link']} has duplicate "
        f"counts{f' for {when}' * bool(when)}: {places}."
        + f" So does {listed(others, 5)}." * bool(others)
        + " Keep one, or tell them apart by date or period."
    )


def with_picks(counts: pd.DataFrame, readings: Sequence[Reading], findings: list[Finding]) -> pd.DataFrame:
    """Files with the same picks are taken together, since a period may be spread over several."""
    alike: dict[str, list[int]] = {}
    for number, reading in enumerate(readings):
        picks = {key: value for key in PICKS if (value := reading.source.options.get(key))}
        alike.setdefault(json.dumps(picks, default=str), []).append(number)
    if set(alike) <= {"{}"}:
        return counts
    parts = []
    for spelt, numbers in alike.items():
        if len(part := counts[counts["source"].isin(numbers)]):
            name = listed((readings[number].source.title for number in numbers), 1 if len(numbers) > 2 else 2)
            parts.append(picked(part, json.loads(spelt), name, findings))
    return coded.stacked(parts)


def with_roles(counts: pd.DataFrame, readings: Sequence[Reading]) -> pd.DataFrame:
    """With the option `roles`, whose later entries overrule the earlier."""
    choices = [choice for reading in readings for choice in reading.source.options.get("roles", ())]
    if not choices:
        return counts
    which = np.zeros(len(counts), dtype=np.intp)
    for number, choice in enumerate(choices, start=1):
        which[_meant(counts, choice)] = number
    for column in ("role", "reason"):
        labels = ["", *(str(choice.get(column, "")) for choice in choices)]
        cells = counts[column].array
        codes = np.where(which > 0, len(cells.categories) + which, cells.codes)
        counts = counts.assign(**{column: coded.labelled([*cells.categories, *labels], codes)})
    return counts


def check_roles(counts: pd.DataFrame, readings: Sequence[Reading], finder: LinkFinder) -> None:
    """A count that was set aside comes back unnoticed if its link or period is renamed."""
    choices = [choice for reading in readings for choice in reading.source.options.get("roles", ())]
    if lost := [choice for choice in choices if choice["role"] != "fit" and not _meant(counts, choice).any()]:
        lead = (
            "Some counts that were set aside or kept for validation are no longer in the study under those "
            "names."
        )
        rows = ({"Count": " ".join(str(choice[key]) for key in _KEYS if key in choice)} for choice in lost)
        finder.warn(
            Doubt(lead, "If they have other links, dates or periods now, choose them again.", rows=rows)
        )


def _meant(counts: pd.DataFrame, choice: Mapping[str, Any]) -> np.ndarray:
    return np.asarray(np.all([counts[key] == str(choice[key]) for key in _KEYS if key in choice], axis=0))


def check_periods(counts: pd.DataFrame, finder: LinkFinder, file: str) -> None:
    _, first = coded.groups([counts["date"], counts["period"]])
    days, times = (
        counts["date"].nunique(),
        len(coded.groups(counts[key] for key in ("place", "period", "class"))[1]),
    )
    if days > 1 and times == len(counts):
        lead = (
            f"No site was counted on more than one of the {days} dates, so each date's estimate rests on a "
            "few sites."
        )
        finder.warn(
            Doubt(
                lead, "If the counts are all of one typical day, average the dates.", effect=0.6, remedy=_PICK
            )
        )
    if len(first) > _MANY_PERIODS:
        lead = (
            f"The counts fall into {len(first):,} dates and periods, each with its own estimate, which will "
            "be slow."
        )
        finder.warn(
            Doubt(lead, "Pick the dates and hours that matter, and average them.", effect=0.4, remedy=_PICK)
        )
    timed = counts["start"].notna().to_numpy()
    if timed.any():
        _, own = coded.groups([counts["place"][timed], counts["date"][timed], counts["class"][timed]])
        slots = (
            counts[timed].groupby(["date", "span"], observed=True, dropna=False)["start"].transform("nunique")
        )
        if (absent := int(slots.to_numpy()[own].sum() - timed.sum())) > 0:
            finder.note(
                f"{file} lacks {counted(absent, 'count')} at times when other sites were counted. Gaps are "
                "not taken as 0."
            )
