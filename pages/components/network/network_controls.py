"""The assumptions of a network study."""

from collections.abc import Callable

import streamlit as st

from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Result
from lcglm_core.core.settings import NetworkModel
from lcglm_core.core.study import Study
from lcglm_core.core.text import percent, zone_names
from lcglm_core.network.methods import METHODS, choose_method
from lcglm_core.network.methods.method import with_choices
from lcglm_core.network.observe.paths import has_seed
from lcglm_core.scenarios.wording import DESIGNS, POOLINGS
from pages.components.network import route_controls
from pages.components.shared import controls, state
from pages.components.shared.terms import in_use, term_control

_DESIGNS_HELP = """
- **Adjust the seed matrix** moves it no further than the counts require.
- **Estimate every route** gives each its own flow, and holds similar routes together.
- **Explain by zone activity** fits a gravity-like pattern with one size for each zone.
- **Explain by counted links** makes a route's flow a product of factors, one for each count that it passes.
"""
_SPREADS = {
    "cell_spread": ("How far may a cell move from the seed?", "Each OD pair's own departure."),
    "zone_spread": (
        "How far may a zone's trips move?",
        "Growth or decline in all trips from or to one zone.",
    ),
    "level_spread": ("How far may the total move?", "Growth or decline in all trips together."),
    "slope_spread": ("How far may trip lengths shift?", "A tilt towards longer or shorter trips."),
}


def designs(data: NetworkData) -> dict[str, str]:
    """The designs that these data can support."""
    return {key: words for key, words in DESIGNS.items() if key != "adjust" or has_seed(data)}


def poolings(data: NetworkData, design: str) -> dict[str, str]:
    """The ways in which dates and periods can share a pattern under a design."""
    if len(data.counts[["date", "period"]].drop_duplicates()) == 1:
        return {"separate": POOLINGS["separate"]}
    possible = next(method.poolings for method in METHODS if method.design == design)
    return {key: words for key, words in POOLINGS.items() if key in possible}


def with_design(study: Study, design: str) -> Study:
    """The study under another design, with its pooling kept if that design has it."""
    assert isinstance(study.data, NetworkData) and isinstance(study.model, NetworkModel)
    kept = study.model.pooling in poolings(study.data, design)
    # These spreads mean one thing when a seed is adjusted and another elsewhere, so they do not carry over.
    changes = {} if study.model.design == design else {"cell_spread": None, "zone_spread": None}
    return study.with_model(design=design, pooling=study.model.pooling if kept else "separate", **changes)


def draw(study: Study, result: Result | None) -> None:
    data, model = study.data, study.model
    assert isinstance(data, NetworkData) and isinstance(model, NetworkModel)
    # The controls must be there, to put things right, when the settings cannot be fitted.
    method, chosen = choose_method(data, model)
    used = result.model if result else with_choices(model, chosen)
    assert isinstance(used, NetworkModel)
    design: str = method.design
    controls.menu(
        "**Method**",
        design,
        designs(data) | {design: DESIGNS[design]},
        lambda new: state.set_study(with_design(state.loaded(), new)),
        key="design",
        help=_DESIGNS_HELP,
    )
    shared = poolings(data, design) | {model.pooling: POOLINGS[model.pooling]}
    if len(shared) > 1:
        controls.menu(
            "**Dates and periods**",
            model.pooling,
            shared,
            controls.setting("pooling"),
            key="pooling",
            help="What the dates and times of day have in common. "
            "Sharing a pattern steadies the estimate and "
            "fills in for missing counts, but fits each hour less closely.",
        )
    if data.routes is None:
        with st.container(key="card_roads"):
            route_controls.roads(data, model, used, method)
            route_controls.road_space(data, used, result.classes if result else tuple(model.classes))
    with st.container(key="card_design"):
        if method.adjusts_seed:
            _spread(model, used, "cell_spread")
            _spread(model, used, "zone_spread")
        elif {"lambda_", "seed_weight"} & set(method.dials):
            _route_prior(data, model, used)
        elif method.zone_terms:
            for term in ("cost", "gravity", "seed"):
                if term != "seed" or has_seed(data) or in_use(study, term):
                    term_control(study, result, term, learnable=True)
            controls.automatic_slider(
                "How far may zones differ in size?",
                model.zone_spread is None,
                model.zone_spread,
                controls.log_steps(0.1, 5),
                controls.setting("zone_spread"),
                key="zone_sizes",
                help="A prior on each zone's size, as a standard deviation on the log scale. "
                "It is the way out when the counts cannot tell some zones apart.",
                automatic="As far as the counts say",
                show=route_controls.plus_or_minus,
            )
        _count_error(model, used, learnt=chosen.get("count_error", model.count_error) == "estimate")
    if method.seed_setting(model) or model.seed_source == "observed":
        with st.expander("More about the seed"):
            _seed_source(model, used)
            if method.adjusts_seed:
                _spread(model, used, "level_spread")
                _spread(model, used, "slope_spread")
            if method.freezes:
                _frozen(data, model)
    if method.zone_terms:
        with st.expander("Zones that behave alike"):
            _same_zones(data, model)
    with st.expander("Routes and unexplained traffic"):
        route_controls.more(data, model, used, method)


def _spread(model: NetworkModel, used: NetworkModel, key: str) -> None:
    label, about = _SPREADS[key]
    controls.automatic_slider(
        label,
        getattr(model, key) is None,
        getattr(used, key),
        [0, *controls.log_steps(0.01, 2)],
        controls.setting(key),
        key=key,
        help=f"{about} This is a typical change: the prior's standard deviation on the log scale.",
        show=route_controls.plus_or_minus,
    )


def _seed_source(model: NetworkModel, used: NetworkModel) -> None:
    controls.choice(
        "The seed comes from",
        model.seed_source,
        {"model": "A model", "observed": "Observed trips"},
        controls.setting("seed_source"),
        key="seed_source",
        help="A **model's** empty cells stay empty. **Observed trips**, from a survey, number plates or "
        "phones, are weighed by how many were seen, and an empty cell may still get trips.",
    )
    if model.seed_source == "observed":
        controls.automatic_slider(
            "Share of trips that it saw",
            model.seed_sample is None,
            used.seed_sample,
            controls.log_steps(0.001, 1),
            controls.setting("seed_sample"),
            key="seed_sample",
            help="Before any expansion. It tells how many trips were really seen in an expanded survey.",
            automatic="Learn from the seed",
            show=percent,
        )


def _count_error(model: NetworkModel, used: NetworkModel, *, learnt: bool) -> None:
    controls.automatic_slider(
        "How far off may a count be? κ",
        learnt,
        used.count_error if learnt else model.count_error or 0.0,
        controls.nice_steps(0, 0.3, about=30),
        lambda value: state.change_model(count_error="estimate" if value is None else value),
        key="count_error",
        help="The typical counting error, as a share of the count. "
        "Counts with an error of their own keep it.",
        show=route_controls.plus_or_minus,
    )


def _route_prior(data: NetworkData, model: NetworkModel, used: NetworkModel) -> None:
    if has_seed(data) or model.prior == "gamma":
        controls.choice(
            "Hold each route close to",
            model.prior,
            {"laplacian": "Similar routes", "gamma": "The seed"},
            controls.setting("prior"),
            key="prior",
            help="Counts alone cannot tell routes apart. Similar routes are those that pass the same counts.",
        )
    if model.prior == "gamma":
        controls.slider(
            "Trust in the seed",
            model.seed_weight,
            controls.log_steps(0.01, 100),
            controls.setting("seed_weight"),
            key="seed_weight",
            help="At 1 the seed weighs as much as one full day's survey of every route.",
        )
        return
    controls.automatic_slider(
        "Smoothing between similar routes, λ",
        model.lambda_ == "cv",
        used.lambda_,
        controls.log_steps(1e-6, 100),
        lambda value: state.change_model(lambda_="cv" if value is None else value),
        key="lambda",
        help="A higher λ gives routes that pass the same counts more similar flows, and fits the counts less "
        "closely. Cross-validation picks the λ that best predicts each count from the others.",
        automatic="Choose by cross-validation",
    )


def _frozen(data: NetworkData, model: NetworkModel) -> None:
    st.markdown(":small[Frozen cells]", help="These OD pairs keep the seed's value.")
    names = dict(zip(data.zones, zone_names(data, data.zones), strict=True))
    ends = tuple(
        st.selectbox(
            label,
            data.zones,
            None,
            format_func=names.__getitem__,
            key=f"frozen_{label}",
            help=f"The cell's {end}.",
        )
        for label, end in (("From", "origin"), ("To", "destination"))
    )
    _listed(model.frozen, "frozen", () if None in ends else ends, "Freeze this cell", " → ".join, names)


def _same_zones(data: NetworkData, model: NetworkModel) -> None:
    names = dict(zip(data.zones, zone_names(data, data.zones), strict=True))
    chosen = st.multiselect(
        "Zones to merge",
        data.zones,
        format_func=names.__getitem__,
        key="zones_to_merge",
        help="Merged zones share one size, which helps where the counts cannot tell them apart.",
    )
    _listed(
        model.same_zones, "same_zones", tuple(chosen) if len(chosen) > 1 else (), "Merge", " + ".join, names
    )


def _listed(
    groups: tuple[tuple[str, ...], ...],
    key: str,
    new: tuple[str | None, ...],
    action: str,
    join: Callable[[list[str]], str],
    names: dict[str, str],
) -> None:
    """A button that adds a group of zones to a setting, and the groups so far, which can be removed."""
    st.button(
        action,
        key=f"{key}_add",
        disabled=not new or new in groups,
        on_click=lambda: state.change_model(**{key: (*groups, new)}),
        help="Add what is chosen above to the list.",
    )
    if groups:
        st.multiselect(
            "So far",
            groups,
            format_func=lambda group: join([names.get(zone, zone) for zone in group]),
            help="Remove an entry to undo it.",
            **controls.bound(key, list(groups), controls.setting(key)),
        )
