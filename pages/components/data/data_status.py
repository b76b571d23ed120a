"""The top of the Data page: the drop box, and whether the files make a study."""

from functools import partial

import streamlit as st

from lcglm_core.core.jobs import job_of
from lcglm_core.core.messages import InputError, counted, listed
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.study import Study
from lcglm_core.core.text import markdown, trips
from lcglm_core.io.assembly.study import kind_of, offers_straight_line
from lcglm_core.io.log import Question
from lcglm_core.io.reading import STRAIGHT_LINE, first_rows
from pages.components.data import data_files, drafts, reading_options, wording
from pages.components.shared import controls, doubts, fits, frame, state
from pages.components.start import welcome

_ADD, _NEW = "Add them to this study", "Start a new study with them"
_MOST_BUTTONS = 4
_MOST_NOTES = 4
_MOST_WARNINGS = 4


def drop_box() -> None:
    """Take any files that were dropped, and run the page again with the box empty."""
    draft, uploads = drafts.current(), st.session_state.get(state.UPLOADS, 0)
    new = False
    with st.container(key="drop" if draft.sources else "first_drop", gap="xsmall"):
        box = st.container()
        if draft.in_use:
            # A planner's own files must not be mixed with an example's unawares.
            example = drafts.is_example()
            mode = st.radio(
                "What to do with dropped files",
                [_ADD, _NEW],
                index=int(example),
                key=f"drop_mode_{uploads}_{example}",
                horizontal=True,
                label_visibility="collapsed",
            )
            new = mode == _NEW
        files = box.file_uploader(
            "Drop your files here, one by one, all together or zipped",
            accept_multiple_files=True,
            key=f"files_{uploads}",
            help="CSV, Excel, OMX, Visum, EMME, TUBA, TNTP, SUMO, GMNS, Parquet, GeoJSON, shapefiles, "
            "GeoPackages and saved studies. LCGLM works out which is which. A file that is added takes "
            "the place of the one with its name or role, and your settings are kept.",
        )
    if files:
        with st.container(), frame.guarded():
            try:
                with fits.working("Sorting the files…"):
                    drafts.receive([(file.name, file.getvalue()) for file in files], new=new)
            except InputError as error:
                st.session_state[state.REFUSAL] = str(error)
            drafts.empty_drop_boxes()
            st.rerun()
    if refusal := st.session_state.pop(state.REFUSAL, None):
        st.error(markdown(wording.plain(refusal)), title="Nothing was changed", icon=":material/error:")


def verdict() -> None:
    """One box that says where the user stands and what to do next."""
    draft, study = drafts.current(), state.study()
    if not draft.sources and study is None:
        return
    with st.container(border=True, key="verdict", height="stretch"):
        if draft.in_use and study:
            _ready(study)
        elif isinstance(draft.problem, Question):
            _question(draft.problem)
        elif draft.problem:
            st.error(markdown(wording.plain(draft.problem)), icon=":material/error:")
        else:
            _lacking(draft)
        if study is None:
            st.button(
                "Start again", key="discard", on_click=drafts.undo, icon=":material/undo:", type="tertiary"
            )
        elif not draft.in_use:
            with st.container(horizontal=True, vertical_alignment="center"):
                st.caption(
                    f"**{markdown(study.name.strip())}** stays as it was until these files can be used."
                )
                if draft.new and not draft.problem:
                    st.button("Add them to it instead", key="add_instead", on_click=drafts.add_to_study)
                st.button("Discard the changes", key="discard", on_click=drafts.undo, icon=":material/undo:")


def _ready(study: Study) -> None:
    st.markdown(f":green[:material/check_circle:] **Ready to estimate.** {_size(study)}")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.text_input(
            "Name of the study",
            max_chars=200,
            help="It heads the report and names the files that you download.",
            **controls.bound(
                "study_name", study.name, lambda name: state.update_study(name=name.strip() or study.name)
            ),
        )
        if drafts.can_undo():
            about = "Go back to the files as they were before the last change."
            st.button("Undo", key="undo", on_click=drafts.undo, icon=":material/undo:", help=about)
        if st.button(
            "Estimate", key="estimate", type="primary", icon=":material/arrow_forward:", icon_position="right"
        ):
            st.switch_page(frame.address(welcome.results_page(study)))
    if study.kind == "matrix" and offers_straight_line(study):
        _offer_straight_lines("Without costs, a distant zone attracts as much as a near one.")


def _size(study: Study) -> str:
    data = study.data
    job = job_of(data, study.model)
    zones = counted(len(data.zones), job.zone)
    if not isinstance(data, NetworkData):
        leave, arrive = trips(data.origins.sum()), trips(data.destinations.sum())
        total = f"{leave} {job.trips}" + f" leaving and {arrive} arriving" * (leave != arrive)
        if not data.parts:
            return f"{zones}, with {total}."
        kinds = {key: len({part.keys[key] for part in data.parts}) for key in data.parts[0].keys}
        varied = listed(counted(number, key) for key, number in kinds.items() if number > 1)
        return f"{counted(len(data.parts), 'table')}, for {varied}, with {total} in all."
    periods = data.counts.groupby(["date", "period"]).ngroups
    when = f" in {periods:,} periods" if periods > 1 else ""
    routes = (
        f"and {counted(len(data.routes.table), 'route')}." if data.routes else "with routes to be generated."
    )
    return (
        f"{counted(len(data.counts), 'count')}{when}, {counted(len(data.links), 'link')}, {zones}, {routes}"
    )


def _offer_straight_lines(why: str) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption(why)
        st.button(
            "Use straight-line distances",
            key="straight_line",
            on_click=partial(drafts.add, STRAIGHT_LINE),
            icon=":material/straighten:",
            help="Take the distance between the zones' centres as the cost of travel.",
        )


def _question(question: Question) -> None:
    st.markdown(f":orange[:material/help:] **One question.** {markdown(wording.plain(question))}")
    if (rows := first_rows(question.source, 4)) is not None:
        st.dataframe(rows, hide_index=True, key="first_rows", alt="The file's first rows")
    label = partial(reading_options.option_label, question.key)
    if question.likely is not None:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            chosen = st.multiselect(
                "Your answer",
                question.choices,
                question.likely,
                key=f"answers_{question.source.sha256[:12]}",
                label_visibility="collapsed",
            )
            st.button(
                "Use these",
                key="answer_several",
                type="primary",
                disabled=not chosen,
                on_click=partial(drafts.answer, question, drafts.one_or_all(chosen)),
            )
    elif len(question.choices) <= _MOST_BUTTONS and not question.typed:
        with st.container(horizontal=True):
            for number, choice in enumerate(question.choices):
                st.button(
                    markdown(label(choice)),
                    key=f"answer_{number}",
                    on_click=partial(drafts.answer, question, choice),
                )
    else:
        st.selectbox(
            "Your answer",
            question.choices,
            format_func=label,
            accept_new_options=question.typed,
            placeholder="Pick one, or type your own" if question.typed else "Pick one",
            label_visibility="collapsed",
            **controls.bound("answer", None, partial(drafts.answer, question)),
        )


def _lacking(draft: drafts.Draft) -> None:
    """Say which file is still to come, and offer to make it where that can be done."""
    given = {source.role: source for source in draft.sources}
    if kind_of(given) == "network":
        wanted = "the routes, or the network's links" if "counts" in given else "the traffic counts"
    elif "margins" in given:
        wanted = "costs, which the trip length bands refer to"
    else:
        wanted = "zone totals, or else traffic counts with routes or links"
    st.markdown(f":blue[:material/info:] **Still needed:** {wanted}.")
    if "margins" in given and "zones" in given and kind_of(given) == "matrix":
        _offer_straight_lines("The zone file may have coordinates.")
    elif not given.keys() & {"margins", "counts", "routes", "links"} and (
        matrix := given.get("observed") or given.get("seed")
    ):
        st.button(
            f"Take the totals from {markdown(matrix.name)}",
            key="take_totals",
            on_click=lambda: drafts.add(drafts.totals_of(matrix)),
            icon=":material/functions:",
            help="Use the sums of this matrix's rows and columns as the zone totals.",
        )


def findings() -> None:
    """What was done to the inputs, and what is doubtful about them."""
    draft, study = drafts.current(), state.study()
    found = study.findings if study and draft.in_use else ()
    warnings, notes = (
        [wording.plain(f.message) for f in found if f.level == level] for level in ("warning", "note")
    )
    if unused := [data_files.title(source) for source in draft.sources if not source.role]:
        notes.insert(0, f"Not used: {listed(unused)}. To use a file, pick it below and say what it is.")
    if draft.news and draft.in_use:
        notes.insert(0, draft.news)
    doubts.show(warnings, key="data", most=_MOST_WARNINGS)
    if notes:
        st.info(_bullets(notes[:_MOST_NOTES]))
    if more := notes[_MOST_NOTES:]:
        st.expander(counted(len(more), "more note")).markdown(_bullets(more))


def _bullets(sentences: list[str]) -> str:
    return "\n".join("- " * (len(sentences) > 1) + markdown(sentence) for sentence in sentences)
