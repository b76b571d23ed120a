"""Fit one of the paper's designs to every period."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse, special

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import Progress, part_of
from lcglm_core.core.settings import NetworkModel
from lcglm_core.glm.modes import displaced, explore
from lcglm_core.glm.starts import start_named
from lcglm_core.network.methods.designs import constants as tuned
from lcglm_core.network.methods.designs.design import Design, with_free_slacks
from lcglm_core.network.methods.designs.group import Fitted, Group
from lcglm_core.network.methods.designs.tuning import Log, choose_count_error
from lcglm_core.network.methods.designs.vehicles import for_each_class, with_splits
from lcglm_core.network.methods.method import Method
from lcglm_core.network.methods.solution import SEED_SPREAD, Posterior, Solution
from lcglm_core.network.observe.system import System


class DesignMethod(Method):
    """A method that is one design matrix and a prior, fitted by the paper's estimator."""

    multimodal: ClassVar[bool] = False
    slack_everywhere: ClassVar[bool] = False
    """Whether every site must have a slack if any has."""

    @abstractmethod
    def build(self, system: System, periods: Sequence[int], slacks: Ints, model: NetworkModel) -> Design:
        """The design for periods that are fitted together, with a slack at these sites."""

    def build_classes(
        self, system: System, periods: Sequence[int], slacks: Ints, model: NetworkModel
    ) -> Design:
        """The same where the system has vehicle classes. By default they share one design."""
        plain = self.build(system.plain, periods, slacks[:0], model)
        design = for_each_class(plain, system, seeded=bool(self.seed_setting(model)))
        return with_free_slacks(with_splits(design, system, periods), system, periods, slacks)

    def stiffness(
        self, groups: Sequence[Group], kappa: float, model: NetworkModel, log: Log, progress: Progress
    ) -> float:
        """What the prior's precision is multiplied by."""
        return 1.0

    def fit(self, group: Group, kappa: float, stiffness: float, model: NetworkModel, log: Log) -> Fitted:
        return group.fit(kappa, stiffness)

    def scatter(self, fits: Sequence[Fitted], model: NetworkModel, log: Log) -> float:
        """How far actual flows stray from the design. By default it has no departure for each route."""
        return SEED_SPREAD if model.cell_spread is None else model.cell_spread

    def choose_slack(self, system: System, model: NetworkModel) -> dict[str, Any]:
        """A slack takes traffic out of the matrix, so "auto" gives one only to the counts that need it."""
        chosen = super().choose_slack(system, model)
        if chosen["slack"] and not self.slack_everywhere:
            sites = _slacks(system, range(len(system.periods)), model)
            chosen["slack_sites"] = [system.names[site] for site in sites]
        return chosen

    def solve(self, system: System, model: NetworkModel, progress: Progress) -> Solution:
        log, everything = Log(), system.wanted
        build = self.build if system.paths.by_class is None else self.build_classes
        groups = [
            Group(system, periods, build(system, periods, _slacks(system, periods, model), model))
            for periods in system.groups(model.pooling)
        ]
        kappa = model.count_error if isinstance(model.count_error, float) else tuned.FIRST_COUNT_ERROR
        stiffness = self.stiffness(groups, kappa, model, log, part_of(progress, 0, 0.6))
        spent = 0.6 if log.chosen else 0.0
        if model.count_error == "estimate":
            kappa, spent = choose_count_error(groups, stiffness, log, part_of(progress, spent, 0.8)), 0.8
        check_modes = model.check_modes
        if check_modes is None:
            few = len(system.paths) * len(everything) <= tuned.FEW_FLOWS
            log.chosen["check_modes"] = check_modes = few and self.multimodal

        # The last fit starts afresh, so that a chosen λ and the same λ set by hand give the same numbers.
        fits = []
        for done, group in enumerate(groups):
            progress(spent + (1 - spent) * done / len(groups), f"Fitting {group.when or 'the counts'}…")
            fit = self.fit(group, kappa, stiffness, model, log)
            fits.append(_best_mode(fit, log) if check_modes else fit)
        found = {p: each for fit in fits for p, each in zip(fit.group.periods, fit.posteriors(), strict=True)}
        pearson, df = (sum(getattr(fit.mode.point, name) for fit in fits) for name in ("pearson", "df"))
        _check_dispersion(pearson, df, model, log)
        scatter = self.scatter(fits, model, log)
        tables = [_coefficients(fit, found[fit.group.periods[0]]) for fit in fits]
        return Solution(
            systems=(system,) * len(everything),
            posteriors=tuple(found[period] for period in everything),
            converged=all(fit.mode.converged for fit in fits),
            iterations=max(len(fit.mode.trace) - 1 for fit in fits),
            pearson=pearson,
            df=df,
            coefficients=pd.concat(tables, ignore_index=True),
            chosen=log.chosen,
            warnings=tuple(log.warnings),
            notes=tuple(dict.fromkeys(log.notes)),
            cv_curve=log.cv_curve,
            scatter=scatter,
        )


def _slacks(system: System, periods: Sequence[int], model: NetworkModel) -> Ints:
    """The sites that have a slack in these periods."""
    if model.slack == "auto":
        needed = [
            site for period in periods for each in system.contradictions(period) for site in each.too_high
        ]
        return np.unique(np.array(needed, dtype=np.intp))
    fitted = system.fitted_sites(range(len(system.periods)) if model.slack else [])
    return np.setdiff1d(fitted, system.share_sites)


def _check_dispersion(pearson: float, df: float, model: NetworkModel, log: Log) -> None:
    if df > 0.5 and pearson > tuned.OVERDISPERSED * df and special.chdtrc(df, pearson) < 0.01:
        log.warn(
            f"The counts stray from this model about {np.sqrt(pearson / df):.2g} times as far as chance "
            f"would explain (X² = {pearson:,.1f} on {df:,.0f} degrees of freedom), so its credible "
            "intervals are too narrow.",
            "Allow for counting error, or choose a more flexible model.",
            remedy=None
            if model.count_error == "estimate"
            else ("Learn the counting error", {"count_error": "estimate"}),
        )


def _other_starts(fit: Fitted) -> Iterator[Floats]:
    point = fit.mode.point
    yield from (start_named(point.problem, name) for name in ("ipf", "nnls"))
    yield from displaced(point)


def _best_mode(fit: Fitted, log: Log) -> Fitted:
    best, *others = (replace(fit, mode=mode) for mode in explore(fit.mode, _other_starts(fit)))
    if others and others[0].mode.objective - best.mode.objective < tuned.RIVAL:
        routes = fit.group.system.paths.routes.table["route"]
        ours, theirs = (np.nan_to_num(each.posteriors()[0].mean[: len(routes)]) for each in (best, others[0]))
        route = int(np.argmax(np.abs(ours - theirs)))
        when = f" in {fit.group.when}" if fit.group.when else ""
        log.warn(
            f"Another solution fits the counts{when} about as well (X² plus penalty "
            f"{others[0].mode.objective:,.2f} against {best.mode.objective:,.2f}) with different flows: "
            f"route {routes.iloc[route]} has {theirs[route]:,.0f} trips there and {ours[route]:,.0f} here.",
            "The intervals describe only the solution shown. More counts or a firmer prior would decide.",
        )
    return best


def _coefficients(fit: Fitted, posterior: Posterior) -> pd.DataFrame:
    design, point = fit.group.design, fit.mode.point
    by_class, labels = fit.group.system.paths.by_class, {}
    if design.names:
        size = len(design.names)
        variance = point.variances(sparse.eye_array(size, len(point.coefficients), format="csr"))
        terms = [*design.names, *design.fixed]
        estimate = np.concatenate([point.coefficients[:size], list(design.fixed.values())])
        variance = np.concatenate([variance, np.zeros(len(design.fixed))])
    else:
        routes = fit.group.system.paths.routes.table["route"].to_numpy()
        modelled = np.flatnonzero(design.classes[: len(routes)] >= 0)
        variance = posterior.variances(sparse.eye_array(len(design.classes), format="csr")[modelled])
        terms, estimate = [f"route:{route}" for route in routes[modelled]], np.log(posterior.mean[modelled])
        if by_class is not None:
            labels["class"] = np.array(by_class.fleet.names)[by_class.vehicle[modelled]]
    return pd.DataFrame(
        {
            "term": terms,
            "estimate": estimate,
            "se": np.sqrt(variance),
            **fit.group.system.labels(fit.group.periods),
            **labels,
        }
    )
