"""Vehicle classes fitted together and apart, and a thin survey taken as observed and as it is.

    python -m benchmarks.classes [draws]

The studies are synthetic, on fixed routes and in equilibrium; the last table samples real trip tables.
Error is the summed absolute error over all trips, and the score is the interval score of the range for
actual trips, likewise.
"""

import sys
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import trials
from benchmarks.measure import SHARED
from lcglm_core import Study, estimate
from lcglm_core.core.data import Floats
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Result
from lcglm_core.core.settings import NetworkModel, VehicleClass
from lcglm_core.network.methods.equilibrium.routing import empty_roads
from lcglm_core.network.supply.assignment import equilibrate
from lcglm_core.numerics.linalg import indicators

PCU = {"car": 1.0, "hgv": 2.3}
COUNT_ERROR = 0.03


@dataclass(frozen=True, eq=False)
class Town:
    """Roads, and each class's true trips and flows on the links."""

    data: NetworkData
    trips: dict[str, Floats]
    loads: dict[str, Floats]

    def counts(self, rng: np.random.Generator, links: np.ndarray, name: str) -> pd.DataFrame:
        """One day's counts of a class, or of all vehicles."""
        flow = (self.loads[name] if name else np.sum(list(self.loads.values()), axis=0))[links]
        ids = self.data.links["link"].iloc[links].tolist()
        table = pd.DataFrame({"link": ids, "links": [(link,) for link in ids], "class": name})
        table["count"] = (rng.poisson(flow) * rng.normal(1, COUNT_ERROR, len(flow))).round()
        return table.assign(
            kind="link", role="fit", error=np.nan, hours=1.0, date="", period="", screenline=""
        )


def town(draw: int, zones: int = 20, *, congested: bool = False) -> Town:
    """Lorries make an eighth of the trips, go further than cars, and have depots."""
    rng = np.random.default_rng([draw, zones])
    places = rng.uniform(0, 10, (zones, 2))
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    scatter, depots = rng.normal(0, 0.2, (zones, zones)), rng.lognormal(0, 0.45, zones)
    car = np.outer(*rng.lognormal(0, 0.5, (2, zones))) * np.exp(scatter + scatter.T - distance / 3)
    car *= 1 - np.eye(zones)
    hgv = car * np.outer(depots, depots) * np.exp(distance / 8) * rng.lognormal(0, 0.4, car.shape)
    trips = {"car": 1750 * zones * car / car.sum(), "hgv": 250 * zones * hgv / hgv.sum()}
    network = trials.with_roads("town", tuple(f"z{k}" for k in range(zones)), places, car)
    data, use, ends = network.data, network.use, (network.origin, network.destination)
    if congested:
        units = np.sum([PCU[name] * each for name, each in trips.items()], axis=0)
        busy = use.T @ units[ends]
        links = data.links.assign(capacity=0.6 * busy + 0.5 * busy.mean())
        data = replace(data, links=links, routes=None)
        at = empty_roads(replace(data, seed=units), NetworkModel())
        ends = tuple(at.journeys.pairs.T)
        at = equilibrate(replace(at, trips=units[ends]))
        use = indicators(at.pair, len(at.trips)).T @ (at.incidence * (at.share * at.portion)[:, None])
    return Town(data, trips, {name: use.T @ each[ends] for name, each in trips.items()})


def two_classes(place: Town, draw: int, *, seeds: str = "by class") -> Study:
    """Four links in ten are counted as all vehicles, and two by class. `seeds` may be "total" or "none"."""
    rng = np.random.default_rng([draw, 1])
    used = rng.permutation(np.flatnonzero(place.loads["car"] > 1))
    whole, classed, _ = np.split(used, [round(0.4 * len(used)), round(0.6 * len(used))])
    counts = [place.counts(rng, whole, ""), *(place.counts(rng, classed, name) for name in PCU)]
    n = len(place.data.zones)

    def by_zone(spread: float) -> Floats:
        return np.outer(*rng.lognormal(0, spread, (2, n)))

    growth = by_zone(0.2)
    old = {
        ("", name): trips * growth * by_zone(0.15) * rng.lognormal(0, 0.2, (n, n))
        for name, trips in place.trips.items()
    }
    data = replace(
        place.data,
        counts=pd.concat(counts, ignore_index=True),
        seed=None if seeds == "none" else np.sum(list(old.values()), axis=0),
        seeds=old if seeds == "by class" else {},
    )
    classes = {name: VehicleClass(pcu=pcu) for name, pcu in PCU.items()}
    return Study(data=data, model=NetworkModel(classes=classes))


def apart(study: Study, name: str) -> Result:
    """One class from its own counts and seed. Its roads have the capacity that its share of them gives."""
    data = study.data
    assert isinstance(data, NetworkData)
    counts = data.counts[data.counts["class"] == name].drop(columns="class").reset_index(drop=True)
    totals = data.counts.groupby("class")["count"].sum()
    seed = data.seeds.get(
        ("", name), None if data.seed is None else data.seed * totals[name] / totals[list(PCU)].sum()
    )
    links = data.links
    if "capacity" in links:
        links = links.assign(
            capacity=links["capacity"] * totals[name] / (totals[list(PCU)] @ list(PCU.values()))
        )
    return estimate(
        Study(data=replace(data, counts=counts, seed=seed, seeds={}, links=links), model=NetworkModel())
    )


def surveyed(place: Town, draw: int, sample: float, *, expanded: bool = True) -> Study:
    """All vehicles, from counts on four links in ten and a survey of last year's trips."""
    rng = np.random.default_rng([draw, 2])
    used = rng.permutation(np.flatnonzero(place.loads["car"] > 1))
    counts = place.counts(rng, used[: round(0.4 * len(used))], "").drop(columns="class")
    before = sum(place.trips.values()) * np.outer(*rng.lognormal(0, 0.1, (2, len(place.data.zones))))
    seed = rng.poisson(sample * before) / (sample if expanded else 1.0)
    return Study(data=replace(place.data, counts=counts, seed=seed), model=NetworkModel())


def judged(result: Result, truth: Floats) -> dict[str, float]:
    """Against one day's trips between different zones. A pair with no estimate counts as 0."""
    actual, between = np.random.default_rng(0).poisson(truth), ~np.eye(len(truth), dtype=bool)
    found, _, _, lower, upper = (np.nan_to_num(part) for part in result.flows().ranges)
    miss = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    return {
        "error": np.abs(found - truth).sum() / truth.sum(),
        "score": (upper - lower + 40 * miss).sum() / truth.sum(),
        "held": np.mean(miss[between] == 0),
    }


def real_surveys(draws: int) -> list[dict[str, Any]]:
    """Published trip tables, sampled, with simulated counts on their shortest routes."""
    rows = []
    for network in (trials.tntp("Sioux Falls"), trials.tntp("Anaheim"), trials.new_york()):
        truth = np.zeros((len(network.data.zones),) * 2)
        truth[network.origin, network.destination] = network.trips
        for draw, sample in product(range(draws), (0.01, 0.1)):
            trial = trials.flawed(network, "zone", draw, 0.4)
            seen = np.random.default_rng(draw).poisson(sample * trial.seed)
            study = replace(trial, seed=seen / sample).study()
            for source in ("observed", "model"):
                labels = {"table": network.name, "sample": f"{sample:.0%}", "way": source}
                rows.append(labels | judged(estimate(study.with_model(seed_source=source)), truth))
    return rows


def main(draws: int = 4) -> None:
    classes, surveys = [], []
    for routes in ("given", "equilibrium"):
        for draw in range(draws):
            place = town(draw, congested=routes != "given")
            for seeds in ("by class", "total", "none")[: 3 if routes == "given" else 2]:
                study = two_classes(place, draw, seeds=seeds)
                together = estimate(study)
                for name, truth in place.trips.items():
                    for way, result in (
                        ("together", together.for_class(name)),
                        ("apart", apart(study, name)),
                    ):
                        labels = {"routes": routes, "seed": seeds, "class": name, "way": way}
                        classes.append(labels | judged(result, truth))
            for sample in (0.01, 0.05, 0.3):
                for source in ("observed", "model"):
                    result = estimate(surveyed(place, draw, sample).with_model(seed_source=source))
                    labels = {"routes": routes, "sample": f"{sample:.0%}", "way": source}
                    surveys.append(labels | judged(result, np.sum(list(place.trips.values()), axis=0)))
    for table in map(pd.DataFrame, (classes, surveys, *([real_surveys(draws)] if SHARED.exists() else []))):
        print(table.groupby(list(table.columns[:-3]), sort=False).mean().unstack(sort=False).round(3), "\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
