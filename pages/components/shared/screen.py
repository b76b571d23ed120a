"""The size and theme of the user's window, so that pictures fill a projector and still fit a laptop."""

from typing import Any

import streamlit as st

from pages.components.shared import state

# Streamlit tells a script nothing of the window's size, and does not run it again when the theme changes.
# This speaks only when the page was drawn for something else, so on a laptop it costs no extra run.
_WATCHER = """
export default function ({data, setTriggerValue}) {
  const text = value => JSON.stringify(value, Object.keys(value).sort());
  let told = text(data);
  const timer = setInterval(() => {
    const seen = {
      size: innerHeight >= 1000 && innerWidth >= 1700 ? 2 : innerHeight >= 860 && innerWidth >= 1400 ? 1 : 0,
      room: data.exactly ? [innerWidth - innerWidth % 100, innerHeight - innerHeight % 40] : data.room,
      exactly: data.exactly,
      narrow: innerWidth <= 1100,
      dark: getComputedStyle(document.querySelector(".stApp")).colorScheme === "dark",
    };
    if (text(seen) !== told) {
      told = text(seen);
      setTriggerValue("seen", seen);
    }
  }, 150);
  return () => clearInterval(timer);
}
"""
_ROOM = ((950, 460), (990, 540), (1450, 730))
_NARROW = 600


def watch(*, exactly: bool = False) -> None:
    """Keep what is known of the window up to date, or `exactly` its size. Called once in each run."""

    def seen() -> None:
        st.session_state[state.SCREEN] = st.session_state["screen_watcher"]["seen"] or _known()

    watcher = st.components.v2.component("screen_watcher", js=_WATCHER)
    watcher(key="screen_watcher", data=_known() | {"exactly": exactly}, on_seen_change=seen)


def _known() -> dict[str, Any]:
    usual = {"size": 0, "narrow": False, "room": [1300, 760], "dark": st.context.theme.type == "dark"}
    return st.session_state.get(state.SCREEN) or usual


def dark() -> bool:
    return bool(_known()["dark"])


def narrow() -> bool:
    """Whether the style sheet stacks the columns that lie beside a sidebar."""
    return bool(_known().get("narrow"))


def width(share: float = 1.0) -> int:
    """Roughly how many pixels a column has that takes this share of the room beside the sidebar."""
    return _NARROW if narrow() else round(share * _ROOM[_known()["size"]][0])


def window() -> tuple[int, int]:
    """The window's width and height, on a page that watches it exactly."""
    across, down = _known().get("room", (1300, 760))
    return min(max(int(across), 400), 4000), min(max(int(down), 400), 3000)


def height() -> int:
    """How many pixels a page's main picture can have without scrolling."""
    return _ROOM[_known()["size"]][1]
