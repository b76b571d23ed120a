"""What every estimate offers, whether it came from zone totals or from counts."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import InputError, counted
from lcglm_core.core.settings import Model
from lcglm_core.core.study import Study


class Ranges(NamedTuple):
    """Estimates with the credible interval and the range for actual trips, all of one shape."""

    estimate: Floats
    lower: Floats
    upper: Floats
    actual_lower: Floats
    actual_upper: Floats


class Period(NamedTuple):
    """A date and a time of day; either is "" when the counts do not have it."""

    date: str = ""
    period: str = ""

    @property
    def label(self) -> str:
        return " ".join(filter(None, self)) or "All counts"


@dataclass(frozen=True, eq=False, kw_only=True)
class Flows(ABC):
    """One OD matrix and its uncertainty, which is worked out only when asked for.

    Rows and columns begin with the study's zones in order; one of them may end with the external zone.
    """

    origins: tuple[str, ...]
    destinations: tuple[str, ...]
    estimate: Floats
    """Origins by destinations. NaN only where neither a network's counts nor a seed say anything."""
    costs: Floats | None = None
    """(n, n) over the study's zones, as the model used them; inf where there is no path."""

    @abstractmethod
    def cells(self, rows: Ints, columns: Ints) -> Ranges:
        """Ranges of the cells `(rows[k], columns[k])`."""

    @abstractmethod
    def totals(self, row_groups: Ints, column_groups: Ints) -> Ranges:
        """Ranges of block totals, from the joint covariance.

        Each row and column has a group number from 0, or -1 to be left out. The arrays
        returned have one row a row group and one column a column group.
        """

    @cached_property
    def ranges(self) -> Ranges:
        """Ranges of all cells, in the shape of `estimate`."""
        rows, columns = np.indices(self.estimate.shape).reshape(2, -1)
        return Ranges(*(part.reshape(self.estimate.shape) for part in self.cells(rows, columns)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(ABC):
    """A fitted study."""

    study: Study
    model: Model
    """The study's settings with every automatic choice filled in."""
    chosen: Mapping[str, Any]
    """The automatic choices alone, by study key, as JSON values."""
    converged: bool
    """If False, the numbers are not to be relied on."""
    iterations: int
    pearson: float
    """The misfit, X²."""
    df: float
    """Constraints less coefficients; under priors, less their effective number."""
    warnings: tuple[str, ...]
    """Doubts raised by the fit, non-convergence first. Those about inputs are in `study.findings`."""
    notes: tuple[str, ...] = ()
    """Sentences that state what the fit assumed."""
    coefficients: pd.DataFrame
    """`term, estimate, se`; a fixed term has an `se` of 0."""
    tld: pd.DataFrame | None = None
    """`lower, upper, observed, estimate, residual`, where the study has bands."""
    periods: tuple[Period, ...] = (Period(),)
    """Each has its own matrix. A `period` argument is a place in this."""
    vehicle_class: str = ""
    """The class that this result shows; "" for all vehicles."""

    def __repr__(self) -> str:
        outcome = "converged" if self.converged else "DID NOT CONVERGE"
        return f"<Result of {self.study.name!r}: {outcome}, {counted(len(self.warnings), 'warning')}>"

    @property
    def classes(self) -> tuple[str, ...]:
        """The vehicle classes that were estimated; none if all vehicles were taken together."""
        return ()

    def for_class(self, name: str) -> Self:
        """One of `classes`, as a result of its own; "" is all vehicles."""
        if name:
            raise InputError(f"This result has no vehicle class {name}.")
        return self

    def seed(self, period: int = 0) -> Floats | None:
        """The seed, as it was given, with which to compare `flows(period)`."""
        return self.study.data.seed

    @abstractmethod
    def flows(self, period: int = 0) -> Flows:
        """The OD matrix for `periods[period]`."""

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every output table, whole, by its file's stem: "flows", "coefficients" and so on."""
