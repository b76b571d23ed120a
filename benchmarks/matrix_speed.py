"""Matrix estimation beside AequilibraE, caf.distribute and a matrix product.

    python -m benchmarks.matrix_speed [balance] [calibrate] [intervals] [files] [--zones N]

The regions are synthetic. Each job is also run with a tenth of the zones, which is a hundredth of the cells.
"""

import argparse
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import distance

from benchmarks.measure import Timing, isolated, machine, memory, print_table, seconds, timed
from lcglm_core.cli import main as lcglm
from lcglm_core.core.data import Floats
from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.settings import MatrixModel
from lcglm_core.core.study import Study
from lcglm_core.fitting import estimate

EDGES = np.array([0, 4, 7, 10, 14, 18, 23, 29, 36, 45, 60, 1000.0])
COST, GRAVITY = 0.06, 0.6
TOLERANCE = 1e-8
Row = tuple[object, ...]


def region(zones: int) -> MatrixData:
    """A city and its towns, 100 minutes across. Totals and 11 bands come from trips with a Tanner pattern."""
    rng = np.random.default_rng(zones)
    towns = np.vstack([np.zeros((8, 2)), rng.uniform(-35, 35, (12, 2))])
    places = towns[rng.integers(len(towns), size=zones)] + rng.normal(0, 7, (zones, 2))
    costs = 1.5 + distance.squareform(distance.pdist(places))
    means = np.outer(*rng.lognormal(0, [[0.5], [0.9]], (2, zones))) * np.exp(-COST * costs) * costs**-GRAVITY
    trips = rng.poisson(means * (2000 * zones / means.sum())).astype(float)
    in_bands = np.bincount(np.searchsorted(EDGES, costs.ravel()) - 1, trips.ravel())
    return MatrixData(
        zones=tuple(str(zone + 1) for zone in range(zones)),
        origins=trips.sum(axis=1),
        destinations=trips.sum(axis=0),
        costs=costs,
        bands=pd.DataFrame({"lower": EDGES[:-1], "upper": EDGES[1:], "trips": in_bands}),
    )


def miss(cells: Floats, data: MatrixData) -> float:
    """The worst relative error in a zone total."""
    return float(
        np.abs(np.r_[cells.sum(axis=1) / data.origins, cells.sum(axis=0) / data.destinations] - 1).max()
    )


def balancing(zones: int) -> Iterator[Row]:
    data = region(zones)
    assert data.costs is not None
    noise = np.random.default_rng(0).lognormal(0, 1, data.costs.shape)
    seeds = {
        "no pattern": noise,
        "gravity": np.exp(-COST * data.costs) * data.costs**-GRAVITY,
        "steep gravity": np.exp(-0.25 * data.costs),
        "mostly zeros": np.where((noise > 3) | (data.costs < 6), noise, 0),
    }
    for name, seed in seeds.items():
        yield (f"{zones:,}", name, *_balance_both(seed, data))


def _balance_both(seed: Floats, data: MatrixData) -> Row:
    from aequilibrae.distribution.cython.ipf_core import ipf_core

    # Not at the top, so that the first call in a new process has to load the estimator.
    from lcglm_core.matrix.balance import balance

    def ours() -> Floats:
        factors = balance(seed, data.origins, data.destinations, TOLERANCE)
        cells = seed * factors.columns
        cells *= factors.rows[:, None]
        return cells

    def theirs() -> Floats:
        cells = seed.copy()
        ipf_core(cells, data.origins, data.destinations, 20_000, TOLERANCE, cores=2, warn=False)
        return cells

    mine, peer = timed(ours, 3), timed(theirs, 3)
    study = Study(data=replace(data, costs=None, bands=None, seed=seed), model=MatrixModel())
    whole = timed(lambda: estimate(study), 3)
    gap = np.abs(mine.value - peer.value).sum() / peer.value.sum()
    errors = f"{miss(mine.value, data):.0e}, {miss(peer.value, data):.0e}"
    return (
        seconds(mine.seconds),
        seconds(peer.seconds),
        f"{peer.seconds / mine.seconds:.1f}",
        errors,
        f"{gap:.0e}",
        seconds(whole.seconds),
    )


def _first_call(zones: int) -> Timing[tuple[Floats, pd.DataFrame]]:
    """Run in a new process. The study is made beforehand, as the peer's inputs are."""
    study = Study(data=region(zones), model=MatrixModel())

    def work() -> tuple[Floats, pd.DataFrame]:
        result: Any = estimate(study)
        return result.flows().estimate, result.terms

    return timed(work)


def calibrating(zones: int) -> Iterator[Row]:
    from caf.distribute.cost_functions import BuiltInCostFunction
    from caf.distribute.gravity_model import SingleAreaGravityModelCalibrator
    from caf.toolkit.cost_utils import CostDistribution

    data = region(zones)
    assert data.bands is not None and data.costs is not None
    bands = data.bands.assign(middle=(data.bands["lower"] + data.bands["upper"]) / 2)
    target = CostDistribution(bands, min_col="lower", max_col="upper", avg_col="middle", trips_col="trips")
    tanner = BuiltInCostFunction.TANNER.get_cost_function()
    study = Study(data=data, model=MatrixModel())
    mine, whole = isolated(_first_call, zones)[0].value, timed(lambda: estimate(study).coefficients)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        calibrator = SingleAreaGravityModelCalibrator(data.origins, data.destinations, tanner, data.costs)
        log = Path(folder) / "log.csv"
        peer = timed(
            lambda: calibrator.calibrate(tanner.default_params, log, target_cost_distribution=target)
        )
    ours, theirs = mine.value[0], peer.value.value_distribution
    terms = mine.value[1].set_index("term")["estimate"]
    yield (
        f"{zones:,}",
        seconds(mine.seconds),
        seconds(peer.seconds),
        f"{peer.seconds / mine.seconds:.1f} ({peer.cpu / mine.cpu:.1f} by processor time)",
        f"{terms['cost']:.4f}, {terms['gravity']:.3f}",
        f"{-peer.value.cost_params['beta']:.4f}, {-peer.value.cost_params['alpha']:.3f}",
        f"{miss(ours, data):.0e}, {miss(theirs, data):.0e}",
        f"{np.abs(ours - theirs).sum() / theirs.sum():.0e}",
        f"{seconds(whole.seconds)}, {peer.seconds / whole.seconds:.1f} times faster",
    )


def intervals(zones: int) -> Iterator[Row]:
    data = region(zones)
    study = Study(data=data, model=MatrixModel(check_modes=False))
    fresh = [estimate(study).flows() for _ in range(3)]
    mine = timed(lambda: fresh.pop().ranges, len(fresh))
    left, right = np.random.default_rng(0).random((2, zones, zones))
    product = timed(lambda: left @ right, 3)
    yield (
        f"{zones:,}",
        seconds(mine.seconds),
        seconds(product.seconds),
        f"{mine.seconds / product.seconds:.1f}",
    )


def files(zones: int) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        isolated(_write_study, folder, zones)
        for form in ("omx", "csv"):
            out = folder / form
            run, peak = isolated(
                lcglm, ["fit", str(folder / "study.toml"), "--out", str(out), "--format", form, "-q"]
            )
            assert run.value == 0, "the fit failed"
            written = sum(path.stat().st_size for path in out.iterdir())
            yield (
                f"{zones:,}",
                form.upper(),
                seconds(run.seconds),
                seconds(run.cpu),
                memory(peak),
                memory(written),
            )
            shutil.rmtree(out)


def _write_study(folder: Path, zones: int) -> None:
    """Costs and a seed, compressed as the `openmatrix` package does by default."""
    import openmatrix

    data = region(zones)
    assert data.costs is not None and data.bands is not None
    seed = np.exp(-0.03 * data.costs) * np.random.default_rng(0).lognormal(0, 0.5, data.costs.shape)
    for name, cells in (("costs", data.costs), ("seed", seed)):
        with openmatrix.open_file(str(folder / f"{name}.omx"), "w") as file:
            file[name] = cells.astype(np.float32)
            file.create_mapping("zone", np.arange(1, zones + 1))
    margins = pd.DataFrame({"zone": data.zones, "origins": data.origins, "destinations": data.destinations})
    margins.to_csv(folder / "margins.csv", index=False)
    data.bands.to_csv(folder / "tld.csv", index=False)
    inputs = 'margins = "margins.csv"\ncosts = "costs.omx"\nseed = "seed.omx"\ntld = "tld.csv"\n'
    (folder / "study.toml").write_text(f'format = 1\nkind = "matrix"\n[data]\n{inputs}', encoding="utf-8")


JOBS = {
    "balance": (
        f"Balance to {TOLERANCE:g}, beside AequilibraE's ipf_core on 2 threads",
        [
            "Zones",
            "Seed",
            "LCGLM",
            "AequilibraE",
            "Times faster",
            "Worst total missed by",
            "Matrices differ by",
            "Whole `estimate`, with its checks",
        ],
        balancing,
        2000,
    ),
    "calibrate": (
        f"Calibrate τ and ν (truly {COST} and {GRAVITY}) to 11 bands. LCGLM: first call in a new process",
        [
            *("Zones", "LCGLM", "caf.distribute", "Times faster", "τ, ν: LCGLM", "τ, ν: caf.distribute"),
            *("Worst total missed by", "Matrices differ by", "With every zone effect's standard error too"),
        ],
        calibrating,
        2000,
    ),
    "intervals": (
        "Both intervals for every cell, beside one product of two matrices of that size",
        ["Zones", "Intervals", "Product", "Ratio"],
        intervals,
        2000,
    ),
    "files": (
        "From OMX files to written results with intervals, by `lcglm fit`",
        ["Zones", "Output", "Time", "Processor time", "Peak memory", "Written"],
        files,
        5000,
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="job", help=f"any of {', '.join(JOBS)}; all by default")
    parser.add_argument("--zones", type=int, help="in place of each job's full size")
    arguments = parser.parse_args()
    if unknown := set(arguments.jobs) - set(JOBS):
        parser.error(f"unknown job {unknown.pop()}")
    print(machine())
    for job in arguments.jobs or JOBS:
        title, headings, rows, size = JOBS[job]
        size = arguments.zones or size
        print_table(title, headings, (row for zones in (size // 10, size) for row in rows(zones)))


if __name__ == "__main__":
    main()
