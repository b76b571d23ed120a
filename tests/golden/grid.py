"""The studies whose numbers are pinned: the examples, and small seeded ones for every method.

All are in format 1. After a deliberate correction, `python -m tests.golden.grid NAME…` stores the new
numbers of the studies named; say why in the commit.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from lcglm_core import estimate, load_study

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parents[1] / "assets" / "examples"
COLUMNS = ["estimate", "lower", "upper", "actual_lower", "actual_upper"]
MOST_ROWS = 150

EXAMPLE_NAMES = [
    *(f"four-zones/{name}" for name in ("m0", "m1", "m2")),
    *(f"leicester/{name}" for name in ("m0", "m1", "laplacian")),
    "city/study",
    "town/study",
]
MATRIX = {
    "totals": (["margins"], {}),
    "furness": (["margins", "seed"], {}),
    "bands": (["margins", "costs", "tld"], {}),
    "mean-cost": (["margins", "costs"], {"mean_cost": 6.0}),
    "prior": (["margins", "costs"], {"cost": {"mean": 0.1, "sd": 0.03}, "cell_spread": 0.4}),
    "growth": (["margins", "costs", "tld"], {"growth": [{"zones": ["2"], "origins": 1.3}]}),
}
NETWORK = {
    "adjust": {},
    "adjust-pooled": {"pooling": "period", "routes_per_pair": 3},
    "adjust-exact": {"count_error": 0.0, "slack": True},
    "laplacian": {"design": "routes"},
    "gamma": {"prior": "gamma", "count_error": 0.05},
    "zones": {"design": "zones", "zone_spread": 1.0, "cost": "estimate"},
    "links": {"design": "links", "pooling": "period"},
}
NAMES = [*EXAMPLE_NAMES, *(f"{name}-{seed}" for name in (*MATRIX, *NETWORK) for seed in (1, 2))]


def _square(values):
    ids = np.arange(1, len(values) + 1)
    return pd.DataFrame(values, columns=ids).assign(zone=ids)[["zone", *ids]]


def _matrix_tables(random):
    n = 9
    places = random.uniform(0, 12, (n, 2))
    costs = (np.linalg.norm(places[:, None] - places, axis=2) + 1).round(2)
    sizes = random.uniform(8, 25, (2, n))
    trips = random.poisson(np.outer(*sizes) * np.exp(-0.2 * costs) * random.lognormal(0, 0.2, (n, n)))
    edges = [0, 3, 6, 9, 30]
    banded = np.bincount(np.searchsorted(edges[1:], costs.ravel()), trips.ravel(), 4)
    ends = {"zone": range(1, n + 1), "origins": trips.sum(1), "destinations": trips.sum(0)}
    return {
        "margins": pd.DataFrame(ends),
        "costs": _square(costs),
        "seed": _square(((trips + 1) * random.lognormal(0, 0.3, (n, n))).round(1)),
        "tld": pd.DataFrame({"lower": edges[:-1], "upper": edges[1:], "trips": banded}),
    }


def _network_tables(random):
    """A three by three grid, counted on two dates; traffic goes across and then down."""
    n = 9
    ends = [(a, b) for a in range(n) for b in range(n) if abs(a // 3 - b // 3) + abs(a % 3 - b % 3) == 1]
    trips = random.uniform(10, 60, (n, n)) * (1 - np.eye(n))
    loads = dict.fromkeys(ends, 0.0)
    for (at, goal), flow in np.ndenumerate(trips):
        while at != goal:
            step = np.sign(goal % 3 - at % 3) or 3 * np.sign(goal - at)
            loads[at, at + step] += flow
            at += step
    names = [f"{a + 1}-{b + 1}" for a, b in ends]
    links = pd.DataFrame(np.array(ends) + 1, columns=["from_node", "to_node"])
    counted = random.permutation(len(ends))[:16]
    counts = [
        (names[link], date, random.poisson(loads[ends[link]]))
        for date in ("2025-03-11", "2025-03-12")
        for link in counted
    ]
    return {
        "links": links.assign(link=names, cost=random.uniform(2, 3, len(ends)).round(2)),
        "seed": _square((trips * random.lognormal(0, 0.3, (n, n))).round(1)),
        "counts": pd.DataFrame(counts, columns=["link", "date", "count"]),
    }


def study_named(name):
    if name in EXAMPLE_NAMES:
        return load_study(EXAMPLES / f"{name}.toml")
    kind, seed = name.rsplit("-", 1)
    random = np.random.default_rng(int(seed))
    tables = _matrix_tables(random) if kind in MATRIX else _network_tables(random)
    roles, model = MATRIX[kind] if kind in MATRIX else (tables, NETWORK[kind])
    with tempfile.TemporaryDirectory() as folder:
        for role in roles:
            tables[role].to_csv(Path(folder, f"{role}.csv"), index=False)
        document = {"format": 1, "data": {role: f"{role}.csv" for role in roles}, "model": model}
        Path(folder, "study.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
        return load_study(Path(folder, "study.toml"))


def numbers(study):
    """Estimates and both intervals, of rows taken evenly from the tables of flows and links."""
    tables = estimate(study).tables()
    found = [tables[name][COLUMNS] for name in ("flows", "links") if name in tables]
    return pd.concat([table[:: len(table) // MOST_ROWS + 1] for table in found], ignore_index=True)


def stored(name):
    return HERE / "numbers" / f"{name.replace('/', '-')}.csv"


if __name__ == "__main__":
    for chosen in sys.argv[1:]:
        numbers(study_named(chosen)).to_csv(stored(chosen), index=False, float_format="%.7g")
