"""Routes, found on the links."""

from functools import cached_property

import numpy as np
import pandas as pd

from lcglm_core.core.data import Ints
from lcglm_core.core.messages import Finding, InputError, listed
from lcglm_core.core.network_data import Routes
from lcglm_core.io.roles.routes import RouteList
from lcglm_core.io.tables.ids import locate


class LinkFinder:
    """Finds links by id or by their end nodes. `name` is the file that lists them."""

    def __init__(self, links: pd.DataFrame, name: str, findings: list[Finding]) -> None:
        self.links, self.name, self.findings = links, name, findings
        self.ids = pd.Index(links["link"])
        self.twin = links["twin"].to_numpy()
        self.has_ends = "from_node" in links
        if self.has_ends:
            codes, self.nodes = pd.factorize(pd.concat([links["from_node"], links["to_node"]]))
            self.tail, self.head = np.split(codes, 2)

    def note(self, message: str) -> None:
        self.findings.append(Finding("note", message))

    def warn(self, message: str) -> None:
        self.findings.append(Finding("warning", message))

    @cached_property
    def parallel(self) -> np.ndarray:
        """Whether another link joins the same nodes the same way."""
        return pd.Index(self.tail * len(self.nodes) + self.head).duplicated(keep=False)

    @cached_property
    def opposite(self) -> Ints:
        """The link that joins each link's nodes the other way, or -1 unless there is just one."""
        if not self.has_ends:
            return self.twin
        back = self.between(self.head, self.tail)
        clear = (back >= 0) & ~self.parallel[back] & (self.head != self.tail)
        return np.where(self.twin >= 0, self.twin, np.where(clear, back, -1))

    def between(self, tails: Ints, heads: Ints) -> Ints:
        """The cheapest link from each node to the next, or -1."""
        order = np.lexsort((pd.factorize(self.ids, sort=True)[0], self.links.get("cost", self.twin * 0)))
        keys, first = np.unique((self.tail * len(self.nodes) + self.head)[order], return_index=True)
        at = pd.Index(keys).get_indexer(tails * len(self.nodes) + heads)
        return np.where((at >= 0) & (tails >= 0) & (heads >= 0), order[first][at], -1)

    def node_codes(self, labels: pd.Index | list[str], file: str) -> Ints:
        if not self.has_ends:
            raise InputError(
                f"{file} names nodes, so the links need ends. Give a link file with from_node and to_node."
            )
        return locate(labels, self.nodes, file, self.findings)


def routes_on(finder: LinkFinder, given: RouteList) -> Routes:
    starts, steps = given.starts, given.steps

    def refuse(at: Ints, fault: str, remedy: str) -> InputError:
        routes = np.unique(np.searchsorted(starts, at, side="right") - 1)
        names = given.table["route"].iloc[routes]
        others = f" Route {listed(names[1:], 5)} {'have' if len(routes) > 2 else 'has'} such a fault too." * (
            len(routes) > 1
        )
        return InputError(
            f"Route {names.iloc[0]}, in row {given.rows[routes[0]]:,} of {given.name}, {fault}.{others} "
            f"{remedy}"
        )

    inner = np.ones(len(steps), dtype=bool)
    inner[starts[1:] - 1] = False
    if given.by_nodes:
        nodes, at = finder.node_codes(given.names, given.name)[steps], np.flatnonzero(inner)
        links = finder.between(nodes[at], nodes[at + 1])
        if len(gaps := at[links < 0]):
            here, there = given.names[steps[gaps[0] : gaps[0] + 2]]
            fault = f"is broken: {finder.name} has no link from node {here} to node {there}"
            raise refuse(gaps, fault, "Add the link, or correct the route.")
        return Routes(given.table, starts - np.arange(len(starts)), links)

    links = locate(given.names, finder.ids, given.name, finder.findings)[steps]
    if len(unknown := np.flatnonzero(links < 0)):
        fault = f"runs over the unknown link {given.names[steps[unknown[0]]]}, which is not in {finder.name}"
        raise refuse(unknown, fault, "Add the link, or correct the route.")
    if finder.has_ends:
        if (finder.twin >= 0).any():
            links = turned(finder, links, starts)
        if len(gaps := np.flatnonzero(inner[:-1] & (finder.head[links[:-1]] != finder.tail[links[1:]]))):
            one, next_ = finder.links.iloc[links[gaps[0]]], finder.links.iloc[links[gaps[0] + 1]]
            fault = (
                f"is broken: link {one['link']} ends at node {one['to_node']}, but the next, "
                f"{next_['link']}, starts at node {next_['from_node']}"
            )
            raise refuse(gaps, fault, "List all of a route's links, in the order of travel.")
    return Routes(given.table, starts, links)


def turned(finder: LinkFinder, links: Ints, starts: Ints) -> Ints:
    """Each two-way link in the direction of travel, which the link before or after it shows."""
    links, lengths = links.copy(), np.diff(starts)
    at = starts[:-1][lengths > 1]
    here, there = links[at], links[at + 1]
    onward = finder.head[here] == finder.tail[there]
    onward |= (finder.head[here] == finder.head[there]) & (finder.twin[there] >= 0)
    links[at] = np.where(onward | (finder.twin[here] < 0), here, finder.twin[here])
    for step in range(1, lengths.max()):
        at = starts[:-1][lengths > step] + step
        turn = (finder.tail[links[at]] != finder.head[links[at - 1]]) & (finder.twin[links[at]] >= 0)
        links[at[turn]] = finder.twin[links[at[turn]]]
    return links
