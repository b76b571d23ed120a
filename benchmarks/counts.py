"""Counts placed by position, and long count files: `python -m benchmarks.counts [roanoke] [sites] [year]`."""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from benchmarks import measure
from lcglm_core import make_study

METRES_A_DEGREE = 111_195.0
NOISE = 5.0
"""Metres, along each axis."""


def moved_to_points(
    ends: np.ndarray, rng: np.random.Generator, scale: Any = 1.0, within: float = 0.0, points: int = 4
) -> pd.DataFrame:
    """A site along each link, no nearer an end than the share `within`. `ends` is (links, 2, 2)."""
    way = ends[:, 1] - ends[:, 0]
    at = ends[:, 0] + rng.uniform(within, 1 - within, (len(ends), 1)) * way
    at += rng.normal(0, NOISE, at.shape) / scale
    turn = np.arctan2(*(way * scale).T) / (2 * np.pi)
    compass = np.array(["N", "NE", "E", "SE", "S", "SW", "W", "NW"])[:: 8 // points]
    direction = compass[np.rint(turn * points).astype(int) % points]
    return pd.DataFrame(
        {"site": [f"s{k}" for k in range(len(at))], "x": at[:, 0], "y": at[:, 1], "direction": direction}
    )


def ends_of(links: pd.DataFrame, nodes: pd.DataFrame) -> np.ndarray:
    spots = nodes.set_index("node")[["x", "y"]]
    return np.stack([spots.loc[links[end]].to_numpy(float) for end in ("from_node", "to_node")], axis=1)


def shares(found: pd.Series, truth: pd.Series) -> tuple[float, float]:
    """The shares of sites on the right link and on a wrong one."""
    right = np.array([these == (str(link),) for these, link in zip(found, truth, strict=True)])
    return right.mean(), (~right & (found.map(len) > 0).to_numpy()).mean()


def nearest(sites: pd.DataFrame, ends: np.ndarray, scale: Any) -> np.ndarray:
    """The peer: the nearest link that runs within 90 degrees of the stated direction."""
    ends, found = ends * scale, np.zeros(len(sites), dtype=int)
    way = ends[:, 1] - ends[:, 0]
    for direction, these in sites.groupby("direction"):
        unit = np.array([("E" in direction) - ("W" in direction), ("N" in direction) - ("S" in direction)])
        fitting = np.flatnonzero(way @ unit > 0)
        tree = shapely.STRtree(shapely.linestrings(ends[fitting]))
        found[these.index] = fitting[tree.nearest(shapely.points(these[["x", "y"]].to_numpy() * scale))]
    return found


def roanoke(seed: int, within: float, points: int) -> tuple[float, ...]:
    """Right and wrong shares, then the peer's."""
    folder = measure.SHARED / "data" / "roanoke"
    links, nodes, counts = (pd.read_csv(folder / f"{name}.csv") for name in ("links", "nodes", "counts"))
    scale = METRES_A_DEGREE * np.array([np.cos(np.radians(nodes["y"].median())), 1])
    ends = ends_of(links, nodes)
    counted = ends[pd.Index(links["link"]).get_indexer(counts["link"])]
    sites = moved_to_points(counted, np.random.default_rng(seed), scale, within, points)
    study = make_study(links=links, nodes=nodes, counts=sites.assign(count=counts["count"]))
    peer = (links["link"].to_numpy()[nearest(sites, ends, scale)] == counts["link"]).mean()
    return *shares(study.data.count_sites["links"], counts["link"]), peer, 1 - peer  # type: ignore[union-attr,index]


def _roanoke() -> None:
    rows = []
    for within, points in ((0.0, 4), (0.1, 4), (0.2, 4), (0.2, 8), (0.5, 4)):
        runs = np.array([roanoke(seed, within, points) for seed in range(5)])
        worst = runs[:, 0].min(), runs[:, 1].max()
        rows.append([f"{within:.0%}", points, *(f"{v:.2%}" for v in (*runs.mean(axis=0)[[0, 1, 3]], *worst))])
    headings = [
        "From the ends",
        "Compass points",
        "Right",
        "Wrong",
        "Nearest link: wrong",
        "Least right",
        "Most wrong",
    ]
    measure.print_table("Roanoke's 504 counts moved to points, 5 draws", headings, rows)


def _sites() -> None:
    side, rng = 159, np.random.default_rng(0)
    number = np.arange(side * side).reshape(side, side)
    spots = 200.0 * np.column_stack(np.divmod(number.ravel(), side)) + rng.uniform(-40, 40, (number.size, 2))
    nodes = pd.DataFrame({"node": number.ravel(), "x": spots[:, 0] + 3e5, "y": spots[:, 1] + 6e5})
    nodes["zone"] = np.where(nodes["node"] % 1000 == 0, nodes["node"].astype(str), "")
    pairs = np.c_[
        np.r_[number[:-1].ravel(), number[:, :-1].ravel()], np.r_[number[1:].ravel(), number[:, 1:].ravel()]
    ]
    links = pd.DataFrame(np.r_[pairs, pairs[:, ::-1]], columns=["from_node", "to_node"]).assign(cost=1.0)
    links = links.rename_axis("link").reset_index()
    ends, counted = ends_of(links, nodes), rng.choice(len(links), 10_000, replace=False)
    sites = moved_to_points(ends[counted], rng, within=0.1).assign(count=500, period=np.arange(10_000) % 4)
    run = measure.timed(lambda: make_study(links=links, nodes=nodes, counts=sites))
    by_id = measure.timed(
        lambda: make_study(links=links, nodes=nodes, counts=sites[["count", "period"]].assign(link=counted))
    )
    peer = measure.timed(lambda: nearest(sites, ends, 1.0))
    right, wrong = shares(run.value.data.count_sites["links"], pd.Series(counted))  # type: ignore[union-attr,index]
    rows = [
        ["The whole study, by position", run, f"{right:.2%}", f"{wrong:.2%}"],
        ["The whole study, by link id", by_id, "", ""],
        [
            "shapely's nearest link alone",
            peer,
            f"{(peer.value == counted).mean():.2%}",
            f"{(peer.value != counted).mean():.2%}",
        ],
    ]
    measure.print_table(
        f"10,000 sites on {len(links):,} links",
        ["", "Time", "Processor", "Right", "Wrong"],
        ([name, measure.seconds(t.seconds), measure.seconds(t.cpu), *rest] for name, t, *rest in rows),  # type: ignore[attr-defined]
    )


def _read(folder: Path, options: dict[str, Any]) -> int:
    study = make_study(routes=folder / "routes.csv", counts={"file": folder / "counts.csv", **options})
    return len(study.data.counts)  # type: ignore[union-attr]


def _read_with_pandas(folder: Path, options: dict[str, Any]) -> int:
    return len(pd.read_csv(folder / "counts.csv", parse_dates=["timestamp"]))


def _year() -> None:
    stamps = pd.date_range("2025-01-01", periods=365 * 96, freq="15min").strftime("%Y-%m-%d %H:%M")
    rng, rows = np.random.default_rng(0), []
    picks = {"days": "Tue-Thu", "periods": {"AM": "07:00-10:00"}, "average": True}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        routes = "".join(f"{k},{k + 1},L{k}\n" for k in range(100))
        (folder / "routes.csv").write_text("origin,destination,links\n" + routes, "utf-8")
        with (folder / "counts.csv").open("w", encoding="utf-8") as file:
            file.write("link,timestamp,volume\n")
            for k in range(100):
                file.writelines(
                    f"L{k},{t},{v}\n"
                    for t, v in zip(stamps, rng.poisson(90, len(stamps)).tolist(), strict=True)
                )
        for label, work, options in (
            ("Every quarter hour kept", _read, {}),
            ("Averaged to a midweek morning", _read, picks),
            ("pandas.read_csv alone", _read_with_pandas, {}),
        ):
            run, peak = measure.isolated(work, folder, options)
            rows.append(
                [
                    label,
                    f"{run.value:,}",
                    measure.seconds(run.seconds),
                    measure.seconds(run.cpu),
                    measure.memory(peak),
                ]
            )
    measure.print_table(
        "A year of quarter hours at 100 sites", ["", "Counts", "Time", "Processor", "Memory"], rows
    )


if __name__ == "__main__":
    print(measure.machine())
    for key, part in {"roanoke": _roanoke, "sites": _sites, "year": _year}.items():
        if key in sys.argv[1:] or not sys.argv[1:]:
            part()
