"""Where a study's links and zones lie on a map."""

from collections.abc import Callable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import shapely

from lcglm_core.core.data import Floats, ZoneData
from lcglm_core.core.network_data import NetworkData
from lcglm_core.figures.layout import laid_out

Path = list[list[float]]
_PLANE_DEGREES = 0.5


@dataclass(frozen=True, eq=False)
class Plan:
    """Shapes in longitude and latitude; those on a plane are scaled to a patch of the equator."""

    links: dict[str, Path]
    zones: Floats
    """(n, 2); NaN where a zone has no known place."""
    nodes: dict[str, list[float]]
    boundaries: list[Path]
    geographic: bool
    schematic: bool


_plans: WeakKeyDictionary[ZoneData, Plan] = WeakKeyDictionary()


def plan_of(data: ZoneData) -> Plan:
    """The study's shapes, worked out once for as long as its data live."""
    if data not in _plans:
        _plans[data] = _make_plan(data)
    return _plans[data]


def _make_plan(data: ZoneData) -> Plan:
    zones = np.full((len(data.zones), 2), np.nan)
    links: dict[str, Floats] = {}
    boundaries: list[Floats] = []
    nodes = pd.DataFrame(columns=["x", "y"])
    schematic = False
    if isinstance(data, NetworkData):
        data, schematic = laid_out(data)
        links = _link_paths(data)
        zones = _zones_on_network(data, links)
        assert data.nodes is not None
        nodes = data.nodes.set_index("node")[["x", "y"]].dropna()
    if data.places is not None and not schematic:
        given = data.places[["x", "y"]].to_numpy(float)
        zones = np.where(np.isnan(given), zones, given)
        boundaries = _boundaries(data.places["geometry"].dropna().to_numpy())
    place = _placing(np.vstack([zones, *links.values()]), data.geographic)
    return Plan(
        links={link: place(path).tolist() for link, path in links.items()},
        zones=place(zones),
        nodes=dict(zip(nodes.index, place(nodes.to_numpy(float)).tolist(), strict=True)),
        boundaries=[place(path).tolist() for path in boundaries],
        geographic=data.geographic,
        schematic=schematic,
    )


def _placing(spots: Floats, geographic: bool) -> Callable[[Floats], Floats]:
    spots = spots[np.isfinite(spots).all(axis=1)]
    if geographic or not len(spots):
        return lambda points: points.round(6)
    corner, size = spots.min(axis=0), np.ptp(spots, axis=0).max() or 1.0
    return lambda points: ((points - corner) * (_PLANE_DEGREES / size)).round(6)


def _link_paths(data: NetworkData) -> dict[str, Floats]:
    assert data.nodes is not None
    spots = data.nodes.set_index("node")[["x", "y"]]
    ends = np.stack([spots.reindex(data.links[end]).to_numpy(float) for end in ("from_node", "to_node")], 1)
    shapes = data.links.get("geometry", [None] * len(ends))
    paths = (
        shape if isinstance(shape, np.ndarray) else line for shape, line in zip(shapes, ends, strict=True)
    )
    return {link: p for link, p in zip(data.links["link"], paths, strict=True) if np.isfinite(p).all()}


def _zones_on_network(data: NetworkData, links: dict[str, Floats]) -> Floats:
    """A zone lies among its own nodes, or else where its routes begin and end."""
    assert data.nodes is not None
    found = data.nodes.groupby("zone")[["x", "y"]].mean().reindex(data.zones)
    if data.routes is not None and found["x"].isna().any():
        routes, ids = data.routes, data.links["link"].to_numpy()
        used = np.diff(routes.starts) > 0
        rows = []
        for column, step, end in (
            ("origin", routes.starts[:-1], 0),
            ("destination", routes.starts[1:] - 1, -1),
        ):
            pairs = set(zip(routes.table[column][used], ids[routes.steps[step[used]]], strict=True))
            rows += [(zone, *links[link][end]) for zone, link in sorted(pairs) if link in links]
        found = found.fillna(pd.DataFrame(rows, columns=["zone", "x", "y"]).groupby("zone").mean())
    return found.to_numpy(float)


def _boundaries(polygons: np.ndarray) -> list[Floats]:
    if not len(polygons):
        return []
    west, south, east, north = shapely.total_bounds(polygons)
    simple = shapely.simplify(polygons, max(east - west, north - south) / 1500)
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(simple))]
