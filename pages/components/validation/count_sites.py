"""Setting a count aside, or keeping it for validation, from the map or the table."""

from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from lcglm_core.core.messages import InputError, counted
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.text import markdown, percent
from lcglm_core.figures.validation import site_map
from lcglm_core.io.count_choices import Role, with_count_role
from lcglm_core.network.result import NetworkResult
from lcglm_core.validation import sites
from lcglm_core.validation.count_fit import ROLES, suspect_counts
from lcglm_core.validation.review import Review
from pages.components.data import drafts
from pages.components.shared import charts, controls, fits, state

_REASON, _SITE = state.key("count_reason"), state.key("count_site", per_data=True)
_ACTIONS: dict[Role, str] = {"ignore": "Set aside", "validate": "Keep for validation", "fit": "Fit"}
_MODES: dict[str, Role | None] = {
    "Finds it": None,
    "Sets it aside": "ignore",
    "Keeps it for validation": "validate",
    "Fits it": "fit",
}
_MOST_ROWS = 2000


def use(labels: list[str], role: Role, reason: str) -> None:
    """Change how some sites are used. The study is then fitted again."""
    try:
        drafts.take(with_count_role(state.loaded(), labels, role, reason if role != "fit" else ""))
    except InputError as error:
        st.toast(markdown(error), icon=":material/error:")
    else:
        which = labels[0] if len(labels) == 1 else counted(len(labels), "site")
        st.toast(f"{markdown(which)}: {ROLES[role].lower()}.", icon=":material/check:")


def _use_site(site: pd.Series, role: Role) -> None:
    typed = st.session_state.get(_REASON, "").strip()
    st.session_state[_REASON] = ""
    use([site["link"]], role, typed or sites.evidence(site))


def _sites(result: NetworkResult, tests: Review) -> pd.DataFrame:
    data, hourly = result.study.data, tests.hourly
    assert isinstance(data, NetworkData) and hourly is not None
    return fits.remember(
        result.study,
        ("sites", tests.criteria),
        "Listing the sites…",
        lambda _: sites.site_table(data, hourly),
    )


@st.fragment
def _reason_box() -> None:
    # A click on the table or the map does not make the browser send the text, so it is sent as it is typed.
    st.text_input(
        "Reason for the next change",
        key=_REASON,
        max_chars=300,
        live=True,
        placeholder="Such as “roadworks that week”. Left blank, the count's GEH is recorded",
        help="It is saved with the study and printed in the report.",
    )


def show(result: NetworkResult, tests: Review, period: int) -> None:
    data, table = result.study.data, _sites(result, tests)
    assert isinstance(data, NetworkData)
    chosen = table["link"] == st.session_state.get(_SITE)
    _reason_box()
    _table(pd.concat([table[chosen], table[~chosen]]).head(_MOST_ROWS))
    st.caption(
        "A count that is set aside is neither fitted nor tested; one kept for validation is only tested. "
        "Flows are vehicles an hour, in each site's worst period, and failing sites come first."
        + f" These are the first {_MOST_ROWS:,}."
        * (len(table) > _MOST_ROWS)
    )
    with (tools := charts.toolbar("sites")):
        about = "Find the site at the top of the table, or change its use at once."
        mode = _MODES[controls.view("A click on a site", list(_MODES), key="site_click", help=about)]

    def clicked(label: str) -> None:
        found = table[table["link"] == label]
        if len(found) and mode:
            _use_site(found.iloc[0], mode)
        else:
            st.session_state[_SITE] = label

    drawn = site_map(data, result.links(period), table, list(table["link"][chosen]), dark=charts.dark())
    about = "The count sites, coloured by whether they pass"
    charts.draw_map(drawn, "site_map", about, tools=tools, on_link=clicked)


def _table(table: pd.DataFrame) -> None:
    def clicked(role: Role) -> None:
        _use_site(table.iloc[st.session_state[f"site_{role}"]["row"]], role)

    shown = table.assign(
        use=table["role"].map(ROLES).fillna("Differs by period"),
        verdict=table["passed"].map({True: "✓ Pass", False: "✕ Fail"}),
        **{
            role: (table["role"] != role).map({True: words}).astype("str") for role, words in _ACTIONS.items()
        },
    )
    headings: dict[str, Any] = {
        "link": st.column_config.TextColumn("Site", pinned=True),
        "count": st.column_config.NumberColumn("Count", format="%,.0f"),
        "estimate": st.column_config.NumberColumn("Model", format="%,.0f"),
        "geh": st.column_config.NumberColumn("GEH", format="%.1f"),
        "verdict": "Verdict",
        "use": "Use",
    }
    for role, words in _ACTIONS.items():
        act = partial(clicked, role)
        headings[role] = st.column_config.ButtonColumn(
            "", key=f"site_{role}", on_click=act, width=7 * len(words) + 36
        )
    headings["reason"] = "Reason"
    st.container(key="site_table").dataframe(
        shown[list(headings)],
        column_config=headings,
        hide_index=True,
        placeholder="",
        key="sites",
        height=min(len(table) + 1, 6) * 33 + 3,
    )


def offer_validation(result: NetworkResult) -> None:
    """Where no count is an independent test, a button that makes some so."""
    data = result.study.data
    assert isinstance(data, NetworkData)
    if not (data.counts["role"] == "validate").any() and (drawn := sites.random_sites(data)):
        st.button(
            f"Keep {counted(len(drawn), 'random site')} for validation",
            key="keep_random",
            icon=":material/casino:",
            on_click=use,
            args=(drawn, "validate", "Drawn at random"),
            help=f"Fit again without {percent(sites.KEPT_BACK)} of the counted roads, and test on those.",
        )


def offer_to_set_aside(tests: Review) -> None:
    """A button for the first suspect."""
    assert tests.hourly is not None
    for _, site in suspect_counts(tests.hourly, tests.criteria).head(1).iterrows():
        reason = (
            f"At odds with the other counts: {site['count']:,.0f} an hour against {site['predicted']:,.0f}"
        )
        st.button(
            f"Set aside {markdown(site['link'])}",
            key="set_aside_suspect",
            icon=":material/block:",
            on_click=use,
            args=([site["link"]], "ignore", reason),
            help="Fit again without this site. The report lists it, and Count sites takes it back.",
        )
