"""Real tables of fare gates, bus lines and junctions, each estimated from its own totals.

    python -m benchmarks.matrix_seeds

Error is the summed absolute error over all trips. The interval score is the width of each 95% range for
actual trips plus 40 times any miss, summed and divided likewise. Each figure is the mean over a row's tables.
The data are BART's fare-gate tables, five bus lines from chenrookie96/GCI-DRL-TSBC, and turning counts from
kshrugalj/Bentonville-Traffic-Project. The constants in `matrix/constants.py` were chosen with them in view.
"""

from collections.abc import Iterable, Iterator
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.measure import SHARED, print_table
from lcglm_core import estimate, make_study
from lcglm_core.core.data import Floats

LARGE = 5


class Case(NamedTuple):
    truth: Floats
    seed: Floats | None = None


class Marks(NamedTuple):
    error: float
    furness: float
    """The error of plain balancing, with a tiny value in the seed's empty cells so that it can be done."""
    score: float
    held: float
    """Of all the cells that may have trips."""
    held_large: float
    """Of those with more than `LARGE` real trips."""


def allowed_pairs(size: int, pairs: str) -> Floats:
    return {"all": np.ones((size, size)), "onward": 1 - np.tri(size)}.get(pairs, 1 - np.eye(size))


def furness(seed: Floats, truth: Floats) -> Floats:
    columns = np.ones(len(seed))
    for _ in range(500):
        rows = truth.sum(axis=1) / np.maximum(seed @ columns, 1e-100)
        columns = truth.sum(axis=0) / np.maximum(rows @ seed, 1e-100)
    return rows[:, None] * seed * columns


def marks(case: Case, **model: Any) -> Marks:
    """By the public road, with no settings but those given."""
    truth, zones = case.truth, [f"z{zone}" for zone in range(len(case.truth))]
    margins = pd.DataFrame({"zone": zones, "origins": truth.sum(axis=1), "destinations": truth.sum(axis=0)})
    seed = None if case.seed is None else pd.DataFrame(case.seed, zones, zones).reset_index(names="zone")
    flows = estimate(make_study(margins=margins, seed=seed, model=model)).tables()["flows"]
    cells, low, high = (
        flows[column].to_numpy().reshape(truth.shape)
        for column in ("estimate", "actual_lower", "actual_upper")
    )
    allowed = allowed_pairs(len(truth), model.get("pairs", "all"))
    plain = furness(allowed if case.seed is None else case.seed + 1e-6 * allowed, truth)
    miss = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    open_ = allowed * np.outer(truth.sum(axis=1), truth.sum(axis=0)) > 0
    error, plain_error = (np.abs(each - truth).sum() / truth.sum() for each in (cells, plain))
    held, held_large = (
        np.mean(miss[where] < 1e-6) if where.any() else np.nan for where in (open_, truth > LARGE)
    )
    return Marks(error, plain_error, (high - low + 40 * miss).sum() / truth.sum(), held, held_large)


def mean_marks(cases: Iterable[Case], **model: Any) -> Marks:
    return Marks(*np.nanmean([marks(case, **model) for case in cases], axis=0))


def bart() -> dict[str, Floats]:
    table = pd.read_csv(SHARED / "data/bart/od.csv", dtype={"origin": str, "destination": str})
    zones = sorted(set(table["origin"]))
    return {
        str(period): rows.pivot(index="origin", columns="destination", values="trips")
        .reindex(index=zones, columns=zones)
        .fillna(0)
        .to_numpy()
        for period, rows in table.groupby("period")
    }


def bart_cases(*, opened: bool) -> Iterator[Case]:
    """Every earlier month of the same kind of day, with the same stations open or with fewer."""
    for (early, seed), (late, truth) in combinations(bart().items(), 2):
        used = truth.any(axis=1)
        if early.split()[1] == late.split()[1] == "weekday" and opened == (seed.any(axis=1) != used).any():
            yield Case(truth[used][:, used], seed[used][:, used])


def sampled(trips: Floats, share: float, seed: int) -> Floats:
    return np.random.default_rng(seed).binomial(np.rint(trips).astype(int), share).astype(float)


def bus_cases(*, survey: float = 0, days: int = 3) -> Iterator[Case]:
    """Each line and direction on a few days. A survey is of the day before, and is not expanded."""
    table = pd.read_csv(SHARED / "data/chongqing-bus/od_daily.csv")
    for number, (_, line) in enumerate(table.groupby(["line", "direction"])):
        daily = np.zeros((line["date"].nunique(), *(line["destination"].max() + 1,) * 2))
        np.add.at(
            daily,
            (pd.factorize(line["date"], sort=True)[0], line["origin"], line["destination"]),
            line["trips"],
        )
        for before, truth in list(pairwise(daily))[::9][:days]:
            yield Case(truth, sampled(before, survey, number) if survey else None)


def junction_cases(*, by: str) -> Iterator[Case]:
    """Each junction's whole week, its busiest clock hour on each day, or every seventh hour."""
    table = pd.read_csv(SHARED / "data/bentonville-turns/turns.csv").fillna(0)
    moves = [f"{way}B{turn}" for way in "SWNE" for turn in "LTR"]
    hours = table.groupby(["INTID", "DATE", table["TIME"].str[:2]])[moves].sum()
    busiest = hours.loc[hours.sum(axis=1).groupby(["INTID", "DATE"]).idxmax()]
    arms = np.repeat(np.arange(4), 3)
    tables = {"week": hours.groupby("INTID").sum(), "peak": busiest, "hour": hours[::7]}
    for counts in tables[by].to_numpy():
        truth = np.zeros((4, 4))
        truth[arms, (arms + np.tile([1, 2, 3], 4)) % 4] = counts
        yield Case(truth)


def rows() -> Iterator[tuple[object, ...]]:
    observed: dict[str, Any] = {"seed_source": "observed"}
    latest = bart()["2018-10 weekday"]
    surveys = [Case(latest, 100 * sampled(latest, 0.01, seed)) for seed in range(3)]
    for name, target, cases, model in (
        ("BART, an earlier month as the seed", "Furness's, 0.6, 90%", bart_cases(opened=False), observed),
        ("The same, by default settings", "", bart_cases(opened=False), {}),
        ("BART, after stations open", "0.11, –, 87%", bart_cases(opened=True), observed),
        ("BART, from an expanded 1% survey", "", surveys, observed),
        ("The same, by default settings", "", surveys, {}),
        (
            "Chongqing, from a 10% survey",
            "0.85 of Furness's, –, 87%",
            bus_cases(survey=0.1),
            observed | {"pairs": "onward"},
        ),
        ("Chongqing, no seed", "0.48, 3.2, 87%", bus_cases(), {"pairs": "onward"}),
        (
            "Bentonville, each day's busiest hour",
            "0.23, 2.5, 85%",
            junction_cases(by="peak"),
            {"pairs": "turns"},
        ),
        ("Bentonville, any hour, night too", "", junction_cases(by="hour"), {"pairs": "turns"}),
        ("Bentonville, the whole week", "0.23, 2.5, 85%", junction_cases(by="week"), {"pairs": "turns"}),
    ):
        tables = list(cases)
        found = mean_marks(tables, **model)
        figures = f"{found.error:.5f}", f"{found.furness:.5f}", f"{found.score:.2f}"
        yield name, len(tables), *figures, f"{found.held:.1%}", f"{found.held_large:.1%}", target


if __name__ == "__main__":
    headings = [
        "Table",
        "Tables",
        "Error",
        "Furness's error",
        "Interval score",
        "Held",
        f"Held: cells > {LARGE}",
    ]
    print_table("Real tables from their own totals", [*headings, "Target: error, score, held"], rows())
