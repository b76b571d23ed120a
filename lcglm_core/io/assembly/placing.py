"""Counts placed on links by their position and direction, and ids checked against positions."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Doubt, InputError, counted, listed
from lcglm_core.io.assembly.paths import LinkFinder
from lcglm_core.io.assembly.roads import REACH, Roads, angle
from lcglm_core.io.counts import directions
from lcglm_core.io.formats.projection import to_lonlat
from lcglm_core.io.reading import Reading
from lcglm_core.io.roles.places import LONLAT, PLANE, Layer
from lcglm_core.io.tables.ids import locate

Path = tuple[int, ...]
PLACED, BY_ID, CHOSEN, DROPPED = "Placed by position", "Placed by its id", "Chosen by you", "Left out by you"
FAR, AGAINST, UNCLEAR = "No link within reach", "No link runs that way", "Several links fit"
UNKNOWN_WAY, SHARED, ELSEWHERE = (
    "Direction not understood",
    "Another site is on its link",
    "Far from the link with its id",
)
NO_POSITION = "No position is given"
SURE = 0.8
"""A site is placed if its likeliest road holds this share of the likelihood."""
_MOST_BESIDE = 0.04
"""The most that roads beside it may hold. Unlike the next link along, they carry quite other traffic."""
_NEARBY = 8


def points_of(sites: pd.DataFrame, roads: Roads, reading: Reading, readings: Sequence[Reading]) -> Floats:
    """The sites in the study's coordinates. A file that states no system is tried in the network's own."""
    xy, lonlat = (
        sites.reindex(columns=pair).to_numpy(float) for pair in (["x", "y"], ["longitude", "latitude"])
    )
    if not roads.geographic:
        trials = [xy, lonlat]
    elif (stated := next((g.value for g in reading.guesses if g.key == "crs"), None)) not in (None, PLANE):
        trials = [lonlat, to_lonlat(xy, _crs(stated), reading.source.title)]
    else:
        trials = [lonlat, xy]
        for layer in (r.value for r in readings if isinstance(r.value, Layer)):
            for shift in {(0.0, 0.0), layer.offset or (0.0, 0.0)} if layer.crs not in (PLANE, LONLAT) else ():
                with suppress(InputError):
                    trials.append(to_lonlat(xy - shift, _crs(layer.crs), ""))
    reach = reach_of(roads, reading)
    found = [roads.near(roads.on_plane(points[:500]), reach)["site"].nunique() for points in trials]
    points = trials[max(range(len(trials)), key=lambda k: (found[k], np.isfinite(trials[k]).sum()))]
    return np.where(np.isnan(points) & roads.geographic, lonlat, points)


def _crs(text: object) -> str:
    return f"EPSG:{text}" if str(text).isdigit() else str(text)


def reach_of(roads: Roads, reading: Reading) -> float:
    return float(reading.source.options.get("reach", REACH * roads.metre))


def site_names(sites: pd.DataFrame) -> list[str]:
    """What the planner knows each site by: its id and direction, and its position where those repeat."""
    pair = ["x", "y"] if "x" in sites and sites["x"].notna().any() else ["longitude", "latitude"]
    at = [f"({x:.10g}, {y:.10g})" for x, y in sites.reindex(columns=pair).to_numpy(float)]
    own = [site or link for site, link in zip(sites["site"], sites["link"], strict=True)]
    names = [
        f"{label or place} {way}".strip()
        for label, place, way in zip(own, at, sites["direction"], strict=True)
    ]
    moved = pd.Series(at).groupby(names).transform("nunique") > 1
    return [f"{name} {place}" if apart else name for name, place, apart in zip(names, at, moved, strict=True)]


def place(
    sites: pd.DataFrame, points: Floats, by_id: Sequence[Path], roads: Roads, reading: Reading
) -> pd.DataFrame:
    """`NetworkData.count_sites` for the sites of one file, with links by number, and each one's `weight`.

    `by_id` is the links that each site's id or nodes name, if the network has them.
    """
    finder, name, reach = roads.finder, reading.source.title, reach_of(roads, reading)
    ways = [directions.bearing(way) or (np.nan, np.nan) for way in sites["direction"]]
    facts = sites.assign(bearing=[way[0] for way in ways], slack=[way[1] for way in ways])
    found = roads.candidates(roads.on_plane(points), facts, reach)
    bounds = np.searchsorted(found["site"], np.arange(len(sites) + 1))
    columns = [found[column].to_numpy() for column in ("link", "weight", "distance", "bearing", "fits")]
    nearby = [[column[a:b] for column in columns] for a, b in pairwise(bounds)]
    firm = ((sites["link"] != "") | (sites["nodes"] != "")).to_numpy()
    agrees = [_agrees(finder, by_id[k], nearby[k][0], nearby[k][1], firm[k]) for k in range(len(sites))]
    reached, known = np.diff(bounds) > 0, np.array([bool(path) for path in by_id])
    # Serial numbers match link ids by chance, so ids stand only if most lie where the positions say.
    trusted = 2 * sum(agrees) > (reached & (firm | (sites["site"] != "").to_numpy())).sum()
    # Where no position is near the network, only ids that are all the network's can be taken instead.
    trusted |= not reached.any() and known.all()
    trusted |= bool(reading.source.options.get("guess_columns") and firm.any())
    _check_ids(finder, name, reached, known, trusted)
    rows = []
    for k, (way, (link, weight, distance, bearing, fits)) in enumerate(
        zip(sites["direction"], nearby, strict=True)
    ):
        unplaced = bool(np.isnan(points[k]).any())
        unopposed = agrees[k] or unplaced or not reached.any()
        if trusted and by_id[k] and (unopposed or firm[k]):
            path, verdict = by_id[k], BY_ID if unopposed else ELSEWHERE
        elif unplaced:
            path, verdict = (), NO_POSITION
        else:
            path, verdict = _choose(roads, way, link, weight * fits[:1], bearing)
        own = np.flatnonzero(link == path[0]) if path else np.argsort(distance)
        shown = tuple(link[:_NEARBY].tolist())
        rows.append((path, verdict, distance[own[0]] if len(own) else np.nan, weight[own[:1]].sum(), shown))
    table = pd.DataFrame(rows, sites.index, ["links", "verdict", "distance", "weight", "nearby"])
    table = table.assign(
        site=site_names(sites), x=points[:, 0], y=points[:, 1], direction=sites["direction"].astype("str")
    )
    _correct(table, reading.source.options.get("sites", {}), finder, name)
    if (placed := table["verdict"] == PLACED).any():
        unit = "m" if roads.geographic else "map units"
        finder.note(
            f"In {name}, {counted(placed.sum(), 'site')} went to a link by position. The reach is "
            f"{reach:.3g} {unit}, and the furthest is {table['distance'][placed].max():.3g} {unit} from its "
            "link."
        )
        if ((table["direction"] == "") & placed & (table["links"].map(len) > 1)).any():
            lead = f"Some counts of {name} have no direction, and were taken as the total of both directions."
            finder.warn(Doubt(lead, "If each is of one direction, add a direction column."))
    return table


def _agrees(finder: LinkFinder, path: Path, link: np.ndarray, weight: Floats, firm: bool) -> bool:
    """A link's id need only be within reach. A counter's own must be about as likely as any other link."""
    if not path or not len(link):
        return False
    own = np.isin(link, [*path, finder.twin[path[0]]])
    return bool(own.any() and (firm or weight[own].max() > (1 - SURE) * weight[0]))


def _check_ids(finder: LinkFinder, name: str, reached: np.ndarray, known: np.ndarray, trusted: bool) -> None:
    if known.any() and trusted and not reached.any():
        lead = (
            f"No site of {name} lies near a link, so its ids were used without being checked against its "
            "positions."
        )
        finder.warn(Doubt(lead, "If the file has another coordinate system than the network, say which."))
    elif (known & reached).any() and not trusted:
        lead = (
            f"The counters of {name} are not on the links that have their ids, so they were placed by "
            "position."
        )
        finder.warn(Doubt(lead, "Check them on the map.", effect=0.3, remedy=("See the map", "Data")))


def _choose(roads: Roads, way: str, link: np.ndarray, weight: Floats, bearing: Floats) -> tuple[Path, str]:
    """The links of one site, from those within reach, of which the likeliest comes first."""
    if not len(link) or not weight[0]:
        return (), AGAINST if len(link) else FAR
    stretch, best = roads.stretches[link], int(link[0])
    same = stretch == stretch[0]
    path: Path = (best,)
    if not directions.bearing(way):
        back = int(roads.finder.opposite[best])
        facing = (angle(bearing, bearing[0]) > 150) & (weight > 0)
        if way in (directions.ALONG, directions.AGAINST) and roads.finder.twin[best] >= 0:
            path = ((min if way == directions.ALONG else max)(best, back),)
        elif way not in ("", directions.BOTH) and (back >= 0 or facing.any()):
            return (), UNKNOWN_WAY
        elif back >= 0:
            path = tuple(sorted((best, back)))
        elif facing.any():
            # The other carriageway. With no direction, the count may be of either or of both.
            other = np.argmax(facing)
            rivals = weight[facing & (stretch != stretch[other])].sum()
            if way != directions.BOTH or weight[other] < SURE * (weight[other] + rivals):
                return (), UNCLEAR
            path, back = tuple(sorted((best, int(link[other])))), int(link[other])
        same |= (stretch == roads.stretches[back]) & (back >= 0)
    tail, head = roads.finder.tail, roads.finder.head
    in_line = same | np.isin(head[link], tail[link[same]]) | np.isin(tail[link], head[link[same]])
    sure = weight[same].sum() >= SURE * weight.sum() and weight[~in_line].sum() <= _MOST_BESIDE * weight.sum()
    return (path, PLACED) if sure else ((), UNCLEAR)


def _correct(table: pd.DataFrame, chosen: Mapping[str, Any], finder: LinkFinder, name: str) -> None:
    """The option `sites` gives a site its link, the two links of both directions, or "" to leave it out."""
    for site, links in chosen.items():
        ids = [str(link) for link in (links if isinstance(links, list | tuple) else [links]) if link != ""]
        path = tuple(locate(ids, finder.ids, name, []).tolist())
        if -1 in path:
            lead = (
                f"Site {site} of {name} was put on link {ids[path.index(-1)]}, which the network lacks, so "
                "that choice was passed over."
            )
            finder.warn(Doubt(lead, "Choose its link again.", remedy=("See the map", "Data")))
            continue
        rows = table.index[table["site"] == site]
        if not len(rows):
            finder.note(
                f"A link was chosen for site {site}, which {name} lacks: it has {listed(table['site'], 3)}."
            )
        for row in rows:
            table.at[row, "links"] = path
            table.loc[row, ["verdict", "weight", "distance"]] = CHOSEN if path else DROPPED, np.inf, np.nan


def report(table: pd.DataFrame, finder: LinkFinder, name: str) -> None:
    """Warns of the sites that are left out, and of those that are not where their ids say."""
    remedy = ("Check them on the map", "Data")
    lost = table[(table["links"].map(len) == 0) & (table["verdict"] != DROPPED)]
    if len(lost):
        lead = (
            f"{len(lost):,} of the {counted(len(table), 'site')} in {name} could not be placed on a link "
            "with "
            f"confidence, and {'is' if len(lost) == 1 else 'are'} left out."
        )
        rows = ({"Site": row.site, "Why": row.verdict} for row in lost.itertuples())
        effect = (
            0.5 if (lost["verdict"] != FAR).sum() > 0.1 * len(table) or len(lost) > len(table) / 2 else 0.3
        )
        finder.warn(
            Doubt(
                lead,
                "Choose a link for any that belongs to the network.",
                rows=rows,
                effect=effect,
                remedy=remedy,
            )
        )
    if len(astray := table[table["verdict"] == ELSEWHERE]):
        lead = (
            f"In {name}, the id and the position of {counted(len(astray), 'site')} name different links; "
            "the id was used."
        )
        rows = ({"Site": row.site, "Link": finder.ids[row.links[0]]} for row in astray.itertuples())
        finder.warn(Doubt(lead, "Correct whichever is wrong.", rows=rows, effect=0.6, remedy=remedy))
