"""A turning sheet's movements, found among the links that meet at each junction."""

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import Doubt, InputError, counted, listed
from lcglm_core.io.assembly.placing import Path, reach_of
from lcglm_core.io.assembly.roads import Roads, angle
from lcglm_core.io.counts import directions
from lcglm_core.io.reading import Reading
from lcglm_core.io.tables.ids import locate

_MOST_SKEW = 60.0
_CLEAR_BY = 15.0
"""Degrees by which an arm must lie nearer to its compass point than any arm that is left over."""


def turns_at(sites: pd.DataFrame, points: Floats, roads: Roads | None, reading: Reading) -> list[Path]:
    """The link in and the link out of each movement; none where the junction has no such arm."""
    name = reading.source.title
    if roads is None:
        raise InputError(
            f"{name} has turning movements such as NBL, which need the compass directions of the links. "
            "Give the nodes' coordinates, or use the sheet alone for a study of one junction."
        )
    finder = roads.finder
    labels = [site or link for site, link in zip(sites["site"], sites["link"], strict=True)]
    chosen = reading.source.options.get("sites", {})
    node = locate([str(chosen.get(label, label)) for label in labels], finder.nodes, name, finder.findings)
    neighbours = pd.Series(np.r_[finder.head, finder.tail]).groupby(np.r_[finder.tail, finder.head]).nunique()
    junctions = neighbours.index[neighbours >= 3].to_numpy()
    corners = roads.on_plane(roads.corners[junctions])
    for k in (
        np.flatnonzero(np.isfinite(points).all(axis=1) & ~pd.Index(labels).isin(chosen))
        if len(corners)
        else ()
    ):
        apart = np.nan_to_num(np.hypot(*(corners - roads.on_plane(points[k])).T), nan=np.inf)
        node[k] = junctions[apart.argmin()] if apart.min() <= reach_of(roads, reading) else -1
    arms = {at: _arms(roads, at) for at in set(node.tolist()).intersection(junctions.tolist())}
    if not arms:
        raise InputError(
            f"No junction of {name} ({listed(dict.fromkeys(labels), 4)}) is a node of {finder.name} where "
            "three "
            "roads or more meet. Use the nodes' ids for the junctions, or add their coordinates."
        )
    if not np.isfinite(points).any():
        finder.note(f"Each junction of {name} was taken to be the node with the same id.")
    paths: list[Path] = []
    for at, way in zip(node.tolist(), sites["direction"], strict=True):
        came, went = directions.arms(way)
        path = (int(arms[at][0][came]), int(arms[at][1][went])) if at in arms else (-1,)
        paths.append(() if -1 in path else path)
    lost = [
        f"{labels[k]} {sites['direction'].iloc[k]}"
        for k, path in enumerate(paths)
        if not path and sites["peak"].iloc[k] > 0
    ]
    if lost:
        lead = (
            f"The network has no clear place for {counted(len(lost), 'turning movement')} of {name}, left "
            "out."
        )
        advice = (
            "Check that each junction is a node, with an arm towards each compass point that was counted."
        )
        finder.warn(Doubt(lead, advice, rows=({"Movement": label} for label in lost)))
    return paths


def _arms(roads: Roads, node: int) -> tuple[Ints, Ints]:
    """The links into and out of a node, on its north, east, south and west; -1 where it has none."""
    into, out = np.flatnonzero(roads.finder.head == node), np.flatnonzero(roads.finder.tail == node)
    return _by_compass(into, roads.bearings[1][into] + 180), _by_compass(out, roads.bearings[0][out])


def _by_compass(links: Ints, bearings: Floats) -> Ints:
    off = np.nan_to_num(angle(bearings[:, None], np.array([0.0, 90, 180, 270])), nan=180)
    rows, arms = linear_sum_assignment(off**2)
    rivals = np.delete(off, rows, axis=0).min(axis=0, initial=np.inf)
    found = np.full(4, -1)
    clear = (off[rows, arms] <= _MOST_SKEW) & (off[rows, arms] + _CLEAR_BY <= rivals[arms])
    # On a junction that is turned by nearly 45 degrees, the arms could as well be named one place on.
    if len(rows) and off[rows, arms].min() < 45 - _CLEAR_BY / 3:
        found[arms[clear]] = links[rows[clear]]
    return found
