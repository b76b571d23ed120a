"""Which of the counts to use: their dates, days of the week, hours and vehicle classes."""

import datetime as dt
from typing import Any

import streamlit as st

from lcglm_core.core.messages import listed
from lcglm_core.core.text import markdown
from lcglm_core.io.count_choices import Held, held_by
from lcglm_core.io.counts import classes
from lcglm_core.io.counts.picking import DAYS, PICKS, listing, named_periods, weekdays
from pages.components.data import drafts

_USUAL_HOURS = (
    "07:00-09:00",
    "07:00-10:00",
    "08:00-09:00",
    "10:00-16:00",
    "16:00-18:00",
    "16:00-19:00",
    "17:00-18:00",
    "07:00-19:00",
    "00:00-24:00",
)
_MANY = 24
"""With more dates and periods than this, and nothing picked, the controls are open."""


def show() -> None:
    held = {k: found for k, source in enumerate(drafts.current().sources) if (found := held_by(source))}
    if not held:
        return
    sources = [drafts.current().sources[k] for k in held]
    days = sorted({day for found in held.values() for day in found.dates})
    times = {time for found in held.values() for time in found.times}
    labels = list(dict.fromkeys(label for found in held.values() for label in found.classes))
    if len(days) < 2 and len(times) < 2 and len(labels) < 2:
        return
    options = next((s.options for s in sources if any(key in s.options for key in PICKS)), sources[0].options)
    unpicked = not any(key in options for key in PICKS)
    version = hash(tuple(source.manner for source in sources))
    with (
        st.expander(
            f"**Which counts to use** &nbsp; :gray[{markdown(_summary(options, days, len(times)))}]",
            expanded=(unpicked and max(len(days), 1) * len(times) > _MANY)
            or bool(drafts.current().problem and not unpicked),
            icon=":material/calendar_month:",
        ),
        st.form("count_picks", border=False),
    ):
        picks = _dates(options, days, version) if len(days) > 1 else {}
        picks |= _hours(options, version) if len(times) > 1 else {}
        wanted = _classes(held, labels, version) if len(labels) > 1 else None
        applied = st.form_submit_button("Use these", key="apply_picks", type="primary")
    if applied:
        changed = list(drafts.current().sources)
        for k, found in held.items():
            own = {"classes": _class_option(found, *wanted)} if wanted and found.classes else {}
            changed[k] = changed[k].with_options(**picks, **own)
        drafts.propose(changed)
        st.rerun()


def _summary(options: Any, days: list[str], times: int) -> str:
    parts = [listed(listing(options["dates"]), 2)] if options.get("dates") else []
    parts = parts or [f"all {len(days):,} dates"] * (len(days) > 1)
    parts += [", ".join(listing(options["days"]))] if options.get("days") else []
    parts += (
        [listed(named_periods(options["periods"]), 3)]
        if options.get("periods")
        else [f"{times} times of day"] * (times > 1)
    )
    return " · ".join(parts + ["averaged"] * bool(options.get("average")) or ["vehicle classes"])


def _dates(options: Any, days: list[str], version: int) -> dict[str, Any]:
    first, last = dt.date.fromisoformat(days[0]), dt.date.fromisoformat(days[-1])
    stated = [end for item in listing(options.get("dates", [])) for end in item.split(" to ")]
    inside = (
        [day for day in days if min(stated) <= day and day[: len(max(stated))] <= max(stated)]
        if stated
        else []
    )
    shown = tuple(dt.date.fromisoformat(day) for day in ((inside or days)[0], (inside or days)[-1]))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        ends = tuple(
            st.date_input(
                label, day, first, last, format="YYYY-MM-DD", key=f"pick_{label}_{version}", width=130
            )
            for label, day in zip(("From", "To"), shown, strict=True)
        )
        picked = st.pills(
            "On these days",
            DAYS,
            selection_mode="multi",
            default=[DAYS[day] for day in weekdays(options["days"])] if options.get("days") else [],
            key=f"pick_days_{version}",
            help="With none picked, every day is used.",
        )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        skipped = listing(options.get("skip_dates", []))
        skipped = st.multiselect(
            "Except on",
            list(dict.fromkeys([*skipped, *days])),
            skipped,
            key=f"pick_skip_{version}",
            placeholder="Holidays, roadworks and so on",
            width=400,
        )
        average = st.toggle(
            "Average the dates",
            bool(options.get("average")),
            key=f"pick_average_{version}",
            help="One estimate for a typical day. Otherwise each date has its own.",
        )
    dates = (
        options.get("dates")
        if ends == shown
        else None
        if ends == (first, last)
        else f"{ends[0]} to {ends[1]}"
    )
    in_order = [day for day in DAYS if day in picked]
    return {
        "dates": dates,
        "days": in_order or None,
        "skip_dates": skipped or None,
        "average": average or None,
    }


def _hours(options: Any, version: int) -> dict[str, Any]:
    stated = named_periods(options.get("periods") or [])
    names = {hours: name for name, hours in stated.items()}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        hours = st.multiselect(
            "Add up to these hours",
            list(dict.fromkeys([*names, *_USUAL_HOURS])),
            list(names),
            accept_new_options=True,
            key=f"pick_hours_{version}",
            placeholder="Pick, or type others such as 07:30-08:30",
            help="Each gets its own estimate. With none picked, each time of day in the files does.",
            width=400,
        )
        per_hour = st.toggle(
            "As an average hour",
            bool(options.get("per_hour")),
            key=f"pick_per_hour_{version}",
            help="Vehicles an hour, in place of the total over the period.",
        )
    named = {names.get(each, each): each for each in hours}
    return {"periods": (hours if list(named) == hours else named) or None, "per_hour": per_hour or None}


def _classes(held: dict[int, Held], labels: list[str], version: int) -> tuple[list[str], bool] | None:
    """The classes that are wanted, and whether apart. None if the controls were left alone."""
    used = list(dict.fromkeys(label for found in held.values() for label in found.used))
    was_apart = any(found.apart for found in held.values())
    with st.container(horizontal=True, vertical_alignment="bottom"):
        wanted = st.multiselect("Vehicles", labels, used, key=f"pick_classes_{version}", width=640)
        apart = st.toggle(
            "Estimate each class",
            was_apart,
            key=f"pick_apart_{version}",
            help="Otherwise they are added up.",
        )
    return None if (wanted, apart) == (used, was_apart) else (wanted, apart)


def _class_option(held: Held, wanted: list[str], apart: bool) -> Any:
    own = [label for label in wanted if label in held.classes]
    if not own or set(own) == set(classes.motor_vehicles(held.classes)):
        return classes.SEPARATE if apart else classes.ADD
    return own if apart else {"all": own}
