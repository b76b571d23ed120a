"""The parts of the Start page."""

from typing import NoReturn

import streamlit as st

from lcglm_core.core.study import Study
from lcglm_core.core.text import markdown
from lcglm_core.io.study_file import load_study, open_study
from pages.components.data import drafts
from pages.components.shared import autosave, fits, frame, state
from pages.components.start.jobs import JOBS, Example, Job


def results_page(study: Study) -> str:
    return "OD matrix" if study.kind == "matrix" else "Network"


def welcome() -> None:
    with st.container(key="hero"):
        st.title("Who travels where, and how sure can you be?", anchor=False)
        st.markdown(
            "LCGLM estimates an origin–destination matrix from zone totals or from traffic counts, "
            "and gives every flow a range that you can defend."
        )
    study = state.study()
    with st.container(horizontal=True, vertical_alignment="center"):
        if study and st.button(
            f"Continue with {markdown(study.name)}",
            key="continue",
            type="primary",
            icon=":material/arrow_forward:",
        ):
            st.switch_page(frame.address(results_page(study)))
        with st.popover("Open a saved study", icon=":material/folder_open:", key="open_saved"):
            saved = st.file_uploader(
                "A file from “Save study”, or a zip of a study file with its inputs",
                key=f"saved_{st.session_state.get(state.UPLOADS, 0)}",
                width=420,
            )
        if study and state.unsaved() and (autosave.failure() or not autosave.place()):
            st.caption(":orange[Opening another study replaces this one, which is unsaved.]", width="content")
    if saved is not None:
        with st.container(), frame.guarded():
            with fits.working(f"Opening {saved.name}…"):
                opened = open_study(saved.name, saved.getvalue())
            drafts.empty_drop_boxes()
            _show(opened, example=False)


def jobs() -> None:
    st.subheader("Which job is this?", anchor=False)
    with st.grid(4, min_column_width=190):
        for job in JOBS:
            with st.container(border=True, gap="xsmall", height="stretch", key=f"card_{job.key}"):
                _card(job)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption("More examples", width="content")
        for job in JOBS:
            for example in job.examples[1:]:
                _example(example, example.title)


def _card(job: Job) -> None:
    picture = frame.ASSETS / "pictures" / f"{job.examples[0].folder}.svg"
    st.image(picture, width="stretch", alt=f"A sketch of the example: {job.examples[0].title}")
    st.markdown(f"**{job.title}**")
    st.caption(job.needs)
    st.space("stretch")
    about = "Go to the Data page, which takes your files as they are."
    if st.button("Use my files", key=f"job_{job.key}", type="primary", width="stretch", help=about):
        st.session_state[state.JOB] = job.key
        if autosave.place() and not autosave.failure():
            # The open study is among the recent ones, so the new job can begin with an empty page.
            state.close_study()
        st.switch_page(frame.address("Data"))
    with st.container(horizontal=True, horizontal_alignment="distribute", gap="xsmall"):
        _example(job.examples[0], "Example")
        st.download_button(
            "Template",
            job.zipped_templates,
            f"{job.templates}-templates.zip",
            key=f"template_{job.key}",
            on_click="ignore",
            type="tertiary",
            icon=":material/download:",
            help="Download the files that this job takes, with made-up rows for you to replace.",
        )


def _example(example: Example, label: str) -> None:
    if st.button(
        label,
        key=f"example_{example.folder}",
        type="tertiary",
        icon=":material/play_circle:",
        help=f"{example.title}. {example.about}",
    ):
        with fits.working(f"Opening {example.title}…"):
            study = load_study(frame.ASSETS / "examples" / example.folder / f"{example.study}.toml")
        _show(study, example=True)


def _show(study: Study, *, example: bool) -> NoReturn:
    st.session_state.pop(state.JOB, None)
    drafts.adopt(study, example=example)
    st.switch_page(frame.address(results_page(study)))
