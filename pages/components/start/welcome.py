"""The parts of the Start page."""

from typing import NamedTuple, NoReturn

import streamlit as st

from lcglm_core.core.study import Study
from lcglm_core.core.text import markdown
from lcglm_core.io.study_file import load_study, open_study
from pages.components.data import drafts
from pages.components.shared import fits, frame, state


class Example(NamedTuple):
    folder: str
    study: str
    title: str
    given: str
    about: str


EXAMPLES = (
    Example(
        "four-zones",
        "m1",
        "Four zones",
        "Zone totals",
        "Small enough to follow every number, from Chou and Carvalho's paper.",
    ),
    Example(
        "city",
        "study",
        "Synthetic city",
        "Zone totals",
        "150 zones with costs, an old matrix, and true trips to check against.",
    ),
    Example(
        "leicester",
        "laplacian",
        "Leicester",
        "Traffic counts",
        "The paper's nine counts on a small network, with no old matrix to lean on.",
    ),
    Example(
        "town",
        "study",
        "Synthetic town",
        "Traffic counts",
        "An old matrix brought up to date with new counts, one of them faulty.",
    ),
)
_STEPS = (
    ("upload_file", "Bring your files", "CSV, Excel, OMX, Visum, SUMO or GIS, as they are."),
    ("tune", "Test your assumptions", "Move a slider, and see which flows hold firm."),
    ("fact_check", "Check the fit", "GEH, screenlines and more, with pass or fail."),
    ("co_present", "Share the result", "A report to present, and matrices for your model."),
)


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
        if st.button(
            "Use your own files",
            key="own_files",
            type="secondary" if study else "primary",
            icon=":material/upload_file:",
            help="Go to the Data page, which takes your files as they are.",
        ):
            st.switch_page(frame.address("Data"))
        with st.popover("Open a saved study", icon=":material/folder_open:", key="open_saved"):
            saved = st.file_uploader(
                "A file from “Save study”, or a zip of a study file with its inputs",
                key=f"saved_{st.session_state.get(state.UPLOADS, 0)}",
                width=420,
            )
        if study and state.unsaved():
            st.caption(":orange[Opening another study replaces this one, which is unsaved.]", width="content")
    if saved is not None:
        with st.container(), frame.guarded():
            with fits.working(f"Opening {saved.name}…"):
                opened = open_study(saved.name, saved.getvalue())
            drafts.empty_drop_boxes()
            _show(opened, example=False)


def examples() -> None:
    st.subheader("See it work on an example", anchor=False)
    chosen = None
    with st.grid(4, min_column_width=220):
        for example in EXAMPLES:
            with st.container(border=True, gap="xsmall", height="stretch", key=f"card_{example.folder}"):
                st.image(frame.ASSETS / "pictures" / f"{example.folder}.svg", width="stretch")
                colour = "blue" if example.given == "Zone totals" else "green"
                st.markdown(f"**{example.title}** &nbsp; :{colour}-badge[{example.given}]")
                st.caption(example.about)
                st.space("stretch")
                if st.button(f"Open {example.title}", key=f"example_{example.folder}", width="stretch"):
                    chosen = example
    if chosen:
        with fits.working(f"Opening {chosen.title}…"):
            study = load_study(frame.ASSETS / "examples" / chosen.folder / f"{chosen.study}.toml")
        _show(study, example=True)


def steps() -> None:
    with st.container(key="steps"), st.grid(4, min_column_width=220):
        for icon, title, about in _STEPS:
            with st.container(gap=None):
                st.markdown(f":blue[:material/{icon}:] **{title}**")
                st.caption(about)


def _show(study: Study, *, example: bool) -> NoReturn:
    drafts.adopt(study, example=example)
    st.switch_page(frame.address(results_page(study)))
