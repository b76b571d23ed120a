"""The map of a forecast's changes."""

from collections.abc import Collection
from dataclasses import replace

from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel
from lcglm_core.core.text import trips
from lcglm_core.figures.drawing import HIGHLIGHT, Map
from lcglm_core.figures.maps import Colouring, link_map, part_way
from lcglm_core.figures.style import channels
from lcglm_core.network.forecast.changes import added_links
from lcglm_core.network.forecast.result import ForecastResult
from lcglm_core.network.result import NetworkResult
from lcglm_core.scenarios.forecasts import changed_links, signed
from lcglm_core.scenarios.roads import road_table

TITLE = "Where traffic rises and falls"
_CHANGE = Colouring(
    "change",
    "Change in vehicles",
    "diverging",
    1,
    faded="unsure",
    faded_title="Pale: could be a gain or a loss",
)
_SIGNS = {"Closed": "#c81e2d", "Changed": "#f2c230", "New": "#12a382"}
_MOST_LABELS = 12


def new_ends(*results: NetworkResult) -> dict[str, tuple[str, str]]:
    """The end nodes of the links that any of these results adds."""
    models = [result.model for result in results if isinstance(result.model, NetworkModel)]
    return {link: (tail, head) for model in models for link, tail, head, *_ in added_links(model).to_numpy()}


def change_map(
    result: NetworkResult,
    period: int = 0,
    *,
    selected: Collection[str] = (),
    picked: Collection[str] = (),
    nodes: bool = False,
    zones: bool = False,
    dark: bool = False,
) -> Map:
    """Gains and losses in two colours, pale where the range includes 0. With no what-if, the traffic.

    With `nodes` or `zones` there are dots to click, of which those `picked` stand out.
    """
    data = result.study.data
    assert isinstance(data, NetworkData)
    if isinstance(result, ForecastResult):
        links = changed_links(result, period)
        tips = [
            f"Range of the change: {signed(low)} to {signed(high)}\nBefore: {trips(before)}"
            for low, high, before in links[["change_lower", "change_upper", "before"]].to_numpy()
        ]
        # A closed link loses all its traffic, which would leave the roads that gain it looking faint.
        closed = links["link"].isin(getattr(result.model, "closed", ()))
        most = max(links["change"][~closed].abs().fillna(0).to_numpy().max(initial=0), 1)
        table = links[["link", "estimate", "change", "unsure"]].assign(
            tip=tips, width=links["change"].clip(-most)
        )
        colour = replace(_CHANGE, limit=most)
    else:
        table, colour = result.links(period)[["link", "estimate"]].eval("width = estimate"), Colouring()
    drawn = link_map(
        data,
        table,
        width="width",
        colour=colour,
        highlight=selected,
        highlight_title="Selected",
        nodes=nodes,
        zones=zones,
        added=new_ends(result),
        dark=dark,
    )
    stress = {"radius": 9, "colour": channels(HIGHLIGHT)}
    points = [dot | stress if dot.get("node", dot.get("zone", 0)) in picked else dot for dot in drawn.points]
    return replace(drawn, points=points + _signs(result, drawn))


def _signs(result: NetworkResult, drawn: Map) -> list[dict[str, object]]:
    """A sign on each road that is closed, changed or new."""
    model, twins = result.model, road_table(result.study.data)["twin"]
    assert isinstance(model, NetworkModel)
    words = {new.link: "New" for new in model.new_links}
    words |= {link: "Changed" for change in model.link_changes for link in change.links}
    words |= dict.fromkeys(model.closed, "Closed")
    signs: dict[str, dict[str, object]] = {}
    for line in drawn.lines:
        if (link := line["link"]) in words and twins.get(link) not in signs:
            about = {key: line[key] for key in ("link", "name", "tip")}
            signs[link] = about | {
                "position": part_way(line["path"], 0.5),
                "radius": 5,
                "colour": channels(_SIGNS[words[link]]),
            }
            if len(signs) <= _MOST_LABELS:
                signs[link]["label"] = words[link]
    return list(signs.values())
