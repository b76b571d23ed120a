"""The assumptions of a matrix study."""

import math
from typing import Any

import numpy as np
import streamlit as st

from lcglm_core.core.jobs import JOBS, Job, job_of
from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.results import Result
from lcglm_core.core.settings import MatrixModel
from lcglm_core.core.study import Study
from lcglm_core.core.text import RANGE, number, percent, trips, zone_names
from lcglm_core.core.units import cost_unit
from lcglm_core.matrix.constants import AHEAD, USUAL_SPREAD
from lcglm_core.matrix.result import single
from pages.components.shared import controls, fits, frame, state
from pages.components.shared.terms import Target, in_use, term_control, typical_cost

_MOST_BANNABLE = 12


def draw(study: Study, result: Result | None) -> None:
    data, model = study.data, study.model
    assert isinstance(data, MatrixData) and isinstance(model, MatrixModel)
    if model.growth or model.cost_changes:
        st.caption("This matrix includes changes to trip ends or costs.")
        frame.link("Scenarios", "See or undo them")
    job = job_of(data, model)
    _pairs(job)
    if job.pairs == "turns":
        _turns(data, model)
    if data.seed is not None or model.seed_source == "observed":
        with st.container(key="card_seed_source", gap="xsmall"):
            _seed_source(model, result)
    _terms(study, result and single(result, fits.period_of(result))[0], job)
    _unmatched(data, model, job)


def _pairs(job: Job) -> None:
    def choose(pairs: str) -> None:
        within: dict[str, Any] = {} if pairs == "all" else {"diagonal": None, "intrazonal_share": None}
        state.change_model(pairs=pairs, **within)

    controls.menu(
        "**Trips can go**",
        job.pairs,
        {
            "all": "Between and within zones",
            "between": "Between zones only",
            "onward": "Onward along a line",
            "turns": "Across a junction",
        },
        choose,
        key="pairs",
        help="**Between zones only** suits stations and cordons. **Onward along a line** suits a bus line "
        "or a motorway's ramps, listed in the order of travel. **Across a junction** takes the rows as its "
        "arms, clockwise, with no U-turns.",
    )


def _turns(data: MatrixData, model: MatrixModel) -> None:
    if data.seed is None or model.seed == "off":
        controls.slider(
            "Going ahead, against each turn",
            model.ahead or AHEAD,
            [0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10],
            controls.setting("ahead"),
            key="ahead",
            help=f"Other things being equal. At real crossroads it is about {AHEAD:g} times as likely.",
            show=lambda times: f"{number(times)} × as likely",
        )
    if len(data.zones) <= _MOST_BANNABLE:
        names = dict(zip(data.zones, zone_names(data, data.zones), strict=True))
        pairs = dict.fromkeys([*((a, b) for a in names for b in names if a != b), *model.banned])
        st.multiselect(
            "Banned turns",
            list(pairs),
            format_func=lambda pair: " → ".join(names.get(arm, arm) for arm in pair),
            placeholder="None",
            help="These get no traffic, at every junction that has both arms.",
            **controls.bound("banned", list(model.banned), controls.setting("banned")),
        )


def _seed_source(model: MatrixModel, result: Result | None) -> None:
    controls.choice(
        "**The seed comes from**",
        model.seed_source,
        {"model": "A model", "observed": "Observed trips"},
        controls.setting("seed_source"),
        key="seed_source",
        help="A **model's** pattern is kept as it is, and its empty cells stay empty. **Observed trips**, "
        "from tickets, a survey, number plates or phones, are weighed by how many were seen, and an empty "
        "cell or a new zone may still get trips.",
    )
    if model.seed_source == "observed" and model.seed != "off":
        controls.automatic_slider(
            "Share of trips that it saw",
            model.seed_sample is None,
            getattr(result.model, "seed_sample", None) if result else model.seed_sample,
            controls.log_steps(0.001, 1),
            controls.setting("seed_sample"),
            key="seed_sample",
            help="Before any expansion. It tells how many trips were really seen in an expanded survey.",
            automatic="Learn from the seed",
            show=percent,
        )


def observed_figures(data: MatrixData) -> tuple[float | None, float | None]:
    """The observed matrix's mean cost and intrazonal share, where it has them."""
    if data.observed is None or data.parts:
        return None, None
    seen = np.nan_to_num(data.observed)
    # A matrix with cells left out would give the figures of only some trips.
    if (
        not seen.any()
        or np.isnan(data.observed)[np.ix_(data.origins > 0, data.destinations > 0)].mean() > 0.1
    ):
        return None, None
    mean, share = 0.0, float(seen.trace() / seen.sum())
    if data.costs is not None and (costed := seen.sum(where=np.isfinite(data.costs))):
        mean = float(np.einsum("ij,ij", seen, np.where(np.isfinite(data.costs), data.costs, 0)) / costed)
    return float(f"{mean:.3g}") or None, float(f"{share:.3g}") if 0 < share < 0.999 else None


def _terms(study: Study, result: Result | None, job: Job) -> None:
    data, model = study.data, study.model
    assert isinstance(data, MatrixData) and isinstance(model, MatrixModel)
    typical, observed = (
        typical_cost(data),
        data.keep("observed figures", None, lambda: observed_figures(data)),
    )
    now = fits.headline(result) if result else None
    mean_cost = Target(
        "mean_cost",
        f"Mean trip cost, {cost_unit(study) or 'in cost units'}",
        "The average over trips between the study's zones, in the units of the cost matrix.",
        [step for step in controls.nice_steps(0, 1.3 * typical, about=70) if step > 0],
        now.mean_cost if now and math.isfinite(now.mean_cost) else typical / 2,
        observed=observed[0],
    )
    share = Target(
        "intrazonal_share",
        "Share of trips within their zone",
        "The intrazonal share of the trips between the study's zones.",
        controls.nice_steps(0.01, 0.95, about=90),
        now.intrazonal_share if now else 0.2,
        is_share=True,
        observed=observed[1],
    )
    for term, meaningful, target in (
        ("cost", data.costs is not None or model.mean_cost is not None, mean_cost),
        ("gravity", data.costs is not None, None),
        ("diagonal", job.pairs == "all" or model.intrazonal_share is not None, share),
        ("seed", data.seed is not None, None),
    ):
        if meaningful or in_use(study, term):
            with st.container(key=f"card_{term}", gap="xsmall"):
                term_control(study, result, term, learnable=data.bands is not None, target=target)


def _unmatched(data: MatrixData, model: MatrixModel, job: Job) -> None:
    origins, destinations = data.origins.sum(), data.destinations.sum()
    if math.isclose(origins, destinations, rel_tol=1e-9):
        return
    options = {
        "external": "Use an external zone",
        "origins": f"Scale to the {job.origins}",
        "destinations": f"Scale to the {job.destinations}",
        "average": "Scale to their average",
    }
    value, about = model.unmatched, "One total can be scaled to the other."
    if job.pairs in ("onward", "turns"):
        del options["external"]
        value = value if value in options else "origins" if job is JOBS["line"] else "average"
    else:
        about = "The difference can cross the boundary of the study area, or one total can be scaled."
    controls.menu(
        f"**{job.origins.capitalize()} and {job.destinations} differ**",
        value,
        options,
        controls.setting("unmatched"),
        key="unmatched",
        help=f"{job.origins.capitalize()} add up to {trips(origins)} and {job.destinations} to "
        f"{trips(destinations)}. {about}",
    )


def spread_control(study: Study, result: Result | None) -> None:
    data, used = study.data, (result or study).model.cell_spread
    source = (
        "the observed matrix" if data.observed is not None else "the seed" if data.seed is not None else ""
    )
    controls.automatic_slider(
        "How far do real cells stray from the pattern?",
        study.model.cell_spread is None,
        USUAL_SPREAD if used is None else used,
        controls.nice_steps(0, 2, about=40),
        controls.setting("cell_spread"),
        key="stray",
        help=f"It widens the {RANGE} and leaves the estimate alone. The Model tab says where it came from.",
        automatic=f"Learn from {source}" if source else "Use the usual value",
        show=lambda share: f"± {percent(share)}",
    )
