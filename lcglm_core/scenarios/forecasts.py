"""A network's forecast in words. All of it is plain text."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from lcglm_core.core.messages import counted, listed
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.text import number, percent, span, trips
from lcglm_core.core.units import cost_unit
from lcglm_core.network.forecast.outcome import UNKNOWN_LENGTH
from lcglm_core.network.forecast.result import ForecastResult
from lcglm_core.scenarios.cells import pair_labels
from lcglm_core.scenarios.roads import road_table
from lcglm_core.scenarios.wording import changes_made

_MEASURES = {
    "trips": "Trips on the roads",
    "vehicle_hours": "Vehicle hours",
    "vehicle_cost": "Vehicle time, {}",
    "vehicle_distance": "Vehicle distance, {}",
}
_NAMED = 3
_LEAST_CHANGE = 0.05
"""A smaller one is written as 0."""
_TRIFLING = 0.05
"""Where no gain reaches this share of the largest change, the losses are the story."""
_LIKELY = 0.5
_ALIKE = 0.8
"""Two links in a row are one stretch of road if the smaller change is this share of the larger."""


def signed(value: float, form: str = "trips") -> str:
    words = trips(value) if form == "trips" else number(round(value, 2))
    return "+" * bool(value > 0 and words != "0") + words


def changed_links(result: ForecastResult, period: int = 0) -> pd.DataFrame:
    """The result's links with `road`, `label`, `new`, and `unsure` where the change's range includes 0."""
    links = result.links(period)
    names = road_table(result.study.data).reindex(links["link"]).reset_index(drop=True)
    new = "the new link " + links["link"]
    return links.assign(
        road=names["road"].fillna(new.str.removesuffix(":reverse")),
        label=names["label"].fillna(new.str.replace(":reverse", " (the other way)")),
        new=names["road"].isna(),
        unsure=~((links["change_lower"] > 0) | (links["change_upper"] < 0)),
    )


def _roads(result: ForecastResult, period: int) -> pd.DataFrame:
    """Each stretch of road by its largest change, largest first. Connectors count only if all else stays."""
    links, data = changed_links(result, period), result.study.data
    assert isinstance(data, NetworkData)
    links = links[links["change"].abs() >= _LEAST_CHANGE]
    if data.nodes is not None and "from_node" in data.links:
        ends = data.links[["from_node", "to_node"]].isin(set(data.nodes["node"][~data.nodes["through"]]))
        connector = links["link"].isin(data.links["link"][ends.any(axis=1)])
        links = links if connector.all() else links[~connector]
    links = links.sort_values("change", key=abs, ascending=False, kind="stable")
    return links[~_stretches(links, result.link_table).duplicated().to_numpy()]


def _stretches(links: pd.DataFrame, table: pd.DataFrame) -> pd.Series:
    """A number for each run of links that follow each other with about the same change, and name if any."""
    if "from_node" not in table or links.empty:
        return pd.Series(np.arange(len(links)))
    name = links["road"].where(links["road"] != "link " + links["link"], "")
    rows = links[["link", "change"]].assign(name=name, row=np.arange(len(links)))
    rows = rows.merge(table[["link", "from_node", "to_node"]])
    turns = rows.merge(rows, left_on=["to_node", "name"], right_on=["from_node", "name"])
    alike = (turns["change_x"] / turns["change_y"]).between(_ALIKE, 1 / _ALIKE)
    turns = turns[alike & (turns["from_node_x"] != turns["to_node_y"])]
    joined = sparse.coo_array((np.ones(len(turns)), (turns["row_x"], turns["row_y"])), (len(links),) * 2)
    return pd.Series(csgraph.connected_components(joined, directed=False)[1])


def finding(result: ForecastResult, period: int = 0) -> str:
    """The roads that gain most, by how much, and between what limits, as a clause."""
    links = _roads(result, period)
    if links.empty:
        return "no road's traffic changes"
    gains = links[links["change"] > _TRIFLING * links["change"].abs().max()]
    verb, sign, chosen = ("gain", 1, gains) if len(gains) else ("lose", -1, links[links["change"] < 0])
    clauses: list[str] = []
    for row in chosen.drop_duplicates("road").head(_NAMED).itertuples():
        size, limits = trips(sign * row.change), sorted((sign * row.change_lower, sign * row.change_upper))
        does = f"may {verb}" if row.unsure else f"{verb}s"
        clauses.append(
            f"{row.label} with {size} ({span(*limits)})"
            if clauses
            else f"{row.label} {does} most, {size} vehicles (between {listed(map(trips, limits))})"
        )
    return clauses[0] + (f", then {listed(clauses[1:])}" if clauses[1:] else "")


def sentence(result: ForecastResult, period: int = 0) -> str:
    """ "If Town Bridge is closed, Mill Bridge eastbound gains most, 420 vehicles (between …)"."""
    made = [words for words, _ in changes_made(result.study.data, result.study.model)]
    opening = f"If {listed(made)}" if len(made) < 3 else f"With these {len(made)} changes"
    lost = result.lost(period)["trips"].sum()
    cut = f" {trips(lost)} trips are cut off, with no route left." * bool(lost)
    return f"{opening}, {finding(result, period)}.{cut}"


def _range(table: pd.DataFrame, form: str = "trips") -> dict[str, list[str]]:
    ends = zip(table["change_lower"], table["change_upper"], strict=True)
    return {
        "Change": [signed(change, form) for change in table["change"]],
        "Range": [f"{signed(low, form)} to {signed(high, form)}" for low, high in ends],
    }


def _capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def _totals(result: ForecastResult, period: int) -> pd.DataFrame:
    """With a `name`. A distance whose unit is not known is given against 100 before."""
    table = result.totals(period)
    figures = ["before", "after", "change", "change_lower", "change_upper"]
    indexed = (table["unit"] == UNKNOWN_LENGTH) & (table["before"] > 0)
    table.loc[indexed, figures] = 100 * table.loc[indexed, figures].div(table["before"][indexed], axis=0)
    units = table["unit"].mask(indexed, "before = 100")
    return table.assign(
        name=[_MEASURES[measure].format(unit) for measure, unit in zip(table["measure"], units, strict=True)]
    )


def totals_table(result: ForecastResult, period: int = 0) -> pd.DataFrame:
    table = _totals(result, period)
    table = table[
        (table["measure"] != "trips") | (table["change"].abs() >= _LEAST_CHANGE) | (len(table) == 1)
    ]
    return pd.DataFrame(
        {"Whole network": list(table["name"]), "Before": list(map(trips, table["before"]))} | _range(table)
    )


def roads_table(result: ForecastResult, period: int = 0, most: int = 10) -> pd.DataFrame:
    """The largest gains, and then the largest losses."""
    links = _roads(result, period).drop_duplicates("label")
    gains, losses = links[links["change"] > 0], links[links["change"] < 0]
    gains = gains.head(most - min(len(losses), most // 3))
    links = pd.concat([gains, losses.head(most - len(gains))])
    words = {"Road": list(map(_capital, links["label"])), "Before": list(map(trips, links["before"]))}
    return pd.DataFrame(words | _range(links))


def chance(value: float) -> str:
    return "under 1%" if value < 0.01 else "over 99%" if value > 0.99 else percent(round(value, 2))


def capacity_table(result: ForecastResult, period: int = 0, most: int = 8) -> pd.DataFrame:
    """The roads whose chance of being over capacity rises most."""
    links = changed_links(result, period)
    links = links.assign(rise=links["over_capacity"] - links["over_capacity_before"])
    links = (
        links[links["rise"] >= 0.05].sort_values("rise", ascending=False).drop_duplicates("label").head(most)
    )
    return pd.DataFrame(
        {
            "Road": list(map(_capital, links["label"])),
            "Before": list(map(chance, links["over_capacity_before"])),
            "After": list(map(chance, links["over_capacity"])),
        }
    )


def times_table(result: ForecastResult, period: int = 0, most: int = 8) -> pd.DataFrame:
    """The journeys whose travellers together gain or lose most time."""
    table = result.times(period).dropna()
    table = table[table["change"].abs() >= 0.005]
    table = table.iloc[np.argsort(-(table["change"] * table["trips"]).abs().to_numpy(), kind="stable")[:most]]
    words = {
        "Journey": pair_labels(result.study.data, table),
        f"Before, {cost_unit(result.study) or 'cost units'}": list(map(number, table["before"])),
    }
    return pd.DataFrame(words | _range(table, "time"))


def tables(result: ForecastResult, period: int = 0) -> dict[str, pd.DataFrame]:
    """Tables of words under their headings, for a page or a report. None is empty."""
    found = {
        "The roads that change most": roads_table(result, period),
        "Time and distance": totals_table(result, period),
        "The journeys that change most": times_table(result, period),
        "The chance of being over capacity, where it rises": capacity_table(result, period),
    }
    return {heading: table for heading, table in found.items() if len(table)}


def ranges_note(result: ForecastResult) -> str:
    return (
        f"Each range should hold the real change {percent(result.model.level)} of the time, if nobody "
        "changes mode, time or destination. Only routes change."
    )


def headline_figures(result: ForecastResult, period: int, *, changed: bool) -> dict[str, str]:
    """For a comparison of scenarios: the figures after the changes, or else those of the fit before them."""
    figures, links = {}, result.links(period)
    for row in _totals(result, period).query("measure != 'trips'").itertuples():
        figures[row.name] = trips(row.after if changed else row.before)
        limits = f"{signed(row.change)} ({signed(row.change_lower)} to {signed(row.change_upper)})"
        figures[f"{row.name.partition(',')[0]}: change"] = limits if changed else "–"
    if "saturation" in links and links["saturation"].any():
        over = links["over_capacity" if changed else "over_capacity_before"] > _LIKELY
        figures["Likely to be over capacity"] = counted(int(over.sum()), "link")
    if changed and (lost := result.lost(period)["trips"].sum()):
        figures["Trips cut off"] = trips(lost)
    return figures
