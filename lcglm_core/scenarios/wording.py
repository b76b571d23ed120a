"""A study's settings in planners' words."""

from collections.abc import Iterable, Sequence
from typing import Any

from lcglm_core.core.data import EXTERNAL, ZoneData
from lcglm_core.core.messages import listed
from lcglm_core.core.settings import CostChange, Growth, LinkChange, Model, NewLink, Prior
from lcglm_core.core.text import number, term_name, zone_names
from lcglm_core.scenarios.roads import road_table, road_words

SETTINGS = {term: term_name(term) for term in ("diagonal", "cost", "gravity", "seed")} | {
    "intrazonal_share": "Target intrazonal share",
    "mean_cost": "Target mean trip cost",
    "unmatched": "Unequal totals",
    "cell_spread": "How far a cell may stray",
    "level": "Interval level",
    "check_modes": "Look for other solutions",
    "growth": "Growth",
    "cost_changes": "Cost changes",
    "design": "Method",
    "pooling": "What periods share",
    "slack": "Allow unexplained traffic",
    "count_error": "Counting error, κ",
    "prior": "Routes are held close to",
    "lambda_": "Smoothing between routes, λ",
    "seed_weight": "Trust in the seed",
    "same_zones": "Merged zones",
    "level_spread": "How far the total may move",
    "zone_spread": "How far a zone may move",
    "slope_spread": "How far trip lengths may move",
    "frozen": "Frozen cells",
    "routes_per_pair": "Routes for each pair",
    "route_sensitivity": "Preference for the cheapest route",
    "pairs": "Trips that can be made",
    "banned": "Trips that cannot be made",
    "ahead": "Preference for going ahead",
    "seed_source": "Where the seed comes from",
    "seed_sample": "Share of trips that the seed saw",
    "route_choice": "Route choice",
    "link_spread": "How far link costs may be miscoded",
    "capacity_hours": "Hours of capacity in the period",
    "road_types": "Capacities by road type",
    "classes": "Vehicle classes",
    "closed": "Closed links",
    "link_changes": "Changed links",
    "new_links": "New links",
}
DESIGNS = {
    "adjust": "Adjust the seed matrix",
    "routes": "Estimate every route",
    "zones": "Explain by zone activity",
    "links": "Explain by counted links",
}
POOLINGS = {
    "separate": "Each on its own",
    "date_and_period": "Date effects and period effects",
    "period": "One pattern for each time of day",
    "scaled": "One pattern, scaled up or down",
}
_VALUES = {
    "estimate": "estimated",
    "cv": "cross-validated",
    "laplacian": "similar routes",
    "gamma": "the seed",
    "external": "an external zone",
    "origins": "scaled to the origins",
    "destinations": "scaled to the destinations",
    "average": "scaled to their average",
} | {key: words.lower() for key, words in (DESIGNS | POOLINGS).items()}


def setting_name(key: str) -> str:
    return SETTINGS.get(key, key.replace("_", " ").capitalize())


def setting_value(data: ZoneData, value: Any) -> str:
    """Any value of a `[model]` key."""
    match value:
        case None | "auto":
            return "automatic"
        case bool():
            return "yes" if value else "no"
        case int() | float():
            return number(value)
        case Prior():
            return f"{number(value.mean)}, give or take {number(value.sd)}"
        case (Growth() | CostChange() | LinkChange() | NewLink(), *_):
            return "; ".join(change_words(data, change) for change in value)
        case (str(), *_):
            return listed(road_words(data, value))
        case dict():
            return listed(value) or "none"
        case tuple():
            return listed(f"({', '.join(zone_names(data, zones))})" for zones in value) or "none"
    return _VALUES.get(value, value)


def places(data: ZoneData, zones: Iterable[str]) -> list[str]:
    """Names fit for a sentence: a bare number is "zone 7"."""
    zones = list(zones)
    return [
        "outside the area"
        if zone == EXTERNAL and zone not in data.zones
        else f"zone {name}"
        if name.isdigit()
        else name
        for zone, name in zip(zones, zone_names(data, zones), strict=True)
    ]


def changes_made(data: ZoneData, model: Model) -> list[tuple[str, dict[str, Any]]]:
    """Each what-if change as a clause, with the settings that undo it."""
    made: list[tuple[str, dict[str, Any]]] = []
    closed = left = getattr(model, "closed", ())
    while left:
        links = {left[0], road_table(data)["twin"].get(left[0])}
        words = road_words(data, tuple(link for link in left if link in links))[0]
        words = f"{words.removesuffix(' both ways')} is closed" + " both ways" * words.endswith(" both ways")
        made.append((words, {"closed": tuple(link for link in closed if link not in links)}))
        left = tuple(link for link in left if link not in links)
    for key in ("link_changes", "new_links", "growth", "cost_changes"):
        changes = getattr(model, key, ())
        made += [
            (change_words(data, change), {key: changes[:place] + changes[place + 1 :]})
            for place, change in enumerate(changes)
        ]
    return made


def _growth_words(data: ZoneData, change: Growth) -> str:
    where, clauses = _zones(data, change.zones), []
    ends = {"from": change.origins, "to": change.destinations}
    added = {"from": change.add_origins, "to": change.add_destinations}
    if change.origins != change.destinations:
        clauses += [f"trips {end} {where} {_moves(factor)}" for end, factor in ends.items() if factor != 1]
    elif change.origins != 1 or not any(added.values()):
        clauses.append(f"trips from and to {where} {_moves(change.origins)}")
    if more := [f"{number(amount)} trips {end} it" for end, amount in added.items() if amount]:
        like = f", like those of {_zones(data, [change.like])}" if change.like else ""
        clauses.append(f"{'each of ' * (len(change.zones) > 1)}{where} gains {listed(more)}{like}")
    return listed(clauses)


def change_words(data: ZoneData, change: Growth | CostChange | LinkChange | NewLink) -> str:
    """A what-if change as a clause: "trips from Harbour rise by 20%"."""
    if isinstance(change, Growth):
        return _growth_words(data, change)
    if isinstance(change, NewLink):
        way = "from node {} to node {}" if change.directed else "between nodes {} and {}"
        return f"“{change.link}” is built {way.format(change.from_node, change.to_node)}"
    if isinstance(change, LinkChange):
        has = [
            f"{number(100 * abs(factor - 1))}% {'more' if factor > 1 else 'less'} {what}"
            for what, factor in (("capacity", change.capacity), ("time when empty", change.cost))
            if factor != 1
        ]
        roads = road_words(data, change.links)
        return f"{listed(roads, 3)} {'has' if len(roads) == 1 else 'have'} {listed(has) or 'no change'}"
    moves = [_moves(change.factor)] * (change.factor != 1 or not change.add)
    moves += [f"{'rise' if change.add > 0 else 'fall'} by {number(abs(change.add), 4)}"] * bool(change.add)
    start, end = _zones(data, change.origins), _zones(data, change.destinations)
    where = f"costs from {start} to {end}" if change.origins or change.destinations else "all costs"
    return f"{where} {', then '.join(moves)}"


def _moves(factor: float) -> str:
    return (
        "stay as they are"
        if factor == 1
        else f"{'rise' if factor > 1 else 'fall'} by {number(100 * abs(factor - 1))}%"
    )


def _zones(data: ZoneData, zones: Sequence[str]) -> str:
    if not zones:
        return "every zone"
    if data.places is not None and len(zones) > 1:
        sectors = data.places["sector"]
        touched = sectors.reindex(zones, fill_value="").unique()
        if "" not in touched and sectors.isin(touched).sum() == len(set(zones)):
            return f"the {listed(touched, 4)} sector{'s' if len(touched) > 1 else ''}"
    names = zone_names(data, zones)
    return ("" if names != list(zones) else "zone " if len(zones) == 1 else "zones ") + listed(names, 4)
