"""The zone design: a size for each origin and destination, with cost, gravity and seed terms."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import Doubt, InputError, Progress, counted, listed
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel, Prior
from lcglm_core.glm.errors import UnidentifiedError
from lcglm_core.glm.linearised import Linearised
from lcglm_core.glm.rank import require_identified
from lcglm_core.network.methods.designs import constants as tuned
from lcglm_core.network.methods.designs.design import Design, empty, numbered, with_free_slacks
from lcglm_core.network.methods.designs.group import Fitted, Group
from lcglm_core.network.methods.designs.solve import DesignMethod
from lcglm_core.network.methods.designs.tuning import Log
from lcglm_core.network.methods.method import Relative
from lcglm_core.network.methods.solution import Solution
from lcglm_core.network.observe.building import observe
from lcglm_core.network.observe.paths import has_seed
from lcglm_core.network.observe.system import System
from lcglm_core.numerics.factor import dependencies
from lcglm_core.numerics.linalg import indicators

TERMS = ("cost", "gravity", "seed")


class _VanishingError(Exception):
    """An unfinished fit was taking these zone terms to minus infinity."""


class ZoneSizes(DesignMethod):
    design = "zones"
    summary = "Trips between two zones were taken to follow from how many each zone sends and attracts."
    multimodal = zone_terms = True

    def defaults(self, data: NetworkData, model: NetworkModel) -> dict[str, Any]:
        terms = {"cost": "off", "gravity": "off", "seed": 1.0 if has_seed(data) else "off"}
        return super().defaults(data, model) | {t: v for t, v in terms.items() if getattr(model, t) is None}

    def seed_setting(self, model: NetworkModel) -> str:
        return "" if model.seed == "off" else "seed"

    def observe(self, data: NetworkData, model: NetworkModel) -> System:
        return observe(data, model, "seed" if self.seed_setting(model) else "share")

    def build(self, system: System, periods: Sequence[int], slacks: Ints, model: NetworkModel) -> Design:
        return zone_design(system, periods, slacks, model)

    def stiffness(
        self, groups: Sequence[Group], kappa: float, model: NetworkModel, log: Log, progress: Progress
    ) -> float:
        """The priors are as stated, so the counts must tell every term that has none."""
        for group in groups:
            _require_identified(group, kappa)
        return 1.0

    def fit(self, group: Group, kappa: float, stiffness: float, model: NetworkModel, log: Log) -> Fitted:
        fit = group.fit(kappa, stiffness)
        if model.zone_spread is None and not fit.mode.converged and (vanishing := _vanishing(fit)):
            raise _VanishingError(*vanishing)
        return fit

    def solve(self, system: System, model: NetworkModel, progress: Progress) -> Solution:
        try:
            return super().solve(system, model, progress)
        except _VanishingError as error:
            doubt = Doubt(
                f"With free zone sizes, the fit drives {listed(error.args)} towards no trips at all and "
                f"never settles, so the sizes were given a weak prior (a spread of {tuned.RESCUE_SPREAD:g}).",
                "Check the counts near those zones, or allow for counting error.",
            )
        rescue = {"zone_spread": tuned.RESCUE_SPREAD}
        held = super().solve(system, model.model_copy(update=rescue), progress)
        return replace(held, chosen={**held.chosen, **rescue}, warnings=(doubt, *held.warnings))

    def assumptions(self, system: System, model: NetworkModel) -> list[str]:
        notes = super().assumptions(system, model)
        if not system.paths.costed and (model.cost, model.gravity) != ("off", "off"):
            notes.append("The study has no costs, so a route's cost is its number of links.")
        return notes

    def relatives(self, data: NetworkData, model: NetworkModel, periods: int) -> list[Relative]:
        """The same model, with its fitted terms added one by one."""
        values = {term: getattr(model, term) for term in TERMS}
        terms = [term for term, value in values.items() if value == "estimate" or isinstance(value, Prior)]
        alike = {"check_modes": model.check_modes, "seed": model.seed}
        return [
            Relative(" + ".join(["Zones", *terms[:used]]), alike | dict.fromkeys(terms[used:], "off"), True)
            for used in range(len(terms) + 1)
        ]


def _require_identified(group: Group, kappa: float) -> None:
    try:
        require_identified(Linearised(group.problem(kappa, 1.0), group.design.start), group.design.names)
    except UnidentifiedError as error:
        when = f" for {group.when}" if group.when else ""
        raise InputError(
            f"{group.system.data.files.get('counts', 'The counts')}: the "
            f"{counted(len(group.y), 'count')}{when} cannot tell the values of {listed(error.terms)}. Merge "
            "zones that behave alike (`same_zones`), give the zones a prior (`zone_spread`), fix a term or "
            "give it a prior, or estimate every route instead "
            '(`design = "routes"`).'
        ) from None


def _vanishing(fit: Fitted) -> list[str]:
    terms = zip(fit.group.design.names, fit.mode.point.coefficients, strict=False)
    sizes = {term.replace(":", " ", 1): value for term, value in terms if ":" in term}
    typical = np.median([0, *sizes.values()])
    lost = [term for term, value in sizes.items() if value < typical - tuned.VANISHING]
    return [*lost, "the first zone"] if typical > tuned.VANISHING else lost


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
    for term in TERMS:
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
