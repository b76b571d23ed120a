"""Estimation on congested, miscoded networks, beside ME2 and Spiess's method looped with an assignment.

python -m benchmarks.congested [trials] [roanoke] [chicago] [speed] [berlin]
"""

import itertools
import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks import congested_trials as trials
from benchmarks.congested_trials import PEERS, Roads, Trial, looped
from benchmarks.measure import SHARED, isolated, machine, memory, print_table, seconds, timed
from lcglm_core import Study, estimate, make_study
from lcglm_core.core.data import Floats
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Ranges
from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.result import NetworkResult
from lcglm_core.network.supply.assignment import GAP, Assignment, equilibrate
from lcglm_core.network.supply.delay import delays
from lcglm_core.network.supply.graph import Graph

FOLDS = 5


def fitted(study: Study, roads: Roads) -> tuple[NetworkResult, Ranges, Ranges]:
    """The result, with the ranges of the pairs and of the links in the order of `roads`."""
    result = estimate(study)
    assert isinstance(result, NetworkResult)
    zones = pd.Index(study.data.zones).get_indexer(roads.zones)
    links = result.links().set_index("link").reindex(roads.links["link"]).fillna(0)
    cells = result.flows().cells(zones[roads.origin], zones[roads.destination])
    return result, cells, Ranges(*links[list(Ranges._fields)].to_numpy().T)


def judged(lower: Floats, upper: Floats, truth: Floats) -> tuple[float, float]:
    """The share that a range holds, and its interval score over the total."""
    miss = np.maximum(np.maximum(lower - truth, truth - upper), 0)
    return float(np.mean(miss == 0)), float((upper - lower + 40 * miss).sum() / truth.sum())


def one_trial(trial: Trial) -> list[float]:
    coded, unseen = trial.coded, trial.uncounted
    found = (looped(peer, coded, trial.seed, trial.counted, trial.counts) for peer in PEERS.values())
    best = np.min([trial.errors(trips, coded.assign(trips).links.flow) for trips in found], axis=0)
    result, cells, links = fitted(trial.study(), coded)
    ours, state = trial.errors(cells.estimate, links.estimate), result.equilibrium()
    assert state is not None
    return [
        *ours / best,
        trial.errors(cells.estimate, state.as_coded.flow)[1] / best[1],
        ours[0] > 1.05 * trial.errors(trial.seed, trial.flows)[0],
        *judged(cells.lower, cells.upper, trial.real.trips),
        *judged(links.lower[unseen], links.upper[unseen], trial.flows[unseen]),
        result.converged,
    ]


def simulated() -> None:
    def row(name: str, found: Floats) -> list[str]:
        ratios, means = np.exp(np.log(found[:, :3]).mean(axis=0)), found.mean(axis=0)
        ranges = (f"{means[k]:.0%}, {means[k + 1]:.2f}" for k in (4, 6))
        counts = [f"{found[:, k].sum():.0f} of {len(found)}" for k in (3, 8)]
        return [name, *(f"{ratio:.2f}" for ratio in ratios), counts[0], *ranges, counts[1]]

    def rows() -> Iterator[list[str]]:
        found, kinds = [], list(itertools.product(("zone", "gravity"), (False, True)))
        for name in trials.NETWORKS:
            found.append([one_trial(trials.trial(name, *kind, draw=2)) for kind in kinds])
            yield row(name, np.array(found[-1]))
        yield row("Those coded rightly", np.vstack(found)[::2])
        yield row("Those miscoded", np.vstack(found)[1::2])
        yield row("All", np.vstack(found))

    headings = ["Network", "OD cells", "Uncounted links", "The same, as coded", "Worse than the seed"]
    ranges = ["Cells held, score", "Links held, score", "Converged"]
    print_table("Error over the better peer's", [*headings, *ranges], rows())


def roanoke() -> None:
    files = {role: SHARED / "data/roanoke" / f"{role}.csv" for role in ("links", "nodes", "seed", "counts")}
    counts = pd.read_csv(files.pop("counts"), dtype={"link": str})
    truth, station = counts["count"].to_numpy(float), pd.factorize(counts["station"])[0]
    fold = np.random.default_rng(1).permutation(station.max() + 1)[station] % FOLDS
    ours, others = (
        np.zeros((5, len(truth))),
        {name: np.zeros(len(truth)) for name in ("Seed", "ME2", "As coded")},
    )
    converged = 0
    for held in (fold == number for number in range(FOLDS)):
        study = make_study(**files, counts=counts.assign(role=np.where(held, "validate", "fit")))  # type: ignore[arg-type]
        assert isinstance(study.data, NetworkData)
        roads = trials.of_data("Roanoke", study.data, hours=10)
        rows = pd.Index(roads.links["link"]).get_indexer(counts["link"])
        adjusted = looped(PEERS["ME2"], roads, roads.trips, rows[~held], truth[~held])
        for name, trips in (("Seed", roads.trips), ("ME2", adjusted)):
            others[name][held] = roads.assign(trips).links.flow[rows[held]]
        result, _, links = fitted(study, roads)
        state = result.equilibrium()
        assert state is not None
        converged += result.converged
        ours[:, held], others["As coded"][held] = (
            np.array(links)[:, rows[held]],
            state.as_coded.flow[rows[held]],
        )
    errors = {
        name: np.sqrt(np.mean((flows - truth) ** 2)) / truth.mean()
        for name, flows in {**others, "LCGLM": ours[0]}.items()
    }
    ranges = ("{:.0%}, {:.2f}".format(*judged(ours[k], ours[k + 1], truth)) for k in (1, 3))
    headings = [*errors, "Credible interval: held, score", "Range for actual trips: held, score", "Converged"]
    print_table(
        "Roanoke's counts held out by station, %RMSE",
        headings,
        [[*(f"{100 * e:.1f}" for e in errors.values()), *ranges, f"{converged} of {FOLDS}"]],
    )


def chicago() -> None:
    roads = trials.roads("Chicago Sketch")
    flows = pd.read_csv(SHARED / "data/tntp/ChicagoSketch_flow.tntp", sep=r"\s+")["Volume"].to_numpy()

    def row(share: float) -> list[str]:
        counted = np.sort(np.random.default_rng(0).permutation(len(flows))[: round(share * len(flows))])
        result = estimate(roads.study(roads.trips, counted, flows[counted]))
        return [
            f"{share:.0%}",
            f"{result.flows().estimate.sum() / roads.trips.sum() - 1:+.2%}",
            str(result.converged),
        ]

    headings = ["Links counted", "Change in the total", "Converged"]
    print_table("Chicago Sketch, from its own table and published flows", headings, map(row, (0.3, 1.0)))


def with_ranges(study: Study) -> None:
    result = estimate(study)
    assert isinstance(result, NetworkResult) and result.converged
    assert len(result.links()) and result.flows().ranges.upper.any()


def speed() -> None:
    trial = trials.trial("Chicago Sketch", "zone", miscoded=True)
    roads, study = trial.coded, trial.coded.study(trial.real.trips, trial.counted, trial.counts)
    with_ranges(trials.trial("Anaheim", "zone", miscoded=True).study())  # compiles the loops

    def assign(sensitivity: float) -> None:
        data = study.data
        assert isinstance(data, NetworkData) and data.seed is not None
        graph = Graph(data)
        journeys, curves = (
            graph.journeys(np.argwhere(data.seed > 0)),
            delays(data, NetworkModel(), graph.cost, 1),
        )
        at = Assignment.empty(graph, journeys, curves, sensitivity)
        assert equilibrate(replace(at, trips=data.seed[*journeys.pairs.T])).converged

    ready = trial.study()
    runs = {
        "pytraf": timed(lambda: roads.assign(roads.trips, GAP), 3),
        "AequilibraE, biconjugate Frank-Wolfe": timed(trials.aequilibrae(roads, GAP), 3),
        "LCGLM, user equilibrium": timed(lambda: assign(1e6), 3),
        "LCGLM, default logit": timed(lambda: assign(NetworkModel().route_sensitivity), 3),
        "LCGLM, the whole fit with ranges": timed(lambda: with_ranges(ready)),
    }
    rows = (
        [name, seconds(run.seconds), f"{run.seconds / runs['pytraf'].seconds:.2g}"]
        for name, run in runs.items()
    )
    print_table(f"Chicago Sketch, to a gap of {GAP:g}", ["Run", "Time", "Over pytraf's"], rows)


def _berlin() -> int:
    trial = trials.trial("Berlin Center", "zone", miscoded=True)
    with_ranges(trial.study())
    return len(trial.counted)


def berlin() -> None:
    run, peak = isolated(_berlin)
    print_table(
        "Berlin Center", ["Counts", "Time", "Memory"], [[run.value, seconds(run.seconds), memory(peak)]]
    )


if __name__ == "__main__":
    parts = {"trials": simulated, "roanoke": roanoke, "chicago": chicago, "speed": speed, "berlin": berlin}
    print(machine())
    for part in sys.argv[1:] or parts:
        parts[part]()
