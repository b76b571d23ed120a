"""The zone design: a size for each origin and destination, with cost, gravity and seed terms."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import InputError, listed
from lcglm_core.core.settings import NetworkModel, Prior
from lcglm_core.network.methods.designs.design import Design, empty, numbered, with_free_slacks
from lcglm_core.network.observe.system import System
from lcglm_core.numerics.factor import dependencies
from lcglm_core.numerics.linalg import indicators


def zone_design(system: System, periods: Sequence[int], slacks: Ints, model: NetworkModel) -> Design:
    paths, zones = system.paths, system.data.zones
    included = system.active & (np.arange(len(paths)) < len(paths.routes.table))
    size = int(included.sum())
    merged = _merged(zones, model.same_zones)
    names, blocks = ["intercept"], [sparse.csr_array(np.ones((size, 1)))]
    for end, of_route in (("origin", paths.origin), ("destination", paths.destination)):
        present, codes = np.unique(merged[of_route[included]], return_inverse=True)
        # Under a prior no zone need be the reference, and none is, so that their order cannot matter.
        skip = 1 if model.zone_spread is None else 0 if model.zone_spread else len(present)
        blocks.append(indicators(codes, len(present))[:, skip:])
        names += [f"{end}:{zones[zone]}" for zone in present[skip:]]
    columns = sparse.hstack(blocks, format="csr")
    if model.zone_spread is None:
        # Routes that fall into separate sets of zones need a reference in each set.
        needed = np.setdiff1d(np.arange(len(names)), dependencies(columns.T @ columns)[0])
        columns, names = columns[:, needed], [names[column] for column in needed]
    precision = [0.0] + [(model.zone_spread or np.inf) ** -2] * (len(names) - 1)
    mean = [0.0] * len(names)

    offset = np.log(paths.share[included]) if model.seed == "off" else np.zeros(size)
    fixed = {}
    for term in ("cost", "gravity", "seed"):
        setting = getattr(model, term)
        if setting == "off":
            continue
        values = _term(system, term, included)
        if isinstance(setting, float):
            offset, fixed[term] = offset + setting * values, setting
            continue
        columns = sparse.hstack([columns, sparse.csr_array(values[:, None])], format="csr")
        names.append(term)
        precision.append(setting.sd**-2 if isinstance(setting, Prior) else 0.0)
        mean.append(setting.mean if isinstance(setting, Prior) else 0.0)

    start = np.array(mean)
    if "seed" in names and model.seed == "estimate":
        start[-1] = 1.0
    predictor = columns @ start + offset
    load = system.crossings[included].T @ np.exp(predictor - predictor.max())
    samples = [system.samples[period] for period in periods]
    ratio = sum(s.y.sum() + 0.5 for s in samples) / max(sum(load[s.sites].sum() for s in samples), 1e-200)
    start[0] = np.log(ratio) - predictor.max()
    design = Design(
        classes=numbered(included),
        shared=[columns] * len(periods),
        precision=sparse.diags_array(precision),
        local=[empty(size)] * len(periods),
        local_variance=np.empty(0),
        offset=offset,
        prior_mean=np.array(mean),
        start=start,
        names=names,
        fixed=fixed,
    )
    return with_free_slacks(design, system, periods, slacks)


def _merged(zones: tuple[str, ...], same: tuple[tuple[str, ...], ...]) -> Ints:
    """For each zone, the first zone that shares its coefficients."""
    place = {zone: index for index, zone in enumerate(zones)}
    if unknown := sorted({zone for group in same for zone in group} - place.keys()):
        raise InputError(
            f"`same_zones` names zone {listed(unknown)}, which the study does not have. Correct it."
        )
    pairs = np.array([(place[group[0]], place[zone]) for group in same for zone in group], dtype=np.intp)
    graph = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.reshape(-1, 2).T)), (len(zones),) * 2)
    labels = csgraph.connected_components(graph, directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels]


def _term(system: System, term: str, included: np.ndarray) -> Floats:
    """A term's column, signed so that τ, ν and ψ are positive in the usual case."""
    paths = system.paths
    if term == "seed":
        assert paths.seed is not None
        return np.log(paths.seed[included])
    cost = paths.cost[included]
    if term == "gravity" and (cost <= 0).any():
        free = paths.routes.table["route"].to_numpy()[np.flatnonzero(included)[cost <= 0]]
        raise InputError(
            f"{system.data.files.get('routes', 'The routes')}: route {listed(free)} costs 0, which the "
            "gravity term cannot take. Give it a cost, or switch `gravity` off."
        )
    return -cost if term == "cost" else -np.log(cost)
