"""The result of a matrix study: one matrix, or one for each line, junction or period of its totals."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.results import Flows, Ranges, Result
from lcglm_core.matrix.flows import MatrixFlows, PartFlows


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class MatrixResult(Result):
    """An OD matrix from zone totals."""

    terms: pd.DataFrame = field(init=False, repr=False)
    """The rows of `coefficients` for the diagonal, cost, gravity and seed terms."""
    spread_from: str
    """Where `cell_spread` came from: "stated", "observed", "seed" or "usual"."""
    coefficients: pd.DataFrame = field(init=False, repr=False)
    """Made on first use, since the zone effects' errors cost half as much as the fit."""
    parts: "tuple[MatrixResult, ...]" = ()
    """Where the totals hold several lines, junctions or periods: a result for each of `periods`."""
    keys: tuple[dict[str, str], ...] = ()
    """For each of `parts`, its cells in the columns that tell the parts apart."""
    _flows: MatrixFlows | None = None

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in ("terms", "coefficients"):
            raise AttributeError(name)
        if self._flows is None:
            table = self._stacked([getattr(part, name) for part in self.parts])
        elif name == "terms":
            table = self._flows.uncertainty.solution.shape_terms()
        else:
            table = self._flows.uncertainty.solution.zone_effects()
            table = pd.concat([table, self.terms], ignore_index=True) if len(self.terms) else table
        return vars(self).setdefault(name, table)

    @cached_property
    def busiest(self) -> int:
        """The place in `periods` of the one with the most trips."""
        return int(np.argmax([part.flows().estimate.sum() for part in self.parts] or [0]))

    def flows(self, period: int = 0) -> Flows:
        if self._flows is None:
            assert isinstance(self.study.data, MatrixData)
            return PartFlows.of(self.parts[period].flows(), self.study.data)
        return (self._flows,)[period]

    def tables(self) -> dict[str, pd.DataFrame]:
        cells = self._cells_of_parts() if self.parts else _cells(self.flows())
        tables = {"flows": cells, "coefficients": self.coefficients}
        if self.parts and self.parts[0].tld is not None:
            return tables | {"tld": self._stacked([part.tables()["tld"] for part in self.parts])}
        return tables if self.tld is None else tables | {"tld": self.tld}

    def _cells_of_parts(self) -> pd.DataFrame:
        each = [part.flows() for part in self.parts]
        columns = {
            "origin": [zone for flows in each for zone in flows.origins for _ in flows.destinations],
            "destination": [zone for flows in each for _ in flows.origins for zone in flows.destinations],
        }
        numbers = np.hstack([np.reshape(flows.ranges, (len(Ranges._fields), -1)) for flows in each])
        cells = pd.DataFrame(columns, dtype="category").assign(
            **dict(zip(Ranges._fields, numbers, strict=True))
        )
        return self._keyed(cells, [flows.estimate.size for flows in each])

    def _stacked(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        return self._keyed(pd.concat(tables, ignore_index=True), list(map(len, tables)))

    def _keyed(self, table: pd.DataFrame, lengths: list[int]) -> pd.DataFrame:
        keys = pd.DataFrame(self.keys).loc[np.repeat(np.arange(len(lengths)), lengths)]
        return pd.concat([keys.reset_index(drop=True), table], axis=1)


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
