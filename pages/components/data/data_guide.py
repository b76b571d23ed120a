"""What each job needs, with a template for each file."""

from collections.abc import Callable
from pathlib import Path

import streamlit as st

from lcglm_core.core.sources import ROLES
from pages.components.shared import frame, state
from pages.components.start.jobs import JOBS, Job

# By job and template: the file's title, whether it is needed, and what it holds.
_FILES = {
    "totals": {
        "margins": (ROLES["margins"], "needed", "Trips that leave and reach each zone"),
        "costs": (ROLES["costs"], "", "Time or distance between zones"),
        "seed": (ROLES["seed"], "", "An older matrix, to keep its pattern"),
        "tld": (ROLES["tld"], "", "Trips by cost, from a survey"),
        "zones": (ROLES["zones"], "", "Names and places, for maps"),
    },
    "counts": {
        "counts": (ROLES["counts"], "needed", "By link, or by position and direction"),
        "routes": (ROLES["routes"], "or links", "The links that each route uses"),
        "links": (ROLES["links"], "or routes", "The network, from which to make routes"),
        "nodes": (ROLES["nodes"], "", "Where nodes lie, and which are zones"),
        "seed": (ROLES["seed"], "", "An older matrix, to bring up to date"),
    },
    "junction": {"arms": ("Arms", "needed", "Traffic in and out of each, clockwise")},
    "line": {"stops": ("Stops", "needed", "Boardings and alightings, in order")},
}
_ALSO = {
    "counts": "An agency's count file can be dropped as it is, with its own sites, classes and quarter "
    "hours.",
    "junction": "A turning count with a column for each movement can be dropped as it is.",
}


def show(*, folded: bool) -> None:
    """The job that was picked on Start comes first."""
    place = (
        st.expander("What files do I need? Templates", icon=":material/description:")
        if folded
        else st.container()
    )
    picked = st.session_state.get(state.JOB)
    with place, st.grid(2, min_column_width=420):
        for job in sorted(JOBS, key=lambda job: job.key != picked):
            with st.container(border=True, gap="xxsmall", key=f"guide_{job.templates}"):
                _card(job)


def _card(job: Job) -> None:
    files = _FILES[job.key]
    with st.container(horizontal=True, vertical_alignment="center"):
        st.subheader(job.title, anchor=False)
        if len(files) > 1:
            name = f"{job.templates}-templates.zip"
            _download("All templates", job.zipped_templates, name, f"templates_{job.templates}")
    for stem, (title, need, about) in files.items():
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            badge = f":blue-badge[{need}]" if need else ""
            st.markdown(f"**{title}** {badge} &nbsp; :gray[{about}]", width="stretch")
            _download(
                "CSV", _template(job, stem).read_bytes, f"{stem}.csv", f"template_{job.templates}_{stem}"
            )
    if job.key in _ALSO:
        st.caption(_ALSO[job.key])


def _template(job: Job, stem: str) -> Path:
    return frame.ASSETS / "templates" / job.templates / f"{stem}.csv"


def _download(label: str, data: Callable[[], bytes], name: str, key: str) -> None:
    about = f"Download {name}, with made-up rows for you to replace."
    st.download_button(
        label, data, name, key=key, on_click="ignore", type="tertiary", icon=":material/download:", help=about
    )
