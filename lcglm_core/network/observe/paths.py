"""A study's routes as arrays: the latent flows that a network model estimates."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import Doubt, Finding, InputError, counted, listed
from lcglm_core.core.network_data import NetworkData, Routes
from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.observe.start import Fleet, fleet_of
from lcglm_core.network.supply.costs import link_costs
from lcglm_core.network.supply.routing import generate_routes
from lcglm_core.numerics.linalg import indicators


@dataclass(frozen=True, eq=False, kw_only=True)
class Paths:
    """R flows: first the routes, then one with no links for each seed cell that has no route.

    The latter keep intrazonal trips in the matrix, though no count can see them. With vehicle classes,
    each of the two kinds is listed for one class after another.
    """

    routes: Routes
    origin: Ints
    """(R,), indices into the study's zones."""
    destination: Ints
    incidence: sparse.csr_array
    """(R, links): how often each flow runs over each row of the link table."""
    cost: Floats
    """(R,), at least 0; NaN where unknown, which only a flow with no links can be."""
    costed: bool
    """False when `cost` is only the number of links."""
    share: Floats
    """(R,), of the flow's OD pair."""
    seed: Floats | None
    """(R,): the route's own seed, or its share of the seed matrix's cell."""
    frozen: np.ndarray
    """(R,), True where the flow is to stay at its seed."""
    findings: tuple[Finding, ...]
    by_class: "ByClass | None" = None

    @property
    def plain(self) -> "Paths":
        """With one flow for all classes."""
        return self if self.by_class is None else self.by_class.plain

    def gather(self, vehicle: int | None = None) -> sparse.csr_array:
        """(plain flows, R): the flows of one class, or the sums over all."""
        if self.by_class is None:
            return sparse.eye_array(len(self), format="csr")
        wanted = vehicle is None or self.by_class.vehicle == vehicle
        return indicators(np.where(wanted, self.by_class.flow, -1), len(self.plain)).T.tocsr()

    def __len__(self) -> int:
        return len(self.origin)

    def cells(self, zones: int, width: int) -> tuple[Ints, sparse.csr_array]:
        """The cells that have flows, as `origin × zones + destination`, and (cells, width) their sums."""
        keys, cell = np.unique(self.origin * zones + self.destination, return_inverse=True)
        return keys, indicators(np.append(cell, np.full(width - len(cell), -1)), len(keys)).T.tocsr()


@dataclass(frozen=True, eq=False)
class ByClass:
    """How flows that have classes follow from those that have none."""

    fleet: Fleet
    plain: Paths
    flow: Ints
    """(R,), indices into `plain`."""
    vehicle: Ints
    """(R,), indices into the fleet."""
    part: Floats
    """(R,): the class's share of that flow, to start from."""


def has_seed(data: NetworkData) -> bool:
    return data.seed is not None or (data.routes is not None and "seed" in data.routes.table)


def build_paths(
    data: NetworkData, model: NetworkModel, *, seeded: bool = False, routes: Routes | None = None
) -> Paths:
    """On these routes, or else the study's, or generated ones: with `seeded`, only for the seed's pairs."""
    findings = []
    routes = routes or data.routes
    if routes is None:
        pairs = np.argwhere(data.seed > 0) if seeded and data.seed is not None else None
        routes = generate_routes(
            data, pairs, per_pair=model.routes_per_pair, sensitivity=model.route_sensitivity
        )
    table, n = routes.table, len(data.zones)
    zones = pd.Index(data.zones)
    origin, destination = (zones.get_indexer(table[end].to_numpy()) for end in ("origin", "destination"))
    pair = origin * n + destination
    incidence = sparse.csr_array(
        (np.ones(len(routes.steps)), routes.steps, routes.starts), (len(table), len(data.links)), copy=True
    )
    incidence.sum_duplicates()

    cost = _column(table, "cost")
    costed = "cost" in data.links and bool(data.links["cost"].notna().any())
    if data.routes is None or (costed and np.isnan(cost).any()):
        of_links, guessed = link_costs(data)
        findings += [Finding("note", guessed)] if guessed else []
        cost = np.where(np.isnan(cost), incidence @ of_links, cost)
        costed = costed or bool((of_links != 1).any())
    else:
        if data.costs is not None:
            cost = np.where(np.isnan(cost), data.costs[origin, destination], cost)
        costed = bool(np.isfinite(cost).all())
        cost = cost if costed else np.diff(routes.starts).astype(float)

    share = _shares(_column(table, "share"), _column(table, "seed"), pair)
    seed = _column(table, "seed") if has_seed(data) else None
    rows = columns = np.empty(0, dtype=np.intp)
    if seed is not None and data.seed is not None:
        seed = np.where(np.isnan(seed), data.seed[origin, destination] * share, seed)
        unrouted = data.seed > 0
        unrouted[origin, destination] = False
        rows, columns = np.nonzero(unrouted)
        seed = np.concatenate([seed, data.seed[rows, columns]])
        findings += _unrouted(data, rows, columns)
    if seed is not None and np.isnan(seed).any():
        raise InputError(
            f"{data.files.get('routes', 'The route table')} has no seed for route "
            f"{listed(table['route'][np.isnan(seed)])}. Give every route a seed (0 if it is unused), "
            "or add a seed matrix."
        )
    incidence.resize(len(table) + len(rows), len(data.links))
    beyond = np.full(len(rows), np.nan) if data.costs is None else data.costs[rows, columns]
    origin, destination = np.concatenate([origin, rows]), np.concatenate([destination, columns])
    paths = Paths(
        routes=routes,
        origin=origin,
        destination=destination,
        incidence=incidence,
        cost=np.concatenate([cost, np.where(np.isfinite(beyond), beyond, np.nan)]),
        costed=costed,
        share=np.concatenate([share, np.ones(len(rows))]),
        seed=seed,
        frozen=np.isin(origin * n + destination, _frozen_cells(data, model)),
        findings=tuple(findings),
    )
    return paths if (fleet := fleet_of(data)) is None else _with_classes(paths, fleet)


def _with_classes(plain: Paths, fleet: Fleet) -> Paths:
    routes, classes = plain.routes, len(fleet.names)
    kinds = np.split(np.arange(len(plain)), [len(routes.table)])
    flow = np.concatenate([np.tile(kind, classes) for kind in kinds])
    vehicle = np.concatenate([np.repeat(np.arange(classes), len(kind)) for kind in kinds])
    origin, destination = plain.origin[flow], plain.destination[flow]
    part = fleet.shares[vehicle] if fleet.parts is None else fleet.parts[vehicle, origin, destination]
    starts = np.append(0, np.cumsum(np.tile(np.diff(routes.starts), classes)))
    return replace(
        plain,
        routes=Routes(
            pd.concat([routes.table] * classes, ignore_index=True), starts, np.tile(routes.steps, classes)
        ),
        origin=origin,
        destination=destination,
        incidence=plain.incidence[flow],
        cost=plain.cost[flow],
        share=plain.share[flow],
        seed=None if plain.seed is None else plain.seed[flow] * part,
        frozen=plain.frozen[flow],
        by_class=ByClass(fleet, plain, flow, vehicle, part),
    )


def _column(table: pd.DataFrame, name: str) -> Floats:
    return table[name].to_numpy(float) if name in table else np.full(len(table), np.nan)


def _shares(given: Floats, seed: Floats, pair: Ints) -> Floats:
    """Each route's part of its pair: as given, else as its seed has it, else equal."""
    group = np.unique(pair, return_inverse=True)[1]
    share = 1 / np.bincount(group)[group]
    for weights in (seed, given):
        total = np.bincount(group, weights)[group]
        np.divide(weights, total, out=share, where=total > 0)
    return share


def _unrouted(data: NetworkData, rows: Ints, columns: Ints) -> list[Finding]:
    between = np.flatnonzero(rows != columns)
    if not len(between) or data.seed is None:
        return []
    trips = data.seed[rows[between], columns[between]]
    doubt = Doubt(
        f"{data.files.get('seed', 'The seed')} has {trips.sum():,.0f} trips in "
        f"{counted(len(between), 'OD pair')} with no route, which stay in the matrix but load no link, so no "
        "count can check them.",
        "Add their routes or the links that they need.",
        rows=(
            {"OD pair": f"{data.zones[i]} → {data.zones[j]}", "Trips": float(data.seed[i, j])}
            for i, j in np.column_stack([rows, columns])[between[np.argsort(-trips, kind="stable")[:1000]]]
        ),
        effect=0.6 if trips.sum() > 0.05 * data.seed.sum() else 0.3,
    )
    return [Finding("warning", doubt)]


def _frozen_cells(data: NetworkData, model: NetworkModel) -> list[int]:
    place = {zone: index for index, zone in enumerate(data.zones)}
    cells = (*data.frozen, *model.frozen)
    if unknown := sorted({zone for cell in cells for zone in cell} - place.keys()):
        raise InputError(f"`frozen` names zone {listed(unknown)}, which the study does not have. Correct it.")
    return [place[origin] * len(place) + place[destination] for origin, destination in cells]
