"""What every page has around it: navigation, a title, the save button, and a net under errors."""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Literal
from urllib.parse import quote

import streamlit as st

from lcglm_core.core.messages import InputError
from lcglm_core.core.study import Study
from lcglm_core.core.text import markdown
from lcglm_core.io.study_file import save_study
from lcglm_core.report import parts
from lcglm_core.report.doubts import in_words
from pages.components.shared import autosave, screen, state

ROOT = Path(__file__).resolve().parents[3]
ASSETS = ROOT / "assets"
# Streamlit's own logo moves into the sidebar, on the pages that have one.
_LOGO = "data:image/svg+xml," + quote((ASSETS / "logo.svg").read_bytes())
_PAGES = {
    "Start": ("app.py", "home"),
    "Data": ("pages/1_Data.py", "upload_file"),
    "OD matrix": ("pages/2_OD_matrix.py", "grid_on"),
    "Network": ("pages/3_Network.py", "route"),
    "Validation": ("pages/4_Validation.py", "fact_check"),
    "Scenarios": ("pages/5_Scenarios.py", "alt_route"),
    "Present": ("pages/6_Present.py", "co_present"),
}


@dataclass
class _Run:
    """One drawing of a page."""

    page: str = ""
    later: list[Callable[[], None]] = field(default_factory=list)
    numbers: Iterator[int] = field(default_factory=count)


_run: ContextVar[_Run] = ContextVar("run")


class Cancelled(Exception):
    """The user stopped the work that this part of the page needs. `resume` lets it be done again."""

    def __init__(self, resume: Callable[[], None]) -> None:
        self.resume = resume


def current() -> str:
    """The title of the page being drawn."""
    return _run.get().page


def unique(stem: str) -> str:
    """A key that nothing else in this run has."""
    return f"{stem}_{next(_run.get().numbers)}"


def later(draw: Callable[[], None], key: str) -> None:
    """Keep a place for something that is drawn last, so that working it out does not hold up the page."""
    place = st.container(key=key)

    def fill() -> None:
        with place, guarded():
            draw()

    _run.get().later.append(fill)


def address(name: str) -> st.Page:
    script, icon = _PAGES[name]
    return st.Page(ROOT / script, title=name, icon=f":material/{icon}:", default=name == "Start")


def navigation() -> st.Page:
    """Draw the menu, and return the page that the browser asked for."""
    # The icon comes first: otherwise the browser fetches the page's own from Google.
    st.set_page_config(page_icon=str(ASSETS / "icon.svg"), layout="wide", initial_sidebar_state=330)
    return st.navigation([address(n) for n, (s, _) in _PAGES.items() if (ROOT / s).exists()], position="top")


@contextmanager
def page(name: str, question: str = "") -> Iterator[None]:
    """Wrap a page's whole body. A deep link can run a page without `app.py`, so this sets up everything."""
    _run.set(run := _Run(name))
    navigation()
    st.set_page_config(f"{name} · LCGLM")
    st.html(f'<style>:root {{ --logo: url("{_LOGO}") }}</style>')
    st.html(ASSETS / "dashboard.css")
    st.html(parts.style())
    screen.watch(exactly=name == "Present")
    with st.container(key="resuming"), guarded():
        autosave.resume()
        autosave.save()
    autosave.bookmark()
    with guarded():
        if name != "Start":
            _header(name, question)
        yield
        autosave.save()
    for fill in run.later:
        fill()


@contextmanager
def guarded() -> Iterator[None]:
    """Show whatever goes wrong inside as a plain message, and carry on after it."""
    try:
        yield
    except Cancelled as stopped:
        with st.container(horizontal=True, vertical_alignment="center", border=True):
            st.markdown(":material/stop_circle: You stopped this before it finished.", width="stretch")
            about = "Do the work again from its beginning."
            st.button("Start it again", key=unique("resume"), on_click=stopped.resume, help=about)
    except InputError as error:
        st.error(markdown(in_words(str(error))), icon=":material/error:")
    except Exception as error:
        logging.getLogger("lcglm").exception("A page failed")
        cause = (
            "The computer ran out of memory."
            if isinstance(error, MemoryError)
            else "This is a fault in LCGLM."
        )
        st.error(
            f"{cause} Your data and settings are still here. "
            "The window that started the dashboard has the details.",
            title="This part could not be shown",
            icon=":material/bug_report:",
        )


def link(name: str, label: str = "") -> None:
    """A link to another page."""
    st.page_link(address(name), label=label or name)


def need_study(kind: Literal["matrix", "network"] | None = None) -> Study:
    """The current study. Without one of the right kind, link to the step that supplies it, and stop."""
    study = state.study()
    if study is not None and kind in (None, study.kind):
        return study
    with st.container(border=True, key="empty"):
        if study is None:
            st.subheader("No study is loaded yet", anchor=False)
            st.write("Bring your own files, or see this page at work on an example.")
        else:
            needed = (
                "traffic counts, with routes or links" if kind == "network" else "zone totals and no counts"
            )
            st.subheader(f"This page is for {kind} studies", anchor=False)
            st.write(f"It needs {needed}.")
        with st.container(horizontal=True):
            link("Data", "Add your files")
            link("Start", "Load an example")
    st.stop()


def file_stem(study: Study) -> str:
    """The study's name as every file system accepts it."""
    return re.sub(r"\W+", "-", study.name).strip("-")[:60] or "study"


def _whether_saved() -> None:
    if failure := autosave.failure():
        about = f"{markdown(failure)}. Press Save study to keep your work."
        st.markdown(
            ":red[:small[:material/error: Could not save automatically]]", width="content", help=about
        )
    elif place := autosave.place():
        st.markdown(f":gray[:small[:material/check: Kept {place}]]", width="content")
    elif state.unsaved():
        st.markdown(":orange[:small[:material/edit: Unsaved: a reload would lose it]]", width="content")


def _header(name: str, question: str) -> None:
    study = state.study()
    with st.container(horizontal=True, vertical_alignment="center", key="header"):
        title = markdown(study.name) if study else ""
        if name == "Present" and title:
            st.title(title, anchor=False)
        else:
            st.title(name, anchor=False, width="content")
            st.caption(f"**{title}**" if title else question)
        if study is None:
            return
        if name != "Present":
            _whether_saved()
        st.download_button(
            "Save study",
            lambda: save_study(study),
            f"{file_stem(study)}.lcglm",
            "application/octet-stream",
            key="save_study",
            on_click=state.mark_saved,
            icon=":material/save:",
            help="Download the data, settings and scenarios as one file, which the Start page opens again.",
        )
