"""Reordering rows or renaming zones never changes an answer, from the files to the intervals."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lcglm_core import estimate
from lcglm_core.core.settings import MatrixModel, NetworkModel
from lcglm_core.core.sources import Source
from lcglm_core.io.assembly import build_study

AWKWARD = [
    "001",
    "1",
    "NA",
    "null",
    "36001000100",
    "a,b",
    'say "x"',
    "<b>",
    "=A1",
    "Zürich",
    "New Town",
    "-3",
    "x",
    "y",
    "#4",
    "to",
    "1.5",
    "true",
    "a;b",
]
STUDIES = {
    "matrix": ("four-zones", "margins costs seed tld", MatrixModel(diagonal="estimate", cost="estimate")),
    "zones": ("leicester", "counts routes links nodes", NetworkModel(design="zones", zone_spread=1.0)),
    "routes": ("leicester", "counts routes", NetworkModel(design="routes", lambda_=1.5)),
    "adjust, with generated routes": (
        "town",
        "counts links nodes zones seed",
        NetworkModel(routes_per_pair=2),
    ),
}
ENDS = ["estimate", "lower", "upper", "actual_lower", "actual_upper"]


def flows(examples, kind, names=None, random=None):
    """The flows by the zones' first ids, after renaming the zones and shuffling rows and columns."""
    folder, roles, model = STUDIES[kind]
    names, sources = names or {}, []
    for role in roles.split():
        table = pd.read_csv(examples / folder / f"{role}.csv", dtype=str, keep_default_na=False)
        if "period" in table:
            table = table[table["date"] + table["period"] == (table["date"] + table["period"]).min()]
        for column in table.columns.intersection(["zone", "origin", "destination"]):
            table[column] = table[column].map(lambda zone: names.get(zone, zone))
        if random:
            table = table.iloc[
                random.permutation(len(table)), [0, *1 + random.permutation(table.shape[1] - 1)]
            ]
        if role in ("costs", "seed"):
            table.columns = [names.get(zone, zone) for zone in table.columns]
        sources.append(Source(role, f"{role}.csv", table.to_csv(index=False).encode()))
    table = estimate(build_study(sources, model=model)).tables()["flows"]
    first = {new: old for old, new in names.items()}
    pairs = [
        table[end].astype(str).map(lambda zone: first.get(zone, zone)) for end in ("origin", "destination")
    ]
    return table.set_index(pairs)[ENDS].sort_index()


unchanged = cache(flows)


@pytest.mark.parametrize("kind", STUDIES)
@settings(max_examples=6)
@given(seed=st.integers(0, 2**32))
def test_order_and_names_change_nothing(examples, kind, seed):
    random = np.random.default_rng(seed)
    expected = unchanged(examples, kind)
    zones = sorted({zone for pair in expected.index for zone in pair} - {"external"})
    pool = AWKWARD + [f"zone {k}" for k in range(len(zones) - len(AWKWARD))]
    found = flows(examples, kind, dict(zip(zones, random.permutation(pool).tolist(), strict=False)), random)
    assert found.index.equals(expected.index)
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-4)
