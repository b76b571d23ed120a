"""Keeping scenarios, and comparing them."""

import hashlib
import itertools
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import streamlit as st

from lcglm_core.core.messages import InputError, Progress
from lcglm_core.core.settings import Model
from lcglm_core.core.study import Study
from lcglm_core.core.text import markdown
from lcglm_core.core.units import cost_unit
from lcglm_core.figures.scenarios import Comparison, Difference, compare
from lcglm_core.report.doubts import in_words
from lcglm_core.scenarios import compare as scenarios
from pages.components.shared import charts, controls, fits, frame, reporting, screen, state


def _digest(text: str) -> str:
    """Users' text as part of a widget's key, which is also a CSS class."""
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _apply(change: Callable[..., Study], *names: str) -> None:
    try:
        state.set_study(change(state.loaded(), *names))
    except InputError as error:
        st.toast(markdown(error), icon=":material/error:")


def _keep() -> None:
    before = state.loaded()
    _apply(scenarios.keep, st.session_state["scenario_name"] or _suggested_name(before))
    if state.loaded() is not before:
        st.session_state["scenario_name"] = ""


def _suggested_name(study: Study) -> str:
    names = (f"Scenario {number}" for number in itertools.count(len(study.scenarios) + 1))
    is_base = not study.scenarios and scenarios.as_calibrated(study) is study
    return "Base" if is_base else next(name for name in names if name not in study.scenarios)


def shelf(study: Study) -> None:
    """The form that keeps the current settings, and the scenarios kept so far."""
    with st.form("keep_scenario", border=False):
        st.text_input(
            "Keep the current settings as",
            key="scenario_name",
            placeholder=_suggested_name(study),
            max_chars=scenarios.LONGEST_NAME,
            help="A scenario is all the settings under a name. It shares the study's data, and is saved "
            "with the study.",
        )
        st.form_submit_button(
            "Keep",
            key="keep",
            on_click=_keep,
            type="primary",
            icon=":material/bookmark_add:",
            help="Add it to the list below.",
        )
    if study.scenarios:
        st.subheader("Kept scenarios", anchor=False)
    for name, model in study.scenarios.items():
        key = _digest(name)
        with st.container(border=True, gap="xsmall", key=f"scenario_{key}"):
            st.markdown(markdown(name) + " &nbsp; :blue-badge[in use]" * (model == study.model))
            with st.container(horizontal=True, gap="small"):
                lost = (
                    ""
                    if scenarios.current_name(study)
                    else " The current settings are not kept, and will be lost."
                )
                st.button(
                    "Restore",
                    key=f"restore_{key}",
                    on_click=_apply,
                    args=(scenarios.restore, name),
                    disabled=model == study.model,
                    help="Use these settings on every page." + lost,
                )
                with st.popover("Edit", help="Rename or delete this scenario."):
                    st.text_input(
                        "New name",
                        max_chars=scenarios.LONGEST_NAME,
                        help="Press Enter to rename it.",
                        **controls.bound(f"rename_{key}", name, partial(_apply, scenarios.rename, name)),
                    )
                    st.button(
                        "Delete",
                        key=f"delete_{key}",
                        on_click=_apply,
                        args=(scenarios.delete, name),
                        icon=":material/delete:",
                        help="Remove it from the list. The current settings stay as they are.",
                    )


def compared(study: Study, models: Mapping[str, Model], period: int) -> Comparison:
    """The comparison of these settings, the first being the base, under any banners that it calls for."""

    def work(progress: Progress) -> Comparison:
        return compare(study, models, period, fit=fits.estimate, dark=charts.dark(), progress=progress)

    key = (
        "comparison",
        tuple(models.items()),
        period,
        charts.dark(),
        tuple(study.criteria.items()),
        cost_unit(study),
    )
    outcome = fits.remember(replace(study, model=next(iter(models.values()))), key, "Comparing…", work, 2e7)
    for alarm in outcome.alarms:
        st.error(markdown(in_words(alarm)), icon=":material/error:")
    return outcome


def comparison(study: Study, period: int) -> None:
    models = scenarios.candidates(study)
    if len(models) < 2:
        _first_steps(study)
        return
    # The keys change with the list, so that a scenario just kept joins the comparison.
    listing = _digest(repr(list(models)))
    row = charts.toolbar("compared")
    base = row.selectbox(
        "Base",
        list(models),
        key=f"base_{listing}",
        persist_state="session",
        width=240,
        help="Changes are measured from this scenario.",
    )
    rest = [name for name in models if name != base]
    others = row.multiselect(
        "Compared with",
        rest,
        rest[-3:],
        max_selections=scenarios.MOST_COMPARED - 1,
        key=f"others_{listing}_{_digest(base)}",
        persist_state="session",
        help="The scenarios to set beside the base.",
    )
    if not others:
        st.write("Choose a scenario to compare with the base.")
        return
    outcome = compared(study, {name: models[name] for name in [base, *others]}, period)
    drawn = list(outcome.differences)[-1]
    if len(outcome.differences) > 1:
        drawn = row.selectbox(
            "Draw",
            list(outcome.differences),
            len(outcome.differences) - 1,
            width=240,
            help="The map and the grid show one scenario at a time.",
        )
    show_difference(outcome.differences[drawn], "compared")

    # Tables of many scenarios need the whole width.
    left, right = st.columns(2, gap="medium") if len(others) < 3 else (st.container(), st.container())
    with left:
        st.subheader("Headline figures", anchor=False)
        reporting.part("table", outcome.headlines.reset_index(names=""), True)
        st.subheader("Settings that differ", anchor=False)
        if outcome.settings.empty:
            st.write("None.")
        else:
            reporting.part("table", outcome.settings.reset_index(names=""), True)
    with right:
        st.subheader("The flows that change most", anchor=False)
        charts.plot(
            outcome.intervals,
            "compared_intervals",
            "Each scenario's estimates and intervals for the flows that change most",
        )
        charts.intervals_note(study.model.level)
    if outcome.warnings:
        with st.expander("Warnings from these fits", icon=":material/warning:"):
            reporting.bullets([in_words(warning) for warning in outcome.warnings])


def show_difference(difference: Difference, key: str) -> None:
    reporting.lead(difference.sentence)
    pictures = (difference.map is not None) + (difference.heatmap is not None)
    if not pictures:
        return
    columns = st.columns(pictures, gap="medium")
    if difference.map:
        with columns[0]:
            charts.draw_map(
                difference.map,
                f"{key}_map",
                "A map of where trips rise and fall",
                height=screen.height() - 60,
                share=1 / pictures,
            )
    if difference.heatmap is not None:
        with columns[-1]:
            charts.plot(
                difference.heatmap.update_layout(height=screen.height()),
                f"{key}_heatmap",
                "The change in trips from each origin to each destination",
            )


def _first_steps(study: Study) -> None:
    with st.container(border=True, key="empty"):
        st.subheader("Two sets of settings make a comparison", anchor=False)
        page = "OD matrix" if study.kind == "matrix" else "Network"
        first = (
            "~~Keep the current settings under a name.~~ Done."
            if study.scenarios
            else "Keep the current settings under a name, on the left."
        )
        st.markdown(
            f"1. {first}\n2. Change an assumption on the {page} page, or try a change in another tab.\n"
            "3. Come back here to see what moved."
        )
        frame.link(page, "Change an assumption")
