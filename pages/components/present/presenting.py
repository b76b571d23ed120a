"""The parts of the Present page."""

import streamlit as st

from lcglm_core.core.results import Result
from lcglm_core.figures.jobs import job_figure
from lcglm_core.report.doubts import doubts_of
from lcglm_core.report.pictures import demand_map, sector_grid, zone_grid
from lcglm_core.report.rounding import range_table
from lcglm_core.report.story import Story
from lcglm_core.report.verdict import verdict
from pages.components.matrix import job_views
from pages.components.shared import charts, fits, reporting, screen

_ABOVE = 325
"""Pixels that the menu, the title, the verdict, the lead and the legend take from the picture."""
_LEAST_HEIGHT = 420
_SHARE = 0.8


def picture(story: Story, result: Result, period: int) -> None:
    """The job's picture, the map or else the matrix, down to the foot of the window, beside the figures."""
    dark, (across, down) = charts.dark(), screen.window()
    height = max(down - _ABOVE, _LEAST_HEIGHT)
    drawn = fits.remember(
        result.study,
        ("demand map", period, dark),
        "Drawing…",
        lambda _: demand_map(result, period, dark=dark),
    )
    left, right = (st.container(), st.container()) if screen.narrow() else st.columns([_SHARE, 1 - _SHARE])
    with left:
        keep_left = st.session_state.get(job_views.KEEP_LEFT, False)
        if job := job_figure(result, period, dark=dark, height=height, keep_left=keep_left):
            st.subheader(job.title, anchor=False)
            charts.plot(job.figure, "present_job", job.alt)
        elif drawn:
            width = round(0.92 * across * (1 if screen.narrow() else _SHARE))
            charts.draw_map(drawn[1], "present_map", drawn[0], height=height, width=width, switch=False)
        else:
            grid = zone_grid(result, period, dark=dark, height=height + 30)
            charts.plot(grid, "present_matrix", "Trips from each origin to each destination")
    with right:
        reporting.part("cards", story.cards)


def forecast(story: Story) -> None:
    if not story.forecast:
        return
    with st.grid(2, min_column_width=440, gap="large"):
        for heading, table in story.forecast.items():
            with st.container():
                st.subheader(heading, anchor=False)
                reporting.part("table", table, True)
    st.caption(story.forecast_note)


def flows(story: Story) -> None:
    """The largest flows, beside the trips between sectors if there are any."""
    left, right = (st.container(), None) if story.sectors is None else st.columns(2, gap="large")
    with left:
        st.subheader(f"The largest {story.flow}s", anchor=False)
        reporting.part("table", range_table(story.largest, "From and to"), True)
        st.caption(story.ranges)
    if right and story.sectors is not None:
        with right:
            st.subheader("The largest flows by sector", anchor=False)
            reporting.part("table", range_table(story.sectors.nlargest(10, "estimate"), "Sectors"), True)
        st.subheader("Trips between sectors", anchor=False)
        grid = sector_grid(story.sectors, dark=charts.dark(), height=screen.height() - 50)
        charts.plot(grid, "present_sectors", "Trips between sectors")


def standing(story: Story, result: Result, period: int) -> None:
    """What was assumed, which tests fail, and every warning."""
    st.subheader("What was assumed", anchor=False)
    reporting.bullets(story.assumptions)
    if failed := verdict(result, fits.tests_of(result, period), period).failed:
        st.subheader("Tests that it fails", anchor=False)
        reporting.part("checks", failed)
    if doubts := doubts_of(result):
        st.subheader("Warnings", anchor=False)
        reporting.bullets([doubt.lead for doubt in doubts])
