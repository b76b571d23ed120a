"""Each link's cost when the road is empty."""

import numpy as np

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import counted
from lcglm_core.core.network_data import NetworkData

_EARTH_RADIUS_KM = 6371.0


def link_costs(data: NetworkData) -> tuple[Floats, str]:
    """A cost for every link, and a sentence on how missing ones were made ("" if none was)."""
    cost = np.array(data.links.get("cost", np.full(len(data.links), np.nan)), dtype=float)
    missing = np.isnan(cost)
    if not missing.any():
        return cost, ""
    length = link_lengths(data)
    if (missing | np.isinf(cost)).all():
        if np.isnan(length[missing]).any() or not length[missing].any():
            return np.where(missing, 1.0, cost), "The links have no costs, so routes take the fewest links."
        return np.where(
            missing, length, cost
        ), "The links have no costs, so routes take the shortest distance."
    known = np.isfinite(cost) & (cost > 0)
    measured = known & (length > 0)
    guess = length * (np.median(cost[measured] / length[measured]) if measured.any() else np.nan)
    cost[missing] = np.nan_to_num(guess, nan=np.median(cost[known]) if known.any() else 1.0)[missing]
    return cost, (
        f"The cost is missing for {counted(missing.sum(), 'link')}. Routing used the other links' typical "
        "cost for that length, or their typical cost where the length is unknown."
    )


def link_lengths(data: NetworkData) -> Floats:
    """Along each link's geometry, or straight between its ends; in km for longitude and latitude."""
    assert data.nodes is not None

    def distances(a: Floats, b: Floats) -> Floats:
        east, north = (b - a).T
        if not data.geographic:
            return np.hypot(east, north)
        east = ((east + 180) % 360 - 180) * np.cos(np.radians((a[:, 1] + b[:, 1]) / 2))
        return _EARTH_RADIUS_KM * np.radians(np.hypot(east, north))

    places = data.nodes.set_index("node")[["x", "y"]]
    tails, heads = (places.reindex(data.links[end]).to_numpy(float) for end in ("from_node", "to_node"))
    length = distances(tails, heads)
    for row, line in enumerate(data.links.get("geometry", ())):
        if isinstance(line, np.ndarray):
            length[row] = distances(line[:-1], line[1:]).sum()
    return length
