"""Every file's coordinates in one system, and the zones' places and distances."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from scipy.spatial.distance import cdist

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Doubt, Finding, InputError, counted, listed
from lcglm_core.io.assembly.matrices import half_nearest
from lcglm_core.io.formats.projection import to_lonlat
from lcglm_core.io.roles.places import LONLAT, PLANE, Layer
from lcglm_core.io.tables.ids import locate

_EARTH_RADIUS_KM = 6371.0088


def in_one_system(layers: Mapping[str, Layer], findings: list[Finding]) -> tuple[dict[str, Layer], bool]:
    """The layers, and whether they are in longitude and latitude, as they are if any has a projection.

    A file that states none takes another's, provided that it then lands in the same place.
    """
    layers = dict(layers)
    network = next((layer for layer in layers.values() if layer.offset), None)
    for key, layer in layers.items():
        if layer.on_network_plane and network and not layer.stated:
            layers[key] = replace(_shifted(layer, network.offset), crs=network.crs)
    located = {key: layer for key, layer in layers.items() if len(layer.points())}
    projected = {key: layer for key, layer in located.items() if layer.crs != PLANE}
    if not projected:
        return layers, False
    layers |= {key: _in_lonlat(layer, layer.crs) for key, layer in projected.items()}
    known = np.concatenate([layers[key].points() for key in projected])
    for key in sorted(located.keys() - projected.keys()):
        layer = located[key]
        trials = [(layer, other.crs) for other in projected.values()]
        if network:
            trials.append((_shifted(layer, network.offset), network.crs))
        moved = next(
            (moved for trial in trials if not layer.stated and (moved := _if_near(*trial, known))), None
        )
        layers[key] = moved or _moved(layer, None)
        if moved is None:
            message = Doubt(
                f"The coordinates of {layer.name} are not in the same system as those of "
                f"{listed(dict.fromkeys(other.name for other in projected.values()))}, and were left out.",
                'Set its `crs`, such as "EPSG:27700".',
                effect=0.3,
            )
            findings.append(Finding("warning", message))
    return layers, True


def _moved(layer: Layer, move: Callable[[Floats], Floats] | None) -> Layer:
    """With `move` applied to all its coordinates, or without them."""
    table = layer.table.copy()
    if "x" in table:
        table[["x", "y"]] = move(table[["x", "y"]].to_numpy(float)) if move else np.nan
    if "geometry" in table:
        table["geometry"] = shapely.transform(table["geometry"].to_numpy(), move) if move else None
    return replace(layer, table=table)


def _shifted(layer: Layer, offset: tuple[float, float] | None) -> Layer:
    return _moved(layer, lambda xy: xy - np.array(offset))


def _in_lonlat(layer: Layer, crs: str) -> Layer:
    crs = f"EPSG:{crs}" if str(crs).isdigit() else crs
    return replace(_moved(layer, lambda xy: to_lonlat(xy, crs, layer.name)), crs=LONLAT)


def _if_near(layer: Layer, crs: str, known: Floats) -> Layer | None:
    try:
        moved = _in_lonlat(layer, crs)
    except InputError:
        return None
    apart = np.abs(np.median(moved.points(), axis=0) - np.median(known, axis=0)).max()
    return moved if apart <= np.ptp(known, axis=0).max() + 0.05 else None


def zone_places(layer: Layer, zones: pd.Index, findings: list[Finding]) -> pd.DataFrame:
    """The zones' rows of a zone file, as `ZoneData.places` has them."""
    at = locate(layer.table["zone"], zones, layer.name, findings)
    if (at < 0).all():
        raise InputError(
            f"No zone of {layer.name} ({listed(layer.table['zone'], 4)}) is among the study's "
            f"({listed(zones, 4)}). Use the same ids in every file, or choose the column that has them "
            "(`columns.zone`)."
        )
    if (at < 0).any():
        extra = layer.table["zone"][at < 0]
        message = (
            f"{layer.name} has {counted(len(extra), 'zone')} that the study lacks, left out: {listed(extra)}."
        )
        findings.append(Finding("note", message))
    places = blank_places(zones, layer.table[at >= 0].set_index(zones[at[at >= 0]]))
    if len(lacking := zones.difference(zones[at[at >= 0]], sort=False)):
        doubt = Doubt(f"{layer.name} lacks zone {listed(lacking)}.", "Maps may leave them out.", effect=0.1)
        findings.append(Finding("warning", doubt))
    return places


def blank_places(zones: pd.Index, known: pd.DataFrame) -> pd.DataFrame:
    """`known`, which is indexed by zone, with blanks for the zones and columns that it lacks."""
    places = known.reindex(index=zones.rename("zone"), columns=["x", "y", "name", "sector", "geometry"])
    shapes = places["geometry"].to_numpy(object, na_value=None)
    texts = {column: places[column].astype("str").fillna("") for column in ("name", "sector")}
    return places.astype({"x": float, "y": float}).assign(
        **texts, geometry=pd.Series(shapes, places.index, object)
    )


def straight_lines(places: pd.DataFrame | None, geographic: bool, findings: list[Finding]) -> Floats:
    if places is None or places["x"].isna().any():
        which = "the zones" if places is None else f"zone {listed(places.index[places['x'].isna()])}"
        raise InputError(f"Straight-line distances need coordinates for {which}. Add them in a zone file.")
    points = places[["x", "y"]].to_numpy(float)
    if geographic:
        east, north = np.radians(points).T
        points = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    distances = cdist(points, points)
    if geographic:
        distances = 2 * _EARTH_RADIUS_KM * np.arcsin(np.minimum(distances / 2, 1))
    np.fill_diagonal(distances, np.nan_to_num(half_nearest(distances), posinf=0))
    unit = "km" if geographic else "the units of their coordinates"
    message = (
        f"Costs are straight-line distances between the zones' centres, in {unit}. "
        "Within a zone the cost is half the distance to its nearest neighbour."
    )
    findings.append(Finding("note", message))
    return distances
