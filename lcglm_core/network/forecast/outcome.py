"""One period's forecast as tables."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.network_data import Routes
from lcglm_core.core.results import Ranges
from lcglm_core.core.settings import NetworkModel
from lcglm_core.core.units import cost_unit
from lcglm_core.network.forecast import constants as tuned
from lcglm_core.network.forecast.changes import Roads
from lcglm_core.network.forecast.rerouting import Shift, Side
from lcglm_core.network.forecast.spread import Moments, Spread, reach, shifted
from lcglm_core.network.methods.equilibrium.constants import MISCODING
from lcglm_core.network.posterior.roads import route_links

UNKNOWN_LENGTH = "length units"
_HOURS = {"seconds": 1 / 3600, "minutes": 1 / 60, "hours": 1.0}
_LEAST_FLOW = 1e-9
_LEAST_CHANCE = 0.01


class Outcome:
    def __init__(self, shift: Shift, roads: Roads, whole: "Outcome | None" = None) -> None:
        """`whole` is that of all vehicles, if the shift is of one class."""
        self.shift, self.roads, self._whole = shift, roads, whole
        self.base, self.period = shift.traffic.result, shift.traffic.period
        self._level, self._zones = self.base.model.level, np.array(roads.data.zones, dtype=object)

    def of_class(self, name: str) -> "Outcome":
        return Outcome(self.shift.of_class(name), self.roads, self)

    @cached_property
    def spread(self) -> Spread:
        model = self.base.model
        assert isinstance(model, NetworkModel)
        usual = float(np.hypot(MISCODING["link"], MISCODING["road"]))
        miscoding = usual if model.link_spread is None else model.link_spread
        return Spread.of(self.shift, self.roads, miscoding)

    @cached_property
    def moved(self) -> Floats:
        """For each route, the vehicles that it gains or loses by diversion, and not by growth."""
        shift = self.shift
        return (shift.after.share - shift.before.share) * shift.after.trips[shift.pair]

    def _variance(self, moments: Moments, change: Floats, size: Floats, error: Floats) -> Floats:
        """Of a change: the draws', the route choice's, and the solver's."""
        return (moments.change + error**2 + (tuned.SOLVER_ERROR * size) ** 2) * (change != 0)

    @cached_property
    def links(self) -> pd.DataFrame:
        shift, roads, before, after = self.shift, self.roads, self.shift.before, self.shift.after
        base, ids = self.base.links(self.period).set_index("link"), roads.data.links["link"]
        shown = ids.isin(base.index).to_numpy() | (after.flow > _LEAST_FLOW) | roads.new
        table = base.reindex(ids).fillna({"slack": 0.0, "complete": True}).astype({"complete": bool})
        unknown = ids.isin(base.index[base["estimate"].isna()]).to_numpy()
        was = Ranges(before.flow, *np.nan_to_num(table[list(Ranges._fields[1:])].to_numpy(float).T))
        change = after.flow - before.flow
        error = tuned.ROUTE_CHOICE_ERROR * (shift.incidence.T @ self.moved)
        variance = self._variance(self.spread.links, change, before.flow, error)
        ranges = shifted(was, after.flow, self.spread.links, variance, self._level)
        width = reach(self._level) * np.sqrt(variance)
        columns = {name: np.where(roads.closed, 0, part) for name, part in ranges._asdict().items()}
        columns |= {
            "before": before.flow,
            "change": change,
            "change_lower": np.where(roads.closed, -was.upper, np.maximum(change - width, -was.upper)),
            "change_upper": np.where(roads.closed, -was.lower, change + width),
            "over_capacity": np.where(roads.closed, 0, self._chance(ranges, after)),
            "over_capacity_before": self._chance(was, before),
        }
        # Nothing is known of the flow on a link that no count sees, though a diversion onto it may be.
        for name in (*Ranges._fields, "before", "over_capacity", "over_capacity_before"):
            columns[name] = np.where(
                unknown & ~(roads.closed & (name in Ranges._fields)), np.nan, columns[name]
            )
        for name in ("change", "change_lower", "change_upper"):
            columns[name] = np.where(unknown & (roads.closed | (change == 0)), np.nan, columns[name])
        if self._whole:
            whole = self._whole.links.set_index("link").reindex(ids)
            columns |= {name: whole[name].to_numpy() for name in ("over_capacity", "over_capacity_before")}
        if roads.graph:
            columns["time"] = np.where(roads.closed, np.nan, after.time)
            columns["saturation"] = after.load / after.coded_capacity
        if "correction" in table:
            # What the changed network would carry without the corrections is no part of the forecast.
            table = table.fillna({"correction": 1.0}).drop(columns="as_coded")
        return table.assign(**columns)[shown].reset_index()

    def _chance(self, ranges: Ranges, side: Side) -> Floats:
        """That the actual traffic exceeds the capacity as coded."""
        room = side.coded_capacity / np.divide(
            side.load, side.flow, out=np.ones(len(side.flow)), where=side.flow > 0
        )
        excess = ranges.estimate - room
        width = np.where(
            excess < 0, ranges.actual_upper - ranges.estimate, ranges.estimate - ranges.actual_lower
        )
        return special.ndtr(reach(self._level) * excess / np.maximum(width, 1e-9))

    def capacity(self) -> pd.DataFrame:
        table = self.links
        chances = ["over_capacity_before", "over_capacity"]
        table = table[(table[chances] >= _LEAST_CHANCE).any(axis=1)]
        table = table[["link", "before", "estimate", *table.columns.intersection(["saturation"]), *chances]]
        return table.sort_values("over_capacity", ascending=False, kind="stable", ignore_index=True)

    def _changes(self, before: Floats, after: Floats, moments: Moments, error: Floats) -> dict[str, Floats]:
        change = after - before
        width = reach(self._level) * np.sqrt(
            self._variance(moments, change, before * tuned.SOLVER_ERROR, error)
        )
        ends = {"change_lower": change - width, "change_upper": change + width}
        return {"before": before, "after": after, "change": change} | ends

    def totals(self) -> pd.DataFrame:
        shift, length, unit = self.shift, self.roads.length, cost_unit(self.base.study)
        weights = np.zeros(len(shift.before.flow)) if length is None else length
        before, after = (
            np.array([side.trips.sum(), side.flow @ side.time, side.flow @ weights])
            for side in (shift.before, shift.after)
        )
        # Growth alone would raise the totals in proportion, and that part owes nothing to route choice.
        error = tuned.TIME_ERROR * (after - before * after[0] / max(before[0], 1e-300))
        scale = np.array([1, _HOURS.get(unit, 1), 1])
        figures = {
            name: scale * part
            for name, part in self._changes(before, after, self.spread.totals, error).items()
        }
        drawn_in_km = self.roads.data.geographic and "length" not in self.roads.data.links
        names = {
            "measure": ["trips", "vehicle_hours" if unit in _HOURS else "vehicle_cost", "vehicle_distance"],
            "unit": [
                "trips",
                "hours" if unit in _HOURS else unit or "cost units",
                "km" if drawn_in_km else UNKNOWN_LENGTH,
            ],
        }
        known = [True, self.roads.graph is not None, length is not None]
        return pd.DataFrame(names | figures)[known].reset_index(drop=True)

    def _ends(self, pairs: Ints) -> dict[str, np.ndarray]:
        return dict(zip(("origin", "destination"), self._zones[self.shift.pairs[pairs].T], strict=True))

    def times(self) -> pd.DataFrame:
        shift = self.shift
        before, after = (
            np.where(
                side.trips > 0,
                np.bincount(shift.pair, side.share * shift.routes.sums(side.time), len(side.trips)),
                np.nan,
            )
            for side in (shift.before, shift.after)
        )
        figures = self._changes(before, after, self.spread.times, tuned.TIME_ERROR * (after - before))
        table = pd.DataFrame(self._ends(np.arange(len(before))) | {"trips": shift.after.trips} | figures)
        known = (shift.before.trips + shift.after.trips > 0) & (self.roads.graph is not None)
        return table[known].reset_index(drop=True)

    def lost(self) -> pd.DataFrame:
        lost = self.shift.lost
        pairs = np.argsort(-lost, kind="stable")[: np.count_nonzero(lost)]
        return pd.DataFrame(self._ends(pairs) | {"trips": lost[pairs]})

    def routes(self) -> pd.DataFrame:
        """The base's routes, in its order, and then those that are taken only after the change."""
        shift, traffic, table = self.shift, self.shift.traffic, self.base.routes(self.period)
        new = np.setdiff1d(np.flatnonzero(shift.after.vehicles > _LEAST_FLOW), shift.fitted)
        more = pd.DataFrame(self._ends(shift.pair[new]), dtype="str")
        names = more["origin"] + " to " + more["destination"]
        more = more.assign(
            route=names + " (new " + (names.groupby(names).cumcount() + 1).astype("str") + ")", seen=False
        )
        taken = shift.routes.take(new)
        system = self.base.system(self.period)
        paths = replace(system.paths, routes=Routes(more, taken.starts, taken.steps))
        more["links"] = route_links(replace(system, data=self.roads.data, paths=paths))
        rows, which = np.append(traffic.rows, len(table) + np.arange(len(new))), np.append(shift.fitted, new)
        unknown = np.append(table["estimate"].isna(), np.zeros(len(new), dtype=bool))
        table = pd.concat([table, more], ignore_index=True) if len(new) else table

        fields = list(Ranges._fields)
        values = np.nan_to_num(table[fields].to_numpy(float))
        # A route table may list one path twice.
        before = shift.before.vehicles[which]
        part = np.divide(values[rows, 0], before, out=1 / np.bincount(which)[which], where=before > 0)
        after, moments = (
            part * shift.after.vehicles[which],
            Moments(*(each[which] * part**2 for each in self.spread.routes)),
        )
        error = tuned.ROUTE_CHOICE_ERROR * part * self.moved[which]
        variance = self._variance(moments, after - values[rows, 0], after, error)
        found = shifted(Ranges(*values[rows].T), after, moments, variance, self._level)
        values[rows] = np.array(found).T * (after > 0)[:, None]
        table[fields] = np.where(unknown[:, None], np.nan, values)
        return table

    def through(self, link: int, side: Side) -> Floats:
        """Each route's vehicles on one link."""
        return self.shift.routes.sums((np.arange(len(side.flow)) == link).astype(float)) * side.vehicles

    def users(self, link: int) -> pd.DataFrame:
        """`origin, destination, before, estimate, change` of the pairs on a link before or after."""
        shift = self.shift
        before, after = (
            np.bincount(shift.pair, self.through(link, side), len(shift.pairs))
            for side in (shift.before, shift.after)
        )
        pairs = np.flatnonzero(before + after > _LEAST_FLOW)
        figures = {"before": before[pairs], "estimate": after[pairs], "change": (after - before)[pairs]}
        return pd.DataFrame(self._ends(pairs) | figures)
