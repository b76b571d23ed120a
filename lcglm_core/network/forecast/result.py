"""A network study with what-if changes."""

from dataclasses import dataclass, fields
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from lcglm_core.core.messages import InputError, Progress
from lcglm_core.core.results import Flows
from lcglm_core.core.settings import NetworkModel
from lcglm_core.core.study import Study
from lcglm_core.network.forecast import remarks
from lcglm_core.network.forecast.changes import KEYS, Roads
from lcglm_core.network.forecast.flows import GrownFlows
from lcglm_core.network.forecast.outcome import Outcome
from lcglm_core.network.forecast.rerouting import shift
from lcglm_core.network.forecast.traffic import Traffic
from lcglm_core.network.result import NetworkResult
from lcglm_core.numerics.threads import one_pool


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ForecastResult(NetworkResult):
    """Flows, routes and links after the changes. Counts and all else that judges the fit are the base's."""

    base: NetworkResult
    """The fit, without the changes."""
    _outcomes: tuple[Outcome, ...]

    @property
    def link_table(self) -> pd.DataFrame:
        """The study's links, and then the new ones."""
        return self._outcomes[0].roads.data.links

    def seen_as(self, study: Study) -> Self:
        view = super().seen_as(study)
        name = view.vehicle_class
        outcomes = self._once(
            ("outcomes", name), lambda: tuple(each.of_class(name) for each in self._outcomes)
        )
        vars(view).update(base=self.base.for_class(name), _outcomes=outcomes)
        return view

    def flows(self, period: int = 0) -> Flows:
        assert isinstance(self.model, NetworkModel)
        base, outcome = self.base.flows(period), self._outcomes[period]
        if not self.model.growth:
            return base
        grown, zones = outcome.shift.grown, outcome.roads.data.zones
        return self._once(("grown", period), lambda: GrownFlows.of(base, grown, zones, self.model.level))

    def routes(self, period: int = 0) -> pd.DataFrame:
        """The base's routes with their flows after the changes, and then the routes that are new."""
        return self._once(("routes", period), self._outcomes[period].routes).copy()

    def links(self, period: int = 0) -> pd.DataFrame:
        """The base's columns after the changes, but for `as_coded`, for every link used before or after.

        Added: `before`; `change, change_lower, change_upper`; and `over_capacity` and
        `over_capacity_before`, the chances that the actual traffic exceeds the link's capacity.
        """
        return self._outcomes[period].links.copy()

    def totals(self, period: int = 0) -> pd.DataFrame:
        """`measure, unit, before, after, change, change_lower, change_upper`.

        The measures are "trips" on the roads, "vehicle_hours" ("vehicle_cost" unless costs are known to be
        times) and, where links have lengths, "vehicle_distance".
        """
        return self._outcomes[period].totals()

    def times(self, period: int = 0) -> pd.DataFrame:
        """`origin, destination, trips`, and the mean travel time `before, after` with its `change` and range.

        Times are in the links' unit of cost, and NaN where the pair has no trips on the roads.
        """
        return self._outcomes[period].times()

    def capacity(self, period: int = 0) -> pd.DataFrame:
        """The links that may be over capacity before or after, the likeliest first."""
        return self._outcomes[period].capacity()

    def lost(self, period: int = 0) -> pd.DataFrame:
        """`origin, destination, trips` that the changes leave with no route, largest first."""
        return self._outcomes[period].lost()

    def _row(self, link: str) -> int:
        rows = np.flatnonzero(self.link_table["link"] == link)
        if not len(rows):
            raise InputError(f"The study has no link {link}.")
        return int(rows[0])

    def pairs_moved(self, link: str, period: int = 0) -> pd.DataFrame:
        """`origin, destination, before, estimate, change` on one link, the largest change first."""
        table = self._outcomes[period].users(self._row(link))
        return table.sort_values("change", key=abs, ascending=False, kind="stable", ignore_index=True)

    def pairs_using(self, link: str, period: int = 0) -> pd.DataFrame:
        table = self.pairs_moved(link, period).query("estimate > 0")[["origin", "destination", "estimate"]]
        table = table.sort_values("estimate", ascending=False, kind="stable", ignore_index=True)
        return table.assign(share=table["estimate"] / table["estimate"].sum())

    def loads_through(self, link: str, period: int = 0) -> pd.Series:
        outcome = self._outcomes[period]
        loads = outcome.shift.incidence.T @ outcome.through(self._row(link), outcome.shift.after)
        return pd.Series(loads, self.link_table["link"])[loads > 0]

    def counts(self, *, every: bool = False) -> pd.DataFrame:
        return self.base.counts(every=every)

    def _pairs(self, period: int) -> pd.DataFrame:
        table, flows = self.base._pairs(period), self.flows(period)
        if flows is self.base.flows(period):
            return table
        zones = pd.Index(flows.origins)
        complete, shown = np.ones(flows.estimate.shape, dtype=bool), flows.estimate > 0
        cells = zones.get_indexer(table["origin"]), zones.get_indexer(table["destination"])
        complete[cells], shown[cells] = table["complete"], True
        rows, columns = np.nonzero(shown)
        ends = {"origin": zones[rows], "destination": zones[columns]}
        return pd.DataFrame(ends | flows.cells(rows, columns)._asdict() | {"complete": complete[shown]})

    def tables(self) -> dict[str, pd.DataFrame]:
        own = self.totals, self.times, self.capacity, self.lost
        return super().tables() | {table.__name__: self._stacked(table) for table in own}


def forecast(base: NetworkResult, study: Study, progress: Progress) -> ForecastResult:
    """`base` is the fit of the study without its changes, which have been checked."""
    assert isinstance(base.model, NetworkModel)
    model = base.model.model_copy(update={key: getattr(study.model, key) for key in KEYS})
    roads, outcomes = Roads.of(base.system().data, model), []
    with one_pool():
        for period in range(len(base.periods)):
            progress(period / len(base.periods), "Finding where the traffic goes…")
            traffic = base._once(("traffic", period), partial(Traffic.of, base, period))
            outcomes.append(Outcome(shift(traffic, roads, model), roads))
    unsettled = remarks.unsettled(outcomes) if base.converged else []
    held = {field.name: getattr(base, field.name) for field in fields(base) if field.init}
    held.update(
        study=study,
        model=model,
        converged=base.converged and not unsettled,
        warnings=(*unsettled, *base.warnings, *remarks.warnings(outcomes, base.periods)),
        notes=(*base.notes, *remarks.notes(outcomes, model)),
    )
    return ForecastResult(**held, base=base, _outcomes=tuple(outcomes))
