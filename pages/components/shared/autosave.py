"""Each change is saved behind the page, and a tab that is reloaded finds its work again."""

import logging
import secrets
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from weakref import WeakValueDictionary

import streamlit as st

from lcglm_core.core.study import Study
from pages.components.shared import keeping, state
from pages.components.shared.shelf import NAME, Entry, Files, Shelf

_SHELF, _SECRET, _WANTED, _ASKED = map(state.key, ("shelf", "secret", "wanted_record", "bookmark_asked"))
_COOKIE = "lcglm_browser"
_LONGEST_WAIT = 30
# The tab remembers its record, which outlasts a reload and a restart of the server.
_BOOKMARK = f"""
export default function ({{data, setTriggerValue}}) {{
  if (data.secret) document.cookie = `{_COOKIE}=${{data.secret}}; max-age=31536000; path=/; samesite=strict`
    + (location.protocol === "https:" ? "; secure" : "");
  const kept = sessionStorage.getItem("lcglm_record");
  if (data.record) sessionStorage.setItem("lcglm_record", data.record);
  else if (data.asked) sessionStorage.removeItem("lcglm_record");
  else if (kept) setTriggerValue("found", kept);
}}
"""
# One thread, so that saves reach the disk in order. Python lets it finish before it exits.
_writer = ThreadPoolExecutor(1, "autosave")


@dataclass(eq=False)
class Record:
    """A session's hold on a place on the shelf."""

    name: str = field(default_factory=lambda: secrets.token_hex(16))
    digest: str | None = None
    content: object = None
    """The fingerprint of what was last handed to the writer."""
    saving: Future[None] | None = None
    failure: str = ""
    """Why the last save failed."""


_holders: WeakValueDictionary[str, Record] = WeakValueDictionary()
"""The last session to open each record. Any other that has it open saves under a new name."""


def _shelf() -> Shelf | None:
    if _SHELF not in st.session_state:
        mode, secret = keeping.mode(), None
        if mode == "hosted":
            given = st.context.cookies.get(_COOKIE)
            secret = given if isinstance(given, str) and NAME.fullmatch(given) else secrets.token_hex(16)
        st.session_state[_SECRET] = secret
        st.session_state[_SHELF] = None if mode == "off" else keeping.shelf(secret)
    return st.session_state[_SHELF]


def place() -> str:
    """Where work is kept, in words; "" if it is not."""
    if _shelf() is None:
        return ""
    return "on the server, for this browser" if st.session_state.get(_SECRET) else "on this computer"


def _work() -> tuple[Study | None, Files | None, object]:
    """The study, any other files on the Data page, and a fingerprint of both."""
    study, draft = state.study(), st.session_state.get(state.DRAFT)
    files = None
    if draft and draft.sources and not (draft.in_use and all(source.role for source in draft.sources)):
        files = Files(draft.sources, draft.new and not draft.in_use)
    sources = (*(study.sources if study else ()), *(files.sources if files else ()))
    return study, files, (study and state.fingerprint(study), [(s.sha256, s.manner) for s in sources])


def save() -> None:
    """Hand the session's work to the writer, if it has changed."""
    if (shelf := _shelf()) is None:
        return
    study, files, content = _work()
    record: Record | None = st.session_state.get(state.RECORD)
    if (record.content == content and not record.failure) if record else not (study or files):
        return
    digest, draft = study.data.digest if study else None, st.session_state.get(state.DRAFT)
    if record is None or _holders.get(record.name) is not record:
        record = Record()
    elif record.digest not in (None, digest) and draft and draft.new:
        # The files have made a study of their own. The earlier study keeps its record, without them.
        _writer.submit(shelf.write, record.name, None, None)
        record = Record()
    if record.saving:
        record.saving.cancel()
    record.digest, record.content = digest, content
    record.saving = _writer.submit(_write, shelf, record, study, files)
    st.session_state[state.RECORD] = _holders[record.name] = record


def _write(shelf: Shelf, record: Record, study: Study | None, files: Files | None) -> None:
    try:
        shelf.write(record.name, study, files)
    except Exception as error:
        if not record.failure:
            logging.getLogger("lcglm.shelf").warning("Could not save to %s: %s", shelf.folder, error)
        record.failure = getattr(error, "strerror", None) or "The file could not be written"
    else:
        record.failure = ""


def failure() -> str:
    """Why the work could not be saved, or "". A quick save is waited for, so that its failure shows."""
    record = st.session_state.get(state.RECORD)
    if record and record.saving:
        wait([record.saving], 0.02)
    return record.failure if record else ""


def _settle() -> None:
    """Wait for the saves that are under way."""
    wait([_writer.submit(lambda: None)], _LONGEST_WAIT)


def recent() -> list[Entry]:
    if (shelf := _shelf()) is None:
        return []
    _settle()
    return shelf.entries()


def is_open(entry: Entry) -> bool:
    record = st.session_state.get(state.RECORD)
    return record is not None and record.name in entry.names


def reopen(name: str) -> None:
    """Make a record the session's work. Raises `InputError`."""
    from pages.components.data import drafts  # Which is drawn in the frame that this is part of.

    shelf = _shelf()
    assert shelf
    _settle()
    study, files = shelf.read(name)
    state.close_study()
    if study:
        drafts.adopt(study)
    if files:
        drafts.propose(files.sources, new=files.new)
    record = Record(name, study.data.digest if study else None, _work()[2])
    st.session_state[state.RECORD] = _holders[name] = record


def delete(entry: Entry) -> None:
    """Remove work from the disk, and from the session if it is open."""
    shelf = _shelf()
    assert shelf
    _settle()
    for name in entry.names:
        shelf.delete(name)
    if is_open(entry):
        state.close_study()


def resume() -> None:
    """Open the record that the tab had, if the browser has just named it to a session with no work."""
    name, shelf = st.session_state.pop(_WANTED, None), _shelf()
    if shelf and isinstance(name, str) and not any(_work()[:2]):
        _settle()
        if shelf.holds(name):
            reopen(name)


def bookmark() -> None:
    """Tell the tab which record is its own, or ask it. Called once in each run."""
    if _shelf() is None:
        return

    def found() -> None:
        st.session_state[_WANTED], st.session_state[_ASKED] = st.session_state["bookmark"]["found"], True

    if record := st.session_state.get(state.RECORD):
        st.session_state[_ASKED] = True
    data = {
        "record": record and record.name,
        "asked": st.session_state.get(_ASKED, False),
        "secret": st.session_state.get(_SECRET),
    }
    st.components.v2.component("bookmark", js=_BOOKMARK)(key="bookmark", data=data, on_found_change=found)
