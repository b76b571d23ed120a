"""Banned turns, found on the links."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from lcglm_core.core.messages import Doubt, Finding, InputError, counted, listed
from lcglm_core.io.reading import Reading
from lcglm_core.io.roles.places import REVERSE
from lcglm_core.io.roles.turns import LINKS, NODES
from lcglm_core.io.roles.uses import barred
from lcglm_core.io.tables.ids import locate

Turns = tuple[tuple[str, str], ...]


def banned_turns(
    links: pd.DataFrame,
    own: Turns,
    readings: Sequence[Reading],
    groups: Mapping[str, str],
    findings: list[Finding],
) -> Turns:
    """Those that the link file has as its `own`, and those of the tables of turns, between open links."""
    banned = list(own)
    if readings and "from_node" not in links:
        raise InputError(
            f"{readings[0].source.title} lists turns, so the links need ends. Give a link file with "
            "from_node and to_node."
        )
    possible = _possible(links) if readings else pd.DataFrame()
    for reading in readings:
        table, name = reading.value, reading.source.title
        found = _matched(table, possible, links, name, findings)
        if table["only"].all():
            allowed = found["turn"][~barred(pd.Index(found["uses"]), groups)]
            at_named = possible["via_node"].isin(possible["via_node"].iloc[found["turn"]])
            these = possible[at_named & ~possible.index.isin(allowed)]
            basis = "is not listed in" if these["open"].sum() == 1 else "are not listed in"
            basis = f"{basis} {name}, at the junctions that it names"
        else:
            these = possible.iloc[found["turn"][found["banned"]].unique()]
            basis = f"{name} bans"
        these = these[these["open"]]
        findings.append(
            Finding("note", f"Generated routes avoid {counted(len(these), 'turn')} that {basis}.")
        )
        banned += zip(these["from_link"], these["to_link"], strict=True)
    return tuple(sorted(set(banned)))


def _possible(links: pd.DataFrame) -> pd.DataFrame:
    """Every pair of links that meet, with their nodes and whether both are `open`."""
    ends = links[["link", "from_node", "to_node"]].assign(open=~np.isinf(links.get("cost", 0.0)))
    into = ends.set_axis(["from_link", "from_node", "via_node", "open_in"], axis=1)
    turns = into.merge(ends.set_axis(["to_link", "via_node", "to_node", "open"], axis=1), on="via_node")
    return turns.assign(open=turns["open"] & turns.pop("open_in"))


def _matched(
    table: pd.DataFrame, possible: pd.DataFrame, links: pd.DataFrame, name: str, findings: list[Finding]
) -> pd.DataFrame:
    """The table's rows, each with every `turn` of `possible` that fits all that it says."""
    ids = pd.Index(links["link"])
    nodes = pd.Index(pd.concat([links["from_node"], links["to_node"]]).unique())
    spelled = table.copy()
    for column in table.columns.intersection([*LINKS, *NODES]):
        known = ids if column in LINKS else nodes
        at = locate(table[column], known, name, findings)
        spelled[column] = table[column].where(at < 0, known[at])
    turns = possible.reset_index(names="turn")
    keys = list(LINKS if set(LINKS) <= set(table) else NODES)
    for column in set(keys) & set(LINKS):
        # A two-way link's id stands for whichever of its directions makes the turn.
        back = turns[turns[column].str.endswith(REVERSE)]
        turns = pd.concat([turns, back.assign(**{column: back[column].str.removesuffix(REVERSE)})])
    found = spelled.merge(turns, on=keys, suffixes=("", " found"))
    for column in table.columns.intersection([*LINKS, *NODES]).difference(keys):
        found = found[(found[column] == "") | (found[column] == found[f"{column} found"])]
    lost = table[~table["row"].isin(found["row"])]
    if len(lost) == len(table):
        raise InputError(
            f"No turn of {name} is in the network: row {lost['row'].iloc[0]:,} has "
            f"{listed(lost[keys].iloc[0])}. Use the ids of links that meet, such as {listed(ids[:2])}, or of "
            "three nodes, in the order of travel."
        )
    if len(lost):
        doubt = Doubt(
            f"No turn of the network fits {counted(len(lost), 'row')} of {name}, so a turn may be wrongly "
            "allowed or banned.",
            "Check the ids, and that they are in the order of travel.",
            rows=[{"Turn": " > ".join(ends), "Row": row} for row, *ends in lost[["row", *keys]].to_numpy()],
            effect=0.4,
        )
        findings.append(Finding("warning", doubt))
    return found


def counted_bans(counts: pd.DataFrame, banned: Turns) -> list[Finding]:
    """A warning if traffic was counted on a turn that is banned."""
    bans, turns = set(banned), counts[(counts["kind"] == "turn") & (counts["count"] > 0)]
    sites = {
        site: None
        for site, links in zip(turns["link"], turns["links"], strict=True)
        if bans.intersection(pairwise(links))
    }
    if not sites:
        return []
    doubt = Doubt(
        f"Traffic was counted on {counted(len(sites), 'turn')} that the network bans, which no route takes.",
        "Allow the turn in the network, or delete the count.",
        rows=[{"Turn": site} for site in sites],
    )
    return [Finding("warning", doubt)]
