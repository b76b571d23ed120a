"""Links and nodes, matched with each other."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Doubt, Finding, InputError, counted, listed
from lcglm_core.io.roles.link_columns import BACK
from lcglm_core.io.roles.places import REVERSE, Layer
from lcglm_core.io.tables.ids import locate

_ABOUT = ("cost", "capacity", "alpha", "beta", "lanes", "type", "name", "length", "screenline")


def links_and_nodes(
    layers: Mapping[str, Layer], mentioned: pd.Index, findings: list[Finding]
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """One-way links and their nodes. `mentioned` is the link ids that the other files use.

    The links also have `twin`, the row of a two-way link's other direction or -1, and maybe `screenline`.
    """
    layer = layers["links"]
    links = _named_as(mentioned, layer.table.reset_index(drop=True), layer.name, findings)
    if "closed" in links and (closed := links["closed"]).any():
        for cost in ("cost", "cost" + BACK):
            links[cost] = np.where(closed, np.inf, links.get(cost, links.get("cost", np.nan)))
        what = counted(closed.sum(), "link")
        findings.append(
            Finding("note", f"No routes are generated over the {what} of {layer.name} closed to cars.")
        )
    given = [layers[key] for key in ("own nodes", "nodes") if key in layers]
    lines = links["geometry"].to_numpy()
    if "from_node" not in links and not shapely.is_missing(lines).any():
        links = _with_ends(links, given[-1] if given else None, layer.name, findings)
    if "from_node" not in links:
        return links[links.columns.intersection(["link", *_ABOUT])].assign(twin=-1), None

    ends = pd.Index(pd.concat([links["from_node"], links["to_node"]]).unique(), name="node")
    nodes = pd.DataFrame({"x": np.nan, "y": np.nan, "zone": "", "through": True}, index=ends)
    for other in given:
        nodes = _merged(nodes, other, len(ends), layer.name, findings)
    tails, heads = (nodes.index.get_indexer(links[end]) for end in ("from_node", "to_node"))
    places = nodes[["x", "y"]].to_numpy(float, copy=True)
    starts, stops = _ends(lines)
    with np.errstate(invalid="ignore"):
        along = np.hypot(*(starts - places[tails]).T) + np.hypot(*(stops - places[heads]).T)
        against = np.hypot(*(stops - places[tails]).T) + np.hypot(*(starts - places[heads]).T)
    findings += _astray(links, np.minimum(along, against), shapely.length(lines), layer.name)
    lines = np.where(against < along, shapely.reverse(lines), lines)
    for at, points in ((tails, starts), (heads, stops)):
        unknown = np.isnan(places[at, 0]) & ~np.isnan(points[:, 0])
        places[at[unknown]] = points[unknown]
    nodes[["x", "y"]] = places
    if 0 < len(lost := ends[np.isnan(places[: len(ends), 0])]) < len(ends):
        lead = f"There are no coordinates for node {listed(lost)}."
        findings.append(Finding("warning", Doubt(lead, "Maps leave their links out.", effect=0.1)))
    links = _one_way(links.assign(geometry=lines), layer.name)
    points, line = shapely.get_coordinates(links["geometry"].to_numpy(), return_index=True)
    pieces = (
        np.split(points, np.searchsorted(line, np.arange(1, len(links))))
        if len(points)
        else [()] * len(links)
    )
    links["geometry"] = pd.Series([piece if len(piece) else None for piece in pieces], dtype=object)
    columns = [c for c in ("link", "from_node", "to_node", *_ABOUT, "geometry", "twin") if c in links]
    return links[columns], nodes.reset_index(names="node")


def _astray(links: pd.DataFrame, gaps: Floats, lengths: Floats, name: str) -> list[Finding]:
    """A warning of lines that end further from their nodes than they, and most lines, are long."""
    drawn = ~np.isnan(gaps)
    far = drawn & (gaps > 2 * np.maximum(lengths, np.median(lengths[drawn]))) if drawn.any() else drawn
    if not far.any():
        return []
    doubt = Doubt(
        f"{name} has {counted(far.sum(), 'link')} drawn far from the nodes that are named as ends, so the "
        "nodes' ids or the shapes may be wrong.",
        "Routes follow the ids, while maps and counts placed by position follow the shapes.",
        rows=[{"Link": link} for link in links["link"][far]],
        effect=0.5 if far.mean() > 0.5 else 0.2,
    )
    return [Finding("warning", doubt)]


def _named_as(mentioned: pd.Index, links: pd.DataFrame, name: str, findings: list[Finding]) -> pd.DataFrame:
    """Links that have no ids of their own take the usual naming that the other files follow."""
    if "numbered" not in links or not len(mentioned):
        return links
    namings = [links["link"], links["link"].str.replace("-", "_"), links["numbered"].astype(str)]
    if "0" in mentioned:
        namings.append((links["numbered"] - 1).astype(str))
    best = int(np.argmax([mentioned.isin(naming).sum() for naming in namings]))
    if best > 1:
        message = (
            f"{name} has no ids for its links, so they were numbered from {3 - best} in the file's order."
        )
        findings.append(Finding("note", message))
    return links.assign(link=namings[best])


def _ends(lines: np.ndarray) -> tuple[Floats, Floats]:
    first, last = shapely.get_point(lines, 0), shapely.get_point(lines, -1)
    return np.column_stack([shapely.get_x(first), shapely.get_y(first)]), np.column_stack(
        [shapely.get_x(last), shapely.get_y(last)]
    )


def _with_ends(links: pd.DataFrame, nodes: Layer | None, name: str, findings: list[Finding]) -> pd.DataFrame:
    """Lines meet where they end at the same point, which takes the id of a node that lies on it."""
    ends = np.concatenate(_ends(links["geometry"].to_numpy()))
    reach = 1e-6 * (np.ptp(ends, axis=0).max() or 1.0)
    points, at = np.unique(ends, axis=0, return_inverse=True)
    first = np.array([min(near) for near in KDTree(points).query_ball_point(points, reach)])
    labels = np.array([f"point {k + 1}" for k in first], dtype=object)
    if nodes is not None and "x" in nodes.table and len(placed := nodes.table.dropna(subset=["x", "y"])):
        distance, nearest = KDTree(placed[["x", "y"]]).query(points[first])
        labels = np.where(distance <= 100 * reach, placed["node"].to_numpy(object)[nearest], labels)
    findings.append(
        Finding("note", f"{name} names no nodes, so its links were joined where their lines end.")
    )
    tails, heads = np.split(labels[at.ravel()], 2)
    return links.assign(from_node=pd.array(tails, "str"), to_node=pd.array(heads, "str"))


def _merged(
    nodes: pd.DataFrame, layer: Layer, used: int, links: str, findings: list[Finding]
) -> pd.DataFrame:
    """`nodes` with what a file says of them, and after them the file's other nodes."""
    table = layer.table
    at = locate(table["node"], nodes.index, layer.name, findings)
    if not ((at >= 0) & (at < used)).any():
        raise InputError(
            f"No node of {layer.name} ({listed(table['node'], 4)}) is an end of a link of {links} "
            f"({listed(nodes.index, 4)}). Use the same ids in both files."
        )
    table = table.set_index(pd.Index(table["node"]).where(at < 0, nodes.index[at]))
    nodes = nodes.reindex(nodes.index.append(table.index[at < 0]))
    for column in nodes.columns.intersection(table.columns):
        nodes[column] = table[column].reindex(nodes.index).fillna(nodes[column])
    return nodes.assign(
        zone=nodes["zone"].fillna("").astype("str"), through=nodes["through"].fillna(True).astype(bool)
    )


def _one_way(links: pd.DataFrame, name: str) -> pd.DataFrame:
    both = np.flatnonzero(links["two_way"]) if "two_way" in links else np.empty(0, dtype=np.intp)
    back = links.iloc[both].rename(columns={"from_node": "to_node", "to_node": "from_node"})
    back = back.assign(
        link=back["link"] + REVERSE, geometry=shapely.reverse(back["geometry"].to_numpy()), twin=both
    )
    for column in back.columns[back.columns.str.endswith(BACK)]:
        back[column.removesuffix(BACK)] = back[column].fillna(back[column.removesuffix(BACK)])
    twin = np.full(len(links), -1)
    twin[both] = len(links) + np.arange(len(both))
    links = (
        pd.concat([links.assign(twin=twin), back], ignore_index=True)
        if len(both)
        else links.assign(twin=twin)
    )
    if len(twice := links["link"][links["link"].duplicated()]):
        raise InputError(f"{name} has more than one link called {listed(twice)}. Give each its own id.")
    return links
