"""A balanced table with its coefficients and their covariance."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg

from lcglm_core.core.data import Floats, Ints
from lcglm_core.matrix.margins import MarginSystem, Projection, row_blocks
from lcglm_core.matrix.table import SIGNS, Balanced, Table
from lcglm_core.numerics.linalg import indicators


class Room(NamedTuple):
    """Each cell's band class, and the greater of the observed and the fitted trips in each class."""

    classes: NDArray[np.unsignedinteger]
    trips: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class MatrixSolution:
    """The errors of the p free coefficients are independent of those of the margins."""

    table: Table
    balanced: Balanced
    coefficients: Mapping[str, float]
    free: tuple[str, ...]
    covariance: Floats
    """(p, p)."""
    row_rates: Floats
    """(r, p): how fast balancing lowers each row's log factor as a coefficient grows."""
    column_rates: Floats
    bands: Room | None = None

    @cached_property
    def system(self) -> MarginSystem:
        return MarginSystem(self.balanced.cells, self.table.support.column_parts)

    @cached_property
    def _root(self) -> Floats:
        """A triangular R with RRᵀ the covariance, which exact targets make singular."""
        scales = np.sqrt(np.maximum(self.covariance.diagonal(), 1e-300))
        values, vectors = np.linalg.eigh(self.covariance / np.outer(scales, scales))
        root = scales[:, None] * vectors[:, values > 1e-14] * np.sqrt(values[values > 1e-14])
        return linalg.qr(root.T, mode="r")[0].T if root.size else root

    def effects(self, where: Any, rows: Ints, columns: Ints) -> Iterator[Floats]:
        """How each independent error in the coefficients moves the log of `cells[where]`."""
        for axis in self._root.T:
            effect = -(self.row_rates[rows] @ axis) - self.column_rates[columns] @ axis
            for term, weight in zip(self.free, axis, strict=True):
                if weight:
                    effect += SIGNS[term] * weight * self.table.layers[term][where]
            yield effect

    def shape_variances(self, where: Any, rows: Ints, columns: Ints) -> Floats:
        """The variance that the coefficients give to the log of `cells[where]`."""
        variances = np.zeros(np.broadcast_shapes(rows.shape, columns.shape))
        for effect in self.effects(where, rows, columns):
            variances += np.square(effect, out=effect)
        return variances

    def depths(self, where: Any, rows: Ints, columns: Ints) -> Floats:
        """How far the terms have moved the log of `cells[where]` from its zones' usual level."""
        usual = self._usual_logs
        return np.log(self.balanced.cells[where] + 1e-300) - usual.rows[rows, 0] - usual.columns[columns, 0]

    @cached_property
    def _usual_logs(self) -> Projection:
        cells = self.balanced.cells
        by_row, by_column, square = np.zeros((cells.shape[0], 1)), np.zeros((cells.shape[1], 1)), np.zeros(1)
        for block in row_blocks(cells.shape):
            logs = np.log(cells[block] + 1e-300)
            weighted = cells[block] * logs
            by_row[block, 0] = weighted.sum(axis=1)
            by_column[:, 0] += weighted.sum(axis=0)
            square += np.einsum("ij,ij->", weighted, logs)
        return self.system.project(by_row, by_column, square)

    def shape_terms(self) -> pd.DataFrame:
        """`term, estimate, se`."""
        errors = dict(zip(self.free, np.linalg.norm(self._root, axis=1), strict=True))
        terms = [term for term in SIGNS if term in self.coefficients]
        estimates = np.array([self.coefficients[term] for term in terms], dtype=float)
        spreads = np.array([errors.get(term, 0.0) for term in terms], dtype=float)
        return pd.DataFrame({"term": pd.array(terms, dtype="str"), "estimate": estimates, "se": spreads})

    def zone_effects(self) -> pd.DataFrame:
        """`term, estimate, se`."""
        names, on_rows, on_columns = self._contrasts()
        moves = (on_rows @ self.row_rates + on_columns @ self.column_rates) @ self._root
        variances = self.system.variances(on_rows, on_columns) + np.sum(moves**2, axis=1)
        effects = on_rows @ self.balanced.rows + on_columns @ self.balanced.columns
        return pd.DataFrame({"term": names, "estimate": effects, "se": np.sqrt(variances)})

    def _contrasts(self) -> tuple[list[str], Any, Any]:
        """The zone effects' names, and their weights on the log factors of the rows and of the columns.

        The first origin with trips is the reference, as is the first destination of each connected part.
        """
        table, support = self.table, self.table.support
        height, width = table.shape
        parts, firsts = np.unique(support.column_parts, return_index=True)
        of_row, of_column = (
            firsts[np.searchsorted(parts, each)] for each in (support.row_parts, support.column_parts)
        )
        origins, destinations = np.arange(1, height), np.flatnonzero(of_column != np.arange(width))
        external = np.concatenate([[0], table.rows[origins], table.columns[destinations]]) == len(table.zones)
        names = np.array(
            [
                "intercept",
                *(f"origin:{zone}" for zone in table.names(table.rows[origins])),
                *(f"destination:{zone}" for zone in table.names(table.columns[destinations])),
            ],
            dtype=object,
        )
        names[external] = "external"
        # Each is a row's factor plus its reference column's, or a column's less it, and a multiple of
        # the intercept. An external cell has half the intercept, as in the paper.
        intercepts = (
            np.concatenate([[1], np.full(len(origins), -1), np.zeros(len(destinations))]) + external / 2
        )
        no_rows, no_columns = np.full(len(destinations), -1), np.full(height, -1)
        everywhere = np.zeros(len(names), dtype=np.intp)
        on_rows = indicators(np.concatenate([[-1], origins, no_rows]), height)
        on_rows += indicators(everywhere, height) * intercepts[:, None]
        on_columns = indicators(np.concatenate([[-1], of_row[origins], destinations]), width)
        on_columns -= indicators(np.concatenate([no_columns, of_column[destinations]]), width)
        on_columns += indicators(everywhere + of_row[0], width) * intercepts[:, None]
        order = np.argsort(external, kind="stable")
        return list(names[order]), on_rows.tocsr()[order], on_columns.tocsr()[order]
