"""Growth in trip ends and changes of cost, with the calibrated coefficients held."""

from dataclasses import replace

import streamlit as st

from lcglm_core.core.data import ZoneData
from lcglm_core.core.jobs import job_of
from lcglm_core.core.results import Result
from lcglm_core.core.settings import CostChange, MatrixModel
from lcglm_core.core.study import Study
from lcglm_core.core.units import cost_unit
from lcglm_core.report.doubts import in_words
from lcglm_core.scenarios.compare import as_calibrated
from pages.components.scenarios import changes, comparing, growing
from pages.components.shared import fits, reporting, state


def tab(study: Study, fitted: bool, period: int) -> None:
    model = study.model
    assert isinstance(model, MatrixModel)
    base = as_calibrated(study)
    with st.container(horizontal=True, vertical_alignment="center"):
        with (
            st.popover(
                f"Grow or shrink {job_of(study.data, model).zones}",
                icon=":material/trending_up:",
                key="growth_open",
                on_change="rerun",
                help="Change how many trips start or end in some zones.",
            ),
            st.container(width=380),
        ):
            growing.form(study)
        if study.data.costs is not None:
            with st.popover(
                "Change costs",
                icon=":material/toll:",
                key="cost_changes_open",
                on_change="rerun",
                help="Make travel between some zones quicker, slower or dearer.",
            ):
                _cost_form(study.data)
        changes.undo_buttons(study)
    if base is study:
        st.write(
            "Try a housing scheme, a new road or a toll. The matrix is worked out again with travel habits "
            "held as they were calibrated, and the difference is drawn here."
        )
    elif fitted:
        outcome = comparing.compared(study, {"Before": base.model, "After": model}, period)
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
    notes = [in_words(note) for note in after.notes if note not in before.notes]
    if model.cost_changes and model.cost == model.gravity == "off":
        notes.append("This model has no cost term, so costs move no trips. Add one on the OD matrix page.")
    elif model.cost_changes:
        notes.append(
            "Costs do not change how many trips a zone sends or attracts. They move trips only where they "
            "favour some destinations over others."
        )
    return [*notes, changes.APPLIED]


def _cost_form(data: ZoneData) -> None:
    def add() -> None:
        origins, destinations = growing.picked("cost_origins"), growing.picked("cost_destinations")
        change = CostChange(
            origins=origins,
            destinations=destinations,
            factor=changes.factor("cost_percent"),
            add=st.session_state["cost_add"],
        )
        changes.add("cost_changes", change, change.factor == 1 and not change.add)

    with st.form("cost_change", border=False, width=380):
        growing.zone_picker("From", data, "cost_origins")
        growing.zone_picker("To", data, "cost_destinations")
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
            f"Then add, {cost_unit(state.loaded()) or 'cost units'}",
            value=0.0,
            step=1.0,
            format="%g",
            key="cost_add",
            help="A fixed amount, such as a toll, in the units of the cost matrix.",
        )
        st.form_submit_button(
            "Apply cost change", on_click=add, type="primary", help="Add this to any changes already made."
        )
