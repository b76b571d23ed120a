"""The links that a count names by id, by end nodes and by direction, each checked against the others."""

import re
from typing import Any

import numpy as np
import pandas as pd

from lcglm_core.core.messages import Doubt, InputError, counted, listed
from lcglm_core.io.assembly.paths import LinkFinder, turned
from lcglm_core.io.assembly.placing import Path
from lcglm_core.io.assembly.roads import Roads, angle
from lcglm_core.io.counts import directions
from lcglm_core.io.tables.ids import clean, locate

_CLEARLY = 80.0
"""A link runs in a stated direction if it is within this many degrees of it."""


def split(text: str, file: str = "") -> tuple[str, ...]:
    return tuple(clean(word, file) for word in re.split(r"(?:->|[\s;+>|])+", text) if word)


def own_ids(sites: pd.DataFrame, known: pd.Index) -> tuple[list[str], list[bool]]:
    """Each site's id, and whether that is one of the network's ids for its direction, as 101_N is."""
    labels = [link or site for link, site in zip(sites["link"], sites["site"], strict=True)]
    directed = [False] * len(labels)
    if (sites["direction"] != "").any():
        spelt = {link.casefold(): link for link in known}
        for k, (label, way) in enumerate(zip(labels, sites["direction"], strict=True)):
            for name in directions.spellings(label, way) if label and way else ():
                if name.casefold() in spelt and (way[0].isalpha() or label.casefold() not in spelt):
                    labels[k], directed[k] = spelt[name.casefold()], True
                    break
    return labels, directed


def named_links(
    finder: LinkFinder, sites: pd.DataFrame, file: str
) -> tuple[list[Path], list[str], list[bool]]:
    """Each site's links, with -1 for any that is unknown; the first unknown one's name; and whether the
    file has thereby said which direction of a two-way link it means."""
    labels, directed = own_ids(sites, finder.ids)
    whole = locate(labels, finder.ids, file, [], merging=True)
    listings = [tuple(filter(None, links.split("\t"))) for links in sites["links"]]
    words = [
        links if links and (len(links) > 1 or at < 0) else (label,) if at >= 0 else split(label, file)
        for label, links, at in zip(labels, listings, whole, strict=True)
    ]
    found = iter(
        locate([w for these in words for w in these], finder.ids, file, finder.findings, merging=True)
    )
    paths = [tuple(int(next(found)) for _ in these) for these in words]
    unknown = [
        "" if -1 not in path else label if max(path) < 0 and not links else these[path.index(-1)]
        for label, links, these, path in zip(labels, listings, words, paths, strict=True)
    ]
    at = [k for k, nodes in enumerate(sites["nodes"]) if nodes and (finder.has_ends or not paths[k])]
    chains = [sites["nodes"].iloc[k].split("\t") for k in at]
    nodes = (
        finder.node_codes([node for chain in chains for node in chain], file) if at else np.empty(0, np.intp)
    )
    links = finder.between(nodes[:-1], nodes[1:]).tolist() if at else []
    differing, unchecked = [], []
    for k, chain, stop in zip(at, chains, np.cumsum([len(chain) for chain in chains]), strict=True):
        path, ends = tuple(links[stop - len(chain) : stop - 1]), nodes[stop - len(chain) : stop].tolist()
        own = paths[k] if paths[k] and -1 not in paths[k] else ()
        firm = own and (sites["link"].iloc[k] or listings[k])
        if len(own) == 1 and [finder.tail[own[0]], finder.head[own[0]]] == ends:
            directed[k] = True
        elif firm and (len(own) > 1 or -1 in ends):
            unchecked += [k] * (len(own) == 1)
        elif firm and path != (finder.opposite[own[0]],) and own[0] not in path:
            differing.append((k, chain, own[0]))
        else:
            _refuse_parallel(finder, sites.iloc[k], path)
            paths[k], unknown[k], directed[k] = path, " to ".join(chain) * (-1 in path), True
    _refuse_differing(finder, sites, differing)
    if unchecked:
        finder.note(
            f"In {file}, the ends of {counted(len(unchecked), 'link')} are not the network's nodes, so ids "
            "alone were used."
        )
    return paths, unknown, directed


def _refuse_differing(
    finder: LinkFinder, sites: pd.DataFrame, differing: list[tuple[int, list[str], int]]
) -> None:
    if differing:
        k, chain, link = differing[0]
        row, ends = sites.iloc[k], finder.links.iloc[link]
        more = f" The same goes for row {listed((sites['row'].iloc[k] for k, _, _ in differing[1:]), 5)}."
        raise InputError(
            f"In row {row['row']:,} of {row['file']}, the id and the nodes name different links: link "
            f"{ends['link']} runs from {ends['from_node']} to {ends['to_node']} in {finder.name}, not from "
            f"{' to '.join(chain)}.{more * (len(differing) > 1)} Correct them, or read only one of the two. "
            'In a study file, columns.link = "" uses the nodes, and columns.from_node = "" uses the ids.'
        )


def _refuse_parallel(finder: LinkFinder, row: pd.Series, path: Path) -> None:
    for link in path:
        if link >= 0 and finder.parallel[link]:
            rivals = finder.ids[(finder.tail == finder.tail[link]) & (finder.head == finder.head[link])]
            raise InputError(
                f"Row {row['row']:,} of {row['file']} gives its link by its nodes, but links "
                f"{listed(rivals)} "
                "all join them. Add a link column that says which was counted."
            )


def in_direction(
    finder: LinkFinder, sites: pd.DataFrame, links: list[int], roads: Roads | None
) -> list[Path]:
    """For sites that name one link and no nodes: that link, its opposite or both, by the direction column."""
    several = pd.Series(sites["direction"].to_numpy(object)).groupby(links).transform("nunique") > 1
    paths: list[Path] = []
    contrary = []
    for row, link, shared in zip(sites.itertuples(), links, several, strict=True):
        way, back, two_way = row.direction, int(finder.opposite[link]), finder.twin[link] > link
        stated = directions.bearing(way)
        off = float(angle(stated[0], roads.bearings[2][link])) if stated and roads else np.nan
        if (not way and two_way and row.kind != "link") or (way == directions.BOTH and back >= 0):
            paths.append((link, back))
            if not way:
                finder.note(
                    "A count on a two-way link was taken as the total of both directions. "
                    "To count one, give its direction, or its two nodes."
                )
        elif way in ("", directions.ALONG, directions.BOTH) or off <= _CLEARLY:
            paths.append((link,))
        elif back >= 0 and (way == directions.AGAINST or (off >= 180 - _CLEARLY and (two_way or shared))):
            paths.append((back,))
        elif two_way or way == directions.AGAINST or (shared and row.repeated):
            raise InputError(_no_such_direction(finder, row, link, off))
        else:
            paths.append((link,))
            contrary += [{"Link": finder.ids[link], "Direction": way}] * bool(off > 135)
    if contrary:
        lead = (
            f"At {counted(len(contrary), 'site')}, the direction column contradicts the way that the link "
            "runs; the id was used."
        )
        finder.warn(
            Doubt(lead, "Check that each id is that of the direction counted.", rows=contrary, effect=0.6)
        )
    return paths


def _no_such_direction(finder: LinkFinder, row: Any, link: int, off: float) -> str:
    label = finder.ids[link]
    if finder.opposite[link] < 0:
        cause = f"{finder.name} has that link one way only"
        remedy = f"Give each direction its own link, as in {label}_{row.direction}, or leave these rows out"
    else:
        cause = (
            "the link runs across that direction"
            if off == off
            else "it is not known which way along the link that is"
        )
        remedy = "Write AB or BA, or give the two nodes"
        remedy += ", or the nodes' coordinates" * bool(directions.bearing(row.direction) and off != off)
    return (
        f"Row {row.row:,} of {row.file} has “{row.direction}” in the direction column for link {label}, "
        f"but {cause}. {remedy}."
    )


def described(
    finder: LinkFinder, row: Any, path: Path, members: dict[str, dict[int, None]]
) -> tuple[str, str, Path]:
    """A site's own label if it has one, its kind, and its links."""
    where = f"Row {row.row:,} of {row.file}"
    if not path:
        if row.screenline not in members:
            raise InputError(
                f"{where} has a total for the screenline {row.screenline}, which has no links. "
                "List them under link, with spaces between."
            )
        return row.screenline, "screenline", tuple(members[row.screenline])
    if len(path) == 1 or row.one_road:
        return finder.ids[path[0]] if finder.twin[path[0]] == path[-1] else "", "link", path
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
    label = row.link or row.site
    own = label if row.links and label and label not in finder.ids else ""
    return own or (row.screenline if kind == "screenline" else ""), kind, path
