"""What each method hands back: a posterior for every period, and a record of the fit."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from lcglm_core.core.data import Floats
from lcglm_core.core.results import Ranges
from lcglm_core.network.observe.system import System
from lcglm_core.network.supply.assignment import Assignment
from lcglm_core.numerics.intervals import gamma_interval, log_gamma_interval
from lcglm_core.numerics.linalg import scale_columns

SEED_SPREAD = 0.75
"""How far, on the log scale, a flow strays from a seed or a smooth pattern when nothing tells."""


class Posterior(ABC):
    """One period's expected flows, whose logarithms are jointly normal.

    They are the system's R flows, followed by a slack for each of its K sites if the model has slacks.
    """

    mean: Floats
    """The estimates; 0 for a structural zero, and NaN for a flow of which nothing is known."""
    error_variance: Floats
    """The diagonal of E as it was used, in the order of the period's sample."""
    held_out: tuple[Floats, Floats]
    """Each y of the sample less its prediction from the others, and that error's variance; or NaN."""

    @abstractmethod
    def variances(self, rows: sparse.csr_array) -> Floats:
        """The variance of `rows @ log(flows)`, for (k, len(mean)) rows."""

    @abstractmethod
    def covariance_times(self, columns: Floats) -> Floats:
        """The covariance of `log(flows)` times (len(mean), k) columns."""

    def road_variance(self, flows: Floats) -> Floats | None:
        """Of roads with these flows, from routes that were not found; None if the model has none."""
        return None

    def ranges(self, sums: sparse.csr_array, level: float, scatter: Floats | None = None) -> Ranges:
        """Ranges of `sums @ flows`, leaving out unknown flows, before the counts' caps are applied.

        `scatter` is the variance of each actual total about its expectation; Poisson if None.
        """
        mean = np.nan_to_num(self.mean)
        estimate = sums @ mean
        variance = self.variances(scale_columns(sums, mean))
        lower, upper = log_gamma_interval(estimate, variance / np.maximum(estimate, 1e-140) ** 2, level)
        return with_actual(estimate, lower, upper, estimate if scatter is None else scatter, level)


def widened(ranges: Ranges, variance: Floats, level: float) -> Ranges:
    """Both intervals, with a further independent error: on each side, in quadrature."""
    estimate = ranges.estimate
    below = estimate - gamma_interval(np.nan_to_num(estimate), np.nan_to_num(variance), level)[0]
    above = special.ndtri((1 + level) / 2) * np.sqrt(variance)
    lower, actual_lower = (np.maximum(estimate - np.hypot(estimate - end, below), 0) for end in ranges[1::2])
    upper, actual_upper = (estimate + np.hypot(end - estimate, above) for end in ranges[2::2])
    return Ranges(estimate, lower, upper, actual_lower, actual_upper)


def with_actual(estimate: Floats, lower: Floats, upper: Floats, scatter: Floats, level: float) -> Ranges:
    """Add the range for actual trips: on each side, the interval and the scatter in quadrature."""
    low, high = gamma_interval(estimate, scatter, level)
    # Trips are whole, and a Poisson's lower end lies up to one below the matching gamma's.
    low = np.maximum(low - np.minimum(scatter, 1), 0)
    return Ranges(
        estimate,
        lower,
        upper,
        np.clip(estimate - np.hypot(estimate - lower, estimate - low), 0, lower),
        np.maximum(estimate + np.hypot(upper - estimate, high - estimate), upper),
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    systems: tuple[System, ...]
    """One a period: the routes and sites that its posterior refers to. Periods may share one.

    Each has the study's whole schedule, of which period p reads `systems[p].samples[p]`. A method
    gives only the periods that its system wants, and `joined` puts them together.
    """
    posteriors: tuple[Posterior, ...]
    """One a period. Periods that share all their flows may not share one: their samples differ."""
    converged: bool
    iterations: int
    pearson: float
    df: float
    coefficients: pd.DataFrame
    """`term, estimate, se`, and `date` and `period` where a coefficient belongs to one."""
    chosen: Mapping[str, Any] = field(default_factory=dict)
    """Automatic choices by study key, as JSON values. Keys of `[model]` go into the result's model."""
    warnings: tuple[str, ...] = ()
    """Non-convergence and contradictory counts are added by the caller."""
    notes: tuple[str, ...] = ()
    cv_curve: pd.DataFrame | None = None
    scatter: float = 0.0
    """How far actual flows stray, as a share of them, beyond what the posteriors allow for."""
    assignments: tuple[Assignment, ...] = ()
    """The equilibria that gave the routes, if any did."""
    capacities: tuple[Floats, ...] = ()
    """By period, the links' capacities as coded, where the fit was made in equilibrium."""

    def route_flows(self, period: int, vehicle: int | None = None) -> Floats:
        """The estimate of each route of the period, for one class or for all vehicles."""
        paths = self.systems[period].paths
        flows = paths.gather(vehicle) @ self.posteriors[period].mean[: len(paths)]
        return flows[: len(paths.plain.routes.table)]


def joined(solutions: Sequence[Solution]) -> Solution:
    """One for the whole study, from those for each seed's periods. A number that each chose is averaged."""
    if len(solutions) == 1:
        return solutions[0]
    order = np.argsort([period for each in solutions for period in each.systems[0].wanted])

    def every(name: str) -> list[Any]:
        return [item for each in solutions for item in getattr(each, name)]

    def in_order(name: str) -> tuple[Any, ...]:
        items = every(name)
        return tuple(items[index] for index in order) if len(items) == len(order) else tuple(items)

    chosen = {key: value for each in reversed(solutions) for key, value in each.chosen.items()}
    for key, value in chosen.items():
        if isinstance(value, float):
            chosen[key] = float(np.mean([each.chosen[key] for each in solutions if key in each.chosen]))
    return Solution(
        systems=in_order("systems"),
        posteriors=in_order("posteriors"),
        converged=all(each.converged for each in solutions),
        iterations=max(each.iterations for each in solutions),
        pearson=sum(each.pearson for each in solutions),
        df=sum(each.df for each in solutions),
        coefficients=pd.concat([each.coefficients for each in solutions], ignore_index=True),
        chosen=chosen,
        warnings=tuple(dict.fromkeys(every("warnings"))),
        notes=tuple(dict.fromkeys(every("notes"))),
        cv_curve=solutions[0].cv_curve,
        scatter=max(each.scatter for each in solutions),
        assignments=in_order("assignments"),
        capacities=in_order("capacities"),
    )
