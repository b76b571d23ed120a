"""The link design, X = M: a flow is the product of one factor for each site that it passes."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy import sparse

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.settings import NetworkModel
from lcglm_core.glm.problem import Problem
from lcglm_core.glm.scoring import score
from lcglm_core.network.methods.designs import constants as tuned
from lcglm_core.network.methods.designs.design import Design, empty, with_slack_classes
from lcglm_core.network.methods.designs.group import Fitted, Group
from lcglm_core.network.methods.designs.solve import DesignMethod
from lcglm_core.network.methods.designs.tuning import Log
from lcglm_core.network.observe.system import System
from lcglm_core.numerics.factor import dependencies
from lcglm_core.numerics.linalg import alike_rows, compact, indicators


class CountedLinks(DesignMethod):
    design = "links"
    summary = "Each route's traffic was built up from the counted roads that it uses."
    poolings = ("separate", "date_and_period", "period", "scaled")
    slack_everywhere = True

    def build(self, system: System, periods: Sequence[int], slacks: Ints, model: NetworkModel) -> Design:
        return link_design(system, periods, slacks, model)

    def fit(self, group: Group, kappa: float, stiffness: float, model: NetworkModel, log: Log) -> Fitted:
        """With a flat prior, as in the paper, unless the best fit has no finite coefficients."""
        with suppress(np.linalg.LinAlgError):
            if (fit := group.fit(kappa, 0.0, max_iterations=100)).mode.converged:
                return fit
        log.notes.append(
            "With free link factors the fit did not settle, so each log factor has a vague prior "
            f"(0, give or take {tuned.VAGUE_SPREAD:g})."
        )
        return group.fit(kappa, stiffness)

    def scatter(self, fits: Sequence[Fitted], model: NetworkModel, log: Log) -> float:
        if any(fit.group.undetermined() for fit in fits):
            log.warn(
                "The counts do not determine how traffic splits between the routes, and this model favours "
                "those that pass many counts, so its trips between zones can be far outside their ranges.",
                "Use it for the traffic on counted roads. For trips between zones, estimate every route.",
                remedy=("Estimate every route", {"design": "routes", "pooling": "separate"}),
            )
        return super().scatter(fits, model, log)


def link_design(system: System, periods: Sequence[int], slacks: Ints, model: NetworkModel) -> Design:
    """The paper's Mₛ, M₂, M₁ and M₀, by `model.pooling`. Every site has a slack, or none has."""
    sites = system.fitted_sites(periods)
    crossings = system.matrix(sites)
    classes, first = alike_rows(crossings)
    patterns, sizes = crossings[first], np.bincount(classes[classes >= 0])
    if len(slacks):
        classes = with_slack_classes(classes, system, sites)
        patterns = sparse.vstack([patterns, sparse.eye_array(len(sites))], format="csr")
        sizes = np.concatenate([sizes, np.ones(len(sites))])
    offset = np.log(sizes)
    counts = np.full((len(periods), len(sites)), np.nan)
    for row, sample in enumerate(system.samples[period] for period in periods):
        counts[row, np.searchsorted(sites, sample.sites)] = sample.y
    dates, times = (np.array(part) for part in zip(*(system.periods[p] for p in periods), strict=True))
    labels = [system.names[site] for site in sites]

    if model.pooling == "date_and_period":
        effects, names, start = _by_date_and_period(patterns, offset, counts, dates, times, labels)
        shared = [patterns @ effect for effect in effects]
    else:
        free, start = _saturated(patterns, offset, np.nanmean(counts, axis=0))
        shared, names = [patterns[:, free]] * len(periods), [f"link:{labels[site]}" for site in free]
    if model.pooling == "scaled":
        contrasts, extra = _contrasts(dates, times, first_time=False)
        needed = _independent(np.column_stack([np.ones(len(periods)), contrasts]))[1:] - 1
        whole = np.ones((len(sizes), 1))
        shared = [
            sparse.hstack([x, sparse.csr_array(whole * row[needed])], format="csr")
            for x, row in zip(shared, contrasts, strict=True)
        ]
        names += [extra[column] for column in needed]
        start = np.concatenate([start, np.zeros(len(needed))])
    return Design(
        classes=classes,
        shared=shared,
        precision=sparse.eye_array(len(names)) / tuned.VAGUE_SPREAD**2,
        local=[empty(len(sizes))] * len(periods),
        local_variance=np.empty(0),
        offset=offset,
        prior_mean=np.zeros(len(names)),
        start=start,
        names=names,
    )


def _saturated(patterns: sparse.csr_array, offset: Floats, y: Floats) -> tuple[Ints, Floats]:
    """The sites that need a factor, and the log factors that come near to reproducing y."""
    counted = np.flatnonzero(~np.isnan(y))
    free = np.delete(counted, dependencies(patterns[:, counted].T @ patterns[:, counted])[0])
    matrix = compact(patterns[:, free])
    problem = Problem(
        constraints=matrix,
        y=y[free],
        error_variance=np.zeros(len(free)),
        offset=offset,
        shared=matrix,
        precision=compact(sparse.eye_array(len(free)) / tuned.VAGUE_SPREAD**2),
        local=np.empty((len(offset), 0)),
        local_variance=np.empty(0),
        prior_mean=np.zeros(len(free)),
        span=sparse.eye_array(len(free), format="csr"),
    )
    return free, score(problem, np.zeros(len(free)), tolerance=1e-4, max_iterations=100).point.coefficients


def _contrasts(dates: np.ndarray, times: np.ndarray, *, first_time: bool) -> tuple[Floats, list[str]]:
    """A column for each time of day, the first only if asked for, and for each date after the first."""
    levels = [("period", times, time) for time in np.unique(times)[0 if first_time else 1 :]]
    levels += [("date", dates, date) for date in np.unique(dates)[1:]]
    columns = np.array([values == level for _, values, level in levels], dtype=float)
    return columns.reshape(-1, len(dates)).T, [f"{kind}:{level}" for kind, _, level in levels]


def _independent(columns: Floats) -> Ints:
    """The columns that do not follow from those before them."""
    ranks = [np.linalg.matrix_rank(columns[:, : k + 1]) for k in range(columns.shape[1])]
    return np.flatnonzero(np.diff(ranks, prepend=0))


def _by_date_and_period(
    patterns: sparse.csr_array,
    offset: Floats,
    counts: Floats,
    dates: np.ndarray,
    times: np.ndarray,
    labels: list[str],
) -> tuple[list[sparse.csr_array], list[str], Floats]:
    """For each period, how each site's log factor follows from the effects that its counts can tell."""
    contrasts, levels = _contrasts(dates, times, first_time=True)
    starts = np.zeros((len(labels), len(levels)))
    needed = np.zeros(len(labels), dtype=bool)
    for column, time in enumerate(np.unique(times)):
        these = counts[times == time]
        seen = (~np.isnan(these)).sum(axis=0)
        free, factors = _saturated(patterns, offset, np.nansum(these, axis=0) / np.where(seen, seen, np.nan))
        starts[free, column], needed[free] = factors, True
    kinds, kind_of = np.unique(~np.isnan(counts.T), axis=0, return_inverse=True)
    told = [_independent(contrasts[counted]) for counted in kinds]
    site, level = np.array([(k, c) for k in np.flatnonzero(needed) for c in told[kind_of[k]]]).T
    effects = [indicators(np.where(row[level] > 0, site, -1), len(labels)).T.tocsr() for row in contrasts]
    names = [f"link:{labels[k]} ({levels[c].partition(':')[2]})" for k, c in zip(site, level, strict=True)]
    return effects, names, starts[site, level]
