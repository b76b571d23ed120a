"""What a study needs, with a template for each file."""

import io
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import streamlit as st

from lcglm_core.core.sources import ROLES
from pages.components.shared import frame

# Each set of templates, in assets/templates, is a small study that fits as it stands.
_FILES = {
    "matrix": {
        "margins": "Trips that leave and reach each zone",
        "costs": "Time or distance between zones",
        "seed": "An older matrix, to keep its pattern",
        "tld": "Trips by cost, from a survey",
        "zones": "Names and places, for maps",
    },
    "network": {
        "counts": "Traffic on links, by date and period",
        "routes": "The links that each route uses",
        "links": "The network, from which to make routes",
        "nodes": "Where nodes lie, and which are zones",
        "seed": "An older matrix, to bring up to date",
    },
}
_HEADINGS = {"matrix": "From zone totals", "network": "From traffic counts"}
_NEEDS = {"margins": "needed", "counts": "needed", "routes": "or links", "links": "or routes"}


def show(*, folded: bool) -> None:
    place = (
        st.expander("What files do I need? Templates", icon=":material/description:")
        if folded
        else st.container()
    )
    with place, st.grid(2, min_column_width=420):
        for kind, templates in _FILES.items():
            with st.container(border=True, gap="xxsmall", key=f"guide_{kind}"):
                with st.container(horizontal=True, vertical_alignment="center"):
                    st.subheader(_HEADINGS[kind], anchor=False)
                    _download(
                        "All templates", partial(_zipped, kind), f"{kind}-templates.zip", f"templates_{kind}"
                    )
                for role, about in templates.items():
                    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
                        need = f":blue-badge[{_NEEDS[role]}]" if role in _NEEDS else ""
                        st.markdown(f"**{ROLES[role]}** {need} &nbsp; :gray[{about}]", width="stretch")
                        _download(
                            "CSV", _template(kind, role).read_bytes, f"{role}.csv", f"template_{kind}_{role}"
                        )


def _template(kind: str, role: str) -> Path:
    return frame.ASSETS / "templates" / kind / f"{role}.csv"


def _zipped(kind: str) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for role in _FILES[kind]:
            archive.writestr(f"{role}.csv", _template(kind, role).read_bytes())
    return content.getvalue()


def _download(label: str, data: Callable[[], bytes], name: str, key: str) -> None:
    about = f"Download {name}, with made-up rows for you to replace."
    st.download_button(
        label, data, name, key=key, on_click="ignore", type="tertiary", icon=":material/download:", help=about
    )
