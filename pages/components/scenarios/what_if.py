"""Growth in trip ends and changes of cost, with the calibrated coefficients held."""

from dataclasses import replace

import streamlit as st

from lcglm_core.core.data import ZoneData
from lcglm_core.core.grouping import has_sectors
from lcglm_core.core.results import Result
from lcglm_core.core.settings import CostChange, Growth, MatrixModel
from lcglm_core.core.study import Study
from lcglm_core.core.text import markdown, zone_names
from lcglm_core.scenarios.compare import as_calibrated
from lcglm_core.scenarios.wording import change_words
from pages.components.scenarios import comparing
from pages.components.shared import fits, reporting, state

_SECTOR, _ZONE = "s", "z"


def changes(study: Study, fitted: bool) -> None:
    model = study.model
    assert isinstance(model, MatrixModel)
    base = as_calibrated(study)
    with st.container(horizontal=True, vertical_alignment="center"):
        with st.popover(
            "Grow or shrink zones",
            icon=":material/trending_up:",
            key="growth_open",
            on_change="rerun",
            help="Change how many trips start or end in some zones.",
        ):
            _growth_form(study.data)
        if study.data.costs is not None:
            with st.popover(
                "Change costs",
                icon=":material/toll:",
                key="cost_changes_open",
                on_change="rerun",
                help="Make travel between some zones quicker, slower or dearer.",
            ):
                _cost_form(study.data)
        for key in ("growth", "cost_changes"):
            made = getattr(model, key)
            for place, change in enumerate(made):
                words = change_words(study.data, change)
                st.button(
                    markdown(words[0].upper() + words[1:]),
                    key=f"undo_{key}_{place}",
                    on_click=state.change_model,
                    kwargs={key: made[:place] + made[place + 1 :]},
                    icon=":material/close:",
                    type="tertiary",
                    help="Undo this change.",
                )
    if base is study:
        st.write(
            "Try a housing scheme, a new road or a toll. The matrix is worked out again with travel habits "
            "held as they were calibrated, and the difference is drawn here."
        )
    elif fitted:
        outcome = comparing.compared(study, {"Before": base.model, "After": model}, 0)
        difference = replace(outcome.differences["After"], subject="With these changes, the matrix")
        comparing.show_difference(difference, "what_if")
        left, right = st.columns(2, gap="medium")
        with left:
            reporting.part("table", outcome.headlines.reset_index(names=""), True)
        with right:
            reporting.bullets(_explained(fits.estimate(base), fits.estimate(study)))


def _explained(before: Result, after: Result) -> list[str]:
    """What a planner must know to read the change."""
    model = after.model
    assert isinstance(model, MatrixModel)
    notes = [note for note in after.notes if note not in before.notes]
    if model.cost_changes and model.cost == model.gravity == "off":
        notes.append("This model has no cost term, so costs move no trips. Add one on the OD matrix page.")
    elif model.cost_changes:
        notes.append(
            "Costs do not change how many trips a zone sends or attracts. They move trips only where they "
            "favour some destinations over others."
        )
    return [*notes, "The changes apply on every page until you undo them. Keep them to compare with others."]


def _zone_picker(label: str, data: ZoneData, key: str) -> None:
    options = {}
    if data.places is not None and has_sectors(data):
        options = {
            _SECTOR + sector: f"{sector} (whole sector)"
            for sector in data.places["sector"].unique()
            if sector
        }
    options |= {
        _ZONE + zone: name for zone, name in zip(data.zones, zone_names(data, data.zones), strict=True)
    }
    st.multiselect(
        label,
        list(options),
        format_func=options.__getitem__,
        key=key,
        placeholder="Every zone",
        help="Type to search. Left empty, it means every zone.",
    )


def _picked(key: str) -> tuple[str, ...]:
    data, picks = state.loaded().data, set(st.session_state[key])
    sectors = [""] * len(data.zones) if data.places is None else data.places["sector"]
    return tuple(
        zone
        for zone, sector in zip(data.zones, sectors, strict=True)
        if picks & {_ZONE + zone, _SECTOR + sector}
    )


def _factor(key: str) -> float:
    return round(1 + st.session_state[key] / 100, 10)


def _add(key: str, change: Growth | CostChange, changes_nothing: bool) -> None:
    if changes_nothing:
        st.toast("That would change nothing. Enter a number other than 0.")
    else:
        state.change_model(**{key: (*getattr(state.loaded().model, key), change)})
        st.session_state[f"{key}_open"] = False


def _growth_form(data: ZoneData) -> None:
    def add() -> None:
        change = Growth(
            zones=_picked("growth_zones"),
            origins=_factor("growth_origins"),
            destinations=_factor("growth_destinations"),
        )
        _add("growth", change, change.origins == change.destinations == 1)

    with st.form("growth", border=False, width=380):
        _zone_picker("Zones", data, "growth_zones")
        for column, end, verb in zip(
            st.columns(2), ("origins", "destinations"), ("start", "end"), strict=True
        ):
            column.number_input(
                f"Trips that {verb} there, % more",
                -100.0,
                10_000.0,
                10.0,
                5.0,
                format="%g",
                key=f"growth_{end}",
                help="10 adds a tenth, and −10 takes a tenth away.",
            )
        st.form_submit_button(
            "Apply growth", on_click=add, type="primary", help="Add this to any changes already made."
        )


def _cost_form(data: ZoneData) -> None:
    def add() -> None:
        origins, destinations = _picked("cost_origins"), _picked("cost_destinations")
        change = CostChange(
            origins=origins,
            destinations=destinations,
            factor=_factor("cost_percent"),
            add=st.session_state["cost_add"],
        )
        _add("cost_changes", change, change.factor == 1 and not change.add)

    with st.form("cost_change", border=False, width=380):
        _zone_picker("From", data, "cost_origins")
        _zone_picker("To", data, "cost_destinations")
        left, right = st.columns(2)
        left.number_input(
            "Cost, % more",
            -99.0,
            10_000.0,
            -20.0,
            5.0,
            format="%g",
            key="cost_percent",
            help="−20 makes these journeys a fifth cheaper, in this direction only.",
        )
        right.number_input(
            "Then add",
            value=0.0,
            step=1.0,
            format="%g",
            key="cost_add",
            help="A fixed amount, such as a toll, in the units of the cost matrix.",
        )
        st.form_submit_button(
            "Apply cost change", on_click=add, type="primary", help="Add this to any changes already made."
        )
