"""Where to count next: the links whose counts would most cut the summed variance of the OD cells."""

import numpy as np
import pandas as pd
from scipy import sparse

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.network_data import NetworkData
from lcglm_core.network.methods.solution import Posterior
from lcglm_core.network.observe.system import System
from lcglm_core.numerics.linalg import scale_columns

SHORTLIST = 150
"""Where there are too many links to weigh all exactly, this many are, and four for each one asked for."""
_PROBES = 64
_ALL_WEIGHED = 20_000_000
_CHUNK = 4_000_000
_LEAST_GAIN = 1e-6


def advise(
    system: System, posterior: Posterior, period: int, number: int, vehicle_class: str = ""
) -> pd.DataFrame:
    """Choose up to `number` uncounted links, each the best given those before it.

    A count y lowers the variance of a cell x by cov(x, y)² / var(y), whatever it turns out to be.
    It is taken to be as accurate as the period's typical count. Centroid connectors are seldom roads
    that can be counted, so they are considered only when there are too few other links.
    """
    paths = system.paths
    mean = np.nan_to_num(posterior.mean)
    links = sparse.csr_array(paths.incidence.T, copy=True)
    links.resize(links.shape[0], len(mean))
    links = scale_columns(links, mean)
    flow = links.sum(axis=1)
    keys, cells = paths.cells(len(system.data.zones), len(mean))
    cells = scale_columns(cells, mean)
    total = posterior.variances(cells).sum()

    names = system.data.links["link"].to_numpy()
    open_ = np.flatnonzero(
        (flow > 0) & ~pd.Index(names).isin(_counted(system, period, vehicle_class)) & (total > 0)
    )
    roads = open_[~_connectors(system.data)[open_]]
    open_ = roads if len(roads) >= number else open_
    # Links in series tie, and the first by name is taken.
    open_ = open_[np.argsort(names[open_], kind="stable")]
    sample = system.samples[period]
    rows = sample.rows[sample.rows >= 0]
    counts = system.data.counts["count"].to_numpy(float)[rows] * system.schedule.scales[rows]
    share = posterior.error_variance[sample.rows >= 0] / np.maximum(counts, 1) ** 2
    noise = flow + np.median(share) * flow**2

    most = max(SHORTLIST + 4 * number, _ALL_WEIGHED // (len(mean) + len(keys)) // 4)
    if len(open_) > most:
        open_ = open_[_promising(posterior, cells, links[open_], noise[open_], most)]
    with_cells, with_links = np.empty((len(keys), len(open_))), np.empty((len(open_),) * 2)
    for chunk in _chunks(len(open_), len(mean)):
        covariance = posterior.covariance_times(links[open_[chunk]].T.toarray())
        with_cells[:, chunk], with_links[:, chunk] = cells @ covariance, links[open_] @ covariance
    chosen, gains = _greedy(with_cells.T @ with_cells, with_links, noise[open_], number, _LEAST_GAIN * total)
    chosen, gains = open_[chosen], gains / total
    return pd.DataFrame(
        {"link": names[chosen], "estimate": flow[chosen], "gain": gains, "total_gain": np.cumsum(gains)}
    ).astype({"link": "str"})


def _counted(system: System, period: int, vehicle_class: str) -> list[str]:
    """The links that have a count of their own in the period, fitted or set aside."""
    counts = system.data.counts[system.schedule.of_counts == period]
    counts = counts[counts["class"] == vehicle_class] if vehicle_class else counts
    counts = counts[
        (counts["role"] != "ignore") & ((counts["kind"] == "link") | (counts["links"].map(len) == 1))
    ]
    return [link for links in counts["links"] for link in links]


def _connectors(data: NetworkData) -> np.ndarray:
    """Which links start or end at a centroid that traffic may not pass through."""
    if data.nodes is None or "from_node" not in data.links:
        return np.zeros(len(data.links), dtype=bool)
    centroids = data.nodes["node"][~data.nodes["through"].to_numpy(bool)]
    return (data.links["from_node"].isin(centroids) | data.links["to_node"].isin(centroids)).to_numpy()


def _chunks(columns: int, rows: int) -> list[slice]:
    width = max(_CHUNK // rows, 1)
    return [slice(first, first + width) for first in range(0, columns, width)]


def _promising(
    posterior: Posterior, cells: sparse.csr_array, links: sparse.csr_array, noise: Floats, most: int
) -> Ints:
    """The links with the greatest gains on their own, as estimated from random sums of the cells."""
    # Signs are dealt by size of cell, so that the order and the names of zones play no part.
    cells = cells[np.argsort(cells.sum(axis=1).astype(np.float32), kind="stable")]
    random = np.random.default_rng(0)
    squares = np.zeros(links.shape[0])
    for chunk in _chunks(_PROBES, cells.shape[1]):
        signs = random.choice([-1.0, 1.0], (cells.shape[0], len(range(_PROBES)[chunk])))
        squares += np.sum((links @ posterior.covariance_times(cells.T @ signs)) ** 2, axis=1)
    gains = squares / (posterior.variances(links) + noise)
    return np.sort(np.argsort(-gains.astype(np.float32), kind="stable")[:most])


def _greedy(
    overlap: Floats, covariance: Floats, noise: Floats, number: int, least: float
) -> tuple[Ints, Floats]:
    """Pick links one by one. `overlap` is CᵀC, with C the covariance of the cells with the links."""
    chosen: list[int] = []
    gains = []
    for _ in range(min(number, len(noise))):
        variance = np.maximum(covariance.diagonal(), 0) + noise
        gain = overlap.diagonal() / variance
        gain[chosen] = 0
        if gain.max() <= least:
            break
        best = int(np.argmax(gain >= gain.max() * (1 - 1e-7)))
        chosen.append(best)
        gains.append(gain[best])
        told = covariance[best] / variance[best]
        covariance = covariance - np.outer(told, covariance[best])
        overlap = overlap - np.outer(told, overlap[best])
        overlap = overlap - np.outer(overlap[:, best], told)
    return np.array(chosen, dtype=np.intp), np.array(gains)
