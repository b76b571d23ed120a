"""The route design, X = I: a coefficient for each route, held in place by a prior."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import Progress
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.methods.designs import constants as tuned
from lcglm_core.network.methods.designs.design import (
    Design,
    empty,
    numbered,
    with_free_slacks,
    with_slack_classes,
)
from lcglm_core.network.methods.designs.group import Fitted, Group
from lcglm_core.network.methods.designs.solve import DesignMethod
from lcglm_core.network.methods.designs.tuning import Log, choose_lambda, typical_variance
from lcglm_core.network.methods.designs.vehicles import with_splits
from lcglm_core.network.observe.system import System
from lcglm_core.numerics.linalg import alike_rows, indicators, scale_rows


class SeededRoutes(DesignMethod):
    design = "routes"
    summary = "Each route's traffic was taken to be near an earlier estimate, unless the counts differ."
    dials = ("seed_weight",)
    anchored = True

    def suits(self, data: NetworkData, model: NetworkModel) -> bool:
        return super().suits(data, model) and model.prior == "gamma"

    def seed_setting(self, model: NetworkModel) -> str:
        return 'prior = "gamma"'

    def build(self, system: System, periods: Sequence[int], slacks: Ints, model: NetworkModel) -> Design:
        return gamma_design(system, periods, slacks, model)

    def build_classes(
        self, system: System, periods: Sequence[int], slacks: Ints, model: NetworkModel
    ) -> Design:
        design = with_splits(gamma_design(system, periods, slacks[:0], model), system, periods)
        return with_free_slacks(design, system, periods, slacks)

    def scatter(self, fits: Sequence[Fitted], model: NetworkModel, log: Log) -> float:
        return 0.0


class SimilarRoutes(DesignMethod):
    design = "routes"
    summary = "Routes that share roads were taken to carry similar traffic, unless the counts differ."
    dials = ("lambda_",)
    multimodal = True

    def build(self, system: System, periods: Sequence[int], slacks: Ints, model: NetworkModel) -> Design:
        return laplacian_design(system, periods, slacks, model)

    def stiffness(
        self, groups: Sequence[Group], kappa: float, model: NetworkModel, log: Log, progress: Progress
    ) -> float:
        return choose_lambda(groups, kappa, log, progress) if model.lambda_ == "cv" else model.lambda_

    def scatter(self, fits: Sequence[Fitted], model: NetworkModel, log: Log) -> float:
        """Actual flows stray as far as they do from any smooth pattern, however firm the prior.

        Counts that happen to be alike favour a firm one, yet say nothing of how they split between routes.
        """
        own = typical_variance(fit.group for fit in fits) / fits[0].stiffness
        rest = max(super().scatter(fits, model, log) ** 2 - own, 0.0)
        if rest > own and any(fit.group.undetermined() for fit in fits):
            log.warn(
                "The counts do not determine how traffic splits between the routes, so the split rests on "
                "the prior that similar routes carry similar traffic.",
                "The credible intervals take that on trust, so quote the range for actual trips. A seed "
                "matrix, trip ends or turning counts would narrow it.",
            )
        return float(np.sqrt(rest))


def gamma_design(system: System, periods: Sequence[int], slacks: Ints, model: NetworkModel) -> Design:
    """Each log flow has the mean and variance of the log of Gamma(weight × seed, rate = weight)."""
    assert system.paths.seed is not None
    seed = system.paths.seed[system.active]
    shape = np.maximum(model.seed_weight * seed, tuned.LEAST_SHAPE)
    mean = special.digamma(shape) - np.log(shape / seed)
    design = Design(
        classes=numbered(system.active),
        shared=[empty(len(seed))] * len(periods),
        precision=np.zeros((0, 0)),
        local=[sparse.eye_array(len(seed), format="csr")] * len(periods),
        local_variance=special.polygamma(1, shape),
        offset=np.zeros(len(seed)),
        prior_mean=mean,
        start=np.log(seed),
    )
    return with_free_slacks(design, system, periods, slacks)


def laplacian_design(system: System, periods: Sequence[int], slacks: Ints, model: NetworkModel) -> Design:
    """The Ochiai Laplacian prior, at λ = 1.

    With B the route-site incidence, its rows of unit length, the Laplacian is D − BBᵀ for a diagonal
    D. That is what remains of  β | u ~ N(D⁻¹Bu, D⁻¹),  u ~ N(0, (I − BᵀD⁻¹B)⁻)  once u is integrated
    out. So the routes are local coefficients around one shared coefficient a site.
    """
    counted = system.fitted_sites(range(len(system.periods)))
    crossings = system.matrix(counted)
    classes, first = alike_rows(crossings)
    scale = np.sqrt((classes >= 0).sum() / len(counted))
    unit = crossings[first].sign()
    unit = scale_rows(unit, np.diff(unit.indptr) ** -0.5)

    # The prior says nothing of a component's level, so one with no count here has no estimate.
    component = csgraph.connected_components(unit.T @ unit, directed=False)[1]
    kept = np.isin(component, component[np.isin(counted, system.fitted_sites(periods))])
    modelled = kept[unit.indices[unit.indptr[:-1]]]
    classes = np.where(classes < 0, -1, numbered(modelled)[classes])
    unit, sites, component = unit[modelled][:, kept], counted[kept], component[kept]
    sizes = np.bincount(classes[classes >= 0]).astype(float)
    levels = _levels(system, periods, sites, component)
    if len(slacks := np.intersect1d(slacks, sites)):
        # A slack is a route over one site, weighted up by the number of routes to a site.
        classes = with_slack_classes(classes, system, slacks)
        slack_rows = scale * indicators(np.searchsorted(sites, slacks), len(sites))
        if len(periods) > 1:
            return _with_slacks_by_date(classes, unit, sizes, levels, slack_rows, len(periods))
        unit = sparse.vstack([unit, slack_rows], format="csr")
        sizes = np.concatenate([sizes, np.ones(len(slacks))])
    traffic = unit.T @ sizes
    degree = unit @ traffic
    return Design(
        classes=classes,
        shared=[scale_rows(unit, 1 / degree)] * len(periods),
        precision=sparse.eye_array(len(sites)) - unit.T @ scale_rows(unit, sizes / degree),
        local=[sparse.eye_array(len(sizes), format="csr")] * len(periods),
        local_variance=1 / (degree * sizes),
        offset=np.log(sizes),
        prior_mean=np.zeros(len(sites) + len(sizes)),
        start=np.concatenate([levels * traffic, np.zeros(len(sizes))]),
        within=1 / degree,
    )


def _levels(system: System, periods: Sequence[int], sites: Ints, component: Ints) -> Floats:
    """For each site, the log of the one flow that, on all its component's routes, gives the total count."""
    routes = system.crossings.sum(axis=0)
    counted, crossed = np.zeros((2, len(system.names)))
    for sample in (system.samples[period] for period in periods):
        counted[sample.sites] += sample.y + 0.5
        crossed[sample.sites] += routes[sample.sites]
    labels = np.unique(component, return_inverse=True)[1]
    return np.log(np.bincount(labels, counted[sites]) / np.bincount(labels, crossed[sites]))[labels]


def _with_slacks_by_date(
    classes: Ints,
    unit: sparse.csr_array,
    sizes: Floats,
    levels: Floats,
    slack_rows: sparse.csr_array,
    dates: int,
) -> Design:
    """The paper's X₂. One site's slacks on two dates have no weight between them, which no BBᵀ allows.

    So the slacks γ are shared coefficients, and the routes centre on D⁻¹Bv, where v is u plus the
    slacks' part of Bᵀβ.
    """
    (routes, sites), slacks = unit.shape, slack_rows.shape[0]
    summing = sparse.hstack([slack_rows.T] * dates, format="csr")
    of_routes = unit.T @ sizes
    traffic = of_routes + summing.sum(axis=1)
    degree = unit @ traffic
    precision = sparse.block_array(
        [
            [sparse.eye_array(sites) - unit.T @ scale_rows(unit, sizes / degree), -summing],
            [-summing.T, summing.T @ summing + sparse.diags_array(summing.T @ of_routes)],
        ]
    )
    by_date = [sparse.eye_array(slacks, dates * slacks, k=date * slacks) for date in range(dates)]
    return Design(
        classes=classes,
        shared=[sparse.block_diag([scale_rows(unit, 1 / degree), own], format="csr") for own in by_date],
        precision=precision,
        local=[sparse.eye_array(routes + slacks, routes, format="csr")] * dates,
        local_variance=1 / (degree * sizes),
        offset=np.concatenate([np.log(sizes), np.zeros(slacks)]),
        prior_mean=np.zeros(sites + dates * slacks + routes),
        start=np.concatenate([levels * traffic, summing.T.sign() @ levels, np.zeros(routes)]),
        within=np.concatenate([1 / degree, np.zeros(slacks)]),
    )
