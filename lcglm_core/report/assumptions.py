"""What a result assumed, in sentences without jargon."""

import math

import numpy as np

from lcglm_core.core.jobs import job_of
from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.messages import counted, listed
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Result
from lcglm_core.core.settings import CostChange, Growth, MatrixModel, NetworkModel, Prior
from lcglm_core.core.text import percent, trips
from lcglm_core.core.units import cost_words
from lcglm_core.matrix.result import MatrixResult, single
from lcglm_core.network.forecast.result import ForecastResult
from lcglm_core.network.result import NetworkResult
from lcglm_core.scenarios.headline import Headline
from lcglm_core.scenarios.wording import change_words, changes_made

_PAIRS = {
    "between": "No trip was taken to end at the {zone} where it began.",
    "onward": "Everyone was taken to travel onward, to a later {zone}.",
    "turns": "Nobody was taken to make a U-turn.",
}
_SPREADS = {"observed": "as the observed trips do.", "seed": "which was judged from the data."}
_POOLINGS = {
    "date_and_period": "Each date and each time of day was taken to shift one shared pattern of travel.",
    "period": "Each time of day was taken to have the same pattern of travel on every date.",
    "scaled": "All dates and times were taken to share one pattern of travel, scaled up or down.",
}


def assumptions(result: Result, period: int = 0) -> list[str]:
    result, period = single(result, period)
    data, model = result.study.data, result.model
    if isinstance(model, MatrixModel) and isinstance(data, MatrixData):
        return _of_totals(result, data, model) + _of_pattern(result, data, model)
    assert isinstance(result, NetworkResult) and isinstance(data, NetworkData)
    assert isinstance(model, NetworkModel)
    if isinstance(result, ForecastResult):
        changes = listed(words for words, _ in changes_made(data, model))
        held = "Only routes change: nobody changes mode, time or destination."
        return [f"This is a what-if, in which {changes}. {held}", *assumptions(result.base, period)]
    return _of_counts(result, data, model) + _of_routes(result, period, data, model)


def _of_totals(result: Result, data: MatrixData, model: MatrixModel) -> list[str]:
    sentences = []
    made: list[Growth | CostChange] = [*model.growth, *model.cost_changes]
    if changes := [change_words(data, change) for change in made]:
        sentences.append(f"This is a what-if, in which {listed(changes)}. Travel habits stay as they are.")
    job = job_of(data, model)
    if job.key == "zones":
        sentences.append("The number of trips that start and end in each zone was taken as known.")
    else:
        sentences.append(f"The {job.origins} and {job.destinations} at each {job.zone} were taken as known.")
    if job.pairs in _PAIRS:
        sentences.append(_PAIRS[job.pairs].format(zone=job.zone))
    if (outside := Headline.of(result).external) > 0:
        sentences.append(
            f"The starts and ends add up to different totals, so {trips(outside)} trips were taken to cross "
            "the boundary of the area."
        )
    elif any(growth.zones or growth.origins != growth.destinations for growth in model.growth):
        sentences.append("Where the growth left starts and ends unequal, one was scaled to match the other.")
    elif not np.isclose(data.origins.sum(), data.destinations.sum()):
        sentences.append("The starts and ends added up to different totals, and were scaled to agree.")
    return sentences


def _of_pattern(result: Result, data: MatrixData, model: MatrixModel) -> list[str]:
    assert isinstance(result, MatrixResult)
    fitted = dict(zip(result.terms["term"], result.terms["estimate"], strict=True))
    seed, cost, gravity, diagonal = (fitted.get(term, 0) for term in ("seed", "cost", "gravity", "diagonal"))
    sentences = []
    if seed and model.seed_source == "observed":
        sentences.append("Observed trips guided the pattern, as far as their number warrants.")
    elif seed:
        sentences.append("An earlier table of trips guided the pattern of who travels where.")
    if cost or gravity:
        sentences.append(f"{_deterrence(result, cost, gravity, bool(seed))} {_basis(data, model)}")
    if diagonal and model.intrazonal_share is not None:
        sentences.append("The share of trips that stay in their own zone was guided by a stated figure.")
    elif diagonal:
        pull = "more" if diagonal > 0 else "less"
        sentences.append(
            f"Other things being equal, a trip is {pull} likely to stay in its own zone "
            "than to go to another."
        )
    if model.pairs == "turns" and not seed:
        sentences.append("Drivers were taken to prefer going ahead to turning, as they do at most junctions.")
    if not sentences and model.pairs == "onward":
        sentences.append("Everyone on board was taken to be as likely to leave, wherever they joined.")
    if not sentences:
        sentences.append("Where a trip ends was taken to have nothing to do with where it starts.")
    if model.cell_spread:
        sentences.append(
            f"The ranges allow for real flows straying from this pattern by about "
            f"{percent(model.cell_spread)}, " + _SPREADS.get(result.spread_from, "which is an assumption.")
        )
    return sentences


def _deterrence(result: Result, cost: float, gravity: float, seeded: bool) -> str:
    if seeded or cost < 0 or gravity < 0:
        return f"The cost of a journey {'also ' * seeded}affects how often it is made."
    if gravity:
        return "Costlier journeys are made less often."
    halving = cost_words(result.study, math.log(2) / cost, 2)
    return f"Costlier journeys are made less often: trips halve with every {halving}."


def _basis(data: MatrixData, model: MatrixModel) -> str:
    terms = [term for term in (model.cost, model.gravity) if term != "off"]
    learnt = [data.bands is not None and (term == "estimate" or isinstance(term, Prior)) for term in terms]
    if model.mean_cost is not None:
        return "The strength of this was guided by a stated average trip cost."
    if all(learnt) and all(term == "estimate" for term in terms):
        return "The strength of this was worked out from observed trip lengths."
    if any(learnt):
        return "The strength of this rests partly on observed trip lengths and partly on judgement."
    return "The strength of this is an assumption, not a measurement."


def _of_counts(result: NetworkResult, data: NetworkData, model: NetworkModel) -> list[str]:
    counts = result.counts()
    fitted = counts[counts["role"] == "fit"]
    basis = f"The estimate rests on {counted(len(fitted), 'traffic count')}"
    if (sites := fitted["link"].nunique()) < len(fitted):
        basis += f" at {counted(sites, 'site')}"
    if result.vehicle_class and len(result.classes) > 1:
        basis += f" of the class {result.vehicle_class}, and on the study's other counts"
    if data.origins is not None or data.destinations is not None:
        basis += ", and on known totals for the zones"
    sentences = [basis + "."]
    if aside := int((data.counts["role"] == "validate").sum()):
        sentences[0] += f" Another {aside:,} {'was' if aside == 1 else 'were'} kept back to test it."
    if ignored := int((data.counts["role"] == "ignore").sum()):
        sentences[0] += (
            f" {ignored:,} {'was' if ignored == 1 else 'were'} set aside, and neither used nor tested."
        )
    if unused := len(data.counts) - len(fitted) - aside - ignored:
        sentences[0] += f" It could not use {unused:,} more, on roads that no route takes."
    sentences.append(result.method.summary)
    if frozen := len({*model.frozen, *data.frozen}) * result.method.freezes:
        sentences.append(f"Trips between {counted(frozen, 'pair')} of zones were held at the earlier figure.")
    if model.pooling in _POOLINGS and len(data.counts[["date", "period"]].drop_duplicates()) > 1:
        sentences.append(_POOLINGS[model.pooling])
    if fitted["error"].notna().any():
        sentences.append("Counts with a stated error were given that much leeway.")
    elif model.count_error == 0:
        sentences.append("The counters were taken to make no mistakes.")
    elif isinstance(model.count_error, float):
        sentences.append(f"A count was taken to be typically out by {percent(round(model.count_error, 4))}.")
    return sentences


def _of_routes(result: NetworkResult, period: int, data: NetworkData, model: NetworkModel) -> list[str]:
    if data.routes is not None:
        supplied = counted(len(data.routes.table), "route")
        sentences = [f"Drivers were taken to use the {supplied} supplied, and no others."]
    elif model.route_choice == "equilibrium":
        sentences = ["Drivers were taken to choose the quickest routes, allowing for the traffic on them."]
        if "correction" in (links := result.links(period)) and (abs(links["correction"] - 1) > 1e-3).any():
            sentences.append("Roads' coded times were corrected where the counts called for it.")
    else:
        several = f"up to {model.routes_per_pair} routes, favouring the cheapest"
        choice = "the cheapest route" if model.routes_per_pair == 1 else several
        sentences = [f"Between any two zones drivers were taken to use {choice}, whatever the congestion."]
    if result.links(period)["slack"].abs().max() >= 0.5:
        sentences.append("Some counted traffic fits none of the routes. It is left out of the trips shown.")
    if unseen := unseen_routes(result, period):
        sentences.append(f"No count sees {unseen:,} of the routes, so their trips are unknown and left out.")
    return sentences


def unseen_routes(result: Result, period: int) -> int:
    """How many routes have no estimate."""
    return int(result.routes(period)["estimate"].isna().sum()) if isinstance(result, NetworkResult) else 0
