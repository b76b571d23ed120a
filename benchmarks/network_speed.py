"""How fast the paper's network designs are: `python -m benchmarks.network_speed [PART ...]`."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks import trials
from benchmarks.measure import SHARED, isolated, machine, memory, print_table, seconds, timed
from lcglm_core import Study, estimate, load_study, make_study
from lcglm_core.core.network_data import NetworkData
from lcglm_core.network.result import NetworkResult
from lcglm_core.numerics import factor
from lcglm_core.validation.count_fit import geh

Row = tuple[object, ...]


def _fit(study: Study) -> NetworkResult:
    """From the data, with nothing kept from an earlier fit, to intervals for the first period's routes."""
    result = estimate(replace(study, data=replace(study.data)))
    assert isinstance(result, NetworkResult) and result.converged
    result.routes()
    return result


def london() -> Iterator[Row]:
    folder = SHARED / "cases/london-road"
    study = load_study(folder / "gamma.toml")
    run = timed(lambda: _fit(study), 20)
    ours, theirs = run.value.routes().set_index("route"), pd.read_csv(folder / "mcmc.csv", index_col="route")
    gaps = (ours[["lower", "upper"]] - theirs[["lower", "upper"]]).abs().max(axis=1)
    yield seconds(run.seconds), f"{(gaps / (theirs['upper'] - theirs['lower'] + 2)).max():.3f}"


def san_jose() -> Iterator[Row]:
    folder = SHARED / "data/bo4mob/4smallRegion"
    study = make_study(counts=sorted((folder / "counts").iterdir()), routes=folder / "routes_multiple.csv")
    models: dict[str, dict[str, object]] = {
        "Default: X1, λ by cross-validation": {},
        "X1, λ = 0.002": {"lambda": 0.002},
        "X1, λ = 0.5": {"lambda": 0.5},
        "X2, λ = 0.5": {"lambda": 0.5, "pooling": "period"},
    }
    poolings = {"Ms": "separate", "M2": "date_and_period", "M1": "period", "M0": "scaled"}
    models |= {name: {"design": "links", "pooling": pooling} for name, pooling in poolings.items()}
    for name, model in models.items():
        run = timed(lambda model=model: _fit(study.with_model(**model)), 3)  # type: ignore[misc]
        counts = run.value.counts()
        flows = counts["estimate"], counts["estimate"] - counts["slack"]
        yield (
            name,
            seconds(run.seconds),
            *(f"{(geh(flow, counts['count']) < 5).mean():.1%}" for flow in flows),
        )


def _counted(network: trials.Network, periods: int = 1) -> Study:
    """Counts on 30% of the used links, over five dates if there are several periods, and no seed."""
    trial = trials.flawed(network, "zone", 0)
    study, rng = trial.study(), np.random.default_rng(0)
    assert isinstance(study.data, NetworkData) and study.data.routes is not None
    tables = [
        study.data.counts.assign(
            count=(network.use.T @ rng.poisson(trial.truth * (1 + index // 5 / 4)))[trial.counted],
            date=f"2024-05-0{1 + index % 5}",
            period=f"{7 + index // 5}:00",
        )
        for index in range(periods)
    ]
    routes, travelled = study.data.routes, np.flatnonzero(trial.truth > 0)
    steps = np.split(routes.steps, routes.starts[1:-1])
    routes = replace(
        routes,
        table=routes.table.iloc[travelled].reset_index(drop=True),
        starts=np.cumsum([0, *(len(steps[route]) for route in travelled)]),
        steps=np.concatenate([steps[route] for route in travelled]),
    )
    data = replace(study.data, counts=pd.concat(tables, ignore_index=True), seed=None, routes=routes)
    return replace(study, data=data)


def _smoothed(zones: int | None, smoothing: object) -> Row:
    study = _counted(trials.tntp("Chicago Sketch", zones=zones)).with_model(**{"lambda": smoothing})
    run = timed(lambda: _fit(study))
    result = run.value
    used = f"{getattr(result.model, 'lambda_', None):g}" + " by cross-validation" * (smoothing == "cv")
    return f"{len(result.routes()):,}", len(result.counts()), used, result.iterations, seconds(run.seconds)


def laplacian() -> Iterator[Row]:
    for zones, smoothing in ((100, 0.001), (None, 1.0), (None, 0.001), (None, 0.0001), (None, "cv")):
        run, peak = isolated(_smoothed, zones, smoothing)
        yield *run.value, memory(peak)


def _short_trips() -> trials.Network:
    """600 zones among 2,000 junctions, with local trips only, so that few pairs of counts share a route."""
    places = np.random.default_rng(0).uniform(0, 100, (2000, 2))
    near = np.linalg.norm(places[:600, None] - places[:600], axis=2) < 20
    return trials.with_roads("Synthetic, short trips", tuple(map(str, range(600))), places, 20.0 * near)


def cholmod() -> Iterator[Row]:
    if factor.cholmod is None:
        sys.exit("This part needs the extra `cholmod`.")
    for network, periods in ((trials.tntp("Chicago Sketch"), 10), (_short_trips(), 3)):
        study = _counted(network, periods).with_model(design="links", pooling="scaled", slack=True)
        ours = timed(lambda study=study: _fit(study), 2)  # type: ignore[misc]
        with patch.object(factor, "cholmod", None):
            plain = timed(lambda study=study: _fit(study), 2)  # type: ignore[misc]
        gap = (ours.value.routes()["estimate"] - plain.value.routes()["estimate"]).abs().max()
        size = f"{len(ours.value.counts()):,}"
        yield network.name, periods, size, seconds(ours.seconds), seconds(plain.seconds), f"{gap:.0e}"


PARTS = {
    london: ("London Road, with intervals", ["Time", "Worst end ÷ (sampler's width + 2)"]),
    san_jose: ("BO4Mob, 15 periods", ["Model", "Time", "GEH < 5, with slack", "GEH < 5, routes alone"]),
    laplacian: (
        "The Laplacian prior on Chicago Sketch",
        ["Routes", "Counts", "λ", "Iterations", "Time", "Memory"],
    ),
    cholmod: (
        "One pattern, scaled (M0)",
        ["Network", "Periods", "Counts", "CHOLMOD", "SciPy", "Largest gap"],
    ),
}

if __name__ == "__main__":
    print(machine())
    for part, (title, headings) in PARTS.items():
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print_table(title, headings, part())
