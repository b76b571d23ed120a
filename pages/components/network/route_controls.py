"""The assumptions about roads and the routes over them."""

from collections.abc import Sequence
from functools import partial

import streamlit as st

from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel
from lcglm_core.core.text import markdown, number, percent
from lcglm_core.network.methods.method import Method
from lcglm_core.network.supply.delay import can_be_congested
from pages.components.shared import controls, state

_HOURS = [0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16, 20, 24]


def plus_or_minus(share: float) -> str:
    return f"± {percent(share)}"


def roads(data: NetworkData, model: NetworkModel, used: NetworkModel, method: Method) -> None:
    """For a study whose routes are generated. `used` has the automatic choices filled in."""
    controls.choice(
        "**Routes**",
        str(used.route_choice),
        {"equilibrium": "Respond to traffic", "fixed": "Fixed"},
        controls.setting("route_choice"),
        key="route_choice",
        help="Routes that **respond to traffic** are found within the fit: drivers spread over the quicker "
        "ones, which slow as they fill. **Fixed** routes are the cheapest on empty roads, whatever the "
        "counts say.",
    )
    if "link_spread" in method.dials:
        controls.automatic_slider(
            "How far may link times be miscoded?",
            model.link_spread is None,
            used.link_spread,
            [0, *controls.log_steps(0.02, 1)],
            controls.setting("link_spread"),
            key="link_spread",
            help="Your trust in the network. At 0 it is taken as coded, and the matrix gets the blame for "
            "every misfit. Higher, the fit may correct links' times and capacities by about this much.",
            show=plus_or_minus,
        )
    if _congested(data, used):
        controls.automatic_slider(
            "Hours of capacity in the period",
            model.capacity_hours is None,
            used.capacity_hours,
            _HOURS,
            controls.setting("capacity_hours"),
            key="capacity_hours",
            help="Capacities are for an hour, and are multiplied by this. Traffic is uneven, so a long "
            "period has fewer than it lasts: about 2.5 for a three-hour peak, and 10 for a day.",
            automatic="From the length of the counts",
            show=number,
        )


def road_space(data: NetworkData, used: NetworkModel, classes: Sequence[str]) -> None:
    """How much each class of vehicle adds to congestion, where there can be any."""
    if not classes or not _congested(data, used):
        return
    stated = {name.casefold(): each.pcu for name, each in used.classes.items()}
    sizes = {name: stated.get(name.casefold(), 1.0) for name in classes}

    def resize(name: str, pcu: float) -> None:
        # Once the setting names one class, only those that it names are estimated.
        state.change_model(classes={k: {"pcu": size} for k, size in (sizes | {name: pcu}).items()})

    for place, (name, pcu) in enumerate(sizes.items()):
        st.number_input(
            f"Road space of one {markdown(name)}, in cars",
            min(0.1, pcu),
            max(10.0, pcu),
            step=0.1,
            format="%g",
            required=True,
            help="Its passenger car units (PCU): about 2 for a lorry or a bus. Capacities are in cars.",
            **controls.bound(f"pcu_{place}", float(pcu), partial(resize, name)),
        )


def more(data: NetworkData, model: NetworkModel, used: NetworkModel, method: Method) -> None:
    """The settings that few studies need."""
    generated = data.routes is None
    assigned = method.reroutes or (generated and _congested(data, used))
    if generated and not assigned:
        controls.slider(
            "Routes for each OD pair",
            model.routes_per_pair,
            range(1, 11),
            lambda routes: state.change_model(routes_per_pair=routes),
            key="routes_per_pair",
            help="One sends every trip by the cheapest path. More spread trips over different paths.",
        )
    if assigned or (generated and model.routes_per_pair > 1):
        controls.slider(
            "Preference for the cheapest route",
            model.route_sensitivity,
            controls.nice_steps(0, 30, about=30),
            controls.setting("route_sensitivity"),
            key="route_sensitivity",
            help="At 0 routes share trips equally. The higher it is, the fewer drivers take a slower one."
            + ("" if assigned else " At 10, one that costs 10% more gets about a third as many."),
        )
    controls.choice(
        "Allow traffic that no route explains",
        model.slack,
        {"auto": "If needed", True: "Always", False: "Never"},
        controls.setting("slack"),
        key="slack",
        help="Gives each count a slack, for trips that start or end between zones or take an unlisted route.",
    )


def _congested(data: NetworkData, used: NetworkModel) -> bool:
    return used.route_choice == "equilibrium" and can_be_congested(data, used)
