"""A network's layers, with what its GMNS tables add to them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from lcglm_core.core.messages import Finding
from lcglm_core.io.reading import Reading
from lcglm_core.io.roles.gmns import looked_up
from lcglm_core.io.roles.links import as_lines
from lcglm_core.io.roles.places import Layer
from lcglm_core.io.roles.uses import barred


def use_groups(readings: Sequence[Reading]) -> dict[str, str]:
    groups = looked_up((reading.value for reading in readings), "usegroup", "uses")
    return {group: str(uses) for group, uses in groups.items()}


def completed(
    layers: Mapping[str, Layer], readings: Sequence[Reading], findings: list[Finding]
) -> dict[str, Layer]:
    """With the links' shapes and uses looked up, and the coordinate system of those that state none."""
    layers = dict(layers)
    if "links" in layers:
        layer, table = layers["links"], layers["links"].table
        shapes = looked_up((reading.value for reading in readings), "geometryid", "geometry")
        if shapes and "geometry_id" in table:
            found = np.empty(len(table), dtype=object)
            found[:] = [shapes.get(key) for key in table["geometry_id"]]
            own = table["geometry"].to_numpy()
            table = table.assign(geometry=np.where(shapely.is_missing(own), as_lines(found), own))
            if "nodes" in layers and not layer.stated and not len(layer.points()):
                layer = replace(layer, crs=layers["nodes"].crs)
        if (groups := use_groups(readings)) and "uses" in table:
            table = table.assign(closed=barred(pd.Index(table["uses"]), groups))
        layers["links"] = replace(layer, table=table)
    for reading in readings:
        if "crs" in reading.value and len(reading.value) and (crs := reading.value["crs"].iloc[0]):
            layers |= {k: replace(one, crs=crs, stated=True) for k, one in layers.items() if not one.stated}
            message = (
                f"The network's coordinates are in the system {crs[:60]}, as {reading.source.title} says."
            )
            findings.append(Finding("note", message))
    return layers
