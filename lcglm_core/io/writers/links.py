"""Loaded links as GeoJSON."""

import json
from typing import BinaryIO

import numpy as np

from lcglm_core.core.data import Floats, ZoneData
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Result
from lcglm_core.io.writers.summary import NOT_CONVERGED
from lcglm_core.network.result import NetworkResult

_PLANE = 'LOCAL_CS["Plane",LOCAL_DATUM["Unknown",0],UNIT["unknown",1],AXIS["X",EAST],AXIS["Y",NORTH]]'
"""A system that is nowhere on the Earth. With none, or a null one, a GIS takes longitude and latitude."""


def has_shapes(data: ZoneData) -> bool:
    """Whether any link's place is known. A schematic layout is no place."""
    if not isinstance(data, NetworkData) or data.nodes is None:
        return False
    shapes = data.links.get("geometry", ())
    return bool(data.nodes["x"].notna().any()) or any(isinstance(shape, np.ndarray) for shape in shapes)


def write_geojson(result: Result, period: int, file: BinaryIO) -> None:
    data = result.study.data
    assert isinstance(result, NetworkResult) and isinstance(data, NetworkData) and data.nodes is not None
    loads = result.links(period)
    links = getattr(result, "link_table", data.links).set_index("link").loc[loads["link"]]
    places = data.nodes.set_index("node")[["x", "y"]]
    ends = np.stack([places.reindex(links[end]).to_numpy(float) for end in ("from_node", "to_node")], axis=1)
    shapes = links.get("geometry", [None] * len(links))
    loads = loads.assign(
        **{end: links[end].to_numpy() for end in ("from_node", "to_node")},
        **{key: value for key, value in result.periods[period]._asdict().items() if value},
        **({"class": result.vehicle_class} if result.vehicle_class else {}),
        converged=bool(result.converged),
    )
    loads = loads.replace([np.inf, -np.inf], np.nan)
    records = loads.astype(object).where(loads.notna(), None).to_dict("records")
    features = [
        {
            "type": "Feature",
            "properties": record,
            "geometry": _line(shape if isinstance(shape, np.ndarray) else line),
        }
        for record, shape, line in zip(records, shapes, ends, strict=True)
    ]
    layer = {
        "type": "FeatureCollection",
        **({} if result.converged else {"description": NOT_CONVERGED}),
        **({} if data.geographic else {"crs": {"type": "name", "properties": {"name": _PLANE}}}),
        "features": features,
    }
    file.write(json.dumps(layer, allow_nan=False).encode())


def _line(points: Floats) -> dict[str, object] | None:
    return {"type": "LineString", "coordinates": points.tolist()} if np.isfinite(points).all() else None
