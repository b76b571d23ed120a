"""Zones grouped into districts, for a study whose zones file gives no sectors."""

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial import distance

from lcglm_core.core.data import ZoneData
from lcglm_core.core.text import zone_names

_MOST_CLUSTERED = 3000


def suggested_districts(data: ZoneData, number: int) -> list[str]:
    """A district for each zone: its neighbours by place or by cost, or else by order.

    Each is named after its busiest zone, or after its first and last.
    """
    n, names = len(data.zones), zone_names(data, data.zones)
    apart = _distances(data) if 2 < n <= _MOST_CLUSTERED else None
    if apart is None:
        groups = np.arange(n) * min(number, n) // n
        ends = {group: np.flatnonzero(groups == group)[[0, -1]] for group in set(groups)}
        return [" to ".join(dict.fromkeys(names[k] for k in ends[group])) for group in groups]
    groups = hierarchy.fcluster(hierarchy.ward(apart), number, "maxclust")
    sizes = np.zeros(n) if (origins := getattr(data, "origins", None)) is None else np.nan_to_num(origins)
    heads = {group: int(np.argmax(np.where(groups == group, sizes, -1))) for group in set(groups)}
    return [f"Around {names[heads[group]]}" for group in groups]


def _distances(data: ZoneData) -> np.ndarray | None:
    if data.places is not None and data.places[["x", "y"]].notna().all(axis=None):
        points = data.places[["x", "y"]].to_numpy(float, copy=True)
        points[:, 0] *= np.cos(np.radians(points[:, 1].mean())) if data.geographic else 1
        return distance.pdist(points)
    if data.costs is None or not (known := np.isfinite(data.costs)).any():
        return None
    costs = np.where(known, data.costs, 2 * data.costs[known].max())
    return distance.squareform(costs + costs.T, checks=False)
