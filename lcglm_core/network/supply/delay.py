"""How each link's time grows with its traffic."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel, RoadType

LANE_CAPACITIES = {
    r"connector|centroid|dummy": 0.0,
    r"ramp|slip|_link": 1_300.0,
    r"freeway|motorway|interstate|expressway|autobahn|autoroute": 2_000.0,
    r"(principal|major).?arterial|trunk|primary|highway$|dual": 1_300.0,
    r"collector|tertiary|local|residential|unclassified|service|living": 650.0,
    r"": 900.0,
}
"""Vehicles an hour in a lane, by the first pattern found in the road's type. These are planning figures: a
free-flowing lane carries about 2,000, and a street loses more of that at junctions the smaller it is."""
MOST_CAPACITY_HOURS = 10.0
"""The peak hour carries about a tenth of a day's traffic, so a day has no more than ten hours of capacity."""
_USUAL = RoadType(lane_capacity=0)
_MOST_SATURATION = 10.0
"""Beyond this the curve goes on straight, so that a miscoded capacity cannot overflow."""


@dataclass(frozen=True, eq=False)
class Delays:
    """The Bureau of Public Roads' curve for each link: `free × (1 + alpha × (flow / capacity)^beta)`.

    The assignment and its derivative ask only for `time` and `slope`, so any rising function of flow over
    capacity can stand in for it.
    """

    free: Floats
    capacity: Floats
    """In the period; inf for a link that is never congested."""
    alpha: Floats
    beta: Floats

    def time(self, flow: Floats) -> Floats:
        curved = np.clip(flow / self.capacity, 0, _MOST_SATURATION)
        beyond = np.maximum(flow / self.capacity / _MOST_SATURATION - 1, 0)
        return self.free * (1 + self.alpha * curved**self.beta * (1 + self.beta * beyond))

    def slope(self, flow: Floats) -> Floats:
        curved = np.clip(flow / self.capacity, 1e-3, _MOST_SATURATION)
        return self.free * self.alpha * self.beta * curved ** (self.beta - 1) / self.capacity

    def scaled(self, time: Floats, capacity: Floats) -> "Delays":
        return replace(self, free=self.free * time, capacity=self.capacity * capacity)


def road_types(data: NetworkData, model: NetworkModel) -> dict[str, RoadType]:
    """The curve of each type of road in a network that has lanes and no capacities; else nothing."""
    if _column(data, "capacity").notna().any() or not _column(data, "lanes").gt(0).any():
        return {}

    def usual(name: str) -> RoadType:
        found = (size for words, size in LANE_CAPACITIES.items() if re.search(words, name, re.IGNORECASE))
        return RoadType(lane_capacity=next(found))

    return {name: model.road_types.get(name) or usual(name) for name in sorted(set(link_types(data)))}


def can_be_congested(data: NetworkData, model: NetworkModel) -> bool:
    return bool(np.isfinite(delays(data, model, np.zeros(len(data.links)), 1).capacity).any())


def capacity_hours(model: NetworkModel, lasted: float) -> float:
    """For a period that lasted so many hours."""
    return model.capacity_hours or min(float(lasted), MOST_CAPACITY_HOURS)


def link_types(data: NetworkData) -> pd.Series:
    return _column(data, "type").astype(object).fillna("").astype(str)


def delays(data: NetworkData, model: NetworkModel, free: Floats, hours: float) -> Delays:
    """The curves as coded, with `hours` of capacity."""
    capacity, alpha, beta = (_column(data, name).astype(float) for name in ("capacity", "alpha", "beta"))
    if table := road_types(data, model):
        usual = (
            pd.DataFrame(map(dict, table.values()), list(table)).loc[link_types(data)].set_axis(alpha.index)
        )
        capacity = usual["lane_capacity"] * _column(data, "lanes")
        alpha, beta = alpha.fillna(usual["alpha"]), beta.fillna(usual["beta"])
    return Delays(
        free,
        np.where(capacity > 0, capacity * hours, np.inf),
        alpha.fillna(_USUAL.alpha).to_numpy(),
        beta.fillna(_USUAL.beta).to_numpy(),
    )


def _column(data: NetworkData, name: str) -> pd.Series:
    return data.links[name] if name in data.links else pd.Series(np.nan, data.links.index)
