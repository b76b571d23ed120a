"""A line or a junction: its sentence, its picture, and the choice among several in one study."""

from collections.abc import Callable

import numpy as np
import streamlit as st

from lcglm_core.core.jobs import Job
from lcglm_core.core.results import Result
from lcglm_core.core.text import RANGE, markdown, span, trips, zone_names
from lcglm_core.figures.jobs import job_figure, loads
from lcglm_core.matrix.result import MatrixResult
from lcglm_core.scenarios.cells import cell_table, largest_cells
from pages.components.shared import charts, controls, fits, screen, state

KEEP_LEFT = state.key("keep_left")


def sentence(result: Result, job: Job) -> str:
    """Of a single line or junction, in Markdown."""
    data, flows = result.study.data, result.flows()
    names = [
        f"{job.zone} {name}" if name.isdigit() else markdown(name) for name in zone_names(data, flows.origins)
    ]
    words = f"**{trips(flows.estimate.sum())} {job.trips}** at {len(names):,} {job.zones}."
    if job.pairs == "onward":
        peak = int(np.argmax(load := loads(flows.estimate)))
        words += f" The load peaks at **{trips(load[peak])}**, from {names[peak]} to {names[peak + 1]}."
    rows, columns = largest_cells(flows, 1)
    top = flows.cells(rows, columns)
    return words + (
        f" The busiest {job.flow} is {names[rows[0]]} to {names[columns[0]]}, with "
        f"**{trips(top.estimate[0])}** ({RANGE}: {span(top.actual_lower[0], top.actual_upper[0])})."
    )


def picture(result: Result, job: Job) -> None:
    data, flows, turns = result.study.data, result.flows(), job.pairs == "turns"
    keep_left = st.session_state.get(KEEP_LEFT, False)
    height = max(screen.height() - 90, 480 if turns else 400)
    drawn = job_figure(result, dark=charts.dark(), height=height, keep_left=keep_left)
    assert drawn is not None
    with charts.toolbar("job"):
        st.markdown(f"**{drawn.title}**", width="stretch")
        if turns:
            controls.toggle(
                "Traffic keeps left",
                keep_left,
                lambda left: st.session_state.update({KEEP_LEFT: left}),
                key="keep_left_toggle",
                help="Which side of the road the arrows are drawn on. It changes no number.",
            )
    charts.plot(drawn.figure, "job_picture", drawn.alt)
    if not turns:
        st.caption(
            f"The load follows from the counts alone. Who goes to which {job.zone} is estimated, in the "
            "Matrix tab."
        )
        return
    with st.expander("As a table"):
        rows, columns = np.nonzero(flows.estimate)
        table, shown = cell_table(data, flows, rows, columns), ["label", *charts.RANGE_COLUMNS]
        if data.observed is not None:
            table, shown = table.assign(count=data.observed[rows, columns]), ["label", "count", *shown[1:]]
        charts.table(table[shown], {"label": "Turn"})


def part_picker(result: Result) -> Callable[[Result], int] | None:
    """Draws a row of boxes if the study has several lines or junctions, and gives what they chose."""
    if not isinstance(result, MatrixResult) or not result.parts:
        return None
    with charts.toolbar("parts"):
        index = _pick_part(result)
    return lambda _: index


def _pick_part(result: MatrixResult) -> int:
    """Which of `result.periods` to show, by a box for each of line, direction, date and so on."""
    if st.session_state.get(state.PERIOD) not in result.periods:
        st.session_state[state.PERIOD] = result.periods[result.busiest]
    index, keys = fits.period_of(result), result.keys
    among = list(range(len(keys)))

    def choose(fitting: list[int]) -> None:
        """Keep as much else of the present choice as there is."""
        nearest = max(fitting, key=lambda k: len(keys[k].items() & keys[index].items()))
        st.session_state[state.PERIOD] = result.periods[nearest]

    for key, value in keys[index].items():
        options: dict[str, list[int]] = {}
        for place in among:
            options.setdefault(keys[place][key], []).append(place)
        if len({each[key] for each in keys}) > 1:
            controls.menu(
                key.capitalize(),
                value,
                {label: label or "None" for label in options},
                lambda label, options=options: choose(options[label]),  # type: ignore[misc]
                key=f"part_{key}",
                help=f"Which {key} to show. All are fitted, and the downloads hold them all.",
                width=min(125 + 8 * (len(key) + max(map(len, options))), 340),
            )
        among = options[value]
    return index
