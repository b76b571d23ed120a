"""Where each zone's trips join the network, for routes to be generated between the zones."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from lcglm_core.core.messages import Doubt, Finding, InputError, counted, listed
from lcglm_core.io.roles.places import Layer
from lcglm_core.io.tables.ids import locate

_FEWEST_ENDS = 3
"""With fewer, the network's ends make one pair of zones, and nothing to estimate."""
_LEAST_SHARE_OF_ENDS = 1 / 3
"""Of ends and junctions together. A corridor or a cordon has about half; a town's dead ends are fewer."""


def zone_links(zones: Layer, links: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    """SUMO's zones as `NetworkData.zone_links` has them. The weights of each zone's end add up to 1."""
    rows = [
        (zone, link, end, weight)
        for end in ("source", "sink")
        for zone, ids, weights in zones.table[["zone", f"{end}s", f"{end}_weights"]].to_numpy()
        for link, weight in zip(ids, weights, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["zone", "link", "end", "weight"])
    at = pd.Index(links["link"]).get_indexer(table["link"])
    if (at < 0).all():
        raise InputError(
            f"No edge of the zones of {zones.name} ({listed(table['link'].unique(), 4)}) is in the network. "
            "Give the zone file that was made for this network."
        )
    lost = table[at < 0].drop_duplicates(["zone", "link"])
    table = table[(at >= 0) & ~np.isinf(np.broadcast_to(links.get("cost", 0.0), len(links)))[at]]
    if len(lost):
        doubt = Doubt(
            f"The zones of {zones.name} name {counted(lost['link'].nunique(), 'edge')} that the network "
            "lacks, so their trips use their other edges, if they have any.",
            "Check that the zone file was made for this network.",
            rows=[{"Edge": link, "Zone": zone} for zone, link in lost[["zone", "link"]].to_numpy()],
        )
        findings.append(Finding("warning", doubt))
    if len(unjoined := pd.Index(zones.table["zone"]).difference(table["zone"], sort=False)):
        doubt = Doubt(
            f"{zones.name} has {counted(len(unjoined), 'zone')} with no edge open to cars, left out.",
            "Give each a source and a sink.",
            rows=[{"Zone": zone} for zone in unjoined],
        )
        findings.append(Finding("warning", doubt))
    by_end = [table["zone"], table["end"]]
    weight = table["weight"].where(table["weight"].groupby(by_end).transform("sum") > 0, 1.0)
    table = table.assign(weight=weight / weight.groupby(by_end).transform("sum"))
    message = f"Trips start and end on the source and sink edges of the zones of {zones.name}, by weight."
    findings.append(Finding("note", message))
    return table[table["weight"] > 0].reset_index(drop=True)


def nodes_of(joined: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
    """`zone, node`: where the trips of `zone_links` start and end. Zones may share a node."""
    ends = links.set_index("link").loc[joined["link"]]
    node = np.where(joined["end"] == "source", ends["from_node"], ends["to_node"])
    return pd.DataFrame({"zone": joined["zone"], "node": node}).drop_duplicates()


def with_zones(
    nodes: pd.DataFrame,
    links: pd.DataFrame,
    zones: Layer | None,
    named: pd.Index,
    zones_at: str | None,
    findings: list[Finding],
) -> pd.DataFrame:
    """Nodes with a zone. `named` is the zones of the other files, and `zones_at` the link file's option."""
    roads = links[~np.isinf(np.broadcast_to(links.get("cost", 0.0), len(links)))]
    if (nodes["zone"] != "").any():
        return _with_externals(nodes, roads, named, findings)
    index, zone = pd.Index(nodes["node"]), np.full(len(nodes), "", dtype=object)
    if len(named) and ((at := locate(named, index, "", [])) >= 0).all() and not _elsewhere(zones, nodes):
        zone[at] = named
        message = "No node has a zone, so each zone was taken to be at the node with the same id."
        findings.append(Finding("note", message))
    elif zones is not None and zones.table["x"].notna().all() and nodes["x"].notna().any():
        zone[_nearest(zones, nodes, roads, findings)] = zones.table["zone"]
    elif len(named):
        raise InputError(
            f"It is not clear where zone {listed(named[locate(named, index, '', []) < 0])} joins the "
            "network. Add a zone column to the nodes, or give a route table."
        )
    else:
        chosen = _without_zones(index, roads, zones_at, findings)
        zone[chosen] = index[chosen]
    return nodes.assign(zone=pd.array(zone, "str"))


def _nearest(zones: Layer, nodes: pd.DataFrame, roads: pd.DataFrame, findings: list[Finding]) -> np.ndarray:
    on_roads = nodes["node"].isin(roads["from_node"]) | nodes["node"].isin(roads["to_node"])
    placed = np.flatnonzero(nodes["x"].notna() & (on_roads | ~on_roads.any()))
    points, centres = nodes[["x", "y"]].to_numpy(float)[placed], zones.table[["x", "y"]].to_numpy(float)
    if len(points) < len(centres):
        raise InputError(
            f"The zones of {zones.name} share their nearest nodes, and outnumber them. Add a zone column to "
            "the nodes, to say where each zone's trips start and end."
        )
    distance, at = KDTree(points).query(centres)
    message = f"No node has a zone, so each zone of {zones.name} was joined to the node nearest its centre."
    findings.append(Finding("note", message))
    order = np.argsort(distance, kind="stable")
    if len(moved := order[pd.Index(at[order]).duplicated()]):
        for zone in moved:
            apart = np.hypot(*(points - centres[zone]).T)
            apart[at] = np.inf
            at[zone] = np.argmin(apart)
        pairs = zip(zones.table["zone"].iloc[moved], nodes["node"].iloc[placed[at[moved]]], strict=True)
        doubt = Doubt(
            f"Some zones of {zones.name} share their nearest nodes, so {counted(len(moved), 'zone')} had to "
            "be joined to one further off.",
            "Add a zone column to the nodes, to say where each zone's trips start and end.",
            rows=[{"Zone": zone, "Node": node} for zone, node in pairs],
        )
        findings.append(Finding("warning", doubt))
    return placed[at]


def _ends_and_junctions(nodes: pd.Index, roads: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The nodes at which traffic can only enter, leave or turn back, and the others where roads meet."""
    tails, heads = (nodes.get_indexer(roads[end]) for end in ("from_node", "to_node"))
    pairs = np.unique(np.sort(np.column_stack([tails, heads])[tails != heads], axis=1), axis=0)
    neighbours = np.bincount(pairs.ravel(), minlength=len(nodes))
    leaving, entering = (np.bincount(side, minlength=len(nodes)) > 0 for side in (tails, heads))
    ends = (neighbours == 1) | (leaving != entering)
    return ends, ~ends & (neighbours > 2)


def _without_zones(
    nodes: pd.Index, roads: pd.DataFrame, zones_at: str | None, findings: list[Finding]
) -> np.ndarray:
    """Which nodes are zones when no file names any: the ends of a corridor or a cordon, or else all."""
    ends, junctions = _ends_and_junctions(nodes, roads)
    likely = ends.sum() >= max(_FEWEST_ENDS, _LEAST_SHARE_OF_ENDS * (ends | junctions).sum())
    if zones_at == "ends" and ends.sum() < 2:
        raise InputError(
            "Trips are to start and end where the network does, but it has no two such ends. "
            "Add a zone column to the nodes, to say where trips start and end."
        )
    advice = "Add a zone column to the nodes, or choose where trips start and end on the Data page."
    if zones_at == "ends" or (zones_at is None and likely):
        lead = (
            f"No node has a zone, so trips were taken to start and end at the network's {ends.sum():,} ends."
        )
        doubt = Doubt(lead, advice, rows=[{"Node": node} for node in nodes[ends]], effect=0.3)
        findings.append(Finding("note" if zones_at else "warning", doubt))
        return ends
    lead = f"No node has a zone, so each of the {counted(len(nodes), 'node')} was taken to be one"
    if likely or (zones_at is None and not ends.all()):
        doubt = Doubt(f"{lead}, which overstates the trips if traffic only passes through some.", advice)
        findings.append(Finding("warning", doubt))
    else:
        findings.append(Finding("note", f"{lead}. {advice}"))
    return np.ones(len(nodes), dtype=bool)


def _with_externals(
    nodes: pd.DataFrame, roads: pd.DataFrame, named: pd.Index, findings: list[Finding]
) -> pd.DataFrame:
    """Where zones have their nodes' ids, one that no node claims is at the end of the network with its id."""
    index, zoned = pd.Index(nodes["node"]), (nodes["zone"] != "").to_numpy()
    lacking = named[locate(named, pd.Index(nodes["zone"][zoned].unique()), "", []) < 0]
    if not len(lacking) or (nodes["zone"] != nodes["node"])[zoned].any():
        return nodes
    found = index.isin(lacking) & ~zoned & _ends_and_junctions(index, roads)[0]
    # Among the ids of a much larger model, a few will be those of some dead end by chance.
    if 2 * found.sum() < len(lacking):
        return nodes
    doubt = Doubt(
        f"The nodes lack {counted(found.sum(), 'zone')} of the seed, so each was taken to be at the end of "
        "the network that has the same id.",
        "To confirm it, give those nodes their zones.",
        rows=[{"Zone": zone} for zone in index[found]],
        effect=0.3,
    )
    findings.append(Finding("warning", doubt))
    return nodes.assign(zone=nodes["zone"].mask(found, nodes["node"]))


def _elsewhere(zones: Layer | None, nodes: pd.DataFrame) -> bool:
    """Whether the zones lie far from the nodes that happen to have their ids."""
    if zones is None:
        return False
    theirs = nodes.set_index("node")[["x", "y"]].reindex(zones.table["zone"]).to_numpy(float)
    own = zones.table[["x", "y"]].to_numpy(float)
    apart = np.hypot(*(own - theirs).T)
    known = ~np.isnan(apart)
    if known.sum() < 2:
        return False
    spacing = KDTree(own[known]).query(own[known], k=2)[0][:, 1]
    return bool(np.median(apart[known]) > 0.75 * np.median(spacing))
