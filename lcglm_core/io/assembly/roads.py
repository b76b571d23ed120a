"""The links as lines on a plane, and how likely a counter at some point is to be on each of them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from scipy import sparse, special
from scipy.sparse import csgraph

from lcglm_core.core.data import Floats, Ints
from lcglm_core.io.assembly.paths import LinkFinder

REACH = 50.0
"""Metres. It covers a map grid of 100 m and the width of a motorway, and is less than a city block."""
_METRES_A_DEGREE = 111_195.0
_LEAST_ERROR = 4.0
"""Metres: a counter is beside the road, however well its position is known."""
_STRAYS = 0.02
"""The share of counters that are much further from their road than the file's others."""
_ANGLE_ERROR = 15.0
"""Degrees by which a road's bearing may stray beyond what its stated direction covers."""
_MOST_ANGLE = 100.0
_ACROSS = 35.0
"""A link that strays this many degrees beyond the stated direction runs across it: the counter is more
likely on a side road that the network lacks."""
_OTHER_NAME, _OTHER_TYPE, _CONNECTOR = 0.005, 0.001, 0.02
"""How much less likely a counter is to be on a link of another name or type, or on a zone's connector."""
_MOST_IN_A_LANE, _TOO_SMALL = 2_500.0, 0.01
"""Vehicles an hour, and how much less likely a link is whose lanes and capacity are far too few for them."""
_TYPES = {
    "connector": r"centroid|^(zone )?connector|dummy",
    "ramp": r"ramp|slip|\b(motorway|trunk|primary|secondary) link|^(or|fr|ff)$",
    "service": r"service|frontage|collector distributor|^cd$",
    "motorway": r"motorway|freeway|interstate|expressway|main ?line|autobahn|^ml$",
    "street": r"arterial|collector|local|residential|primary|secondary|tertiary|street",
}
_SHORT = {
    "street": "st",
    "road": "rd",
    "avenue": "ave",
    "av": "ave",
    "boulevard": "blvd",
    "drive": "dr",
    "highway": "hwy",
}


def road_type(text: str) -> str:
    text = re.sub(r"[\W_]+", " ", text.casefold()).strip()
    return next((kind for kind, usual in _TYPES.items() if re.search(usual, text)), text)


def road_name(text: str) -> str:
    return "".join(_SHORT.get(word, word) for word in re.findall(r"[^\W_]+", text.casefold()))


def angle(one: Floats | float, other: Floats | float) -> Floats:
    """Between two bearings, from 0 to 180 degrees."""
    return np.abs((np.subtract(one, other) + 180) % 360 - 180)


@dataclass(frozen=True, eq=False)
class Roads:
    """S straight pieces of the links. Longitude and latitude become metres."""

    finder: LinkFinder
    nodes: pd.DataFrame
    geographic: bool

    @cached_property
    def corners(self) -> Floats:
        """Each node's coordinates, in the finder's order."""
        return self.nodes.set_index("node")[["x", "y"]].reindex(self.finder.nodes).to_numpy(float)

    @cached_property
    def _scale(self) -> Floats:
        if not self.geographic:
            return np.ones(2)
        return _METRES_A_DEGREE * np.array([np.cos(np.radians(np.nanmedian(self.corners[:, 1]))), 1.0])

    def on_plane(self, points: Floats) -> Floats:
        return points * self._scale

    @cached_property
    def pieces(self) -> tuple[Ints, Floats, Floats]:
        """Each piece's link (S,), start (S, 2) and end (S, 2), in the order of travel."""
        finder = self.finder
        lines = list(finder.links.get("geometry", [None] * len(finder.ids)))
        straight = np.flatnonzero([line is None for line in lines])
        drawn = np.setdiff1d(np.arange(len(lines)), straight)
        points = np.concatenate([np.empty((0, 2)), *(lines[k] for k in drawn)])
        owner = np.repeat(drawn, [len(lines[k]) for k in drawn])
        inner = np.flatnonzero(owner[1:] == owner[:-1])
        link = np.concatenate([owner[inner], straight])
        start = self.on_plane(np.concatenate([points[inner], self.corners[finder.tail[straight]]]))
        end = self.on_plane(np.concatenate([points[inner + 1], self.corners[finder.head[straight]]]))
        real = np.hypot(*(end - start).T) > 0
        return link[real], start[real], end[real]

    @cached_property
    def bearings(self) -> Floats:
        """(3, links): as each link starts, as it ends, and from end to end. NaN if it is not drawn."""
        link, start, end = self.pieces
        first, last = np.full((2, len(self.finder.ids)), -1)
        first[link[::-1]], last[link] = np.arange(len(link))[::-1], np.arange(len(link))
        ways = np.array([(end - start)[first], (end - start)[last], end[last] - start[first]])
        return np.where(first >= 0, np.degrees(np.arctan2(ways[..., 0], ways[..., 1])), np.nan)

    @cached_property
    def metre(self) -> float:
        """In the plane's units. Where links are only a few units long, a usual one is taken to be 200 m."""
        link, start, end = self.pieces
        lengths = np.bincount(link, np.hypot(*(end - start).T))
        usual = float(np.median(lengths[lengths > 0]))
        return 1.0 if self.geographic or usual >= 15 else usual / 200

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(np.stack(self.pieces[1:], axis=1)))

    @cached_property
    def stretches(self) -> Ints:
        """A number for each link. Links that follow each other with no way on or off between share it."""
        tail, head, size = self.finder.tail, self.finder.head, len(self.finder.nodes)
        pairs = np.unique(np.minimum(tail, head) * size + np.maximum(tail, head))
        plain = np.bincount(np.concatenate(np.divmod(pairs, size)), minlength=size) == 2
        plain &= ~self.finder.nodes.isin(self.nodes["node"][self.nodes["zone"] != ""])
        ends = pd.DataFrame({"tail": tail, "head": head}).reset_index()
        steps = ends[plain[head]].merge(ends, left_on="head", right_on="tail")
        steps = steps[steps["tail_x"] != steps["head_y"]]
        joined = sparse.coo_array(
            (np.ones(len(steps)), (steps["index_x"], steps["index_y"])), (len(tail),) * 2
        )
        return csgraph.connected_components(joined, directed=False)[1]

    def near(self, points: Floats, reach: float) -> pd.DataFrame:
        """A row for each point and piece within reach: `site, link, distance, bearing`, and the point's
        place `across` and `along` the piece, of which `rest` lies ahead."""
        link, start, end = self.pieces
        shapes = np.where(np.isfinite(points).all(axis=1), shapely.points(np.nan_to_num(points)), None)
        site, piece = self._tree.query(shapes, "dwithin", reach)
        way, offset = end[piece] - start[piece], points[site] - start[piece]
        length = np.hypot(*way.T)
        along = (way * offset).sum(axis=1) / length
        across = (way[:, 0] * offset[:, 1] - way[:, 1] * offset[:, 0]) / length
        return pd.DataFrame(
            {
                "site": site,
                "link": link[piece],
                "distance": np.hypot(across, along - np.clip(along, 0, length)),
                "bearing": np.degrees(np.arctan2(*way.T)),
                "across": across,
                "along": along,
                "rest": length - along,
            }
        )

    def candidates(self, points: Floats, sites: pd.DataFrame, reach: float) -> pd.DataFrame:
        """`site, link, distance, bearing, weight, fits` for the links within reach, the likeliest first.

        `sites` has `bearing` (NaN if unknown) with its `slack`, `road`, `road_type` and its `peak` flow an
        hour. The weight is the chance of seeing the counter at its point if it stands somewhere along the
        link, times that of its stated direction, name and type. It is 0 for a link that runs the other way.
        `fits` is False for that, and for one that runs across the stated direction.
        """
        near = self.near(points, reach)
        if "cost" in self.finder.links:
            near = near[~np.isinf(self.finder.links["cost"].to_numpy(float))[near["link"]]]
        stated, slack = (sites[column].to_numpy(float)[near["site"]] for column in ("bearing", "slack"))
        # A compass point may describe the whole road, and not the bend where the counter stands.
        off = np.nan_to_num(angle(stated, near["bearing"].to_numpy()))
        overall = np.nan_to_num(angle(stated, self.bearings[2][near["link"]]))
        facing = np.maximum(_facing(off, slack), 0.1 * _facing(overall, slack))
        nearest = near["distance"][facing > 0].groupby(near["site"]).min()
        # Half of a normal error is within 0.67 of its standard deviation.
        error = max(_LEAST_ERROR * self.metre, nearest.median() / 0.67 if len(nearest) else 0)
        if len(nearest):
            # Among close roads the nearest is nearer than the right one, so each counts by its likelihood.
            share = pd.Series(_density(near, error) * facing, near.index)
            share = (share / share.groupby(near["site"]).transform("sum")).fillna(0)
            if share.any():
                error = max(
                    error, np.quantile(near["distance"], 0.5, weights=share, method="inverted_cdf") / 0.67
                )
        density = (1 - _STRAYS) * _density(near, error) + _STRAYS * _density(near, max(error, reach / 2))
        found = (
            near.assign(
                weight=density * facing, fits=np.minimum(off, overall) <= np.nan_to_num(slack) + _ACROSS
            )
            .sort_values("distance", kind="stable")
            .groupby(["site", "link"], as_index=False)
            .agg(
                distance=("distance", "first"),
                bearing=("bearing", "first"),
                weight=("weight", "sum"),
                fits=("fits", "any"),
            )
        )
        found["weight"] *= self._likeness(found, sites) * self._room(found, sites)
        return found.sort_values(["site", "weight", "distance"], ascending=[True, False, True], kind="stable")

    def _room(self, found: pd.DataFrame, sites: pd.DataFrame) -> Floats:
        """A main line's count does not fit on its ramp. If most counts fit nowhere, they are not hourly."""
        links = self.finder.links.reindex(columns=["capacity", "lanes"]).astype(float)
        most = np.fmax(2 * links["capacity"], _MOST_IN_A_LANE * links["lanes"]).to_numpy()[found["link"]]
        directed = sites["bearing"].notna().to_numpy()[found["site"]]
        over = pd.Series((sites["peak"].to_numpy()[found["site"]] > most) & (most > 0) & directed)
        return np.where(over & (over.groupby(found["site"].to_numpy()).all().mean() < 0.2), _TOO_SMALL, 1.0)

    def _likeness(self, found: pd.DataFrame, sites: pd.DataFrame) -> Floats:
        """A name or a type counts only where some link within reach has it."""
        site, link = found["site"].to_numpy(), found["link"].to_numpy()

        def spelt(table: pd.DataFrame, column: str, spell: Callable[[str], str], rows: Ints) -> np.ndarray:
            if column not in table:
                return np.full(len(rows), "", dtype=object)
            codes, labels = pd.factorize(table[column].array.take(rows), use_na_sentinel=False)
            return np.array([spell(str(label)) for label in labels], dtype=object)[codes]

        types = spelt(self.finder.links, "type", road_type, link)
        own = spelt(sites, "road_type", road_type, site)
        by_name = spelt(sites, "road", road_type, site)
        own = np.where((own == "") & np.isin(by_name, ("ramp", "service")), by_name, own)
        names = spelt(self.finder.links, "name", road_name, link), spelt(sites, "road", road_name, site)
        closed = self.finder.nodes.isin(self.nodes["node"][~self.nodes["through"]])
        at_zone = closed[self.finder.tail[link]] | closed[self.finder.head[link]]
        likeness = np.where((types == "connector") | (at_zone & (types == "")), _CONNECTOR, 1.0)
        for (theirs, its), other in (((types, own), _OTHER_TYPE), (names, _OTHER_NAME)):
            alike = (theirs == its) & (its != "") & (found["weight"].to_numpy() > 0)
            unlike = (np.bincount(site, alike, len(sites))[site] > 0) & ~alike
            likeness = likeness * np.where(unlike, np.where(theirs == "", np.sqrt(other), other), 1.0)
        return likeness


def _facing(off: Floats, slack: Floats) -> Floats:
    beyond = np.maximum(off - np.nan_to_num(slack), 0) / _ANGLE_ERROR
    return np.where(off > _MOST_ANGLE, 0.0, (1 + beyond**2 / 3) ** -4)


def _density(near: pd.DataFrame, error: float) -> Floats:
    """A normal error about a point that is anywhere along the piece."""
    across, along, rest = (near[column].to_numpy() / error for column in ("across", "along", "rest"))
    return np.exp(-(across**2) / 2) / error * (special.ndtr(rest) - special.ndtr(-along))
