"""What the Validation, Scenarios and Present pages share with the report."""

import streamlit as st

from lcglm_core.core.results import Result
from lcglm_core.core.text import markdown
from lcglm_core.report import parts
from lcglm_core.report.html import render_report
from pages.components.matrix import job_views
from pages.components.shared import charts, frame


def part(macro: str, *arguments: object) -> None:
    st.html(parts.part(macro, *arguments))


def lead(sentence: str, before: str = "") -> None:
    """The page's one sentence, after a few words in bold. Both are plain text."""
    charts.lead(f"**{markdown(before)}.** " * bool(before) + markdown(sentence))


def bullets(sentences: list[str]) -> None:
    st.markdown("\n".join(f"- {markdown(sentence)}" for sentence in sentences))


def report_button(result: Result, period: int) -> None:
    keep_left = st.session_state.get(job_views.KEEP_LEFT, False)
    st.download_button(
        "Download the report",
        lambda: render_report(result, period, keep_left=keep_left).encode(),
        f"{frame.file_stem(result.study)}-report{'-not-converged' * (not result.converged)}.html",
        "text/html",
        key="report",
        on_click="ignore",
        icon=":material/description:",
        help="One file with the figures, the map, the tests, every warning and the settings. "
        "It opens offline, and prints.",
    )
