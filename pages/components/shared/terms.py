"""The control for one term of a model: left out, learnt, given a prior, or steered by a target."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import streamlit as st

from lcglm_core.core.data import ZoneData
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Result
from lcglm_core.core.settings import MatrixModel, Prior
from lcglm_core.core.study import Study
from lcglm_core.core.text import markdown, number, percent, term_name
from lcglm_core.core.units import cost_unit, cost_words
from lcglm_core.matrix.result import MatrixResult
from pages.components.shared import controls, state

_ABOUT = {
    "cost": "Trips fall by the factor exp(−τ × cost). A higher τ makes trips shorter.",
    "gravity": "Trips fall as cost to the power −ν. A higher ν favours the very nearest zones.",
    "diagonal": "Trips within a zone are multiplied by exp(ω). At 0 the home zone has no special pull.",
    "seed": "Trips follow the seed matrix to the power ψ. At 1 its pattern is kept; at 0 it is ignored.",
}
_MODES_HELP = (
    "\n\n**Off** leaves it out. **Learn** estimates it from the data alone. "
    "**Set** takes your value, as a prior or held exactly."
)
_USUAL = {"gravity": 1.0, "diagonal": 0.5, "seed": 1.0}


@dataclass(frozen=True)
class Target:
    """A figure that planners know, which can set a term in its place."""

    key: str
    label: str
    help: str
    steps: list[float]
    now: float
    is_share: bool = False
    observed: float | None = None
    """Its value in the observed matrix."""


def typical_cost(data: ZoneData) -> float:
    """The median cost between zones, which gives sliders their scale whatever the units."""
    if data.costs is not None:
        stride = len(data.zones) // 200 + 1
        costs = data.costs[::stride, ::stride]
    elif isinstance(data, NetworkData) and data.routes is not None:
        costs = np.asarray(data.routes.table.get("cost", np.diff(data.routes.starts)), dtype=float)
    elif isinstance(data, NetworkData) and "cost" in data.links:
        costs = data.links["cost"].to_numpy(float) * math.sqrt(len(data.links)) / 2
    else:
        return 10.0
    costs = costs[np.isfinite(costs) & (costs > 0)]
    return float(np.median(costs)) if costs.size else 10.0


def term_steps(data: ZoneData, term: str, *, seeded: bool = False) -> list[float]:
    """Values worth trying for a term."""
    if term == "cost":
        reach = (4 if len(data.zones) < 20 else 12) / typical_cost(data)
        # A seed already holds the usual fall with cost, so τ only corrects it, either way.
        if seeded:
            return controls.nice_steps(-reach / 5, reach / 2)
        # In a wide region, trips can be far shorter than the typical cost between zones.
        return controls.nice_steps(0, reach) + controls.log_steps(1.1 * reach, 6 * reach)
    return controls.nice_steps(*{"gravity": (-1, 4), "diagonal": (-2, 5), "seed": (0, 2)}[term], about=40)


def term_control(
    study: Study, result: Result | None, term: str, *, learnable: bool, target: Target | None = None
) -> None:
    """How a term is decided, with sliders for its value and spread."""
    setting, aim = getattr(study.model, term), getattr(study.model, target.key) if target else None
    if setting is None:
        setting = getattr(result.model, term) if result else None
    mode = (
        "target"
        if aim is not None
        else "off"
        if setting is None
        else setting
        if isinstance(setting, str)
        else "set"
    )
    seeded = study.data.seed is not None and study.model.seed != "off" and len(study.data.zones) >= 20
    steps = term_steps(study.data, term, seeded=seeded)
    fitted, error = _fitted(result, term)
    unit = cost_unit(study) or "cost unit"
    per = f", per {unit.removesuffix('s')}" if term == "cost" else ""

    seed_observed = study.model.seed_source == "observed" and study.model.seed != "off"

    def put(value: object = None, aimed: object = None) -> None:
        state.change_model(
            **_in_force(study, result) | {term: value} | ({target.key: aimed} if target else {})
        )

    def switch(new: str) -> None:
        if new == "target" and target:
            put(aimed=target.observed or min(target.steps, key=lambda step: abs(step - target.now)))
        elif new == "set" and fitted is not None:
            put(float(f"{fitted:.3g}"))
        elif new == "set":
            usual = _USUAL.get(term) or float(f"{2 / typical_cost(study.data):.1g}")
            put(Prior(mean=usual, sd=usual / 4))
        else:
            put(new)

    modes = {"off": "Off", "estimate": "Learn", "set": "Set", "target": "Target"}
    offered = {"off", "set", mode, "estimate" if learnable else "", "target" if target else ""}
    controls.choice(
        f"**{term_name(term)}**",
        mode,
        {key: words for key, words in modes.items() if key in offered},
        switch,
        key=f"{term}_mode",
        help=_ABOUT[term]
        + _MODES_HELP
        + (" **Target** chooses it from a figure that you know." if target else ""),
    )
    if mode == "estimate" and fitted is not None:
        label = f"Learnt: {number(fitted)} ± {number(error, 2)}{per}"
        about = "The estimate and its standard error. Move the slider to hold the term at another value."
        controls.slider(label, fitted, steps, put, key=f"{term}_value", help=about)
    elif mode == "estimate" and result:
        st.caption("Each period has its own value: see the Coefficients tab.")
    elif mode == "set":
        _belief(
            term, f"Value of {term_name(term)[-1]}{per}", _ABOUT[term], setting, steps, put, is_share=False
        )
    elif aim is not None and target:
        _belief(
            target.key, target.label, target.help, aim, target.steps, lambda v: put(aimed=v), target.is_share
        )
    if target and target.observed and getattr(aim, "mean", aim) != target.observed:
        shown = f"{100 * target.observed:.3g}%" if target.is_share else cost_words(study, target.observed)
        st.button(
            f"Use the observed {'share' if target.is_share else 'mean'}, {markdown(shown)}",
            key=f"{target.key}_observed",
            on_click=lambda: put(aimed=target.observed),
            width="stretch",
            help="Make the observed matrix's figure the target. The estimate then has to match it, "
            "so that figure no longer tests the estimate.",
        )
    if result and mode == "set" and term in result.chosen and term != "seed" and seed_observed:
        st.caption("Learnt from the seed.")
    elif result and isinstance(result.chosen.get(term), dict):
        st.caption(
            ":orange[Only a guess, since your data cannot tell. If you know the mean trip cost, use Target.]"
        )
    moved = mode == "target" or (isinstance(setting, Prior) and learnable)
    if moved and fitted is not None:
        st.caption(f"The fit uses {term_name(term)[-1]} = {number(fitted)} ± {number(error, 2)}.")


def _in_force(study: Study, result: Result | None) -> dict[str, object]:
    """The cost terms that the fit chose. Its choice depends on the others, so setting one holds the rest."""
    if result is None or not isinstance(study.model, MatrixModel):
        return {}
    if getattr(study.data, "parts", ()):  # Each line or period makes its own choice.
        return {}
    has_costs = study.data.costs is not None
    free = {"cost": has_costs and study.model.mean_cost is None, "gravity": has_costs}
    return {term: getattr(result.model, term) for term in free if free[term] and term in result.chosen}


def _belief(
    key: str,
    label: str,
    help: str,
    belief: float | Prior,
    steps: list[float],
    put: Callable[[float | Prior], None],
    is_share: bool,
) -> None:
    """Two sliders: a mean, and a spread of which zero holds the mean exactly."""
    mean, sd = (belief.mean, belief.sd) if isinstance(belief, Prior) else (belief, 0.0)
    show = percent if is_share else number
    width = steps[-1] - steps[0]

    def change(mean: float, sd: float) -> None:
        put(Prior(mean=mean, sd=sd) if sd else mean)

    controls.slider(label, mean, steps, lambda new: change(new, sd), key=f"{key}_value", help=help, show=show)
    controls.slider(
        "Give or take",
        sd,
        [0, *controls.log_steps(width / 1000, width / 2)],
        lambda new: change(mean, new),
        key=f"{key}_spread",
        help="The prior's standard deviation. The wider it is, the more the data may overrule you, "
        "and the wider "
        "the intervals where they cannot. At zero the value is held exactly.",
        show=lambda spread: f"± {show(spread)}" if spread else "exactly",
    )


def _fitted(result: Result | None, term: str) -> tuple[float | None, float]:
    """A term's estimate and standard error, if the fit has just one."""
    if result is not None:
        # A matrix's zone coefficients are slow to work out, and not needed here.
        table = result.terms if isinstance(result, MatrixResult) else result.coefficients
        rows = table[table["term"] == term]
        if len(rows) and rows["estimate"].nunique() == 1:
            return float(rows["estimate"].iloc[0]), float(rows["se"].iloc[0])
    return None, 0.0


def in_use(study: Study, term: str) -> bool:
    """Whether the settings ask for a term. Its control must then show, even if its data have been removed."""
    return getattr(study.model, term) not in (None, "off")
