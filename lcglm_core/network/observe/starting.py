"""From a study's data to what its periods start from: their seeds, weighed if observed, and their classes."""

from dataclasses import fields, replace
from functools import cached_property

import numpy as np

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Finding, InputError
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.observe.classes import about_classes, class_names, fleet_for
from lcglm_core.network.observe.observed import Survey, route_seeds, with_shrunk_shares
from lcglm_core.network.observe.paths import Paths, build_paths, has_seed
from lcglm_core.network.observe.sites import CountSites, classes_of
from lcglm_core.network.observe.start import Sampling, Start


def starts(data: NetworkData, model: NetworkModel) -> tuple[NetworkData, ...]:
    """One for each seed that some period starts from. The latest are kept with the data."""
    observed = model.seed_source == "observed"
    if observed and not has_seed(data):
        raise InputError(
            "The seed is said to be observed, but the study has none. Add a seed matrix, or remove "
            "`seed_source`."
        )
    if not (observed or data.seeds or model.classes or "class" in data.counts):
        return (data,)
    key = repr(
        (model.classes, model.route_choice, model.road_types, observed, model.seed_sample, model.frozen)
    )
    return data.keep("starts", key, lambda: _Starting(data, model).starts())


def seeds_at(data: NetworkData, time: str) -> tuple[Floats | None, dict[str, Floats]]:
    """The seed of all vehicles, and those of classes: this time of day's, or else a typical time's."""
    seeds: dict[str, Floats] = {}
    times = {when for when, _ in data.seeds}
    for when in [time] if time in times else [""] if "" in times else sorted(times):
        share = 1 if time in times or "" in times else 1 / len(times)
        for name in (name for each, name in data.seeds if each == when):
            seeds[name] = seeds.get(name, 0) + share * data.seeds[when, name]
    whole = seeds.pop("", None)
    if whole is None:
        # A class with one matrix for all times belongs in each.
        seeds = {name: seed for (when, name), seed in data.seeds.items() if name and not when} | seeds
    seeds = {name: seed for name, seed in seeds.items() if seed.any()}
    summed = np.sum(list(seeds.values()), axis=0)
    whole = summed if whole is None else np.where(whole > 0, whole, summed)
    return (whole, seeds) if whole.any() else (data.seed, {})


class _Starting:
    def __init__(self, data: NetworkData, model: NetworkModel) -> None:
        self.data, self.model, self.remarks = data, model, list[Finding]()
        self.names = class_names(data, model, self.remarks)
        self.observed = model.seed_source == "observed"
        counts, of_counts = data.counts, classes_of(data.counts)
        if (lost := (of_counts != "") & ~np.isin(of_counts, self.names)).any():
            reasons = counts.get("reason", "")
            counts = counts.assign(
                links=[() if gone else links for gone, links in zip(lost, counts["links"], strict=True)],
                reason=np.where(lost & (counts["role"] != "ignore"), "This class is not estimated.", reasons),
                role=counts["role"].mask(lost, "ignore"),
            )
        self.counts = counts

    def starts(self) -> tuple[Start, ...]:
        fitted = sorted(set(self.counts["period"][self.counts["role"] == "fit"]))
        own = [time for time in fitted if time and any(time == when for when, _ in self.data.seeds)]
        groups = [(time,) for time in own] + [tuple(time for time in fitted if time not in own)]
        groups = [times for times in groups if times] or [("",)]
        if len(groups) > 1 and self.model.pooling in ("separate", "period"):
            self.remarks.append(
                Finding("note", "Each time of day starts from its own seed, where it has one.")
            )
            return tuple(self._start(times[0], times) for times in groups)
        return (self._start(groups[0][0] if len(groups) == 1 else "", None),)

    def _start(self, time: str, times: tuple[str, ...] | None) -> Start:
        data, names, remarks = self.data, self.names, list(self.remarks)
        whole, seeds = seeds_at(data, time)
        spelt = {name.casefold(): name for name in names}
        seeds = {spelt[name.casefold()]: seed for name, seed in seeds.items() if name.casefold() in spelt}
        routes, sampling, sample, fleet = data.routes, None, None, None
        if self.observed:
            survey, by_route = Survey(data, self._paths), routes is not None and "seed" in routes.table
            whole = route_seeds(self._paths, len(data.zones)) if by_route else whole
            assert whole is not None
            levels = self._levels(times, hourly=False)
            total = levels.get("", sum(levels.values())) * self._flows.sum() if levels else None
            weighed = survey.weigh(whole, self.model.seed_sample, total)
            parts = survey.weigh_parts(seeds, weighed)
            layers = [parts.get(name, weighed) for name in names] if parts else [weighed]
            cells, ends = (np.array([getattr(each, part) for each in layers]) for part in ("cells", "ends"))
            sampling = Sampling(cells, ends, weighed.unit * weighed.factor)
            # What the classes leave of the whole is no sum of differences between two shrunk tables.
            left = np.maximum(whole - sum(seeds[name] for name in parts), 0)
            rest = survey.weigh_parts({"": left}, weighed).values() if parts else [weighed]
            seeds = {name: each.seed for name, each in parts.items()}
            whole = np.sum([*seeds.values(), *(each.seed for each in rest)], axis=0)
            routes = with_shrunk_shares(self._paths, weighed.unit) if by_route else routes
            sample = min(1 / sampling.record, 1.0)
            remarks += [Finding("note", f"{time}: {note}" if times else note) for note in weighed.notes]
        if names:
            fleet, whole = fleet_for(names, self.model, self._levels(None, hourly=True), whole, seeds)
            remarks += about_classes(data, self.model, fleet)
        given = {field.name: getattr(data, field.name) for field in fields(NetworkData)}
        given |= {"seed": whole, "routes": routes, "counts": self.counts}
        return Start(
            **given, times=times, fleet=fleet, sampling=sampling, sample=sample, remarks=tuple(remarks)
        ).snapshot

    @cached_property
    def _paths(self) -> Paths:
        """The study's routes, or the shortest, by which counts at different sites are compared."""
        return build_paths(
            self.data, self.model.model_copy(update={"routes_per_pair": 1}), seeded=not self.observed
        )

    @cached_property
    def _flows(self) -> Floats:
        return self._paths.share if self._paths.seed is None else self._paths.seed

    @cached_property
    def _loads(self) -> Floats:
        """What `_flows` put at each count's site."""
        paths, sites = self._paths, CountSites(replace(self.data, counts=self.counts))
        crossings = sites.crossings(paths.incidence, paths.routes.starts, paths.routes.steps)
        return (crossings.T @ self._flows)[sites.of_counts]

    def _levels(self, times: tuple[str, ...] | None, *, hourly: bool) -> dict[str, float]:
        """The fitted counts of each class, and of all (""), over what `_flows` put at their sites."""
        counts, classes = self.counts, classes_of(self.counts)
        used = (counts["role"] == "fit") & (counts["links"].map(len) > 0)
        used &= times is None or counts["period"].isin(times)
        # Classes are compared only at the times when they were counted.
        if hourly and (classed := counts["period"][used & (classes != "")]).size:
            alike = used & counts["period"].isin(classed)
            used = alike if (alike & (classes == "")).any() else used
        values, levels = (counts["count"] / (counts["hours"] if hourly else 1)).to_numpy(float), {}
        for name in dict.fromkeys(classes[used]):
            rows = used.to_numpy() & (classes == name)
            if (load := self._loads[rows].sum()) > 0:
                levels[name] = float(values[rows].sum() / load)
        return levels
