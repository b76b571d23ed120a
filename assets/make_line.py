"""Writes the synthetic bus line and junction, and draws their pictures: `python assets/make_line.py`."""

from pathlib import Path

import numpy as np
import pandas as pd

from lcglm_core import estimate, load_study
from lcglm_core.core.data import Floats
from lcglm_core.figures.jobs import loads
from lcglm_core.figures.style import BLUE, ORANGE

ASSETS = Path(__file__).resolve().parent
STOPS = {
    "Northgate": 9,
    "Elm Road": 4,
    "Fairfield": 5,
    "School Lane": 3,
    "Infirmary": 7,
    "Canal Street": 3,
    "Market Square": 12,
    "Rail Station": 11,
    "University": 8,
    "Orchard Way": 3,
    "Retail Park": 5,
    "Southfield": 6,
}
"""With how busy each is."""


def write(
    folder: str, name: str, about: str, tables: dict[str, tuple[str, pd.DataFrame]], model: str
) -> None:
    path = ASSETS / "examples" / folder
    for file, table in tables.values():
        table.to_csv(path / file, index=False, lineterminator="\n")
    data = "".join(f'{role} = "{file}"\n' for role, (file, _) in tables.items())
    head = f'# Synthetic, written by make_line.py. {about}\nformat = 2\nkind = "matrix"\nname = "{name}"\n'
    (path / "study.toml").write_text(f"{head}\n[data]\n{data}\n[model]\n{model}", "utf-8", newline="\n")


def bus_line(random: np.random.Generator) -> None:
    counts, surveys = [], []
    for direction, stops in (("Southbound", list(STOPS)), ("Northbound", list(STOPS)[::-1])):
        sizes = np.array([STOPS[stop] for stop in stops])
        means = np.triu(np.outer(sizes, sizes) * random.gamma(4, 0.25, (len(stops),) * 2), 1)
        trips, seen = random.poisson(means), random.poisson(0.1 * means)
        # Counters miss a few of those who get off.
        ends = {"boardings": trips.sum(axis=1), "alightings": random.binomial(trips.sum(axis=0), 0.98)}
        counts.append(pd.DataFrame({"direction": direction, "stop": stops, **ends}))
        surveys += [(stops[i], stops[j], seen[i, j]) for i, j in np.argwhere(seen)]
    tables = {
        "margins": ("stops.csv", pd.concat(counts)),
        "seed": ("survey.csv", pd.DataFrame(surveys, columns=["origin", "destination", "trips"])),
    }
    about = "The survey saw a tenth of the passengers."
    write("bus-line", "Synthetic bus line", about, tables, 'pairs = "onward"\nseed_source = "observed"\n')


def junction(random: np.random.Generator) -> None:
    arms = ["North", "East", "South", "West"]
    turns = random.poisson([[0, 110, 520, 70], [90, 0, 130, 170], [430, 150, 0, 60], [50, 210, 80, 0]])
    totals = pd.DataFrame({"arm": arms, "entering": turns.sum(axis=1), "exiting": turns.sum(axis=0)})
    tables = {
        "margins": ("arms.csv", totals),
        "observed": ("observed.csv", pd.DataFrame(turns, arms, arms).reset_index(names="arm")),
    }
    write("junction", "Synthetic junction", "observed.csv holds its true turns.", tables, 'pairs = "turns"\n')


def profile(cells: Floats) -> list[str]:
    load, step = loads(cells), 260 / (len(cells) - 1)
    bars = [
        f'<rect x="{20 + step * k:.1f}" y="{135 - tall:.1f}" width="{step - 1.5:.1f}" height="{tall:.1f}" '
        f'fill="{BLUE}" opacity="0.6"/>'
        for k, tall in enumerate(115 * load / load.max())
    ]
    return bars + [
        f'<circle cx="{19 + step * k:.1f}" cy="144" r="4" fill="{ORANGE}"/>' for k in range(len(cells))
    ]


def crossing(cells: Floats) -> list[str]:
    ways = np.array([[0, -1], [1, 0], [0, 1], [-1, 0]])
    reach, kerbs = ways * [120, 68] + [150, 80], 11 * ways[:, ::-1] * [1, -1]
    marks = []
    for i, j in np.argwhere(cells):
        points = (
            reach[i] + kerbs[i],
            [150, 80] + (kerbs[i] - kerbs[j]) / (1 + ((i - j) % 2 == 0)),
            reach[j] - kerbs[j],
        )
        path = "M{} Q{} {}".format(*(f"{x:g},{y:g}" for x, y in points))
        marks.append(
            f'<path d="{path}" fill="none" stroke="{ORANGE if i % 2 else BLUE}" opacity="0.65" '
            f'stroke-linecap="round" stroke-width="{1 + 13 * cells[i, j] / cells.max():.1f}"/>'
        )
    return marks


if __name__ == "__main__":
    bus_line(np.random.default_rng(12))
    junction(np.random.default_rng(4))
    for folder, draw in (("bus-line", profile), ("junction", crossing)):
        marks = draw(estimate(load_study(ASSETS / "examples" / folder / "study.toml")).flows().estimate)
        opening = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 300 160">'
        (ASSETS / "pictures" / f"{folder}.svg").write_text("\n".join([opening, *marks, "</svg>\n"]), "utf-8")
