"""Write the synthetic city in examples/city. Run it as `python assets/make_city.py`.

The city lies on both banks of a river, with two satellite towns. Its true trips follow a gravity
pattern, with ties between particular zones on top. The seed is an older matrix: it knows most of those
ties, but dates from before some growth and from when trips were longer.
"""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import csgraph
from scipy.spatial import distance

from lcglm_core.core.data import Floats

TRIPS = 180_000
BAND_EDGES = [0, 5, 10, 15, 20, 25, 30, 40, 50, np.inf]
# Places are in kilometres from the centre. A town has a place, a radius and a number of zones.
TOWNS = {"City": ((0.0, 0.0), 9.0, 122), "Ashby": ((12.5, 6.5), 2.8, 16), "Seaton": ((-12.0, -6.0), 2.4, 12)}
BRIDGES = (-6.0, -1.0, 1.0, 5.5)
# Zones with a pull of their own: the nearest to each place takes the name, and this many times the jobs.
LANDMARKS = {
    "Old Town": ((0.0, 0.0), 2.0),
    "Central Station": ((1.0, 0.6), 2.0),
    "University": ((-2.5, 3.5), 7.0),
    "General Hospital": ((4.0, 2.5), 7.0),
    "Docks": ((-6.5, -2.5), 9.0),
    "Airport": ((6.0, -6.0), 14.0),
    "Ashby Market": ((12.5, 6.5), 3.0),
    "Seaton Harbour": ((-12.0, -6.0), 3.0),
}
STEMS = "Alder Birch Bram Clay Elm Fair Fern Hazel Holly Kings Lark Marl Oak Red Stone Thorn West Willow"
ENDINGS = "brook|croft|dale|field|ford|hurst|wood| Green| Hill| Park"
STUDY = """\
# A synthetic city, written by make_city.py. Costs are minutes, and observed.csv holds its true trips.
format = 1
kind = "matrix"
name = "Synthetic city, morning peak"

[data]
margins = "margins.csv"
costs = { file = "costs.csv", unit = "minutes" }
seed = "seed.csv"
tld = "tld.csv"
zones = "zones.csv"
observed = "observed.csv"

[model]
cost = "estimate"
"""


def river(x: Floats) -> Floats:
    return -1.4 + 0.12 * x + 0.6 * np.sin(x / 2.5)


def zone_table(rng: np.random.Generator) -> pd.DataFrame:
    """Zones on a sunflower spiral, small in the middle of each town and larger towards its edge."""
    parts = []
    for town, (centre, radius, count) in TOWNS.items():
        steps = np.arange(count)
        reach, angle = (steps / count) ** 0.65, steps * np.pi * (3 - np.sqrt(5))
        spot = radius * reach * np.exp(1j * angle) + rng.normal(0, 0.15, (count, 2)) @ [1, 1j]
        quarters = np.array(["East", "North", "West", "South"])[np.round(angle / (np.pi / 2)).astype(int) % 4]
        columns = {
            "sector": np.where(reach < 0.27, "Centre", quarters) if town == "City" else town,
            "x": centre[0] + spot.real,
            "y": centre[1] + 0.85 * spot.imag,
            "homes": (0.5 + 3 * reach * (1.15 - reach)) * rng.lognormal(0, 0.35, count),
            "jobs": (0.4 + 0.5 * radius * np.exp(-5 * reach)) * rng.lognormal(0, 0.45, count),
        }
        parts.append(pd.DataFrame(columns))
    zones = pd.concat(parts).sort_values("sector", kind="stable", ignore_index=True)
    names = ["".join(pair) for pair in product(STEMS.split(), ENDINGS.split("|"))]
    zones["name"] = rng.choice(names, len(zones), replace=False)
    for name, ((x, y), pull) in LANDMARKS.items():
        nearest = np.hypot(zones["x"] - x, zones["y"] - y).idxmin()
        zones.loc[nearest, ["name", "jobs"]] = name, pull * zones.loc[nearest, "jobs"]
    return zones.assign(zone=np.arange(1, len(zones) + 1))


def travel_minutes(zones: pd.DataFrame) -> Floats:
    """Quickest times over roads that are slow in the centre, and cross the river only at bridges."""
    bridges = np.array(BRIDGES)
    places = np.vstack([zones[["x", "y"]], np.column_stack([bridges, river(bridges)])])
    bank = np.sign(places[:, 1] - river(places[:, 0]))
    lengths = distance.squareform(distance.pdist(places))
    out = np.hypot(*places.T)
    speed = 18 + 3.5 * np.minimum((out[:, None] + out) / 2, 10)
    roads = np.where(
        (bank[:, None] * bank >= 0) & (lengths < 1.6 + 0.45 * np.maximum.outer(out, out)), lengths, 0
    )
    minutes = csgraph.shortest_path(1.2 * 60 * roads / speed)[: len(zones), : len(zones)]
    np.fill_diagonal(minutes, np.sort(minutes, axis=1)[:, 1] / 2)
    return (minutes + 2).round(1)


def write_city(folder: Path) -> None:
    rng = np.random.default_rng(11)
    zones = zone_table(rng)
    minutes, ids = travel_minutes(zones), list(zones["zone"])
    pattern = np.outer(zones["homes"], zones["jobs"]) * minutes**-0.5 * rng.lognormal(0, 0.4, minutes.shape)
    now = pattern * np.exp(-0.06 * minutes) * rng.lognormal(0, 0.25, minutes.shape)
    truth = rng.poisson(now * TRIPS / now.sum())
    growth = rng.lognormal(0, 0.1, (2, len(zones)))
    growth[0, zones["sector"] == "Ashby"] = growth[1, zones["name"] == "Airport"] = 1.5
    before = pattern * np.exp(-0.035 * minutes) / np.outer(*growth)
    seed = np.maximum(before * 0.85 * TRIPS / before.sum(), 0.01)

    def square(cells: Floats) -> pd.DataFrame:
        return pd.DataFrame(cells, index=pd.Index(ids, name="zone"), columns=ids).reset_index()

    band = np.searchsorted(BAND_EDGES, minutes) - 1
    files = {
        "zones": zones[["zone", "name", "sector"]].join((1000 * zones[["x", "y"]]).round().astype(int)),
        "margins": pd.DataFrame(
            {"zone": ids, "origins": truth.sum(axis=1), "destinations": truth.sum(axis=0)}
        ),
        "costs": square(minutes),
        "seed": square(np.where(seed < 1, seed.round(2), seed.round(1))),
        "observed": square(truth),
        "tld": pd.DataFrame(
            {
                "lower": BAND_EDGES[:-1],
                "upper": [*BAND_EDGES[1:-1], np.nan],
                "trips": np.bincount(band.ravel(), truth.ravel()),
            }
        ),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in files.items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n", float_format="%g")
    (folder / "study.toml").write_text(STUDY, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    write_city(Path(__file__).parent / "examples" / "city")
