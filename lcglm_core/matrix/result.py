"""The result of a matrix study: one matrix, or one for each line, junction or period of its totals."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.results import Flows, Result
from lcglm_core.matrix.flows import MatrixFlows, PartFlows


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class MatrixResult(Result):
    """An OD matrix from zone totals."""

    terms: pd.DataFrame
    """The rows of `coefficients` for the diagonal, cost, gravity and seed terms."""
    basis: str
    """What the matrix rests on, in a phrase: "zone totals and trip length bands"."""
    coefficients: pd.DataFrame = field(init=False, repr=False)
    """Made on first use, since the zone effects' errors cost half as much as the fit."""
    parts: "tuple[MatrixResult, ...]" = ()
    """Where the totals hold several lines, junctions or periods: a result for each of `periods`."""
    keys: tuple[dict[str, str], ...] = ()
    """For each of `parts`, its cells in the columns that tell the parts apart."""
    _flows: MatrixFlows | None = None

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name != "coefficients":
            raise AttributeError(name)
        if self._flows is None:
            return vars(self).setdefault(name, self._stacked([part.coefficients for part in self.parts]))
        effects = self._flows.uncertainty.solution.zone_effects()
        return vars(self).setdefault(name, pd.concat([effects, self.terms], ignore_index=True))

    def flows(self, period: int = 0) -> Flows:
        if self._flows is None:
            assert isinstance(self.study.data, MatrixData)
            return PartFlows.of(self.parts[period].flows(), self.study.data)
        return (self._flows,)[period]

    def tables(self) -> dict[str, pd.DataFrame]:
        cells = (
            self._stacked([_cells(part.flows()) for part in self.parts])
            if self.parts
            else _cells(self.flows())
        )
        tables = {"flows": cells, "coefficients": self.coefficients}
        return tables if self.tld is None else tables | {"tld": self.tld}

    def _stacked(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        keys = pd.DataFrame(self.keys).loc[np.repeat(np.arange(len(tables)), list(map(len, tables)))]
        return pd.concat([keys.reset_index(drop=True), pd.concat(tables, ignore_index=True)], axis=1)


def _cells(flows: Flows) -> pd.DataFrame:
    height, width = flows.estimate.shape
    ends = {
        "origin": pd.Categorical.from_codes(
            np.repeat(np.arange(height, dtype=np.int16), width), flows.origins
        ),
        "destination": pd.Categorical.from_codes(
            np.tile(np.arange(width, dtype=np.int16), height), flows.destinations
        ),
    }
    numbers = {name: values.ravel() for name, values in flows.ranges._asdict().items()}
    return pd.DataFrame(ends | numbers, copy=False)


def single(result: Result, period: int) -> tuple[Result, int]:
    """One line, junction or period as a result of its own, with its own zones, seed and observed matrix.

    Any other result comes back as it is, with `period`.
    """
    return (
        (result.parts[period], 0) if isinstance(result, MatrixResult) and result.parts else (result, period)
    )
