"""The parts of the Validation page."""

from functools import partial

import pandas as pd
import streamlit as st

from lcglm_core.core.messages import InputError, counted
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Result
from lcglm_core.core.text import markdown, percent
from lcglm_core.figures.validation import advice_map, advice_plot, section_figure
from lcglm_core.network.result import NetworkResult
from lcglm_core.validation.criteria import EDITIONS, Criteria, read_criteria
from lcglm_core.validation.review import Review
from pages.components.shared import charts, controls, fits, reporting, screen, state
from pages.components.validation import count_sites

_TAB = "validation_tab"
THRESHOLDS = {
    "counts": "counts_passing geh low_flow low_flow_within middle_flow_within high_flow high_flow_within",
    "screenlines": "screenline_within screenlines_passing",
    "suspects": "surprise",
    "observed": "ranges_short_by coincidence trip_length_within intrazonal_within",
    "seed": "cell_slope_within cell_r2 trip_end_slope_within trip_end_r2 intercept_within "
    "trip_length_within sector_within",
    "bands": "coincidence",
}


def thresholds(tests: Review) -> None:
    """A box for each threshold that this study's tests use."""
    if not tests.sections:
        return
    st.subheader("Thresholds", anchor=False)
    for name, section in tests.sections.items():
        with st.expander(section.title):
            for key in THRESHOLDS[name].split():
                field = Criteria.model_fields[key]
                st.number_input(
                    field.title or key,
                    min_value=0.0,
                    step=0.01 if field.default < 1 else 0.5 if field.default < 10 else 50.0,
                    format="%g",
                    help=f"{field.description} The usual value is {field.default:g}.",
                    **controls.bound(
                        f"criterion_{name}_{key}",
                        float(getattr(tests.criteria, key)),
                        partial(_set_threshold, key),
                    ),
                )
    if state.loaded().criteria:
        st.button(
            "Use the usual thresholds",
            on_click=lambda: state.update_study(criteria={}),
            help="Undo your changes. While they stand, the report lists them.",
            icon=":material/undo:",
        )
    st.caption(EDITIONS)


def _set_threshold(key: str, value: float) -> None:
    changes = {**state.loaded().criteria, key: value}
    if value == Criteria.model_fields[key].default:
        del changes[key]
    try:
        read_criteria(changes)
    except InputError as error:
        st.toast(markdown(error), icon=":material/error:")
    else:
        state.update_study(criteria=changes)


def tabs(tests: Review, result: Result, period: int) -> None:
    """A tab for each kind of test, marked with its verdict."""
    bodies = {}
    for key, shown in tests.sections.items():
        passed, made = tests.tally(key)
        mark = ":orange[:material/cancel:] " if passed < made else ":blue[:material/check_circle:] "
        if not made:
            mark = ":orange[:material/help:] " * (key == "suspects" and bool(shown.tables))
        label = mark + shown.title
        bodies[label] = partial(section, key, tests, result, period)
        # A tab is known by its label, and must stay open when a new threshold changes its mark.
        was = st.session_state.get(_TAB) or ""
        if was != label and was.endswith(shown.title):
            st.session_state[_TAB] = label
    if isinstance(result, NetworkResult):
        bodies["Count sites"] = partial(count_sites.show, result, tests, period)
        bodies["Where to count next"] = partial(advice, result, period)
    charts.tabs(_TAB, bodies)


def section(key: str, tests: Review, result: Result, period: int) -> None:
    shown = tests.sections[key]
    with st.container(horizontal=True, vertical_alignment="center", key="section_summary"):
        st.markdown(markdown(shown.summary), width="stretch")
        if key == "counts" and isinstance(result, NetworkResult):
            count_sites.offer_validation(result)
        elif key == "suspects":
            count_sites.offer_to_set_aside(tests)
    if shown.advice:
        reporting.part("advice", shown.advice)
    height = min(screen.height() - 50, 580)
    figure = fits.remember(
        result.study,
        ("validation figure", key, period, tests.criteria, height),
        "Drawing…",
        lambda _: section_figure(key, tests, result, period, height=height),
    )
    left, right = st.columns([4, 5], gap="medium")
    with left:
        if figure:
            charts.plot(figure, f"validation_{key}", shown.summary)
    with right:
        if shown.checks:
            reporting.part("checks", shown.checks)
    with left if len(shown.checks) > 4 else right:
        for note in shown.notes:
            st.caption(markdown(note))
    pairs = None
    for title, table in shown.tables.items():
        if table.empty:
            continue
        narrow = len(table.columns) <= 5 and len(shown.tables) > 1
        pairs = (pairs or st.grid(2, min_column_width=440, gap="medium")) if narrow else None
        with (pairs or st).container():
            st.subheader(title, anchor=False)
            reporting.part("table", table)


def advice(result: NetworkResult, period: int) -> None:
    """The best places for new counts, on the map."""
    study = result.study
    assert isinstance(study.data, NetworkData)
    sentence = st.empty()
    left, right = st.columns([4, 3], gap="medium")
    number = right.slider(
        "How many new count sites?",
        1,
        30,
        10,
        key="advised_sites",
        persist_state="session",
        help="Sites are chosen as a set, so two that would tell you the same thing are not both listed.",
    )
    sites = fits.remember(
        study, ("advice", number, period), "Choosing sites…", lambda _: result.advise_counts(number, period)
    )
    if sites.empty:
        sentence.write("No uncounted link would tell you more about the matrix.")
        return
    sentence.markdown(
        markdown(
            f"Counting {counted(len(sites), 'more site')}, starting with {sites['link'].iloc[0]}, "
            f"would remove {percent(sites['total_gain'].iloc[-1])} of the matrix's uncertainty "
            "(its variance)."
        )
    )
    with left:
        drawn = advice_map(study.data, result.links(period), list(sites["link"]), dark=charts.dark())
        about = "The road network, with the advised count sites numbered"
        charts.draw_map(drawn, "advice_map", about, height=screen.height() - 40, share=0.55)
    with right:
        connectors = sites["link"].isin(_connectors(study.data))
        table = {
            "No.": range(1, len(sites) + 1),
            "Link": sites["link"] + connectors.map({True: " *", False: ""}),
            "Vehicles": sites["estimate"].round(),
            "Removes, %": (100 * sites["gain"]).round(1),
        }
        reporting.part("table", pd.DataFrame(table))
        if connectors.any():
            st.caption(
                r"\* A zone's connector. If it is no real road, count the traffic at that zone's entrances."
            )
        charts.plot(advice_plot(sites), "advice_plot", "Uncertainty removed as each site is added")


def _connectors(data: NetworkData) -> pd.Series:
    """The links that touch a node which routes may not pass through."""
    if data.nodes is None:
        return data.links["link"][:0]
    centroids = data.nodes.loc[~data.nodes["through"], "node"]
    return data.links.loc[
        data.links["from_node"].isin(centroids) | data.links["to_node"].isin(centroids), "link"
    ]
