"""The what-if settings: checking them, and the network that they describe."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import InputError, listed
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel, RoadType
from lcglm_core.network.supply.costs import link_costs, link_lengths
from lcglm_core.network.supply.delay import Delays
from lcglm_core.network.supply.graph import Graph

KEYS = ("closed", "link_changes", "new_links", "growth")
REVERSE = ":reverse"
"""Names a new two-way link's second direction, as in a link file."""
_USUAL = RoadType(lane_capacity=0)


def unchanged(model: NetworkModel) -> NetworkModel:
    """The settings without their what-if changes."""
    return model.model_copy(update=dict.fromkeys(KEYS, ()))


def changes_roads(model: NetworkModel) -> bool:
    return bool(model.closed or model.link_changes or model.new_links)


def added_links(model: NetworkModel) -> pd.DataFrame:
    """`link, from_node, to_node, cost, capacity`, a row for each direction."""
    rows = [
        (name, *ends, new.cost, new.capacity or np.nan)
        for new in model.new_links
        for name, ends in (
            (new.link, (new.from_node, new.to_node)),
            (new.link + REVERSE, (new.to_node, new.from_node)),
        )[: 1 if new.directed else 2]
    ]
    kinds = {"link": "str", "from_node": "str", "to_node": "str", "cost": float, "capacity": float}
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


def obstacle(data: NetworkData) -> str:
    """What the study lacks for its traffic to be given other routes, or ""."""
    return routable(data)[1]


def routable(data: NetworkData) -> tuple[NetworkData, str]:
    """The data with each zone at its nodes, and a sentence on what is needed if that cannot be."""
    if data.routes is None:
        return data, ""
    routes, file = data.routes, data.files.get("routes", "the route table")
    if data.nodes is None or "from_node" not in data.links:
        return data, (
            f"Traffic cannot be given other routes, because the study has only those in {file} and no "
            "network. Add a link file that gives each link's from_node, to_node and cost."
        )
    table, used = routes.table, np.diff(routes.starts) > 0
    if (loops := used & (table["origin"] == table["destination"]).to_numpy()).any():
        return data, (
            f"Traffic cannot be given other routes, because route {listed(table['route'][loops])} in {file} "
            "ends in the zone where it starts. Give its two ends a zone each."
        )
    nodes, zones = [], []
    for end, side, step in (
        ("from_node", "origin", routes.starts[:-1]),
        ("to_node", "destination", routes.starts[1:] - 1),
    ):
        nodes.append(data.links[end].to_numpy()[routes.steps[step[used]]])
        zones.append(table[side].to_numpy()[used])
    ends = pd.DataFrame({"node": np.concatenate(nodes), "zone": np.concatenate(zones)}).drop_duplicates()
    if (shared := ends["node"].duplicated()).any():
        return data, (
            f"Traffic cannot be given other routes, because in {file} several zones' routes start or end at "
            f"node {listed(ends['node'][shared].unique())}. Give each zone a node of its own."
        )
    zone = data.nodes["node"].map(ends.set_index("node")["zone"]).fillna(data.nodes["zone"]).astype("str")
    return replace(data, nodes=data.nodes.assign(zone=zone), zone_links=None), ""


def new_zones(data: NetworkData, model: NetworkModel) -> tuple[str, ...]:
    """The nodes at which growth opens a zone."""
    named = (zone for growth in model.growth for zone in growth.zones)
    return tuple(zone for zone in dict.fromkeys(named) if zone not in data.zones)


def check(data: NetworkData, model: NetworkModel) -> None:
    """Raise `InputError` for a change that names what the study lacks. It needs no fit."""
    data, needed = routable(data)
    if needed and (changes_roads(model) or new_zones(data, model)):
        _check_zones(data, model)
        raise InputError(needed)
    file, added = data.files.get("links", "the network"), added_links(model)
    known = set(data.links["link"])
    if taken := [link for link, uses in Counter(added["link"]).items() if uses > 1 or link in known]:
        raise InputError(f"There is already a link called {listed(taken)}. Give the new link another name.")
    known.update(added["link"])
    changed = [link for change in model.link_changes for link in change.links]
    for verb, links in (("closed", model.closed), ("changed", changed)):
        if unknown := [link for link in dict.fromkeys(links) if link not in known]:
            raise InputError(
                f"Link {listed(unknown)} cannot be {verb}, because {file} has no such link. Its ids are like "
                f"{listed(data.links['link'][:2])}. Correct the id, or undo that change."
            )
    for new in model.new_links:
        assert data.nodes is not None
        if unknown := sorted({new.from_node, new.to_node} - set(data.nodes["node"])):
            raise InputError(
                f"The new link {new.link} joins node {listed(unknown)}, but {file} has no such node. Choose "
                "two of its nodes, or undo that change."
            )
        if new.from_node == new.to_node:
            raise InputError(f"The new link {new.link} starts and ends at one node. Choose two nodes.")
    _check_zones(data, model)


def _check_zones(data: NetworkData, model: NetworkModel) -> None:
    free = set() if data.nodes is None else set(data.nodes["node"][data.nodes["zone"] == ""])
    opened: set[str] = set()
    for growth in model.growth:
        if growth.add_origins or growth.add_destinations:
            opened |= free.intersection(growth.zones)
        if unknown := [zone for zone in growth.zones if zone not in data.zones and zone not in opened]:
            raise InputError(
                f"The growth names {listed(unknown)}, but the study has no such zone. Correct the id, or "
                "undo that change. To open a new zone, add trips at the id of a node that is in no zone."
            )
        if growth.like is not None and growth.like not in data.zones:
            raise InputError(
                f"The added trips are to be like those of {growth.like}, but the study has no such zone. "
                "Name another."
            )


@dataclass(frozen=True, eq=False, kw_only=True)
class Roads:
    """The changed network. Arrays follow its links: the study's, and then the new ones."""

    data: NetworkData
    """A closed link costs inf, and new zones follow the study's."""
    graph: Graph | None
    """None where there is no network, so that only growth can be forecast."""
    closed: np.ndarray
    new: np.ndarray
    cost: Floats
    """The factor on each link's time, as `capacity` is that on its capacity."""
    capacity: Floats
    length: Floats | None

    @classmethod
    def of(cls, data: NetworkData, model: NetworkModel) -> "Roads":
        (data, needed), added = routable(data), added_links(model)
        links = data.links.assign(cost=np.nan if needed else link_costs(data)[0])
        links = pd.concat([links, added], ignore_index=True) if len(added) else links
        ids, factors = links["link"], np.ones((2, len(links)))
        for change in model.link_changes:
            factors[:, ids.isin(change.links)] *= [[change.cost], [change.capacity]]
        closed, new = ids.isin(model.closed).to_numpy(), np.arange(len(links)) >= len(data.links)
        nodes, zones = data.nodes, new_zones(data, model)
        if nodes is not None:
            nodes = nodes.assign(zone=nodes["zone"].mask(nodes["node"].isin(zones), nodes["node"]))
        data = replace(data, links=links, nodes=nodes, zones=(*data.zones, *zones))
        length = _length(data, new)
        data = replace(data, links=links.assign(cost=links["cost"].mask(closed, np.inf) * factors[0]))
        graph = None if needed else Graph(data)
        return cls(
            data=data,
            graph=graph,
            closed=closed,
            new=new,
            cost=factors[0],
            capacity=factors[1],
            length=length,
        )

    def padded(self, delays: Delays, model: NetworkModel, hours: float) -> Delays:
        """The study's delays, and then the new links'."""
        added = added_links(model)
        return replace(
            delays,
            free=np.append(delays.free, added["cost"]),
            capacity=np.append(delays.capacity, added["capacity"].fillna(np.inf) * hours),
            alpha=np.append(delays.alpha, np.full(len(added), _USUAL.alpha)),
            beta=np.append(delays.beta, np.full(len(added), _USUAL.beta)),
        )


def _length(data: NetworkData, new: np.ndarray) -> Floats | None:
    """As coded, or else as drawn. A link with neither is as long as others of its cost."""
    drawn = link_lengths(data) if data.nodes is not None and "from_node" in data.links else np.nan * new
    length = np.array(data.links.get("length", drawn), dtype=float)
    length = length if np.nansum(length) > 0 else drawn
    for guide in (drawn, data.links["cost"].to_numpy(float)):
        usable = np.isfinite(guide)
        if (both := usable & (guide > 0) & (length > 0)).any():
            length = np.where(
                np.isnan(length) & usable, guide * np.median(length[both] / guide[both]), length
            )
    return np.nan_to_num(length) if np.nansum(length) > 0 else None
