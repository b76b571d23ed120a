"""Where on the network each site is, by whatever its file says of it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lcglm_core.core.messages import Doubt, InputError, listed
from lcglm_core.io.assembly import placing, site_links
from lcglm_core.io.assembly.movements import turns_at
from lcglm_core.io.assembly.paths import LinkFinder
from lcglm_core.io.assembly.roads import Roads
from lcglm_core.io.counts import directions
from lcglm_core.io.reading import Reading


def locate_sites(
    finder: LinkFinder,
    sites: pd.DataFrame,
    roads: Roads | None,
    counts: Sequence[Reading],
    readings: Sequence[Reading],
    file: str,
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The sites with their `label`, `kind` and `path`, which is empty for any that is left out; and the table
    of those that have a position. A site's `source` is its file's place among `counts`."""
    paths, unknown, directed = site_links.named_links(finder, sites, file)
    known = [() if -1 in path else path for path in paths]
    pairs = (["x", "y"], ["longitude", "latitude"])
    has_point = np.any([sites.reindex(columns=pair).notna().all(axis=1) for pair in pairs], axis=0)
    turning = np.array([directions.is_movement(way) for way in sites["direction"]]) & ~np.array(directed)
    simple = ((sites["links"] == "") & (sites["kind"] != "turn")).to_numpy() & [len(p) < 2 for p in known]
    by_place = np.zeros(len(sites), dtype=bool)
    tables = []
    for number in sites["source"][has_point | turning].unique():
        reading, here = counts[number], (sites["source"] == number).to_numpy() & sites["counted"].to_numpy()
        points = np.full((len(sites), 2), np.nan)
        if roads and (at := np.flatnonzero(here & has_point)).size:
            points[at] = placing.points_of(sites.iloc[at], roads, reading, readings)
        if (at := np.flatnonzero(here & turning)).size:
            for k, path in zip(at, turns_at(sites.iloc[at], points[at], roads, reading), strict=True):
                known[k], by_place[k] = path, True
        # Where other sites have a position, a counter's own id is no more a link's than theirs are.
        unsaid = np.all([sites[key] == "" for key in ("link", "nodes", "screenline")], axis=0)
        if roads and (at := np.flatnonzero(here & (has_point | unsaid) & simple & ~turning)).size:
            tables.append(placing.place(sites.iloc[at], points[at], [known[k] for k in at], roads, reading))
            for k, path, verdict in zip(at, tables[-1]["links"], tables[-1]["verdict"], strict=True):
                known[k], by_place[k] = path, verdict not in (placing.BY_ID, placing.ELSEWHERE)
    needed = (sites["counted"] | (sites["screenline"] != "")).to_numpy() & ~by_place
    lost = [int(k) for k in np.flatnonzero(needed) if unknown[k] or (has_point[k] and not known[k])]
    _refuse_unknown(finder, sites, lost, unknown, has_point)
    _check_serial_numbers(finder, sites[needed & (has_point <= (roads is None)) & ~np.array(directed)], file)

    plain = [k for k in np.flatnonzero(needed) if len(known[k]) == 1 and not directed[k]]
    links = [known[k][0] for k in plain]
    for k, path in zip(plain, site_links.in_direction(finder, sites.iloc[plain], links, roads), strict=True):
        known[k] = path
    one_road = by_place & ~turning
    one_road[plain] = True
    kinds = np.where(turning & by_place, "turn", sites["kind"].to_numpy(object))
    sites = _described(finder, sites.assign(one_road=one_road, kind=kinds), known, by_place)
    return sites, pd.concat(tables) if tables else None


def _described(
    finder: LinkFinder, sites: pd.DataFrame, paths: list[placing.Path], by_place: np.ndarray
) -> pd.DataFrame:
    members: dict[str, dict[int, None]] = {}
    for screenline, path, one_road in zip(sites["screenline"], paths, sites["one_road"], strict=True):
        if screenline and (len(path) == 1 or (path and one_road)):
            members.setdefault(screenline, {}).update(dict.fromkeys(path))
    for link, screenline in enumerate(finder.links.get("screenline", ())):
        if screenline:
            members.setdefault(screenline, {})[link] = None
    ids, rows = finder.ids.tolist(), []
    for row, path, placed in zip(sites.itertuples(), paths, by_place, strict=True):
        used = row.counted and (path or not placed)
        label, kind, path = site_links.described(finder, row, path, members) if used else ("", "", ())
        rows.append(
            (label or (" > " if kind == "turn" else " + ").join(ids[link] for link in path), kind, path)
        )
    return pd.DataFrame(rows, sites.index, ["label", "kind", "path"])


def _refuse_unknown(
    finder: LinkFinder, sites: pd.DataFrame, lost: list[int], unknown: list[str], has_point: np.ndarray
) -> None:
    if not lost:
        return
    row = sites.iloc[lost[0]]
    where = f"Row {row['row']:,} of {row['file']}"
    if has_point[lost[0]] and not row["link"]:
        raise InputError(
            f"{where} gives its count by a position, but the network has no coordinates. Give the nodes' "
            "coordinates or the links' geometry, or add a link column with ids such as "
            f"{listed(finder.ids[:2])}."
        )
    names = list(dict.fromkeys(filter(None, (unknown[k] for k in lost))))
    others = f" Nor is link {listed(names[1:], 5)}." * (len(names) > 1)
    raise InputError(
        f"{where} has a count on the unknown link {names[0]}, which is not in {finder.name}.{others} "
        f"Use its ids, such as {listed(finder.ids[:2])}, or delete the count."
    )


def _check_serial_numbers(finder: LinkFinder, unchecked: pd.DataFrame, file: str) -> None:
    """A counter's number is also some link's number, more often than not."""
    own = unchecked[(unchecked["link"] == "") & (unchecked["links"] == "")]["site"]
    if any(label.isdecimal() for label in own):
        lead = (
            f"The sites' own numbers in {file} were taken as link ids, and nothing in the files confirms "
            "that."
        )
        advice = (
            "If they are, choose their column as the link. If not, give the links, or positions on both "
            "sides."
        )
        finder.warn(Doubt(lead, advice, remedy=("See how it was read", "Data")))
