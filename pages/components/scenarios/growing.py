"""The controls for growth, which matrix and network studies share."""

import streamlit as st

from lcglm_core.core.data import ZoneData
from lcglm_core.core.grouping import has_sectors
from lcglm_core.core.jobs import job_of
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import Growth
from lcglm_core.core.study import Study
from lcglm_core.core.text import zone_names
from pages.components.scenarios import changes
from pages.components.shared import state

_SECTOR, _ZONE = "s", "z"
_ZONES = state.key("growth_zones", per_data=True)
_LIKE = state.key("growth_like", per_data=True)
_NEW = state.key("growth_new", per_data=True)
_BY_SHARE, _BY_TRIPS = "A percentage", "Added trips"
_ENDS = {"origins": "start", "destinations": "end"}


def zone_picker(label: str, data: ZoneData, key: str, *, needed: bool = False) -> None:
    options = {}
    if data.places is not None and has_sectors(data):
        sectors = filter(None, data.places["sector"].unique())
        options = {_SECTOR + sector: f"{sector} (whole sector)" for sector in sectors}
    options |= {_ZONE + zone: name for zone, name in _names(data).items()}
    st.multiselect(
        label,
        list(options),
        format_func=options.__getitem__,
        key=key,
        placeholder="Choose one or more" if needed else "All of them",
        help="Type to search." + " Left empty, it means all of them." * (not needed),
    )


def _names(data: ZoneData) -> dict[str, str]:
    return dict(zip(data.zones, zone_names(data, data.zones), strict=True))


def picked(key: str = _ZONES) -> tuple[str, ...]:
    data, picks = state.loaded().data, set(st.session_state[key])
    sectors = [""] * len(data.zones) if data.places is None else data.places["sector"]
    return tuple(
        zone
        for zone, sector in zip(data.zones, sectors, strict=True)
        if picks & {_ZONE + zone, _SECTOR + sector}
    )


def toggle(zone: str) -> None:
    """Pick a zone that was clicked, or drop it."""
    picks, pick = st.session_state.get(_ZONES, []), _ZONE + zone
    st.session_state[_ZONES] = [each for each in picks if each != pick] if pick in picks else [*picks, pick]


def _apply(adding: bool) -> None:
    zones, values = picked(), st.session_state
    if adding:
        new = " ".join((values.get(_NEW) or "").split())
        added = {f"add_{end}": values[f"growth_add_{end}"] for end in _ENDS}
        growth = Growth(zones=(*zones, *filter(None, [new])), like=values[_LIKE], **added)
        if not growth.zones:
            st.toast("Choose where the trips are added.")
            return
        if (
            new
            and not growth.like
            and state.loaded().kind == "matrix"
            and new not in state.loaded().data.zones
        ):
            st.toast("Choose the place whose pattern the new one takes.")
            return
    else:
        growth = Growth(
            zones=zones,
            origins=changes.factor("growth_origins"),
            destinations=changes.factor("growth_destinations"),
        )
    changes.add("growth", growth, growth == Growth(zones=growth.zones, like=growth.like))


def form(study: Study) -> None:
    data, job = study.data, job_of(study.data, study.model)
    how = st.segmented_control(
        "Grow by",
        [_BY_SHARE, _BY_TRIPS],
        default=_BY_SHARE,
        required=True,
        key="growth_how",
        help="A percentage scales the trips that are there. An empty site needs added trips.",
    )
    zone_picker(job.zones.capitalize(), data, _ZONES, needed=how == _BY_TRIPS)
    with st.form("growth", border=False):
        for column, (end, verb) in zip(st.columns(2), _ENDS.items(), strict=True):
            what = f"Trips that {verb} there" if job.key == "zones" else getattr(job, end).capitalize()
            if how == _BY_TRIPS:
                about = "Added to each place chosen, in the period of the study."
                column.number_input(
                    what, 0.0, 1e9, 100.0, 50.0, format="%g", key=f"growth_add_{end}", help=about
                )
            else:
                about = "10 adds a tenth, and −10 takes a tenth away."
                column.number_input(
                    f"{what}, % more", -100.0, 1e4, 10.0, 5.0, format="%g", key=f"growth_{end}", help=about
                )
        if how == _BY_TRIPS:
            _pattern(study)
        st.form_submit_button(
            "Apply growth",
            on_click=_apply,
            args=(how == _BY_TRIPS,),
            type="primary",
            help="Add this to any changes already made.",
        )


def _pattern(study: Study) -> None:
    data, job, names = study.data, job_of(study.data, study.model), _names(study.data)
    st.selectbox(
        "They travel like those of",
        list(names),
        None,
        format_func=names.__getitem__,
        key=_LIKE,
        placeholder=f"The {job.zone} itself",
        help=f"Left empty, they go where the {job.zone}'s own go; if it has none, to busy places nearby.",
    )
    if isinstance(data, NetworkData):
        if data.nodes is not None:
            st.selectbox(
                "Open a new zone at node",
                data.nodes["node"][
                    (data.nodes["zone"] == "") & ~data.nodes["node"].isin(data.zones)
                ].tolist(),
                None,
                key=_NEW,
                placeholder="No new zone",
                help="For a site that is in no zone. Its trips join the network at this node.",
            )
    elif job.pairs not in ("onward", "turns"):
        about = f"It lies where the {job.zone} that it travels like does."
        st.text_input(f"Open a new {job.zone} called", key=_NEW, max_chars=60, help=about)
