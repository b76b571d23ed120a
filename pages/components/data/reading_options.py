"""How a file was read, in one line, and the controls that read it another way."""

from functools import partial
from textwrap import shorten
from typing import Any

import streamlit as st

from lcglm_core.core.messages import counted, listed
from lcglm_core.core.sources import Source
from lcglm_core.core.text import markdown
from lcglm_core.io.counts.where import FILE_NAME
from lcglm_core.io.log import Guess
from lcglm_core.io.reading import guesses
from pages.components.data import drafts
from pages.components.shared import controls

_MARKS = {",": "Comma", ";": "Semicolon", "\t": "Tab", " ": "Space", ".": "Point", "|": "Bar", "": "None"}
_WORDS: dict[str, dict[Any, str]] = {
    "date_order": {"dmy": "Day, month, year", "mdy": "Month, day, year", "ymd": "Year, month, day"},
    "repeats": {"add": "Add them up"},
    "transpose": {False: "No", True: "Yes"},
    "crs": {"EPSG:4326": "Longitude and latitude", "plane": "On a plane"},
    "link": {FILE_NAME: "Each file is named after its link"},
    "zones_at": {"ends": "The network's ends", "nodes": "Every node"},
    "lists": {"banned": "Banned turns", "allowed": "Allowed turns"},
}
_TYPED = ("crs", "encoding", "date", "period", "link")
_ELSEWHERE = ("classes",)
"""Options with controls of their own."""


def option_label(key: str, value: Any) -> str:
    """A value of a reading option, in words."""
    if isinstance(value, list | tuple):
        return listed(value) if len(value) < 4 else counted(len(value), "column")
    text = str(value)
    return _WORDS.get(key, {}).get(value) or _MARKS.get(text) or (text if len(text) < 60 else f"{text[:57]}…")


def show(source: Source, index: int) -> None:
    made = [guess for guess in guesses(source) if guess.key not in _ELSEWHERE]
    if not made:
        return
    # The line names only what is less than obvious: not "Column for zone: zone".
    told = [
        f"{guess.label.removeprefix('Column for ')}: {option_label(guess.key, guess.value)}"
        for guess in made
        if guess.value not in (None, "", False, "utf-8", guess.key.removeprefix("columns."))
        and (guess.key, guess.value) not in (("header_row", 1), ("separator", ","), ("decimal", "."))
    ]
    words = shorten(" · ".join(told), 100, placeholder=" …")
    label = f"**How it was read** &nbsp; :gray[{markdown(words)}]" if told else "**How it was read**"
    spare = {
        g.key: g
        for g in made
        if g.key.startswith("columns.") and g.value == "" and g.key not in source.options
    }
    with st.expander(label, key=f"how_{index}", icon=":material/tune:"), st.grid(4, min_column_width=160):
        for guess in made:
            if guess.key not in spare:
                _guess(index, guess)
        if spare:
            key = st.selectbox(
                "Read another column as",
                list(spare),
                index=None,
                format_func=lambda key: spare[key].label.removeprefix("Column for ").capitalize(),
                placeholder="Choose what",
                key=f"spare_{index}",
            )
            if key:
                _guess(index, spare[key])


def _guess(index: int, guess: Guess) -> None:
    key, overrule = f"guess_{guess.key.replace('.', '_')}", partial(drafts.overrule, index, guess)
    if guess.key == "columns.count":
        value = guess.value if isinstance(guess.value, list | tuple) else [guess.value] * bool(guess.value)
        st.multiselect(
            "Columns for the count",
            list(dict.fromkeys([*value, *filter(None, guess.choices)])),
            help="Several classes or lanes are added up. Times and directions stay apart.",
            wrap=False,
            **controls.bound(key, list(value), lambda labels: overrule(drafts.one_or_all(labels))),
        )
        return
    st.selectbox(
        markdown(guess.label),
        guess.choices,
        format_func=partial(option_label, guess.key),
        accept_new_options=guess.key in _TYPED,
        placeholder="Not stated",
        help='Pick one, or type another, such as "EPSG:27700".'
        if guess.key == "crs"
        else "Change this if LCGLM read it wrongly.",
        **controls.bound(key, guess.value, overrule),
    )
