"""The parts of the Present page."""

import streamlit as st

from lcglm_core.core.results import Result
from lcglm_core.report.story import Story, demand_map, range_table, sector_grid, zone_grid
from pages.components.shared import charts, fits, reporting, screen


def flows(story: Story, result: Result, period: int) -> None:
    """The map, or the matrix where there is no map, beside the largest flows."""
    dark, height = charts.dark(), screen.height() - 110
    drawn = fits.remember(
        result.study,
        ("demand map", period, dark),
        "Drawing…",
        lambda _: demand_map(result, period, dark=dark),
    )
    left, right = st.columns([3, 2], gap="large")
    with left:
        if drawn:
            title, picture = drawn
            st.subheader(title, anchor=False)
            charts.draw_map(picture, "present_map", title, height=height, share=0.75, switch=False)
        else:
            st.subheader("Who travels where", anchor=False)
            grid = zone_grid(result, period, dark=dark, height=height + 40)
            charts.plot(grid, "present_matrix", "Trips from each origin to each destination")
    with right:
        st.subheader("The largest flows", anchor=False)
        reporting.part("table", range_table(story.largest, "Journey"), True)
        st.caption(story.ranges)


def sectors(story: Story) -> None:
    if story.sectors is None:
        return
    left, right = st.columns([3, 2], gap="large")
    with left:
        st.subheader("Trips between sectors", anchor=False)
        grid = sector_grid(story.sectors, dark=charts.dark(), height=screen.height() - 50)
        charts.plot(grid, "present_sectors", "Trips between sectors")
    with right:
        st.subheader("The largest flows by sector", anchor=False)
        reporting.part("table", range_table(story.sectors.nlargest(10, "estimate"), "Sectors"), True)
