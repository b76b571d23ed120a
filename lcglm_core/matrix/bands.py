"""Trip length bands as constraints on a table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from lcglm_core.core.bands import classify
from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.messages import Doubt, Finding, InputError, counted, listed
from lcglm_core.matrix.table import Table, trips


@dataclass(frozen=True, eq=False, kw_only=True)
class Bands:
    """t bands, and a last class for external cells and pairs outside every band."""

    edges: pd.DataFrame
    index: NDArray[np.int32]
    """(r, c): the class of each cell."""
    observed: Floats
    """(t + 1,) trips to fit, which add up to the table's total."""
    pairs: Ints
    """(t + 1,) how many pairs of the study's zones can have trips in each class."""
    shown: Floats
    """(t,) the same, but with the trips of the bands that no pair falls in."""
    findings: tuple[Finding, ...]

    @cached_property
    def _column_index(self) -> NDArray[np.int32]:
        width = self.index.shape[1]
        places = self.index * np.int32(width)
        places += np.arange(width, dtype=np.int32)
        return places

    def _spread(self, cells: Floats, index: NDArray[np.int32], width: int) -> sparse.csr_array:
        # A sparse matrix with repeated entries adds them up, faster than bincount and with no copy.
        starts = np.arange(0, cells.size + 1, cells.shape[1], dtype=np.int32)
        return sparse.csr_array((cells.ravel(), index.ravel(), starts), shape=(len(cells), width))

    def by_row(self, tables: list[Floats], rows: slice) -> Floats:
        """(k, height, t + 1) sums by row and class of k tables, which each hold the cells of `rows`."""
        spread = self._spread(tables[0], self.index[rows], len(self.observed))
        sums = np.empty((len(tables), *spread.shape))
        for table, out in zip(tables, sums, strict=True):
            spread.data = table.ravel()
            spread.toarray(out=out)
        return sums

    def by_column(self, cells: Floats) -> Floats:
        """(c, t + 1) sums of `cells` by column and class."""
        spread = self._spread(cells, self._column_index, len(self.observed) * cells.shape[1])
        return (spread.T @ np.ones(len(cells))).reshape(len(self.observed), -1).T

    def label(self, band: int) -> str:
        return _label(self.edges, band)

    def typical_cost(self) -> float:
        """Roughly the mean cost of a trip."""
        lower, upper = self.edges["lower"].to_numpy(float), self.edges["upper"].to_numpy(float)
        middles = np.where(np.isfinite(upper), (lower + upper) / 2, 1.25 * lower)
        return float(middles @ self.shown / self.shown.sum())

    def compared(self, fitted: Floats) -> pd.DataFrame:
        """`lower, upper, observed, estimate` and Pearson's `residual`."""
        estimate = fitted[:-1]
        scale = np.sqrt(np.where(estimate > 0, estimate, np.maximum(self.shown, 1)))
        return self.edges.assign(
            observed=self.shown, estimate=estimate, residual=(self.shown - estimate) / scale
        )


def _label(edges: pd.DataFrame, band: int) -> str:
    if band == len(edges):
        return "all other costs"
    lower, upper = edges.iloc[band]
    return f"{lower:g} to {upper:g}" if np.isfinite(upper) else f"over {lower:g}"


def build_bands(data: MatrixData, table: Table) -> Bands | None:
    """Place each cell in its band, and make the bands add up to the trips between the zones."""
    if data.bands is None:
        return None
    file = data.files.get("tld", "the trip length bands")
    if data.costs is None:
        raise InputError(
            f"Costs are needed to tell which pairs fall in each band of {file}. Add a cost matrix."
        )
    edges = data.bands[["lower", "upper"]].astype(float).reset_index(drop=True)
    given, count = data.bands["trips"].to_numpy(float), len(edges)
    if not given.sum() > 0:
        raise InputError(f"There are no trips in {file}. Fill in the bands, or leave them out.")
    index = classify(table.layers["cost"], edges["lower"].to_numpy(), edges["upper"].to_numpy())
    height, width = table.inner_shape
    index[height:], index[:, width:] = count, count
    usable = np.ones(table.shape, dtype=bool) if table.support.cells is None else table.support.cells
    inner = index[:height, :width]
    pairs = np.bincount(
        inner.ravel() if table.support.cells is None else inner[usable[:height, :width]], minlength=count + 1
    )

    findings = []
    stranded = (pairs[:-1] == 0) & (given > 0)
    if stranded.any():
        message = (
            f"No pair of zones that can have trips has a cost in the band{'s' * int(stranded.sum() > 1)} "
            f"{listed(_label(edges, band) for band in np.flatnonzero(stranded).tolist())} of {file}, "
            f"where there are {given[stranded].sum() / given.sum():.1%} of the trips."
        )
        advice = "Check that the bands and the costs have the same units, or merge bands."
        if given[stranded].sum() > given.sum() / 2:
            raise InputError(f"{message} {advice}")
        findings.append(
            Finding(
                "warning",
                Doubt(
                    message,
                    f"The other bands were scaled up to hold them. {advice}",
                    remedy=("Check the data", "Data"),
                ),
            )
        )

    # Bands that leave some pairs out may be a full count of the rest, if those pairs have room for the gap.
    total, gap = table.internal_trips, table.internal_trips - given.sum()
    outside = 0.0
    if pairs[-1] and gap > 0:
        room = np.einsum("ij,j->i", ((index == count) & usable)[:height, :width], table.destinations[:width])
        outside = gap if gap <= np.minimum(room, table.origins[:height]).sum() else 0.0
    if pairs[-1]:
        message = (
            f"The bands of {file} leave out the costs of {counted(pairs[-1], 'pair')} of zones, which are "
            f"fitted as one more band, of {trips(outside)} trips."
        )
        findings.append(Finding("warning" if outside > total / 2 else "note", message))
    scale = (total - outside) / given.sum()
    if abs(scale - 1) > 1e-6:
        message = (
            f"The bands were scaled from {trips(given.sum())} to the {trips(total)} trips between the zones."
        )
        if scale > 1.5:
            message += (
                " They count as that many trips, so if they are a sample the standard errors are too small."
            )
        findings.append(Finding("note", message))
    observed = np.where(stranded, 0, given) * ((total - outside) / given[~stranded].sum())
    return Bands(
        edges=edges,
        index=index,
        observed=np.append(observed, max(table.origins.sum() - observed.sum(), 0)),
        pairs=pairs,
        shown=given * scale,
        findings=tuple(findings),
    )
