"""Adjusting a seed beside Path4GMNS's ODME, on the same network, seed and counts.

    python -m benchmarks.adjust_speed [--limit]

LCGLM's time is that of `estimate` and the intervals of every route, given the routes. The peer's is that
of its adjustment alone, after it has read the files and found its paths.
"""

import argparse
import contextlib
import io
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import trials
from benchmarks.measure import Timing, isolated, machine, memory, print_table, seconds, timed
from benchmarks.trials import Trial
from lcglm_core import estimate
from lcglm_core.core.data import Floats
from lcglm_core.network.result import NetworkResult

ODME_ITERATIONS = 20
"""As in Path4GMNS's own example."""


def ours(trial: Trial) -> Floats:
    result = estimate(trial.study())
    assert isinstance(result, NetworkResult) and result.converged
    result.routes()
    return result.flows().estimate[trial.network.origin, trial.network.destination]


def path4gmns(trial: Trial) -> Timing[Floats]:
    network, data = trial.network, trial.network.data
    assert data.nodes is not None
    zones = np.array(data.zones)
    pairs = pd.DataFrame({"o_zone_id": zones[network.origin], "d_zone_id": zones[network.destination]})
    # It passes over links of no length. At this speed a link's length is its time.
    links = pd.DataFrame(
        {
            "link_id": data.links["link"],
            "from_node_id": data.links["from_node"],
            "to_node_id": data.links["to_node"],
        }
    ).assign(length=data.links["cost"] + 1e-4, free_speed=60, lanes=1, capacity=10**9)
    tables = {
        "node": pd.DataFrame(
            {"node_id": data.nodes["node"], "zone_id": data.nodes["zone"], "x_coord": 0, "y_coord": 0}
        ),
        "link": links,
        "demand": pairs.assign(volume=trial.seed),
        "measurement": links.assign(measurement_type="link", count=trial.observed).iloc[trial.counted],
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(io.StringIO()),
        warnings.catch_warnings(),
    ):
        import path4gmns as peer

        warnings.simplefilter("ignore")
        for name, table in tables.items():
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
        loaded = peer.read_network(input_dir=folder)
        peer.read_demand(loaded, input_dir=folder)
        peer.find_ue(loaded, 1, 0)
        peer.read_measurements(loaded, input_dir=folder)
        timing = timed(lambda: peer.conduct_odme(loaded, ODME_ITERATIONS))
        peer.output_columns(loaded, False, output_dir=folder)
        found = pd.read_csv(Path(folder, "route_assignment.csv"), dtype=dict.fromkeys(pairs, str))
    trips = found.groupby(list(pairs))["volume"].sum().reindex(pd.MultiIndex.from_frame(pairs), fill_value=0)
    return Timing(trips.to_numpy(float), timing.seconds, timing.cpu)


def row(name: str, trial: Trial, peer: bool = True) -> list[object]:
    timing, peak = isolated(ours, trial)
    size = f"{np.count_nonzero(trial.seed):,}", f"{len(trial.counted):,}"
    found = [name, *size, seconds(timing.seconds), seconds(timing.cpu), memory(peak)]
    errors = [f"{trial.errors(trips)[0]:.3g}" for trips in (trial.seed, timing.value)]
    if not peer:
        return [*found, "", *errors, ""]
    theirs = path4gmns(trial)
    return [*found, seconds(theirs.seconds), *errors, f"{trial.errors(theirs.value)[0]:.3g}"]


def at_the_limit() -> Trial:
    """A synthetic region of 1,000 zones among 6,000 junctions."""
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 100, (6000, 2))
    apart = np.linalg.norm(places[:1000, None] - places[:1000], axis=2)
    trips = (
        20
        * np.outer(*rng.lognormal(0, 0.5, (2, 1000)))
        * np.exp(rng.normal(0, 0.3, apart.shape) - apart / 15)
    )
    network = trials.with_roads("Synthetic region", tuple(map(str, range(1000))), places, trips)
    trial = trials.flawed(network, "zone", 0)
    used = rng.permutation(np.union1d(trial.counted, trial.uncounted))
    return replace(trial, counted=np.sort(used[:10_000]), uncounted=used[10_000:])


def rows(limit: bool) -> Iterator[list[object]]:
    if limit:
        yield row("Synthetic region", at_the_limit(), peer=False)
        return
    yield row("Chicago Sketch, 98 zones", trials.flawed(trials.tntp("Chicago Sketch", zones=98), "zone", 0))
    chicago = trials.tntp("Chicago Sketch")
    yield row("Chicago Sketch", trials.flawed(chicago, "zone", 0))
    yield row("Chicago Sketch, gravity seed", trials.flawed(chicago, "gravity", 0))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--limit", action="store_true", help="a million routes and 10,000 counts instead")
    limit = parser.parse_args().limit
    print(machine())
    headings = "Study", "Routes", "Counts", "LCGLM", "Its CPU", "Its memory", "Path4GMNS"
    errors = "OD error: seed", "LCGLM", "Path4GMNS"
    print_table("Adjusting a seed, with intervals", (*headings, *errors), rows(limit))


if __name__ == "__main__":
    main()
