"""The Data page's list of files, and the one that is open: its role, how it was read, and its content."""

from functools import partial
from pathlib import PurePosixPath
from typing import Any

import pandas as pd
import streamlit as st

from lcglm_core.core.jobs import JOBS, Job
from lcglm_core.core.messages import counted
from lcglm_core.core.sources import ROLES, Source
from lcglm_core.core.text import markdown
from lcglm_core.io.log import Question
from lcglm_core.io.parsed import Matrix
from lcglm_core.io.reading import editable, edited, first_rows, guesses, is_straight_line, read
from pages.components.data import drafts, reading_options, wording
from pages.components.shared import controls, screen, state

_SHORT = 30
_UNUSED = "Not used"
_TITLES = {**ROLES, "": _UNUSED}


def show() -> None:
    sources = drafts.current().sources
    if not sources:
        return
    index = st.session_state.get(state.FILE, 0)
    index = index if index < len(sources) else 0
    left, right = (st.container(), st.container()) if screen.narrow() else st.columns([1, 2.6], gap="medium")
    with left.container(key="file_list", gap="xsmall", horizontal=screen.narrow()):
        for group in _groups(sources):
            _entry(sources, group, index in group)
    with right.container(border=True, key="file_open"):
        _opened(sources, index, next(group for group in _groups(sources) if index in group))


def _groups(sources: tuple[Source, ...]) -> list[list[int]]:
    """The files by role, for the list. Counts share an entry, and so do unused files if there are many."""
    groups = []
    for role in _TITLES:
        these = [k for k, source in enumerate(sources) if source.role == role]
        groups += [[k] for k in these] if not role and len(these) <= 3 else [these] * bool(these)
    return groups


def title(source: Source) -> str:
    sheet = source.options.get("sheet")
    return PurePosixPath(source.name.replace("\\", "/")).name + (f", sheet {sheet}" if sheet else "")


def _entry(sources: tuple[Source, ...], group: list[int], is_open: bool) -> None:
    first = sources[group[0]]
    faulty = [k for k in group if first.role and drafts.fault_of(sources[k])]
    about = title(first) if len(group) == 1 else counted(len(group), "file")
    name = f"{_job(first).zone.capitalize()} totals" if first.role == "margins" else _TITLES[first.role]
    if not first.role:
        icon = ":gray[:material/do_not_disturb_on:]"
    elif faulty:
        asks = isinstance(drafts.fault_of(sources[faulty[0]]), Question)
        icon = ":orange[:material/help:]" if asks else ":red[:material/error:]"
    else:
        icon = ":green[:material/check_circle:]"
        about += f" · {read(first).summary}" if len(group) == 1 and not is_straight_line(first) else ""
    with st.container(
        key="open_entry" if is_open else f"entry_{group[0]}", width=265 if screen.narrow() else "stretch"
    ):
        st.button(
            f"{icon} **{name}** :small[:gray[{markdown(about)}]]",
            key=f"show_{first.role or group[0]}",
            width="stretch",
            wrap=True,
            on_click=partial(_open, (faulty or group)[0]),
        )


def _open(index: int) -> None:
    st.session_state[state.FILE] = index


def _opened(sources: tuple[Source, ...], index: int, group: list[int]) -> None:
    source = sources[index]
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if len(group) > 1:
            names = {k: sources[k].name for k in group}
            controls.menu("File", index, names, _open, key="file_in_group", help="Which of them to look at.")
        else:
            st.subheader(markdown(title(source)), anchor=False)
        if not is_straight_line(source):
            controls.menu(
                "Use as",
                source.role,
                _TITLES,
                lambda role: drafts.put(index, _recast(source, role)),
                key="role",
                help="What this file is. LCGLM works it out from the content and the name, and may be wrong.",
                width=190,
            )
        cells = editable(source) if source.role else None
        fault = drafts.fault_of(source)
        editing = cells is not None and fault is not None and not isinstance(fault, Question)
        if cells is not None and not fault:
            about = "Change values, and add or delete rows, here."
            editing = st.toggle("Edit", key=f"editing_{source.sha256[:12]}", help=about)
        about = "Take this file out of the study."
        st.button(
            "Remove",
            key="remove",
            on_click=partial(drafts.remove, [index]),
            icon=":material/delete:",
            help=about,
        )
        if len(group) > 1:
            st.button(f"Remove all {len(group)}", key="remove_all", on_click=partial(drafts.remove, group))
    if is_straight_line(source):
        st.caption("Costs are the distances between the zones' centres.")
    elif not source.role:
        _unused(source)
    else:
        _content(source, index, cells if editing else None)


def _unused(source: Source) -> None:
    fault = drafts.fault_of(source)
    if fault:
        st.warning(markdown(wording.plain(fault)), icon=":material/warning:")
        return
    st.caption("This file was not recognised, or another has its role. To use it, say what it is.")
    if (cells := editable(source)) is not None:
        st.dataframe(cells, hide_index=True, key="preview", alt="The file's cells")


def _recast(source: Source, role: str) -> Source:
    """The file in another role, in which its columns mean other things."""
    return source.with_role(role).with_options(
        **{key: None for key in source.options if key.startswith("columns.")}
    )


def _content(source: Source, index: int, cells: pd.DataFrame | None) -> None:
    """The file as it was read, or its `cells` to edit."""
    fault = drafts.fault_of(source)
    if fault and str(fault) != str(drafts.current().problem):
        st.warning(markdown(wording.plain(fault)), icon=":material/warning:")
    if isinstance(fault, Question) and not st.toggle("Read it another way", key=f"another_way_{index}"):
        return
    reading_options.show(source, index)
    if cells is not None:
        _editor(source, index, cells)
    elif fault and not isinstance(fault, Question) and (rows := first_rows(source)) is not None:
        st.dataframe(rows, hide_index=True, key="preview", alt="The file's first rows")
    elif not fault:
        preview = read(source).preview
        # Left to size a wide table itself, the grid cuts off the first digits of large numbers.
        width = 95 if preview.shape[1] > 8 else None
        numbers = preview.select_dtypes("number").columns.difference(["x", "y", "longitude", "latitude"])
        own = not isinstance(read(source).value, Matrix)
        job = _job(source)
        words = {"zone": job.zone, "origins": job.origins, "destinations": job.destinations}
        config: dict[str, Any] = {c: _heading(words.get(c, c)) if own else c for c in preview.columns}
        config |= {c: st.column_config.NumberColumn(config[c], format="%,.10g", width=width) for c in numbers}
        about = "The file as it was read"
        st.dataframe(
            preview, column_config=config, hide_index=True, key="preview", placeholder="–", alt=about
        )
        if max(preview.shape) > _SHORT:
            st.caption(f"{read(source).summary}. A long table shows only its first rows and columns.")
    if not fault and any(guess.key == "matrix" for guess in guesses(source)):
        st.button(
            "Use another of its matrices too",
            key="again",
            on_click=partial(drafts.add, source.with_role("").with_options(matrix=None)),
            help="List the file a second time, to give another matrix in it another role.",
        )


def _job(source: Source) -> Job:
    """What a file's totals are of: zones, a line's stops, a junction's arms."""
    readable = source.role == "margins" and not drafts.fault_of(source)
    return JOBS[read(source).value.attrs.get("job", "zones") if readable else "zones"]


def _heading(column: str) -> str:
    return (column[:1].upper() + column[1:]).replace("_", " ")


def _editor(source: Source, index: int, cells: pd.DataFrame) -> None:
    version = source.sha256[:12]
    with st.form(f"form_{version}", border=False):
        with st.container(horizontal=True, vertical_alignment="center"):
            applied = st.form_submit_button("Apply the edits", key="apply_edits", type="primary")
            st.caption("Double-click a cell to change it. Your own copy of the file stays as it is.")
        changed = st.data_editor(
            cells,
            key=f"cells_{version}",
            num_rows="dynamic",
            hide_index=True,
            placeholder="",
            alt="The cells",
        )
    if applied:
        drafts.put(index, edited(source, changed))
        st.rerun()
