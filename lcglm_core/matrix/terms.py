"""Which terms a model has: the defaults, and what to call them."""

from typing import Any

import numpy as np

from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.messages import InputError, counted
from lcglm_core.core.settings import MatrixModel, Prior
from lcglm_core.matrix.table import SIGNS

TERMS = tuple(SIGNS)
TARGETS = {"diagonal": "intrazonal_share", "cost": "mean_cost"}
WORDS = {
    "diagonal": "the intrazonal effect",
    "cost": "the sensitivity to cost",
    "gravity": "the gravity exponent",
    "seed": "the weight of the seed",
}


def named(term: str) -> str:
    return f"{WORDS[term]} (`{term}`)"


def check_terms(data: MatrixData, model: MatrixModel) -> None:
    """Refuse a term whose data are missing, or that is set twice."""
    for key in ("cost", "gravity", "mean_cost", "seed"):
        needed = "seed" if key == "seed" else "costs"
        if getattr(model, key) not in (None, "off") and getattr(data, needed) is None:
            raise InputError(
                f"The model sets `{key}`, but the study has no {needed}. Add that file, or drop `{key}`."
            )
    for term, key in TARGETS.items():
        target = getattr(model, key)
        if target is not None and getattr(model, term) not in (None, "estimate"):
            raise InputError(
                f"`{key}` decides {named(term)}, so the model cannot set both. Remove one of them."
            )
        if isinstance(target, Prior) and not 0 < target.mean < (1 if term == "diagonal" else np.inf):
            limits = "between 0 and 1" if term == "diagonal" else "above 0"
            raise InputError(f"The mean of `{key}` is {target.mean:g}, and must be {limits}.")


def blind_mean_cost(data: MatrixData) -> float:
    """The mean cost of a trip if cost deterred nobody: the scale of the costs, in their own units."""
    assert data.costs is not None
    reachable = np.isfinite(data.costs)
    if reachable.all():
        return float(
            data.origins
            @ data.costs
            @ data.destinations
            / (data.origins.sum() * data.destinations.sum() or 1)
        )
    weight = np.einsum("ij,j->i", reachable, data.destinations) @ data.origins
    costs = np.where(reachable, data.costs, 0)
    return float(data.origins @ costs @ data.destinations / weight) if weight > 0 else 0.0


def default_terms(data: MatrixData, model: MatrixModel, most_estimated: int = 2) -> dict[str, Any]:
    """A setting for each term that the model leaves out. The bands are asked for `most_estimated` at most."""
    chosen: dict[str, Any] = {term: "off" for term in TERMS if getattr(model, term) is None}
    chosen |= {term: "estimate" for term in chosen if getattr(model, TARGETS.get(term, term)) is not None}
    if "seed" in chosen and data.seed is not None:
        chosen["seed"] = 1.0
    settings = dict(model) | chosen
    # Someone who names one form of deterrence does not expect another on top.
    if data.costs is None or settings["cost"] != "off" or settings["gravity"] != "off":
        return chosen
    # Along a line or across a junction, the shortest trips are not the likeliest.
    deterred = model.pairs not in ("onward", "turns")
    if data.bands is not None and most_estimated:
        left_out = [term for term in ("cost", "gravity") if term in chosen]
        chosen |= dict.fromkeys(left_out[:most_estimated], "estimate")
    elif "cost" in chosen and settings["seed"] == "off" and deterred and (scale := blind_mean_cost(data)) > 0:
        chosen["cost"] = Prior(mean=2 / scale, sd=1 / scale)
    return chosen


def describe(data: MatrixData, model: MatrixModel, chosen: dict[str, Any]) -> list[str]:
    """Sentences on the defaults that were taken and the rules that were applied."""
    notes = []
    if chosen.get("seed") == 1.0:
        notes.append("Trips are taken to follow the pattern of the seed.")
    estimated = [t for t in ("cost", "gravity") if chosen.get(t) == "estimate" and model.mean_cost is None]
    if estimated:
        notes.append(
            f"The trip length bands were used to estimate {' and '.join(WORDS[term] for term in estimated)}."
        )
    if isinstance(prior := chosen.get("cost"), Prior):
        notes.append(
            f"Nothing in the data tells how much cost deters travel, so {WORDS['cost']} is assumed to be "
            f"{prior.mean:.3g}, give or take {prior.sd:.3g}: trips halve with every "
            f"{np.log(2) / prior.mean:.3g} units of cost. Trip length bands or a mean trip cost would "
            "replace this guess."
        )
    plain = all(getattr(model, term) == "off" for term in TERMS)
    if plain and model.pairs == "onward":
        notes.append(
            "All who reach a point are taken to be equally likely to leave there, wherever they joined."
        )
    elif plain and model.pairs != "turns":
        notes.append(
            "Where a trip ends is taken to be independent of where it starts, and the ranges do not allow "
            "for distance mattering. Add costs or a seed if it does."
        )
    if model.gravity != "off" and data.costs is not None:
        within = int(np.sum(data.costs.diagonal() == 0))
        between = int(np.count_nonzero(data.costs == 0)) - within
        places = [f"within {counted(within, 'zone')}"] * bool(within)
        places += [f"between {counted(between, 'pair')} of zones"] * bool(between)
        if places:
            notes.append(
                f"The cost is 0 {' and '.join(places)}. The gravity term takes it as half the cost from "
                "the zone to its nearest neighbour; the cost term and the bands take it as given."
            )
    return notes
