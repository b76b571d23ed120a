"""The sidebar of assumptions, which the OD matrix and Network pages share."""

from collections.abc import Callable
from dataclasses import replace

import streamlit as st

from lcglm_core.core.results import Result
from lcglm_core.core.study import Study
from lcglm_core.core.text import percent
from lcglm_core.core.units import UNITS, cost_source, cost_unit
from lcglm_core.network.methods.solution import SEED_SPREAD
from lcglm_core.network.result import NetworkResult
from lcglm_core.scenarios.headline import change
from pages.components.data import drafts
from pages.components.matrix import matrix_controls
from pages.components.network import network_controls
from pages.components.shared import charts, controls, fits, frame, state

_LEAD_HELP = (
    "Trips are for the same length of time as your totals or counts, "
    "and costs are in the units that you gave. "
    "A change is measured as the sum of the cells' moves, up or down, over the earlier total."
)


def fit_with_controls(study: Study) -> Result:
    """Fit the study and draw its controls. If it cannot be fitted, stop with the controls still there."""
    result = fits.try_result(study)
    _, latest = st.session_state.get(state.LAST_TWO, (None, None))
    if result and (latest is None or latest.study.model != study.model):
        st.session_state[state.LAST_TWO] = latest, result
    with st.sidebar, frame.guarded():
        _sidebar(study, result)
    if result is None:
        st.caption("Change the assumptions on the left, or the files.")
        frame.link("Data", "Check the data")
        st.stop()
    return result


def introduce(
    result: Result, sentence: Callable[[int], str], pick: Callable[[Result], int] | None = None
) -> int:
    """A page's first sentence, beside the choice of period that it speaks of. Returns that period."""
    with charts.toolbar("lead"):
        slot = st.container()
        period = pick(result) if pick else fits.pick_period(result, width=290)
        with slot:
            charts.lead(sentence(period) + _last_change(result, period), _LEAD_HELP)
    return period


def _before(study: Study) -> Result | None:
    """The latest result that had other settings than these."""
    results = reversed(st.session_state.get(state.LAST_TWO, ()))
    return next((result for result in results if result and result.study.model != study.model), None)


def _last_change(result: Result, period: int) -> str:
    """How far the user's latest change moved the matrix, to follow a page's first sentence."""
    before = _before(result.study)
    if before is None or (before.periods, before.vehicle_class) != (result.periods, result.vehicle_class):
        return ""
    moved = fits.remember(
        result.study,
        ("moved", before.study.model, period),
        "Adding up…",
        lambda _: change(before, result, period),
    )
    effect = f"moved the matrix by {percent(moved)}" if moved >= 5e-5 else "left the matrix as it was"
    return f" :gray[Your last change {effect}.]"


def _follows_a_pattern(result: NetworkResult) -> bool:
    """Whether the method ties every cell to a few coefficients, with no freedom of its own to dial."""
    return not result.method.dials


def _stray(study: Study, result: Result | None) -> None:
    """For models whose cells follow a pattern exactly, which real cells do not."""
    used = (result or study).model.cell_spread
    controls.automatic_slider(
        "How far do real cells stray from the pattern?",
        study.model.cell_spread is None,
        SEED_SPREAD if used is None else used,
        controls.nice_steps(0, 2, about=40),
        controls.setting("cell_spread"),
        key="stray",
        help="It widens the range for actual trips and leaves the estimate alone. Counts cannot tell it.",
        automatic="Use the usual value",
        show=lambda share: f"± {percent(share)}",
    )


def _unit_of_cost(study: Study) -> None:
    """Few files say what their costs measure, so the planner is asked."""
    source, unit = cost_source(study), cost_unit(study)
    if source is None or not source.content:
        return

    def label(new: str | None) -> None:
        sources = (s.with_options(unit=(new or "")[:40]) if s is source else s for s in study.sources)
        drafts.take(replace(state.loaded(), sources=tuple(sources)))

    st.selectbox(
        "Unit of cost",
        list(dict.fromkeys([*UNITS, *filter(None, [unit])])),
        index=None,
        placeholder="Not stated",
        accept_new_options=True,
        help="What the costs in your files measure. It labels figures and the report, and changes no number.",
        **controls.bound("cost_unit", unit or None, label),
    )


def _sidebar(study: Study, result: Result | None) -> None:
    model, default = study.model, study.model.model_validate({})
    with st.container(horizontal=True, vertical_alignment="center", key="sidebar_header"):
        st.header("Assumptions", anchor=False)
        before = _before(study)
        st.button(
            "Undo",
            key="undo_model",
            type="tertiary",
            icon=":material/undo:",
            disabled=before is None,
            on_click=state.set_model,
            args=(before and before.study.model,),
            help="Go back to the settings before your last change. Press again to flip between the two.",
        )
        st.button(
            "Reset",
            key="reset_model",
            type="tertiary",
            icon=":material/restart_alt:",
            disabled=model == default,
            on_click=lambda: state.set_model(default),
            help="Go back to the settings that LCGLM would choose for these data.",
        )
    (matrix_controls if study.kind == "matrix" else network_controls).draw(study, result)
    _unit_of_cost(study)
    with st.expander("Ranges and checks"):
        if study.kind == "matrix":
            matrix_controls.spread_control(study, result)
        elif isinstance(result, NetworkResult) and _follows_a_pattern(result):
            _stray(study, result)
        controls.slider(
            "How often should ranges hold?",
            model.level,
            [0.5, 0.68, 0.8, 0.9, 0.95, 0.99],
            controls.setting("level"),
            key="level",
            help="The probability of both the credible interval and the range for actual trips.",
            show=percent,
        )
        controls.choice(
            "Look for other solutions",
            {None: "quick", True: "always", False: "never"}[model.check_modes],
            {"quick": "If quick", "always": "Always", "never": "Never"},
            lambda when: state.change_model(check_modes={"always": True, "never": False}.get(when)),
            key="check_modes",
            help="Fit again from other starting points, and warn if different flows fit about as well.",
        )
    controls.toggle(
        "Type exact values",
        st.session_state.get(state.EXACT, False),
        lambda on: st.session_state.update({state.EXACT: on}),
        key="exact_toggle",
        help="Swap the sliders for boxes that take any number.",
    )
