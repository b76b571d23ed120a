"""Whether a table with some cells barred can meet its totals, and which other cells must then be empty."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from lcglm_core.core.data import Floats, Ints

Bools = NDArray[np.bool_]

_FEW_ROWS = 8
ROUNDING = 1e-3
"""Separate parts of a table whose totals are this close, relatively, are taken to balance."""


class Shortfall(Exception):
    """These rows send more than the only columns open to them receive, or (`sending` False) the reverse."""

    def __init__(self, rows: Sequence[int] | Ints, columns: Sequence[int] | Ints, sending: bool) -> None:
        self.rows, self.columns, self.sending = rows, columns, sending


class Support(NamedTuple):
    """The cells that can hold trips (None for all), and the connected part of each row and column."""

    cells: Bools | None
    row_parts: Ints
    column_parts: Ints
    destinations: Floats
    """Scaled so that every part balances exactly."""


def find_support(allowed: Bools, origins: Floats, destinations: Floats) -> Support:
    """The allowed cells that are positive in some table with these totals, or else a `Shortfall`."""
    height, width = allowed.shape
    whole = np.zeros(height, dtype=np.intp), np.zeros(width, dtype=np.intp), destinations
    if allowed.all():
        return Support(None, *whole)
    # Trouble needs a barred block whose rows and columns between them hold all the trips.
    barred = ~allowed
    most = np.einsum("ij,j->i", barred, destinations).max() + np.einsum("ij,i->j", barred, origins).max()
    if most < (1 - 1e-6) * origins.sum() or _has_room(allowed, origins, destinations):
        return Support(allowed, *whole)

    edges = sparse.csr_array(allowed)
    parts = csgraph.connected_components(_graph(edges, None), directed=False)[1]
    destinations = _matched(origins, destinations, parts, ROUNDING)
    flow = _largest_flow(edges, origins, destinations).tocoo()
    real = flow.data > 1e-10 * np.minimum(origins[flow.row], destinations[flow.col])
    used = sparse.csr_array((flow.data[real], (flow.row[real], flow.col[real])), shape=flow.shape)
    graph = _graph(edges, used)
    unsent = origins - flow.sum(axis=1) > 1e-9 * origins + 1e-13 * origins.sum()
    unmet = destinations - flow.sum(axis=0) > 1e-9 * destinations + 1e-13 * origins.sum()
    if unsent.any() and unmet.any():
        sending = _reached(graph, np.flatnonzero(unsent))
        receiving = _reached(graph.T, height + np.flatnonzero(unmet))
        nodes = min(sending, receiving, key=len)
        raise Shortfall(nodes[nodes < height], nodes[nodes >= height] - height, nodes is sending)
    # A cell can be positive only if trips can be passed round a cycle through it.
    parts = csgraph.connected_components(graph, connection="strong")[1].astype(np.intp)
    cells = allowed & (parts[:height, None] == parts[height:])
    if not (cells.any(axis=0).all() and cells.any(axis=1).all()):  # A total too small to register.
        return Support(allowed, *whole[:2], destinations)
    return Support(cells, parts[:height], parts[height:], _matched(origins, destinations, parts, ROUNDING))


def _has_room(allowed: Bools, origins: Floats, destinations: Floats) -> bool:
    """Whether every set of rows but all of them is plainly open to more trips than it sends.

    A junction's few sets can all be tried. Along a line, only the stops from some point on can lack room.
    """
    height = len(origins)
    if height <= _FEW_ROWS:
        sets = (np.arange(1, 2**height - 1)[:, None] >> np.arange(height)) & 1
        sent, reached = sets @ origins, sets @ allowed > 0
    elif (allowed[1:] <= allowed[:-1]).all():
        sent, reached = np.cumsum(origins[::-1])[-2::-1], allowed[1:]
    else:
        return False
    return bool(allowed.any(axis=0).all() and (reached @ destinations - sent > 1e-6 * origins.sum()).all())


def _graph(forward: sparse.csr_array, backward: sparse.csr_array | None) -> sparse.csr_array:
    """Rows, then columns, as nodes. Both arguments are rows by columns."""
    height, width = forward.shape
    back = sparse.csr_array((width, height), dtype=forward.dtype) if backward is None else backward.T
    return sparse.block_array([[None, forward], [back, None]], format="csr")


def _matched(origins: Floats, destinations: Floats, parts: Ints, tolerance: float) -> Floats:
    count = parts.max() + 1
    sent = np.bincount(parts[: len(origins)], origins, count)
    received = np.bincount(parts[len(origins) :], destinations, count)
    close = (np.abs(sent - received) <= tolerance * sent) & (received > 0)
    return destinations * np.divide(sent, received, out=np.ones(count), where=close)[parts[len(origins) :]]


def _reached(graph: sparse.csr_array, starts: Ints) -> Ints:
    steps = csgraph.dijkstra(graph, indices=starts, unweighted=True, min_only=True)
    return np.flatnonzero(np.isfinite(steps))


def _largest_flow(edges: sparse.csr_array, origins: Floats, destinations: Floats) -> sparse.csr_array:
    """A table on `edges` with as many trips as the totals admit.

    SciPy's maximum flow takes 32-bit integers, so a second round places what the first rounded off.
    """
    height, width = edges.shape
    most = 2**29
    flow = sparse.csr_array(edges.shape)
    unit = origins.sum() / most
    for _ in range(2):
        supply, demand = origins - flow.sum(axis=1), destinations - flow.sum(axis=0)
        source, sink, back = (
            sparse.csr_array(amounts / unit).minimum(most).maximum(0).astype(np.int32)
            for amounts in (supply[None, :], demand[:, None], flow.T)
        )
        blocks = [
            [None, edges.astype(np.int32) * most, None, None],
            [back, None, None, sink],
            [source, None, sparse.csr_array((1, 1), dtype=np.int32), None],
            [None, None, None, sparse.csr_array((1, 1), dtype=np.int32)],
        ]
        network = sparse.block_array(blocks, format="csr")
        found = csgraph.maximum_flow(network, height + width, height + width + 1).flow
        flow = flow + sparse.csr_array(found[:height, height : height + width]) * unit
        unit *= 2 * (height + width) / most
    return flow
