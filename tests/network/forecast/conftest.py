import itertools

import numpy as np
import pandas as pd
import pytest

from lcglm_core import make_study

COLUMNS = ["link", "from_node", "to_node", "cost", "capacity", "alpha", "beta"]


@pytest.fixture
def roads():
    """A maker of studies from rows of links, `{(origin, destination): trips}` and `{link: count}`."""

    def make(links, trips, counts, *, seeded=True, **model):
        table = pd.DataFrame(links, columns=COLUMNS[: len(links[0])])
        nodes = sorted({*table["from_node"], *table["to_node"]})
        zones = {zone for pair in trips for zone in pair}
        seed = pd.DataFrame(
            [(*pair, t) for pair, t in trips.items()], columns=["origin", "destination", "trips"]
        )
        return make_study(
            links=table,
            nodes=pd.DataFrame({"node": nodes, "zone": [node if node in zones else "" for node in nodes]}),
            counts=pd.DataFrame(counts.items(), columns=["link", "count"]),
            model=model,
            **({"seed": seed} if seeded else {}),
        )

    return make


@pytest.fixture
def grid(roads):
    """A congested 4 × 4 grid of two-way streets, with zones at its corners and at one node inside."""
    rng, links = np.random.default_rng(0), []
    for a, b in itertools.permutations(itertools.product(range(4), repeat=2), 2):
        if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1:
            tail, head = (f"n{x}{y}" for x, y in (a, b))
            links.append((f"{tail}-{head}", tail, head, rng.uniform(1, 2), 500))
    pairs = itertools.permutations(["n00", "n03", "n30", "n33", "n11"], 2)
    trips = {pair: rng.uniform(80, 250) for pair in pairs}
    return roads(links, trips, {"n00-n01": 400, "n11-n12": 380, "n32-n33": 390, "n20-n10": 280})
