"""Counts from all files, with their sites found on the links."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from lcglm_core.core.messages import Finding, InputError, counted, listed
from lcglm_core.io import limits
from lcglm_core.io.assembly.paths import LinkFinder, turned
from lcglm_core.io.reading import Reading
from lcglm_core.io.tables import dates
from lcglm_core.io.tables.ids import clean, locate, natural_order

_COUNT_COLUMNS = ["link", "kind", "links", "count", "date", "period", "screenline", "error", "role", "hours"]


def files_named(names: Sequence[str]) -> str:
    """One file by its name, or several in a few words."""
    if len(names) == 1:
        return names[0]
    return listed((PurePosixPath(name).name for name in names), 2 if len(names) == 2 else 1)


def gathered(readings: Sequence[Reading], findings: list[Finding]) -> pd.DataFrame:
    """The counts of all files. A file that has no dates or periods takes those in its name.

    One file alone does so only if its name has both.
    """
    tables, named = [], []
    for reading in readings:
        table, name = reading.value, reading.source.title
        in_name = dict(zip(("date", "period"), dates.in_file_name(name), strict=True))
        taken = {
            key: text
            for key, text in in_name.items()
            if text and key not in reading.source.options and (table[key] == "").all()
        }
        if taken and (len(readings) > 1 or all(in_name.values())):
            table = table.assign(**taken).fillna({"hours": dates.duration(taken.get("period", "")) or np.nan})
            named.append(f"{PurePosixPath(name).name} is for {' '.join(taken.values())}")
        tables.append(table)
    if named:
        files = counted(len(named), "count file")
        findings.append(
            Finding("note", f"The date or period of {files} was taken from the name: {named[0]}.")
        )
    if not any(table["count"].notna().any() for table in tables):
        raise InputError("The count files hold no counts. Fill them in, or give other files.")
    counts = pd.concat(tables, ignore_index=True).fillna({"hours": 1.0})
    # "AM" and "am" are one period.
    counts["period"] = counts["period"].groupby(counts["period"].str.casefold()).transform("min")
    return counts


def mentioned_links(counts: pd.DataFrame) -> list[str]:
    return [
        *counts["link"][counts["link"] != ""].unique(),
        *(link for links in counts["links"].unique() for link in links),
    ]


def counts_on(finder: LinkFinder, counts: pd.DataFrame) -> pd.DataFrame:
    """As `NetworkData.counts` has them."""
    keys = ["link", "kind", "links", "nodes", "screenline"]
    site = counts.groupby(keys, sort=False).ngroup().to_numpy()
    sites = counts.iloc[np.unique(site, return_index=True)[1]]
    counted_sites = np.bincount(site, counts["count"].notna()) > 0
    paths = _site_links(finder, sites, counted_sites | (sites["screenline"] != "").to_numpy())

    members: dict[str, dict[int, None]] = {}
    for row, path in zip(sites.itertuples(), paths, strict=True):
        if row.screenline and len(path) == 1:
            members.setdefault(row.screenline, {}).update(dict.fromkeys(_site(finder, row, path, {})[2]))
    for link, screenline in enumerate(finder.links.get("screenline", ())):
        if screenline:
            members.setdefault(screenline, {})[link] = None
    ids, described = finder.ids.tolist(), []
    for row, path, is_counted in zip(sites.itertuples(), paths, counted_sites, strict=True):
        label, kind, path = _site(finder, row, path, members) if is_counted else ("", "", ())
        links = tuple(ids[link] for link in path)
        described.append(
            (label or {"turn": " > ", "screenline": " + "}.get(kind, "").join(links), kind, links)
        )
    counts[["link", "kind", "links"]] = pd.DataFrame(described).iloc[site].set_axis(counts.index)
    counts = counts[counts["count"].notna()].astype({"link": "str", "kind": "str", "role": "str"})
    _refuse_duplicates(counts)
    if counts["date"].nunique() > 1 and not counts.duplicated(["link", "period"]).any():
        message = (
            f"No site was counted on more than one of the {counts['date'].nunique()} dates, so each date's "
            "estimate rests on a few sites. If the counts are all of one typical day, leave the dates out."
        )
        finder.findings.append(Finding("warning", message))
    busiest = counts.groupby(["date", "period"]).size().max()
    limits.check(busiest, limits.MOST_COUNTS, "counts in one period", files_named(counts["file"].unique()))
    return counts[_COUNT_COLUMNS].reset_index(drop=True)


def _site_links(finder: LinkFinder, sites: pd.DataFrame, needed: np.ndarray) -> list[tuple[int, ...]]:
    """The links that each site names; none for the total of a screenline that is named alone."""
    file = files_named(sites["file"].unique())
    whole = locate(sites["link"], finder.ids, file, [])
    words = [
        links if links and (len(links) > 1 or at < 0) else (link,) if at >= 0 else _split(link, file)
        for link, links, at in zip(sites["link"], sites["links"], whole, strict=True)
    ]
    found = iter(locate([word for these in words for word in these], finder.ids, file, finder.findings))
    paths = [tuple(int(next(found)) for _ in these) for these in words]
    by_nodes = [
        k
        for k, nodes in enumerate(sites["nodes"])
        if nodes and (not paths[k] or (-1 in paths[k] and finder.has_ends))
    ]
    if by_nodes:
        chains = sites["nodes"].iloc[by_nodes].tolist()
        nodes = finder.node_codes([node for chain in chains for node in chain], file)
        links = finder.between(nodes[:-1], nodes[1:]).tolist()
        for k, chain, stop in zip(by_nodes, chains, np.cumsum([len(chain) for chain in chains]), strict=True):
            paths[k], words[k] = (
                tuple(links[stop - len(chain) : stop - 1]),
                (" to ".join(chain),) * (len(chain) - 1),
            )
        _refuse_parallel(finder, sites.iloc[by_nodes], [paths[k] for k in by_nodes])
    lost = [k for k, path in enumerate(paths) if -1 in path and needed[k]]
    if lost:
        names = []
        for k in lost:
            whole_id = sites["link"].iloc[k] if max(paths[k]) < 0 and not sites["links"].iloc[k] else ""
            names.append(whole_id or words[k][paths[k].index(-1)])
        row = sites.iloc[lost[0]]
        others = f" Nor is link {listed(names[1:], 5)}." * (len(lost) > 1)
        raise InputError(
            f"Row {row['row']:,} of {row['file']} has a count on the unknown link {names[0]}, which is not "
            f"in {finder.name}.{others} Use its ids, such as {listed(finder.ids[:2])}, or delete the count."
        )
    return [() if -1 in path else path for path in paths]


def _split(text: str, file: str) -> tuple[str, ...]:
    return tuple(clean(word, file) for word in re.split(r"(?:->|[\s;+>|])+", text) if word)


def _refuse_parallel(finder: LinkFinder, sites: pd.DataFrame, paths: list[tuple[int, ...]]) -> None:
    parallel = pd.Index(finder.tail * len(finder.nodes) + finder.head).duplicated(keep=False)
    for row, path in zip(sites.itertuples(), paths, strict=True):
        for link in path:
            if link >= 0 and parallel[link]:
                rivals = finder.ids[(finder.tail == finder.tail[link]) & (finder.head == finder.head[link])]
                raise InputError(
                    f"Row {row.row:,} of {row.file} gives its link by its nodes, but links {listed(rivals)} "
                    "all join them. Add a link column that says which was counted."
                )


def _site(
    finder: LinkFinder, row: Any, path: tuple[int, ...], members: dict[str, dict[int, None]]
) -> tuple[str, str, tuple[int, ...]]:
    """A site's own label if it has one, its kind, and its links."""
    where = f"Row {row.row:,} of {row.file}"
    if not path:
        if row.screenline not in members:
            raise InputError(
                f"{where} has a total for the screenline {row.screenline}, which has no links. "
                "List them under link, with spaces between."
            )
        return row.screenline, "screenline", tuple(members[row.screenline])
    if len(path) == 1:
        twin = finder.twin[path[0]]
        if twin > path[0] and not row.nodes and row.kind != "link":
            message = (
                "A count on a two-way link was taken as the total of both directions. "
                "To count one, give its from_node and to_node."
            )
            finder.findings.append(Finding("note", message))
            return finder.ids[path[0]], "screenline", (path[0], int(twin))
        return "", "link", path
    kind = row.kind or ("turn" if row.nodes else "screenline" if row.screenline else "")
    if finder.has_ends and kind != "screenline":
        along = turned(finder, np.array(path), np.array([0, len(path)]))
        if (finder.head[along[:-1]] == finder.tail[along[1:]]).all():
            kind, path = "turn", tuple(along.tolist())
        elif kind == "turn":
            raise InputError(
                f"{where} has a turn over links {listed(finder.ids[list(path)])}, which do not follow each "
                "other. List them in the order of travel."
            )
        else:
            kind = "screenline"
    if kind not in ("turn", "screenline"):
        raise InputError(
            f"{where} names several links. Add a column called kind that says turn or screenline."
        )
    own = row.link if row.links and row.link and row.link not in finder.ids else ""
    return own or (row.screenline if kind == "screenline" else ""), kind, path


def _refuse_duplicates(counts: pd.DataFrame) -> None:
    site = [
        tuple(sorted(links)) if kind == "screenline" else links
        for kind, links in zip(counts["kind"], counts["links"], strict=True)
    ]
    keys = counts[["kind", "date", "period"]].assign(site=site)
    twice = keys.duplicated(keep=False)
    if twice.any():
        groups = keys[twice].groupby(list(keys), sort=False).ngroup()
        rows = counts[twice][groups == 0]
        first = rows.iloc[0]
        when = " ".join(filter(None, [first["date"], first["period"]]))
        places = listed((f"{row.count:g} in row {row.row:,} of {row.file}" for row in rows.itertuples()), 4)
        others = counts["link"][twice][groups > 0].unique()
        site_name = f"{first['kind'].capitalize()} {first['link']}"
        raise InputError(
            f"{site_name} has duplicate counts{f' for {when}' * bool(when)}: {places}."
            + f" So does {listed(others, 5)}." * bool(len(others))
            + " Keep one, or tell them apart by date or period."
        )


def link_ids(routed: list[str], counts: pd.DataFrame) -> list[str]:
    """The links of a study that has no link file: those of its routes, and any others that are counted."""
    known = pd.Index(routed, dtype="str")
    counts = counts[counts["count"].notna()]
    alone = [link for link in counts["link"][counts["links"].map(len) == 0].unique() if link]
    words = [word for links in counts["links"].unique() for word in links]
    for link, at in zip(alone, locate(alone, known, "", []), strict=True):
        parts = _split(link, "")
        words += [] if at >= 0 else parts if known.isin(parts).any() else [link]
    unknown = [word for word, at in zip(words, locate(words, known, "", []), strict=True) if at < 0]
    return natural_order({*routed, *unknown})
