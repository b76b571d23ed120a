"""The streets behind a map. They come from OpenFreeMap, which needs no key and asks only for credit."""

import os

import streamlit as st

from pages.components.shared import controls, screen, state

_SETTING = "LCGLM_BASEMAP"
"""An environment variable: "off", or the address of another MapLibre style, which carries its own credit."""
_STYLES = "https://tiles.openfreemap.org/styles/"
_CREDITS = {
    "OpenFreeMap": "https://openfreemap.org",
    "© OpenMapTiles": "https://www.openmaptiles.org/",
    "© OpenStreetMap contributors": "https://www.openstreetmap.org/copyright",
}


def _offered() -> str:
    given = os.environ.get(_SETTING, "").strip()
    return "" if given.lower() == "off" else given or _STYLES + ("dark" if screen.dark() else "positron")


def style() -> str:
    """The address of the style to draw, or "" for a plain background."""
    return _offered() if st.session_state.get(state.BASEMAP, True) else ""


def credit() -> str:
    """HTML for the legend."""
    if not _offered().startswith(_STYLES):
        return ""
    links = (f'<a href="{to}" target="_blank" rel="noopener">{who}</a>' for who, to in _CREDITS.items())
    return f'<span class="lc-credit">Base map: {", ".join(links)}</span>'


def switch(key: str) -> None:
    if _offered():
        controls.toggle(
            "Base map",
            bool(style()),
            lambda shown: st.session_state.update({state.BASEMAP: shown}),
            key=key,
            help="Streets and place names come over the internet. Switched off, nothing is fetched.",
        )
