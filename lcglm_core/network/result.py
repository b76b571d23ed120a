"""A fitted network study."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import InputError, listed
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Flows, Period, Result
from lcglm_core.core.study import Study
from lcglm_core.network.methods.equilibrium.posterior import Equilibrium, InEquilibrium
from lcglm_core.network.methods.method import Method
from lcglm_core.network.methods.solution import Posterior, Solution
from lcglm_core.network.observe.one_class import OneClass, seed_of
from lcglm_core.network.observe.sites import classes_of
from lcglm_core.network.observe.start import fleet_of
from lcglm_core.network.observe.system import System
from lcglm_core.network.posterior.advice import advise
from lcglm_core.network.posterior.by_class import Gathered
from lcglm_core.network.posterior.counts import COLUMNS, judge_counts, on_links
from lcglm_core.network.posterior.loads import ClassLoads, Loads, NetworkFlows
from lcglm_core.network.posterior.roads import (
    demanded_corrections,
    gap_table,
    road_columns,
    route_links,
)

T = TypeVar("T")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class NetworkResult(Result):
    """Route flows, and the link loads and OD flows that follow. `period` indexes `periods`.

    With vehicle classes they are of all vehicles, and `for_class` gives those of one class.
    """

    cv_curve: pd.DataFrame | None = None
    """`lambda, loss` (mean negative predictive log score), when λ was chosen by cross-validation."""
    method: Method
    _solution: Solution
    _kept: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def _once(self, key: Hashable, work: Callable[[], T]) -> T:
        if key not in self._kept:
            self._kept[key] = work()
        return self._kept[key]

    @property
    def classes(self) -> tuple[str, ...]:
        fleet = fleet_of(self._solution.systems[0].data)
        return () if fleet is None else fleet.names

    @property
    def _vehicle(self) -> int | None:
        return self.classes.index(self.vehicle_class) if self.vehicle_class else None

    def for_class(self, name: str) -> Self:
        """One class of this fit, as a result whose study has that class's counts and seed alone."""
        if name == self.vehicle_class:
            return self
        data = self.study.data
        assert isinstance(data, NetworkData)
        if self.vehicle_class or name not in self.classes:
            known = f"Choose among {listed(self.classes)}." if self.classes and not self.vehicle_class else ""
            raise InputError(f"This result has no vehicle class {name}. {known}".strip())

        def own() -> OneClass:
            return OneClass.of(data, name, seed_of(data, fleet_of(self.system().data), name, ""))

        return self.seen_as(self._once(("data", name), own).study_of(self.study))

    def seen_as(self, study: Study) -> Self:
        """This fit of all classes, as the result of one class's study."""
        assert isinstance(study.data, OneClass)
        name = study.data.vehicle_class
        if name not in self.classes:
            raise InputError(f"With these settings, the class {name} is not estimated.")
        terms = self.coefficients
        terms = terms[terms["class"] == name].reset_index(drop=True) if "class" in terms else terms
        view = replace(self, study=study, vehicle_class=name, tld=None, coefficients=terms)
        vars(view)["_kept"] = self._once(("view", name), dict)
        return view

    def seed(self, period: int = 0) -> Floats | None:
        data = self.study.data
        assert isinstance(data, NetworkData)
        data = data.whole[0] if isinstance(data, OneClass) else data
        return seed_of(
            data, fleet_of(self.system(period).data), self.vehicle_class, self.periods[period].period
        )

    def _posterior(self, period: int) -> Posterior:
        """Over the flows of `system(period)`."""
        posterior, paths = self._solution.posteriors[period], self._solution.systems[period].paths
        return posterior if paths.by_class is None else Gathered(posterior, paths, self._vehicle)

    def _loads(self, period: int) -> Loads | ClassLoads:
        loads = self._all_loads(period)
        if not self.classes:
            return loads
        return self._once(("class loads", loads.period), lambda: ClassLoads(loads, self._vehicle))

    def _all_loads(self, period: int) -> Loads:
        period, anchored = range(len(self.periods))[period], self.method.anchored
        return self._once(
            ("loads", period), lambda: Loads(self._solution, period, self.model.level, anchored=anchored)
        )

    def system(self, period: int = 0) -> System:
        """The routes that the period's flows take, and what each count sees of them."""
        return self._solution.systems[period].plain

    def equilibrium(self, period: int = 0) -> Equilibrium | None:
        """The period's assignment and corrections, where routes responded to traffic within the fit."""
        posterior = self._solution.posteriors[period]
        return posterior.state if isinstance(posterior, InEquilibrium) else None

    def corrections(self, period: int = 0) -> pd.DataFrame | None:
        """The links whose costs the counts show to be miscoded; None unless fitted in equilibrium.

        `link`, `correction` (the factor on its time), `evidence` (in standard errors), and its flow as
        corrected and as coded, `estimate` and `as_coded`.
        """
        state = self.equilibrium(period)
        if state is None:
            return None
        table = demanded_corrections(self.system(period), state)
        rows = pd.Index(self.system(period).data.links["link"]).get_indexer(table["link"])
        loaded = {"estimate": state.assignment, "as_coded": state.as_coded}
        return table.assign(**{name: state.on_links(at, self._vehicle)[rows] for name, at in loaded.items()})

    def gaps(self, period: int = 0) -> pd.DataFrame | None:
        """`iteration, round, gap` of the assignment; None unless fitted in equilibrium."""
        state = self.equilibrium(period)
        return state and gap_table(state)

    def flows(self, period: int = 0) -> Flows:
        return self._once(("flows", period), lambda: NetworkFlows.of(self._loads(period)))

    def routes(self, period: int = 0) -> pd.DataFrame:
        """`route, origin, destination`, the five columns of `Ranges`, and `seen`.

        An unseen route crosses no link that was counted in the period. It follows the seed, its zones or
        similar routes where the model has them; otherwise its five numbers are NaN. Generated routes list
        their `links`.
        """
        return self._once(("routes", period), lambda: self._routes(period)).copy()

    def _routes(self, period: int) -> pd.DataFrame:
        system, loads, whole = self.system(period), self._loads(period), self._all_loads(period)
        table = system.paths.routes.table
        ranges = loads.ranges(sparse.eye_array(len(table), len(loads.mean), format="csr"))
        seen = (whole.paths.gather(self._vehicle) @ (whole.matrix @ (whole.sample.rows >= 0)))[
            : len(table)
        ] > 0
        ids = {name: table[name].array for name in ("route", "origin", "destination")}
        generated = {"links": route_links(system)} if system.data.routes is None else {}
        return pd.DataFrame({**ids, **ranges._asdict(), "seen": seen, **generated})

    def links(self, period: int = 0) -> pd.DataFrame:
        """`link, count` (NaN if uncounted), the five columns of `Ranges`, `slack` and `complete`.

        One row for each link that a route uses. `estimate` is the routes' flow, without the slack.
        `complete` is False where some route over the link has no estimate; NaN where none has.

        A fit in equilibrium adds `time`, `saturation` (flow over the coded capacity; 0 with none),
        `correction` (the factor learnt for the link's time) and `as_coded` (its flow with no corrections).
        """
        return self._once(("links", period), lambda: self._links(period)).copy()

    def _links(self, period: int) -> pd.DataFrame:
        system, loads, whole = self.system(period), self._loads(period), self._all_loads(period)
        sums = system.paths.incidence.T.tocsr()
        used = np.flatnonzero(np.diff(sums.indptr))
        ids = system.data.links["link"].iloc[used]
        count, slack = on_links(whole, pd.Index(ids), self.vehicle_class)
        columns = {"link": ids.array, "count": count, **loads.on_roads(sums[used])._asdict()}
        columns |= {"slack": slack, "complete": loads.complete(sums[used])}
        if state := self.equilibrium(period):
            roads = road_columns(state) | {"as_coded": state.on_links(state.as_coded, self._vehicle)}
            columns |= {name: values[used] for name, values in roads.items()}
        return pd.DataFrame(columns)

    def counts(self, *, every: bool = False) -> pd.DataFrame:
        """The study's counts, all periods, with what the model makes of each.

        Added columns: `estimate, lower, upper` (routes plus slack), `slack`, `predicted` (from the
        other counts alone; NaN where they cannot tell) and `surprise` (count less predicted, in
        standard deviations). A date with no fitted count is predicted from the other dates of its period.
        A fit in equilibrium adds `as_coded`, the flow on the network without its corrections.

        Counts that are to be ignored, or that no route with an estimate crosses, are left out unless
        `every` is set. That adds `unrouted` (no route passes, so the estimate is 0) and `reason` (why a
        count is ignored, or has no estimate).
        """
        table = self._once("counts", self._counts)
        if self.vehicle_class:
            table = table[classes_of(table) == self.vehicle_class].reset_index(drop=True)
        if every:
            return table.copy()
        judged = table["estimate"].notna() & ~table["unrouted"] & (table["role"] != "ignore")
        return table[judged].drop(columns=["unrouted", "reason"]).reset_index(drop=True)

    def _counts(self) -> pd.DataFrame:
        periods = [self._all_loads(period) for period in range(len(self.periods))]
        table = judge_counts(periods, getattr(self.model, "count_error", 0.0))
        states = [state for period in range(len(periods)) if (state := self.equilibrium(period))]
        if states:
            schedule = self.system().schedule
            flows = np.array([state.counted(state.as_coded) for state in states]) / schedule.hours[:, None]
            hourly = np.full(len(table), np.nan)
            for when, rows in table.groupby(["date", "period"]).indices.items():
                if sources := schedule.sources(Period(*when)):
                    hourly[rows] = flows[sources][:, rows].mean(axis=0)
            table["as_coded"] = (hourly * table["hours"]).where(table["estimate"].notna())
        return table

    def _through(self, link: str, period: int) -> Floats:
        """Each flow's traffic on one link."""
        chosen = (self.system(period).data.links["link"] == link).to_numpy(float)
        if not chosen.any():
            raise InputError(f"The study has no link {link}.")
        return (self.system(period).paths.incidence @ chosen) * np.nan_to_num(self._loads(period).mean)

    def loads_through(self, link: str, period: int = 0) -> pd.Series:
        """The load that the traffic on one link puts on every link that it uses."""
        loads = self.system(period).paths.incidence.T @ self._through(link, period)
        return pd.Series(loads, self.system(period).data.links["link"])[loads > 0]

    def pairs_using(self, link: str, period: int = 0) -> pd.DataFrame:
        """`origin, destination, estimate, share` of the link's flow, largest first."""
        paths, flow = self.system(period).paths, self._through(link, period)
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
        return advise(self.system(period), self._posterior(period), period, number, self.vehicle_class)

    def _pairs(self, period: int) -> pd.DataFrame:
        paths, zones = self.system(period).paths, np.array(self.system(period).data.zones, dtype=object)
        pairs, of_flow = np.unique(paths.origin * len(zones) + paths.destination, return_inverse=True)
        rows, columns = np.divmod(pairs, len(zones))
        ranges = self.flows(period).cells(rows, columns)._asdict()
        complete = np.bincount(of_flow, ~self._loads(period).known) == 0
        return pd.DataFrame(
            {"origin": zones[rows], "destination": zones[columns], **ranges, "complete": complete}
        )

    def _stacked(self, table: Callable[[int], Any]) -> pd.DataFrame:
        """Every period's table, with the columns that tell the periods apart and name the class shown."""
        labelled = [name for name in ("date", "period") if any(getattr(p, name) for p in self.periods)]
        shown = {"class": self.vehicle_class} if self.vehicle_class else {}
        return pd.concat(
            [
                table(index).assign(**{label: getattr(period, label) for label in labelled}, **shown)
                for index, period in enumerate(self.periods)
            ],
            ignore_index=True,
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        """With classes, each class has its rows, and all vehicles' are apart, so that no sum counts twice."""
        views = [self] if self.vehicle_class else [self.for_class(name) for name in self.classes] or [self]
        tables = {
            name: pd.concat([view._stacked(getattr(view, table)) for view in views], ignore_index=True)
            for name, table in (("flows", "_pairs"), ("routes", "routes"), ("links", "links"))
        }
        if len(views) > 1:
            tables["flows_all_vehicles"] = self._stacked(self._pairs)
            tables["links_all_vehicles"] = self._stacked(self.links)
        if self.equilibrium():
            tables |= {"corrections": self._stacked(self.corrections), "assignment": self._stacked(self.gaps)}
        counts = self.counts(every=True)
        dated = [
            name for name in ("date", "period", "class") if name in counts and (counts[name] != "").any()
        ]
        tables["counts"] = counts[
            [
                "link",
                "kind",
                "role",
                "count",
                *COLUMNS,
                *dated,
                "reason",
                *counts.columns.intersection(["as_coded"]),
            ]
        ]
        optional = {"coefficients": self.coefficients, "tld": self.tld, "cross_validation": self.cv_curve}
        return tables | {name: table.copy() for name, table in optional.items() if table is not None}
