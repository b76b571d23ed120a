"""How often the intervals of a matrix estimate hold the truth, and how wide they are.

    python -m benchmarks.matrix_ranges

Each real table is reduced to its margins and trip length bands, and estimated from those and the costs
with default settings. The trip tables are from Transportation Networks for Research, and the New York
flows from scikit-mobility.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy
from scipy.spatial import distance

from benchmarks import trials
from benchmarks.measure import SHARED, print_table
from lcglm_core import Study, estimate, make_study
from lcglm_core.core.data import Floats
from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.results import Ranges
from lcglm_core.core.settings import MatrixModel
from lcglm_core.io.formats.tntp import read_tntp
from lcglm_core.matrix.support import Bools

LARGE = 5
SECTORS = 8
Row = tuple[object, ...]


def tntp(name: str) -> tuple[Floats, Floats]:
    """Trips and free-flow times, which are 0 within a zone."""
    path = SHARED / "data/tntp" / f"{trials.TNTP[name]}_trips.tntp"
    table, network = read_tntp(path.name, path.read_text(encoding="utf-8")).matrix, trials.tntp(name)
    assert table is not None
    costs = np.where(np.eye(len(table.origins)), 0, np.inf)
    costs[network.origin, network.destination] = network.cost
    return np.nan_to_num(table.values), costs


def new_york() -> tuple[Floats, Floats]:
    """Commuters, and the straight-line distances that the Data page offers."""
    folder = SHARED / "data/ny-counties"
    path = folder / "NY_commuting_flows_2011.csv"
    flows = pd.read_csv(path, dtype={"origin": str, "destination": str})
    margins = pd.DataFrame({f"{end}s": flows.groupby(end)["flow"].sum() for end in ("origin", "destination")})
    data = make_study(
        margins=margins.reset_index(names="zone"),
        zones=folder / "NY_counties_2011.geojson",
        costs="straight-line",
        observed=path,
    ).data
    assert data.observed is not None and data.costs is not None
    return np.nan_to_num(data.observed), data.costs


def bandings(trips: Floats, costs: Floats) -> dict[str, Floats]:
    """Three ways in which a planner might cut the bands. The last band is open-ended."""
    costs, trips = costs[np.isfinite(costs)], trips[np.isfinite(costs)]
    deciles = np.quantile(costs, np.arange(1, 10) / 10, weights=trips, method="inverted_cdf")
    return {
        "even": np.linspace(0, np.quantile(costs, 0.95), 10),
        "doubling": np.append(0, np.quantile(costs, 0.8) / 2.0 ** np.arange(5)[::-1]),
        "deciles": np.unique(np.append(0, deciles)),
    }


def study_of(trips: Floats, costs: Floats, edges: Floats | None) -> Study:
    """What a planner would know of these trips."""
    bands = None
    if edges is not None:
        totals = np.bincount(
            np.searchsorted(edges[1:], costs.ravel() * (1 - 1e-12)), trips.ravel(), len(edges)
        )
        bands = pd.DataFrame({"lower": edges, "upper": np.append(edges[1:], np.inf), "trips": totals})
    zones = tuple(map(str, range(len(trips))))
    data = MatrixData(
        zones=zones, origins=trips.sum(axis=1), destinations=trips.sum(axis=0), costs=costs, bands=bands
    )
    return Study(data=data, model=MatrixModel())


def held(ranges: Ranges, truth: Floats) -> Bools:
    return (ranges.actual_lower <= truth * (1 + 1e-9)) & (truth <= ranges.actual_upper * (1 + 1e-9))


def width(ranges: Ranges, where: Bools) -> str:
    """The median ends, as multiples of the estimate."""
    low, high = (np.median(end[where] / ranges.estimate[where]) for end in ranges[3:])
    return f"{low:.2f} to {high:.1f}"


def coverage(name: str, trips: Floats, costs: Floats) -> Iterator[Row]:
    apart = np.minimum(costs + costs.T, 2 * costs[np.isfinite(costs)].max())
    sectors = hierarchy.cut_tree(hierarchy.ward(distance.squareform(apart, checks=False)), SECTORS).ravel()
    members = np.eye(SECTORS)[sectors]
    between = members.T @ trips @ members
    for banding, edges in bandings(trips, costs).items():
        result = estimate(study_of(trips, costs, edges))
        ranges, totals = result.flows().ranges, result.flows().totals(sectors, sectors)
        real, fitted = trips > LARGE, ranges.estimate > LARGE
        largest = ranges.estimate >= np.sort(ranges.estimate, axis=None)[-len(trips)]
        inside = held(ranges, trips)
        yield (
            name,
            banding + " (not converged)" * (not result.converged),
            *(f"{inside[cells].mean():.0%}" for cells in (real, fitted)),
            width(ranges, fitted),
            f"{inside[largest].mean():.0%}",
            width(ranges, largest),
            f"{held(totals, between)[between > LARGE].mean():.0%}",
            f"{np.mean(((ranges.lower <= trips) & (trips <= ranges.upper))[real]):.0%}",
        )


def closeness(name: str, trips: Floats, costs: Floats) -> Row:
    def common(cells: Floats, where: Bools) -> str:
        """The common part of commuters: the share of trips that are in the right cell."""
        return f"{2 * np.minimum(cells, trips)[where].sum() / (cells + trips)[where].sum():.1%}"

    study = study_of(trips, costs, bandings(trips, costs)["doubling"])
    cells, everywhere = estimate(study).flows().estimate, np.ones(trips.shape, dtype=bool)
    learnt = estimate(replace(study, data=replace(study.data, observed=trips))).chosen["cell_spread"]
    return (
        name,
        common(np.outer(trips.sum(axis=1), trips.sum(axis=0)) / trips.sum(), everywhere),
        common(estimate(study_of(trips, costs, None)).flows().estimate, everywhere),
        common(cells, everywhere),
        common(cells, ~np.eye(len(trips), dtype=bool)),
        f"{1 - np.sum((cells - trips) ** 2) / np.sum((trips - trips.mean()) ** 2):.3f}",
        f"{np.trace(cells) / trips.sum():.1%}, {np.trace(trips) / trips.sum():.1%}",
        f"{learnt:.2f}",
    )


def simulation(name: str, trips: Floats, costs: Floats) -> Row:
    """Poisson draws from the model as fitted to a real table, each estimated afresh."""
    edges = bandings(trips, costs)["doubling"]
    means = estimate(study_of(trips, costs, edges)).flows().estimate
    rng, draws = np.random.default_rng(0), 200 if len(trips) < 100 else 60
    inside = np.zeros(means.shape)
    for _ in range(draws):
        study = study_of(rng.poisson(means).astype(float), costs, edges).with_model(check_modes=False)
        ranges = estimate(study).flows().ranges
        inside += ((ranges.lower <= means) & (means <= ranges.upper)) / draws
    return (
        name,
        draws,
        *(
            f"{inside[cells].mean():.1%}"
            for cells in (means > 0, means > LARGE, np.diag(means.diagonal() > 0))
        ),
    )


def main() -> None:
    tables = {name: tntp(name) for name in trials.TNTP} | {"New York counties": new_york()}
    print_table(
        "The 95% range for actual trips. Widths are median ends, as multiples of the estimate",
        [
            *("Table", "Bands", f"Held: real cell > {LARGE}", f"Held: estimate > {LARGE}", "Width"),
            *("Held: n largest", "Width", f"Held: {SECTORS} by {SECTORS} sectors", "Credible interval held"),
        ],
        (row for name, table in tables.items() for row in coverage(name, *table)),
    )
    print_table(
        "The share of trips put in the right cell",
        [
            *("Table", "Margins alone", "With costs", "With bands", "Between zones only", "R²"),
            *("Intrazonal: estimate, real", "`cell_spread` learnt"),
        ],
        (closeness(name, *table) for name, table in tables.items()),
    )
    print_table(
        "The 95% credible interval, on data simulated from the model",
        ["Model fitted to", "Draws", "Held: all cells", f"Held: cells > {LARGE}", "Held: intrazonal cells"],
        (simulation(name, *table) for name, table in tables.items()),
    )


if __name__ == "__main__":
    main()
