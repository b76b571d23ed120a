"""Close busy links one at a time, and compare the forecast changes with an outside engine's real ones.

python -m benchmarks.forecasts [--networks NAME ...] [--draws 0 1] [--closures 4] [--fixed]
python -m benchmarks.forecasts --speed "Chicago Sketch"
"""

import argparse
import itertools
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import baselines
from benchmarks.congested_trials import Roads, Trial, looped, trial
from lcglm_core import estimate
from lcglm_core.core.data import Floats
from lcglm_core.network.forecast.result import ForecastResult

NETWORKS = ("Sioux Falls", "Anaheim", "Berlin Friedrichshain")
GAP = 1e-6
BUSY = 0.1
"""Closures are drawn from this share of the used links, those with most traffic."""
LARGE = 0.1
"""Ranges are judged on real changes above this share of the closed link's flow."""
DELAYED = 0.05
"""And on the pairs whose time really changes by more than this share."""


def loaded(roads: Roads, trips: Floats, closed: int | None = None) -> tuple[Floats, Floats]:
    """Every link's flow in user equilibrium, and every pair's time."""
    kept = np.arange(len(roads.links)) != closed
    roads, flow = replace(roads, links=roads.links[kept]), np.zeros(len(kept))
    assigned, links = roads.assign(trips, GAP), roads.links
    flow[kept] = assigned.links.flow
    delay = (links["alpha"] * (flow[kept] / links["capacity"]) ** links["beta"]).fillna(0)
    return flow, roads.use(assigned) @ (links["cost"] * (1 + delay)).to_numpy()


def closures(case: Trial, draw: int) -> Iterator[int]:
    """Busy links between junctions, in random order, whose closure cuts no trip off."""
    real, through = case.real, case.real.nodes.set_index("node")["through"]
    roads = through[real.links["from_node"]].to_numpy() & through[real.links["to_node"]].to_numpy()
    busy = np.flatnonzero(roads & (case.flows >= np.quantile(case.flows[roads & (case.flows > 0)], 1 - BUSY)))
    for link in np.random.default_rng(draw).permutation(busy):
        without = replace(real, links=real.links.drop(real.links.index[link]))
        if without.use(without.assign(real.trips, 1.0)).sum(axis=1).min() > 0:
            yield int(link)


def judged(case: Trial, draw: int, number: int, **model: Any) -> Iterator[dict[str, float]]:
    study, ids = case.study(**model), case.coded.links["link"]
    me2 = looped(baselines.me2, case.coded, case.seed, case.counted, case.counts)
    sides = {"real": (case.real, case.real.trips), "ME2": (case.coded, me2), "seed": (case.coded, case.seed)}
    before = {name: loaded(*side) for name, side in sides.items()}
    for link in itertools.islice(closures(case, draw), number):
        after = {name: loaded(*side, link) for name, side in sides.items()}
        changes = {name: after[name][0] - before[name][0] for name in sides}
        result = estimate(study.with_model(closed=[ids.iloc[link]]))
        assert isinstance(result, ForecastResult)
        table = result.links().set_index("link")[["change", "change_lower", "change_upper"]]
        changes["ours"], lower, upper = table.reindex(ids).fillna(0).to_numpy().T
        real, size = changes.pop("real"), before["real"][0][link]
        large, sure = np.abs(real) > LARGE * size, (lower > 0) | (upper < 0)
        missed = np.maximum(lower - real, 0) + np.maximum(real - upper, 0)
        delay, zones = after["real"][1] - before["real"][1], np.array(case.real.zones)
        total, real_total = result.totals().iloc[1], case.real.trips @ delay
        pairs = pd.MultiIndex.from_arrays([zones[case.real.origin], zones[case.real.destination]])
        times = result.times().set_index(["origin", "destination"]).reindex(pairs)
        delayed = np.abs(delay) > DELAYED * before["real"][1]
        yield {name: np.sqrt(np.mean((change - real) ** 2)) for name, change in changes.items()} | {
            "large": large.sum(),
            "held": (missed[large] == 0).sum(),
            "score": np.mean((upper - lower + 40 * missed)[large]) / size,
            "sure": sure.sum(),
            "right way": (np.sign(real) == np.sign(changes["ours"]))[sure].sum(),
            "delayed": delayed.sum(),
            "delays held": ((times["change_lower"] <= delay) & (delay <= times["change_upper"]))[
                delayed
            ].sum(),
            "total held": total["change_lower"] <= real_total <= total["change_upper"],
        }


def summary(rows: pd.DataFrame) -> pd.Series:
    """Errors are geometric means of ratios. The interval score is in flows of the closed link."""
    ratios = {
        f"{a} / {b}": np.exp(np.log(rows[a] / rows[b]).mean())
        for a, b in (("ours", "ME2"), ("ours", "seed"), ("ME2", "seed"))
    }
    return pd.Series(
        ratios
        | {
            "large changes held": rows["held"].sum() / rows["large"].sum(),
            "interval score": rows["score"].mean(),
            "sure, and the right way": rows["right way"].sum() / rows["sure"].sum(),
            "pairs' delays held": rows["delays held"].sum() / rows["delayed"].sum(),
            "total time held": rows["total held"].mean(),
            "closures": len(rows),
        }
    )


def speed(name: str) -> None:
    case = trial(name, "zone", miscoded=True)
    study, link = case.study(), case.coded.links["link"].iloc[next(closures(case, 0))]
    for what, each in (("The fit", study), ("A closure", study.with_model(closed=[link]))):
        start, cpu = time.perf_counter(), time.process_time()
        result: Any = estimate(each)
        bare = time.process_time() - cpu
        result.links()
        print(
            f"{what}, with the links' ranges: {time.perf_counter() - start:.1f} s, "
            f"{time.process_time() - cpu:.1f} s of CPU ({bare:.1f} s without ranges)"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", nargs="+", default=NETWORKS)
    parser.add_argument("--draws", nargs="+", type=int, default=[0])
    parser.add_argument("--closures", type=int, default=4)
    parser.add_argument("--fixed", action="store_true", help="fit on fixed routes")
    parser.add_argument("--speed", metavar="NETWORK", help="time a closure beside the fit")
    asked = parser.parse_args()
    if asked.speed:
        speed(asked.speed)
        return
    model = {"route_choice": "fixed"} if asked.fixed else {}
    rows = pd.DataFrame(
        row | {"network": name, "miscoded": miscoded}
        for name, flaw, miscoded, draw in itertools.product(
            asked.networks, ("zone", "gravity"), (False, True), asked.draws
        )
        for row in judged(
            trial(name, flaw, miscoded, draw), draw + 2 * miscoded + (flaw == "zone"), asked.closures, **model
        )
    )
    groups = {f"{key}: {value}": part for key in ("network", "miscoded") for value, part in rows.groupby(key)}
    print(
        pd.DataFrame({name: summary(part) for name, part in (groups | {"all": rows}).items()})
        .T.round(2)
        .to_string()
    )


if __name__ == "__main__":
    main()
