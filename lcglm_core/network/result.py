"""A fitted network study."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse, special

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import InputError
from lcglm_core.core.results import Flows, Result
from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.methods.solution import Posterior
from lcglm_core.network.observe.system import System
from lcglm_core.network.posterior.advice import advise
from lcglm_core.network.posterior.loads import Loads, NetworkFlows
from lcglm_core.numerics.linalg import indicators

T = TypeVar("T")
_COUNT_COLUMNS = ["estimate", "lower", "upper", "slack", "predicted", "surprise"]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class NetworkResult(Result):
    """Route flows, and the link loads and OD flows that follow. `period` indexes `periods`."""

    cv_curve: pd.DataFrame | None = None
    """`lambda, loss` (mean negative predictive log score), when λ was chosen by cross-validation."""
    _system: System
    _posteriors: tuple[Posterior, ...]
    _kept: dict[Hashable, Any] = field(default_factory=dict)

    def _once(self, key: Hashable, work: Callable[[], T]) -> T:
        if key not in self._kept:
            self._kept[key] = work()
        return self._kept[key]

    def _loads(self, period: int) -> Loads:
        model, posterior = self.model, self._posteriors[period]
        assert isinstance(model, NetworkModel)
        return self._once(("loads", period), lambda: Loads(self._system, period, posterior, model))

    def flows(self, period: int = 0) -> Flows:
        return self._once(("flows", period), lambda: NetworkFlows.of(self._loads(period)))

    def routes(self, period: int = 0) -> pd.DataFrame:
        """`route, origin, destination`, the five columns of `Ranges`, and `seen`.

        An unseen route crosses no link that was counted in the period. It follows the seed, its zones or
        similar routes where the model has them; otherwise its five numbers are NaN.
        """
        return self._once(("routes", period), lambda: self._routes(self._loads(period))).copy()

    def _routes(self, loads: Loads) -> pd.DataFrame:
        table = self._system.paths.routes.table
        ranges = loads.ranges(sparse.eye_array(len(table), len(loads.mean), format="csr"))
        seen = (loads.matrix @ (loads.sample.rows >= 0))[: len(table)] > 0
        ids = {name: table[name].array for name in ("route", "origin", "destination")}
        return pd.DataFrame({**ids, **ranges._asdict(), "seen": seen})

    def links(self, period: int = 0) -> pd.DataFrame:
        """`link, count` (NaN if uncounted), the five columns of `Ranges`, `slack` and `complete`.

        One row for each link that a route uses. `estimate` is the routes' flow, without the slack.
        `complete` is False where some route over the link has no estimate; NaN where none has.
        """
        return self._once(("links", period), lambda: self._links(period)).copy()

    def _links(self, period: int) -> pd.DataFrame:
        system, loads = self._system, self._loads(period)
        sums = system.paths.incidence.T.tocsr()
        used = np.flatnonzero(np.diff(sums.indptr))
        ids, counts = system.data.links["link"].iloc[used], system.data.counts
        rows = np.flatnonzero((system.count_periods == period) & (counts["kind"] == "link").to_numpy())
        place = pd.Index(ids).get_indexer([links[0] for links in counts["links"].iloc[rows]])
        rows, place = rows[place >= 0], place[place >= 0]
        count, slack = np.full(len(used), np.nan), np.zeros(len(used))
        count[place] = counts["count"].to_numpy()[rows] * system.count_scales[rows]
        slack[place] = np.append(loads.slacks, 0)[system.count_sites[rows]]
        columns = {"link": ids.array, "count": count, **loads.ranges(sums[used])._asdict()}
        return pd.DataFrame({**columns, "slack": slack, "complete": loads.complete(sums[used])})

    def counts(self) -> pd.DataFrame:
        """The study's counts, all periods, with what the model makes of each.

        Added columns: `estimate, lower, upper` (routes plus slack), `slack`, `predicted` (from the
        other counts alone; NaN where they cannot tell) and `surprise` (count less predicted, in
        standard deviations). Counts that no route with an estimate crosses are left out.
        """
        return self._once("counts", self._counts).copy()

    def _counts(self) -> pd.DataFrame:
        system = self._system
        table = system.data.counts
        added = np.full((len(_COUNT_COLUMNS), len(table)), np.nan)
        observed = table["count"].to_numpy(float) * system.count_scales
        for period, (sample, posterior) in enumerate(zip(system.samples, self._posteriors, strict=True)):
            rows = np.flatnonzero((system.count_periods == period) & (system.count_sites >= 0))
            sites, loads = system.count_sites[rows], self._loads(period)
            own = indicators(np.where(np.isin(rows, sample.rows), sites, -1), len(system.names))
            ranges = loads.ranges(system.matrix(sites).T, slacks=own)
            added[:4, rows] = ranges.estimate, ranges.lower, ranges.upper, own @ loads.slacks

            # A count that was set aside is predicted by the fit itself.
            gap = observed[rows] - ranges.estimate
            reach = np.where(gap > 0, ranges.actual_upper, ranges.actual_lower) - ranges.estimate
            errors = table["error"].to_numpy(float)[rows]
            errors = np.where(np.isnan(errors), getattr(self.model, "count_error", 0.0), errors)
            spread = np.hypot(reach / special.ndtri((1 + self.model.level) / 2), errors * ranges.estimate)
            added[4:, rows] = ranges.estimate, gap / np.maximum(spread, 1)

            fitted = sample.rows[sample.rows >= 0]
            error, variance = (part[sample.rows >= 0] for part in posterior.held_out)
            # The shortcut is linear about the fit; on the log scale its prediction stays positive.
            estimate = np.maximum(added[0, fitted], 1e-9)
            move = observed[fitted] - error - estimate
            predicted = np.where(move > 0, estimate + move, estimate * np.exp(np.minimum(move, 0) / estimate))
            added[4:, fitted] = predicted, error / np.sqrt(variance)
        added[:5] /= system.count_scales
        table = table.assign(**dict(zip(_COUNT_COLUMNS, added, strict=True)))
        return table[~np.isnan(added[0])].reset_index(drop=True)

    def _through(self, link: str, period: int) -> Floats:
        """Each flow's traffic on one link."""
        chosen = (self._system.data.links["link"] == link).to_numpy(float)
        if not chosen.any():
            raise InputError(f"The study has no link {link}.")
        return (self._system.paths.incidence @ chosen) * np.nan_to_num(self._loads(period).mean)

    def loads_through(self, link: str, period: int = 0) -> pd.Series:
        """The load that the traffic on one link puts on every link that it uses."""
        loads = self._system.paths.incidence.T @ self._through(link, period)
        return pd.Series(loads, self._system.data.links["link"])[loads > 0]

    def pairs_using(self, link: str, period: int = 0) -> pd.DataFrame:
        """`origin, destination, estimate, share` of the link's flow, largest first."""
        paths, flow = self._system.paths, self._through(link, period)
        using = np.flatnonzero(flow > 0)
        table = paths.routes.table.iloc[using][["origin", "destination"]].assign(estimate=flow[using])
        table = table.groupby(["origin", "destination"], as_index=False, observed=True).sum()
        table = table.sort_values("estimate", ascending=False, kind="stable", ignore_index=True)
        return table.assign(share=table["estimate"] / flow.sum())

    def advise_counts(self, number: int = 10, period: int = 0) -> pd.DataFrame:
        """Where to count next, chosen as a set, best first.

        `link, estimate`, `gain` (the share of the matrix's variance that this count removes, given
        those above it) and `total_gain` (the running sum).
        """
        return advise(self._system, self._posteriors[period], period, number)

    def _pairs(self, period: int) -> pd.DataFrame:
        paths, zones = self._system.paths, np.array(self._system.data.zones, dtype=object)
        pairs, of_flow = np.unique(paths.origin * len(zones) + paths.destination, return_inverse=True)
        rows, columns = np.divmod(pairs, len(zones))
        ranges = self.flows(period).cells(rows, columns)._asdict()
        complete = np.bincount(of_flow, ~self._loads(period).known) == 0
        return pd.DataFrame(
            {"origin": zones[rows], "destination": zones[columns], **ranges, "complete": complete}
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        labelled = [name for name in ("date", "period") if any(getattr(p, name) for p in self.periods)]
        tables = {
            name: pd.concat(
                [
                    table(index).assign(**{label: getattr(period, label) for label in labelled})
                    for index, period in enumerate(self.periods)
                ],
                ignore_index=True,
            )
            for name, table in (("flows", self._pairs), ("routes", self.routes), ("links", self.links))
        }
        tables["counts"] = self.counts()[["link", "kind", "role", "count", *_COUNT_COLUMNS, *labelled]]
        optional = {"coefficients": self.coefficients, "tld": self.tld, "cross_validation": self.cv_curve}
        return tables | {name: table.copy() for name, table in optional.items() if table is not None}
