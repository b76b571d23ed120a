"""Junctions where traffic vanishes or appears, and routes that end away from their zones."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from lcglm_core.core.data import Ints
from lcglm_core.core.messages import Doubt, Finding, counted, listed
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.text import percent

_TOLERANCE = 0.05
_MOST_PERIODS = 200
"""The busiest periods are checked. A year of quarter hours has 35,040."""


def imbalances(data: NetworkData) -> list[Finding]:
    """One warning, which lists each junction, worst first, in the period when it is worst.

    More may go in than out only where trips end, or where a way out was not counted; and likewise
    the other way round. Differences within the usual error of a counter pass, and so do those
    within twice that which most of the periods do not show.
    """
    tail, head, names = _junctions(data)
    used = np.ones(len(tail), dtype=bool)
    starting, ending = np.zeros((2, len(names)), dtype=bool)
    if data.routes is not None:
        used = np.bincount(data.routes.steps, minlength=len(tail)) > 0
        starting[tail[data.routes.steps[data.routes.starts[:-1]]]] = True
        ending[head[data.routes.steps[data.routes.starts[1:] - 1]]] = True
    elif data.nodes is not None:
        starting = ending = names.isin(data.nodes["node"][data.nodes["zone"] != ""])
    links = pd.Index(data.links["link"])
    found = []
    periods: Counter[tuple[int, bool]] = Counter()
    for when, counts in _one_way_counts(data).groupby(["date", "period"]):
        at, hours = links.get_indexer(counts["link"]), counts["hours"].to_numpy()
        flows = counts["count"].to_numpy() / (hours if np.ptp(hours) else 1)
        uncounted = np.delete(np.arange(len(used)), at)
        uncounted = uncounted[used[uncounted]]
        for more, less, free in ((head, tail, ending), (tail, head, starting)):
            larger = np.bincount(more[at], flows * used[at], len(names))
            smaller = np.bincount(less[at], flows, len(names))
            over = ~free & (larger - smaller > np.maximum(_TOLERANCE * smaller, 1.5))
            closed = np.setdiff1d(less[at], less[uncounted])
            periods.update((node, more is head) for node in closed.tolist())
            for node in closed[over[closed]]:
                sides = (larger[node], at[more[at] == node]), (smaller[node], at[less[at] == node])
                found.append(
                    (smaller[node] - larger[node], node, more is head, " ".join(filter(None, when)), sides)
                )
    worst: dict[int, list[Any]] = {}
    failures = Counter(entry[1:3] for entry in found)
    for gap, node, inwards, period, sides in sorted(found, key=lambda entry: entry[0]):
        if -gap > 2 * _TOLERANCE * sides[1][0] or 2 * failures[node, inwards] >= periods[node, inwards]:
            worst.setdefault(node, [inwards, period, sides])
    if not worst:
        return []
    rows = []
    for node, (inwards, period, sides) in worst.items():
        row: dict[str, Any] = {"Junction": names[node] or "unnamed"} | ({"Period": period} if period else {})
        for way, (flow, on) in zip(("in", "out"), sides if inwards else sides[::-1], strict=True):
            row |= {f"Counted {way}": round(flow), f"Links {way}": listed(sorted(links[on]))}
        rows.append(row)
    node, (inwards, period, sides) = next(iter(worst.items()))
    place = f"junction {names[node]}" if names[node] else "a junction"
    ways = f"into {place} than out of it" if inwards else f"out of {place} than into it"
    these, those = (
        f"{flow:,.0f} on link{'s' * (len(on) > 1)} {listed(sorted(links[on]))}" for flow, on in sides
    )
    lost = 1 - sides[1][0] / sides[0][0]
    doubt = Doubt(
        f"The counts do not balance at {counted(len(rows), 'junction')}, by as much as "
        f"{sides[0][0] - sides[1][0]:,.0f} vehicles ({percent(lost)}), so some count or link there is wrong.",
        f"More was counted {ways}{f' in {period}' * bool(period)}: {these}, against {those}. "
        "Check these counts, and look for a link that the network lacks.",
        rows=rows,
        effect=0.4,
        remedy=("Check the counts", "Validation"),
    )
    return [Finding("warning", doubt)]


def _one_way_counts(data: NetworkData) -> pd.DataFrame:
    """Counts of all vehicles on a single link, labelled by that link, in the busiest periods."""
    counts = data.counts[(data.counts["kind"] == "link") & (data.counts["role"] != "ignore")]
    when = counts.groupby(["date", "period"]).ngroup()
    counts = counts[when.isin(counts["count"].groupby(when).sum().nlargest(_MOST_PERIODS).index)]
    counts = counts[counts["links"].map(len) == 1]
    if "class" in counts:
        # Classes are added up only at sites that have them all.
        whole, classed = counts[counts["class"] == ""], counts[counts["class"] != ""]
        sites = classed.groupby(["date", "period", "link"])
        classed = classed.assign(count=sites["count"].transform("sum"))
        complete = sites["class"].transform("nunique") == classed["class"].nunique()
        counts = pd.concat([whole, classed[complete]]).drop_duplicates(["date", "period", "link"])
    return counts.assign(link=[links[0] for links in counts["links"]])


def stray_routes(data: NetworkData) -> list[Finding]:
    """Routes that start or end elsewhere than at their zone, where most do not."""
    if data.routes is None or data.nodes is None:
        return []
    routes, nodes = data.routes, data.nodes.set_index("node")["zone"]
    zone_at = nodes if (nodes != "").any() else nodes.index.to_series()
    stray = np.zeros(len(routes.table), dtype=bool)
    for end, node, at in (
        ("origin", "from_node", routes.starts[:-1]),
        ("destination", "to_node", routes.starts[1:] - 1),
    ):
        stray |= zone_at[data.links[node]].array.take(routes.steps[at]) != routes.table[end].array
    if not 0 < stray.mean() < 0.5:
        return []
    astray = routes.table["route"][stray]
    which = f"route {astray.iloc[0]}" if len(astray) == 1 else counted(len(astray), "route")
    doubt = Doubt(
        f"In {data.files.get('routes', 'the routes')}, the links of {which} do "
        "not lead from the origin's node to the destination's, so some counts may miss those trips.",
        "Check for a missing first or last link.",
        rows=routes.table.loc[stray, ["route", "origin", "destination"]]
        .rename(columns=str.title)
        .to_dict("records"),
        effect=0.4,
        remedy=("Check the routes", "Data"),
    )
    return [Finding("warning", doubt)]


def _junctions(data: NetworkData) -> tuple[Ints, Ints, pd.Index]:
    """Each link's junctions, and their names. Without nodes, links meet where a route passes between them."""
    if "from_node" in data.links:
        codes, names = pd.factorize(pd.concat([data.links["from_node"], data.links["to_node"]]))
    else:
        assert data.routes is not None
        steps, size = data.routes.steps, len(data.links)
        inner = np.delete(np.arange(len(steps)), data.routes.starts[1:] - 1)
        turns = np.divmod(pd.unique(steps[inner] * size + steps[inner + 1]), size)
        joined = sparse.coo_array(
            (np.ones(len(turns[0])), (size + turns[0], turns[1])), shape=(2 * size,) * 2
        )
        count, codes = csgraph.connected_components(joined, directed=False)
        names = pd.Index([""] * count)
    tail, head = np.split(codes, 2)
    return tail, head, names
