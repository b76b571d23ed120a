"""The assumptions of a matrix study."""

import math

import streamlit as st

from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.results import Result
from lcglm_core.core.settings import MatrixModel
from lcglm_core.core.study import Study
from lcglm_core.core.text import trips
from pages.components.shared import controls, fits, frame
from pages.components.shared.terms import Target, in_use, term_control, typical_cost


def draw(study: Study, result: Result | None) -> None:
    data, model = study.data, study.model
    assert isinstance(data, MatrixData) and isinstance(model, MatrixModel)
    if model.growth or model.cost_changes:
        st.caption("This matrix includes changes to trip ends or costs.")
        frame.link("Scenarios", "See or undo them")

    typical, learnable = typical_cost(data), data.bands is not None
    now = fits.headline(result) if result else None
    mean_cost = Target(
        "mean_cost",
        "Mean trip cost",
        "The average over trips between the study's zones, in the units of the cost matrix.",
        [step for step in controls.nice_steps(0, 1.3 * typical, about=70) if step > 0],
        now.mean_cost if now and math.isfinite(now.mean_cost) else typical / 2,
    )
    share = Target(
        "intrazonal_share",
        "Share of trips within their zone",
        "The intrazonal share of the trips between the study's zones.",
        controls.nice_steps(0.01, 0.95, about=90),
        now.intrazonal_share if now else 0.2,
        is_share=True,
    )
    for term, meaningful, target in (
        ("cost", data.costs is not None or model.mean_cost is not None, mean_cost),
        ("gravity", data.costs is not None, None),
        ("diagonal", True, share),
        ("seed", data.seed is not None, None),
    ):
        if meaningful or in_use(study, term):
            with st.container(key=f"card_{term}", gap="xsmall"):
                term_control(study, result, term, learnable=learnable, target=target)

    origins, destinations = data.origins.sum(), data.destinations.sum()
    if not math.isclose(origins, destinations, rel_tol=1e-9):
        controls.menu(
            "**Origins and destinations differ**",
            model.unmatched,
            {
                "external": "Use an external zone",
                "origins": "Scale to the origins",
                "destinations": "Scale to the destinations",
                "average": "Scale to their average",
            },
            controls.setting("unmatched"),
            key="unmatched",
            help=f"Origins add up to {trips(origins)} and destinations to {trips(destinations)}. "
            "The difference "
            "can cross the boundary of the study area, or one total can be scaled to the other.",
        )
