"""The files on the Data page. They replace the current study only once they make a whole one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from lcglm_core.core.jobs import Pairs
from lcglm_core.core.messages import InputError, listed
from lcglm_core.core.sources import ROLES_OF_MANY_FILES, Source
from lcglm_core.core.study import Study
from lcglm_core.io.assembly.study import build_study, missing
from lcglm_core.io.content import ROLE_WORDS, content_of
from lcglm_core.io.counts.where import FILE_NAME, file_stem
from lcglm_core.io.log import Guess, Log, Question
from lcglm_core.io.options import LATE
from lcglm_core.io.reading import guesses, read
from lcglm_core.io.sorting import is_study, sort_files
from lcglm_core.io.study_file import open_study
from pages.components.shared import fits, state

_PAIRS: dict[str, Pairs] = {"junction": "turns", "line": "onward"}
"""For the job that was picked on Start, where the headings of its totals do not say."""
_LAYOUT_OPTIONS = (
    "columns.",
    "encoding",
    "separator",
    "decimal",
    "header_row",
    "date_order",
    "error_unit",
    "crs",
    "blanks",
)


@dataclass(frozen=True, eq=False)
class Draft:
    sources: tuple[Source, ...] = ()
    new: bool = False
    """True when they begin a study of their own, and take no name or settings from the current one."""
    checked: bool = True
    in_use: bool = True
    """Whether the current study was made from them."""
    problem: InputError | None = None
    """Why they make no study; None if that is only because a file is still to come."""
    news: str = ""
    """What the last change did that the user might not expect."""
    before: "Draft | None" = None
    """The files that were in use before these."""
    replaced: Study | None = None
    """The study that was current before these files made theirs."""
    made: object = None
    """The fingerprint of their study as it was made."""


def current() -> Draft:
    study = state.study()
    return st.session_state.get(state.DRAFT) or Draft(study.sources if study else (), in_use=bool(study))


def adopt(study: Study, *, example: bool = False) -> None:
    """Make a study that was opened whole the current one."""
    state.set_study(study, saved=True)
    st.session_state.pop(state.FILE, None)
    st.session_state[state.EXAMPLE] = study.data.digest if example else None


def is_example() -> bool:
    return state.loaded().data.digest == st.session_state.get(state.EXAMPLE)


def empty_drop_boxes() -> None:
    st.session_state[state.UPLOADS] = st.session_state.get(state.UPLOADS, 0) + 1


def propose(sources: Iterable[Source], *, new: bool = False, news: str = "") -> None:
    """Change the files. `check` then tries to make a study of them."""
    draft = current()
    before = Draft(draft.sources) if draft.in_use else draft.before
    new = new or (draft.new and not draft.in_use)
    st.session_state[state.DRAFT] = Draft(tuple(sources), new, False, False, None, news, before)


def check() -> bool:
    """Build the study if the files have changed. Returns whether the current study was replaced."""
    draft, old = current(), state.study()
    if draft.checked:
        return False
    kept: dict[str, Any] = {}
    if old and not draft.new:
        kept = {"model": old.model, "name": old.name, "scenarios": old.scenarios, "criteria": old.criteria}
    try:
        with fits.working("Reading the files…") as progress:
            for number, source in enumerate(draft.sources):
                if source.role:
                    progress(number / len(draft.sources), f"Reading {source.name}…")
                    read(source)
            study = None if missing(draft.sources) else build_study(draft.sources, **kept)
    except InputError as problem:
        st.session_state[state.FILE] = _culprit(draft.sources, problem)
        st.session_state[state.DRAFT] = replace(draft, checked=True, problem=problem.with_traceback(None))
        return False
    if study:
        study = study if kept else _begun(study)
        state.set_study(study)
        # Matching the files may have settled which column holds the zones' ids.
        zones = [source for source in study.sources if source.role == "zones"]
        sources = tuple(zones[0] if source.role == "zones" else source for source in draft.sources)
        draft = replace(draft, sources=sources, replaced=old, made=state.fingerprint(study))
    st.session_state[state.DRAFT] = replace(draft, checked=True, in_use=bool(study))
    return bool(study)


def _begun(study: Study) -> Study:
    """A new study, set to the job that was picked on Start, and named after a main file that has a name."""
    pairs = _PAIRS.get(st.session_state.pop(state.JOB, ""))
    if pairs and getattr(study.data, "job", "") == "zones":
        study = study.with_model(pairs=pairs)
    main = [
        source
        for source in study.sources
        if source.role == ("margins" if study.kind == "matrix" else "counts")
    ]
    stem = file_stem(main[0].name) if len(main) == 1 else ""
    usual = stem.casefold() in ROLE_WORDS[main[0].role].split()
    return replace(study, name=stem.replace("_", " ")) if stem.strip("_ ") and not usual else study


def _culprit(sources: Sequence[Source], problem: InputError) -> int:
    """The file that a message names first, to be opened beside it."""
    named = [
        (str(problem).find(s.name), k) for k, s in enumerate(sources) if s.role and s.name in str(problem)
    ]
    return min(named)[1] if named else st.session_state.get(state.FILE, 0)


def undo() -> None:
    """Go back to the study and the files as they were before the last change."""
    draft = current()
    st.session_state.pop(state.FILE, None)
    st.session_state[state.DRAFT] = draft.before
    if draft.replaced:
        state.set_study(draft.replaced)


def can_undo() -> bool:
    """Not once the study has been worked on, since that work would be lost."""
    draft = current()
    return draft.replaced is not None and draft.made == state.fingerprint(state.loaded())


def receive(files: Sequence[tuple[str, bytes]], *, new: bool) -> None:
    """Take dropped files, for a `new` study or for the current one."""
    if study := _whole_study(files):
        old = state.study()
        adopt(study)
        st.session_state[state.DRAFT] = Draft(study.sources, replaced=old, made=state.fingerprint(study))
        return
    added = sort_files(files, () if new else _roles_kept(files))
    if not added:
        raise InputError(f"{listed(name for name, _ in files)} holds no files.")
    _merge(() if new else current().sources, added, new=new)


def _roles_kept(files: Sequence[tuple[str, bytes]]) -> list[str]:
    """The roles that bear on those of new files. A file of the same name is about to be displaced."""
    names = {name for name, _ in files}
    return [s.role for s in current().sources if s.name not in names]


def add_to_study() -> None:
    """Add the files of an unfinished new study to the current one instead."""
    added = current().sources
    undo()
    _merge(current().sources, added, new=False)


def _merge(old: Sequence[Source], added: Sequence[Source], *, new: bool) -> None:
    """Each added file displaces the file of its name, whose role it takes, or else the one in its role."""
    roles = {_title(source): source.role for source in old if source.role}
    added = [source.with_role(roles.get(_title(source), source.role)) for source in added]
    # A corrected file of counts keeps what the planner decided about the old one.
    decided = {
        _title(s): {k: v for k, v in s.options.items() if k in LATE} for s in old if s.role == "counts"
    }
    added = [source.with_options(**decided.get(_title(source), {})) for source in added]
    titles, taken = {_title(s) for s in added}, {s.role for s in added} - {*ROLES_OF_MANY_FILES, ""}
    old = [source for source in old if _title(source) not in titles]
    displaced = [source.name for source in old if source.role in taken]
    old = [source.with_role("") if source.role in taken else source for source in old]
    news = f"A new file has taken the place of {listed(displaced)}." if displaced else ""
    propose([*old, *added], new=new, news=news)
    st.session_state[state.FILE] = len(old) + next((k for k, s in enumerate(added) if s.role), 0)


def _title(source: Source) -> tuple[str, object]:
    return source.name, source.options.get("sheet")


def _whole_study(files: Sequence[tuple[str, bytes]]) -> Study | None:
    """The study, if the files are a saved one, or include one study file."""
    saved = [(name, content) for name, content in files if is_study(name, content)]
    if saved and len(files) > 1:
        raise InputError(f"{saved[0][0]} is a whole study. Drop it by itself, and then add the other files.")
    found = saved or [(name, content) for name, content in files if name.lower().endswith(".toml")]
    return open_study(*found[0], beside=dict(files)) if len(found) == 1 else None


def put(index: int, source: Source) -> None:
    """Replace one file. Any other that had its role is set aside, unless files can share that role."""
    sources = list(current().sources)
    rivals = [
        k
        for k, s in enumerate(sources)
        if k != index and s.role == source.role not in (*ROLES_OF_MANY_FILES, "")
    ]
    for rival in rivals:
        sources[rival] = sources[rival].with_role("")
    sources[index : index + 1] = [source]
    displaced = listed(sources[k].name for k in rivals)
    propose(sources, news=f"{source.name} has taken the place of {displaced}." if rivals else "")


def overrule(index: int, guess: Guess, value: object) -> None:
    """Read a file another way, and with it the other files of counts that are laid out alike."""
    sources = current().sources
    shared = sources[index].role == "counts" and guess.key.startswith(_LAYOUT_OPTIONS)
    alike = {index} | {
        k for k, s in enumerate(sources) if shared and s.role == "counts" and guess in guesses(s)
    }
    news = f"The change was made to {len(alike)} files of counts that are laid out alike." * (len(alike) > 1)
    changed = (s.with_options(**{guess.key: value}) if k in alike else s for k, s in enumerate(sources))
    propose(changed, news=news)


def one_or_all(labels: Sequence[str]) -> object:
    """Columns as an option gives them. With none, the file is left to say."""
    return list(labels) if len(labels) > 1 else next(iter(labels), None)


def add(source: Source) -> None:
    st.session_state[state.FILE] = len(current().sources)
    put(len(current().sources), source)


def remove(indices: Sequence[int]) -> None:
    propose(source for k, source in enumerate(current().sources) if k not in indices)


def fault_of(source: Source) -> InputError | None:
    """What is wrong with one file by itself."""
    try:
        if source.role:
            read(source)
        else:
            content_of(Log(source), asking=False)
    except InputError as error:
        return error
    return None


def answer(question: Question, choice: object) -> None:
    """Settle a question for its file, and for the files of counts that raise the same one."""

    def asks(source: Source) -> bool:
        if source.role != question.source.role:
            return False
        fault = fault_of(source)
        alike = isinstance(fault, Question) and (fault.key, fault.choices) == (question.key, question.choices)
        named = choice == FILE_NAME and isinstance(fault, Question) and fault.key == question.key
        return alike or named or _title(source) == _title(question.source)

    propose(s.with_options(**{question.key: choice}) if asks(s) else s for s in current().sources)


def totals_of(source: Source) -> Source:
    """Zone totals that are the row and column sums of a trip matrix."""
    matrix = read(source).value
    totals = pd.DataFrame(
        {
            "origins": pd.Series(np.nansum(matrix.values, axis=1), matrix.origins),
            "destinations": pd.Series(np.nansum(matrix.values, axis=0), matrix.destinations),
        }
    )
    return Source(
        "margins", "totals.csv", totals.fillna(0).to_csv(index_label="zone", float_format="%.12g").encode()
    )


def take(study: Study) -> None:
    """Make current a study that differs from the present one only in how its files are read."""
    draft, old = current(), state.study()
    state.set_study(study)
    if draft.in_use:
        sources = (*study.sources, *(source for source in draft.sources if not source.role))
        made = state.fingerprint(study)
        st.session_state[state.DRAFT] = Draft(sources, before=Draft(draft.sources), replaced=old, made=made)
