"""Counts that were placed by position, on a map where the planner corrects them."""

from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

from lcglm_core.core.messages import InputError, counted
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.text import markdown
from lcglm_core.figures import count_sites
from lcglm_core.io.assembly import placing
from lcglm_core.io.count_choices import with_site_link
from lcglm_core.io.counts import directions
from pages.components.data import drafts
from pages.components.shared import charts, controls, screen, state

SITE = state.key("placed_site")
"""The name of the site that the map shows; None for all."""
_HEIGHT = 420


def show() -> None:
    study = state.study()
    if not (study and drafts.current().in_use and isinstance(data := study.data, NetworkData)):
        return
    if (sites := data.count_sites) is None or not (names := _in_order(sites.dropna(subset=["x", "y"]))):
        return
    name = st.session_state.get(SITE) if st.session_state.get(SITE) in names else None
    with st.container(border=True, key="count_sites"):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.subheader("Where the counts are", anchor=False, width="content")
            placed = int((sites["links"].map(len) > 0).sum())
            st.caption(
                f"{placed:,} of {counted(len(sites), 'site')} on a link. Click a site to check or correct it."
            )
            st.selectbox(
                "Site",
                list(names),
                index=None,
                format_func=names.__getitem__,
                placeholder="Find a site, doubtful ones first",
                label_visibility="collapsed",
                width=320,
                **controls.bound("site_shown", name, _focus),
            )
        if name is None:
            by_link = {
                link: s for s, links in zip(sites["site"], sites["links"], strict=True) for link in links
            }
            charts.draw_map(
                count_sites.all_sites(data, dark=screen.dark()),
                "site_map",
                "Map of the count sites and their links",
                height=_HEIGHT,
                on_node=_focus,
                on_link=lambda link: _focus(by_link[link]),
            )
        else:
            _one(data, sites, int(np.argmax(sites["site"] == name)))


def _in_order(sites: pd.DataFrame) -> dict[str, str]:
    """Each site's entry in the list. Those beyond reach are mostly off the network, and come last."""
    settled = sites["verdict"].isin((placing.PLACED, placing.BY_ID, placing.CHOSEN, placing.DROPPED))
    ranked = sites.assign(rank=settled + 2 * (sites["verdict"] == placing.FAR)).sort_values(
        "rank", kind="stable"
    )
    return {
        site: f"{site}: {why.lower()}" for site, why in zip(ranked["site"], ranked["verdict"], strict=True)
    }


def _focus(name: str | None) -> None:
    st.session_state[SITE] = name


def _one(data: NetworkData, sites: pd.DataFrame, row: int) -> None:
    site = sites.iloc[row]
    drawn = count_sites.one_site(data, row, dark=screen.dark())
    where = f"is on link {' and '.join(site['links'])}" if site["links"] else "is left out"
    st.markdown(
        f"**Site {markdown(site['site'])}** {markdown(where)} ({site['verdict'].lower()}). "
        "Click the link on which it was counted."
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        links = dict.fromkeys([*site["links"], *site["nearby"], *(mark["link"] for mark in drawn.lines)])
        st.selectbox(
            "Its link",
            list(links),
            index=None,
            format_func=partial(_described, data.links.set_index("link").loc[list(links)]),
            placeholder="Or pick its link here",
            label_visibility="collapsed",
            width=320,
            **controls.bound("site_link", next(iter(site["links"]), None), partial(_put, data, site)),
        )
        if site["links"]:
            st.button("Leave it out", key="site_out", on_click=partial(_choose, site["site"], ()))
        if site["verdict"] in (placing.CHOSEN, placing.DROPPED):
            st.button("Go by its position", key="site_reset", on_click=partial(_choose, site["site"], None))
        st.button("All sites", key="site_all", on_click=partial(_focus, None), icon=":material/zoom_out_map:")
    about = "Map of the links around the site"
    charts.draw_map(drawn, f"site_map_{row}", about, height=_HEIGHT, on_link=partial(_put, data, site))


def _described(links: pd.DataFrame, link: str) -> str:
    facts = links.loc[link]
    road = ", ".join(filter(None, (str(facts.get(column, "")) for column in ("name", "type"))))
    return f"Link {link}, from {facts['from_node']} to {facts['to_node']}" + f" ({road})" * bool(road)


def _put(data: NetworkData, site: pd.Series, link: str | None) -> None:
    """A site with no direction counts both, where the road has two."""
    links = data.links
    chosen = [] if link is None else [link]
    if link is not None and site["direction"] in ("", directions.BOTH):
        own = links[links["link"] == link].iloc[0]
        back = links["link"][(links["from_node"] == own["to_node"]) & (links["to_node"] == own["from_node"])]
        chosen += back.tolist() if len(back) == 1 else []
    _choose(site["site"], tuple(chosen))


def _choose(site: str, links: tuple[str, ...] | None) -> None:
    try:
        drafts.take(with_site_link(state.loaded(), site, links))
    except InputError as error:
        st.session_state[state.REFUSAL] = str(error)
