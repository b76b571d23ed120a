"""Links by the names that people know them by."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lcglm_core.core.data import ZoneData
from lcglm_core.core.network_data import NetworkData
from lcglm_core.network.supply.costs import link_costs, link_lengths

_BOUND = np.array([" eastbound", " northbound", " westbound", " southbound"])


def road_table(data: ZoneData) -> pd.DataFrame:
    """By link: `road` ("Mill Bridge", or "link 7"), `label` (with its direction) and `twin` (or "")."""
    assert isinstance(data, NetworkData)
    return data.keep("road names", None, lambda: _road_table(data))


def _road_table(data: NetworkData) -> pd.DataFrame:
    links = data.links.set_index("link")
    names = links.get("name", pd.Series("", links.index)).fillna("")
    road = names.where(names != "", "link " + links.index)
    table = pd.DataFrame({"road": road, "label": road, "twin": ""})
    if data.nodes is None or "from_node" not in links:
        return table
    places = data.nodes.set_index("node")[["x", "y"]]
    tail, head = (places.reindex(links[end]).to_numpy(float) for end in ("from_node", "to_node"))
    east, north = np.nan_to_num(head - tail).T
    east = east * (np.cos(np.radians(np.nan_to_num(tail[:, 1]))) if data.geographic else 1)
    bound = _BOUND[np.round(np.arctan2(north, east) / (np.pi / 2)).astype(int)]
    table["label"] = road + np.where((names != "") & ((east != 0) | (north != 0)), bound, "")
    # Where several links join two nodes, it cannot be told which is the other direction of which.
    ends = links[["from_node", "to_node"]].drop_duplicates(keep=False)
    by_ends = {(tail, head): link for link, tail, head in ends.itertuples()}
    table.loc[ends.index, "twin"] = [by_ends.get((head, tail), "") for tail, head in by_ends]
    return table


def road_words(data: ZoneData, links: tuple[str, ...]) -> list[str]:
    """Each road once, with no direction if both of its directions are among the links."""
    table, words, done = road_table(data), [], set()
    for link in links:
        if link not in table.index:
            words.append(f"link {link}")
        elif link not in done:
            road, label, twin = table.loc[link]
            done.add(twin)
            words.append(f"{road} both ways" if twin in links else label)
    return list(dict.fromkeys(words))


def usual_cost(data: NetworkData, start: str, end: str) -> float:
    """Of a straight link between two nodes, at the network's usual speed; NaN without coordinates."""
    new = pd.DataFrame({"from_node": [start], "to_node": [end]})
    lengths = link_lengths(replace(data, links=pd.concat([data.links, new], ignore_index=True)))
    costs = link_costs(data)[0]
    known = np.isfinite(costs) & (costs > 0) & (lengths[:-1] > 0)
    return float(lengths[-1] * np.median(costs[known] / lengths[:-1][known])) if known.any() else np.nan
