"""What one file holds, before it is matched with any other. Ids are text, as the file writes them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Finding, InputError, listed


@dataclass(frozen=True, eq=False)
class Matrix:
    """A matrix with its ids. Neither list of ids has repeats."""

    origins: tuple[str, ...]
    destinations: tuple[str, ...]
    values: Floats
    """NaN where the file leaves a cell out or marks it as missing. Negative, huge and infinite
    values are passed on as they are."""
    positional: bool = False
    """True when the file has no ids, so that they are merely "1", "2", ... in the file's order."""
    keys: tuple[str, ...] = ()
    """What else a long table is split by: "date", "period", "class", "line" and the like."""
    slices: Mapping[tuple[str, ...], Floats] = field(default_factory=dict)
    """A matrix like `values` for each label of the `keys`. `values` is then their sum at a typical time."""


@dataclass(frozen=True)
class Choice:
    """A reading option for which the file offers several values."""

    key: str
    """The option's name in a study file: "matrix", "lookup", "interval" or "layer"."""
    value: str
    options: tuple[str, ...]
    settled: bool
    """False when `value` is only the first of several, and the user should be asked."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Parsed:
    """One file's content: a matrix, or tables by what they list.

    `links`: `link, from_node, to_node`, one way a row; where known, the other columns of `NetworkData.links`.
    `nodes`: `node`, and any of `x, y`, `zone` ("" if none) and `through`.
    `zones`: `zone, x, y, geometry` (a shapely polygon or None), and `sources, sinks` (tuples of link ids)
    with `source_weights, sink_weights`.
    `banned turns`: `from_link, to_link`.
    `counts`: `link, count`, and where known `kind, links, period, hours` and `from_node, to_node`.
    `table`: a Parquet table or a GIS layer, with the file's own column names and types. A
    layer has `geometry` too: shapely points, lines (each a single LineString) or polygons, or None.
    """

    format: str
    """The format's name, for people: "OMX", "SUMO network"."""
    matrix: Matrix | None = None
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    crs: str | None = None
    """The projection of the coordinates, as `pyproj.CRS` takes it; None where the file states none."""
    offset: tuple[float, float] | None = None
    """For a SUMO network, what was subtracted from the file's coordinates to put them in `crs`."""
    on_network_plane: bool = False
    """True for SUMO zones, whose coordinates need their network's `offset` subtracted, and take its `crs`."""
    choices: tuple[Choice, ...] = ()
    findings: tuple[Finding, ...] = ()


def choose(
    name: str, key: str, options: Sequence[str], given: Mapping[str, str], likely: str | None = None
) -> Choice:
    """The value that the user gave for `key`, else the only or the likely one, else the first, unsettled."""
    wanted = given.get(key)
    if wanted is None:
        value = likely if likely is not None and likely in options else options[0]
        return Choice(key, value, tuple(options), settled=len(options) == 1 or value == likely)
    alike = [option for option in options if option.casefold() == str(wanted).strip().casefold()]
    if wanted not in options and len(alike) != 1:
        offered = listed((f'"{option}"' for option in options), most=20)
        raise InputError(f'{name} has no {key} "{wanted}". Set `{key}` to one of those it has: {offered}.')
    return Choice(key, wanted if wanted in options else alike[0], tuple(options), settled=True)


def open_choices(*choices: Choice) -> tuple[Choice, ...]:
    """Those of the choices that have more than one option."""
    return tuple(choice for choice in choices if len(choice.options) > 1)
