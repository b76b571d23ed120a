"""Draws the Start page's picture of each example from its estimate: `python assets/make_pictures.py`."""

from pathlib import Path

import numpy as np

from lcglm_core import estimate, load_study
from lcglm_core.core.data import Floats
from lcglm_core.core.results import Result
from lcglm_core.figures.geometry import plan_of
from lcglm_core.figures.style import BLUE, ORANGE
from lcglm_core.network.result import NetworkResult

ASSETS = Path(__file__).resolve().parent
SIZE = np.array([300, 160])
STUDIES = {
    "four-zones": "m1",
    "city": "study",
    "leicester": "laplacian",
    "town": "study",
    "congested": "study",
}


def cells(result: Result) -> list[str]:
    matrix = result.flows().estimate[:, :4]
    return [
        f'<rect x="{67 + 42 * j}" y="{15 + 33 * i}" width="39" height="30" rx="4" fill="{BLUE}" '
        f'opacity="{0.1 + 0.9 * flow / matrix.max():.2f}"/>'
        for (i, j), flow in np.ndenumerate(matrix)
    ]


def plan(result: Result) -> list[str]:
    """Loaded links, or else the largest flows between zones, with the zones over them."""
    shapes, matrix = plan_of(result.study.data), np.nan_to_num(result.flows().estimate)
    if isinstance(result, NetworkResult):
        loads = result.links().dropna(subset="estimate")
        lines = [
            (np.array(shapes.links[k]), flow)
            for k, flow in zip(loads["link"], loads["estimate"], strict=True)
        ]
    else:
        between = np.triu(matrix + matrix.T, 1)
        pairs = np.column_stack(np.unravel_index(np.argsort(between, axis=None)[-350:], between.shape))
        lines = [(shapes.zones[pair], between[tuple(pair)]) for pair in pairs]
    spots = np.vstack([shapes.zones, *(line for line, _ in lines)])
    centre, extent = (spots.min(axis=0) + spots.max(axis=0)) / 2, np.ptp(spots, axis=0)
    # A picture this small may be stretched sideways, up to a point.
    scale = (SIZE - 28) / extent
    scale = np.minimum(scale, scale[::-1] * (1.5, 1)) * (1, -1)

    def placed(points: Floats) -> Floats:
        return ((points - centre) * scale + SIZE / 2).round(1)

    most, few = max(flow for _, flow in lines), len(matrix) < 10
    marks = [
        f'<polyline points="{" ".join(f"{x},{y}" for x, y in placed(line))}" fill="none" stroke="{BLUE}" '
        f'stroke-linecap="round" stroke-linejoin="round" opacity="0.6" '
        f'stroke-width="{0.4 + (12 if few else 4) * flow / most:.1f}"/>'
        for line, flow in lines
    ]
    sizes = np.sqrt(matrix.sum(axis=0) + matrix.sum(axis=1))
    radii = 0.6 + sizes / sizes.max() * (8 if few else 3)
    dots = zip(placed(shapes.zones), radii, strict=True)
    return marks + [f'<circle cx="{x}" cy="{y}" r="{r:.1f}" fill="{ORANGE}"/>' for (x, y), r in dots]


if __name__ == "__main__":
    for folder, study in STUDIES.items():
        result = estimate(load_study(ASSETS / "examples" / folder / f"{study}.toml"))
        marks = (cells if folder == "four-zones" else plan)(result)
        opening = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {SIZE[0]} {SIZE[1]}">'
        (ASSETS / "pictures" / f"{folder}.svg").write_text("\n".join([opening, *marks, "</svg>\n"]), "utf-8")
