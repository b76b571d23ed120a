"""The weighted products of bands and layers that are left once the margins are projected out.

With `G(a, b) = aᵀ(V − VA(AᵀVA)⁻¹AᵀV)b`, the bands' covariance given the margins is G(bands, bands),
and the rate at which a coefficient moves a total of the rebalanced table is G(total, layer).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lcglm_core.core.data import Floats
from lcglm_core.matrix.bands import Bands
from lcglm_core.matrix.margins import MarginSystem, Projection, row_blocks
from lcglm_core.matrix.table import SIGNS, Table


class Moments(NamedTuple):
    """For the band classes and then the signed layers, k in all."""

    totals: Floats
    """(k,) sums weighted by the cells."""
    squares: Floats
    """(k,) weighted sums of squares, before projection."""
    products: Floats
    """(k, k) G."""
    projection: Projection


def moments(
    table: Table,
    bands: Bands | None,
    terms: Sequence[str],
    cells: Floats,
    guess: Floats | None = None,
    tolerance: float = 1e-13,
) -> Moments:
    """Sum over the cells, in a few passes, and project. `guess` is an earlier `projection.columns`."""
    first = 0 if bands is None else len(bands.observed)
    size = first + len(terms)
    by_row, by_column = np.zeros((table.shape[0], size)), np.zeros((table.shape[1], size))
    raw = np.zeros((size, size))
    for block in row_blocks(cells.shape, 49_152):
        layers = [table.layers[term][block] for term in terms]
        weighted = [cells[block], *(cells[block] * layer for layer in layers)]
        ones = np.ones(len(weighted[0]))
        if bands is None:
            sums = np.array([each.sum(axis=1, keepdims=True) for each in weighted])
        else:
            sums = bands.by_row(weighted, block)
        by_row[block, :first], by_row[block, first:] = sums[0, :, :first], sums[1:].sum(axis=2).T
        raw[first:, :first] += sums[1:].sum(axis=1)[:, :first]
        for number, each in enumerate(weighted[1:]):
            by_column[:, first + number] += ones @ each
            for earlier, other in enumerate(layers[: number + 1]):
                raw[first + number, first + earlier] += np.einsum("ij,ij->", each, other)
    if bands is not None:
        by_column[:, :first] = bands.by_column(cells)
        raw[:first, :first] = np.diag(by_row[:, :first].sum(axis=0))
    signs = np.array([1.0] * first + [SIGNS[term] for term in terms])
    raw = (raw + np.tril(raw, -1).T) * np.outer(signs, signs)
    system = MarginSystem(cells, table.support.column_parts)
    projection = system.project(by_row * signs, by_column * signs, raw.diagonal(), guess, tolerance)
    return Moments(by_row.sum(axis=0) * signs, raw.diagonal(), raw - projection.explained, projection)


def totals_of(table: Table, bands: Bands | None, terms: Sequence[str], cells: Floats) -> Floats:
    """`Moments.totals` alone, in a fraction of the time."""
    banded = np.zeros(0) if bands is None else bands.by_row([cells], slice(None))[0].sum(axis=0)
    return np.append(
        banded, [SIGNS[term] * np.einsum("ij,ij->", cells, table.layers[term]) for term in terms]
    )


def independent(
    products: Floats, squares: Floats, order: Sequence[int], tolerance: float = 1e-9
) -> list[int]:
    """Those of `order` that are more than rounding once the ones before are projected out."""
    left, kept = products.copy(), []
    for place in order:
        if left[place, place] > tolerance * squares[place]:
            kept.append(place)
            left -= np.outer(left[place], left[place]) / left[place, place]
    return kept
