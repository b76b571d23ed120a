"""Fit one of the paper's designs to every period."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse, special

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import InputError, Progress, counted, listed, part_of
from lcglm_core.core.settings import NetworkModel
from lcglm_core.glm.errors import UnidentifiedError
from lcglm_core.glm.linearised import Linearised
from lcglm_core.glm.modes import displaced, explore
from lcglm_core.glm.rank import require_identified
from lcglm_core.glm.starts import start_named
from lcglm_core.network.methods.designs.group import Fitted, Group
from lcglm_core.network.methods.designs.links import VAGUE_SPREAD, link_design
from lcglm_core.network.methods.designs.routes import gamma_design, laplacian_design
from lcglm_core.network.methods.designs.tuning import choose_count_error, choose_lambda
from lcglm_core.network.methods.designs.zones import zone_design
from lcglm_core.network.methods.solution import Posterior, Solution
from lcglm_core.network.observe.system import System

_DESIGNS = {"links": link_design, "zones": zone_design, "gamma": gamma_design, "laplacian": laplacian_design}
_FEW_FLOWS = 100
"""Other modes are looked for unasked up to this many flows, counted over all periods."""
_ZONE_SPREAD = 2.0
_RIVAL = 4.0
"""Another mode is reported when its X² plus penalty is within this of the best."""


def solve(system: System, model: NetworkModel, slacks: Sequence[Ints], progress: Progress) -> Solution:
    """`slacks` has the sites that get one, for each period."""
    kind = model.prior if model.design == "routes" else str(model.design)
    groups = []
    for periods in system.groups(model.pooling):
        sites = np.unique(np.concatenate([slacks[period] for period in periods]))
        groups.append(Group(system, periods, _DESIGNS[kind](system, periods, sites, model)))
    kappa = model.count_error if isinstance(model.count_error, float) else 0.05
    stiffness = model.lambda_ if kind == "laplacian" and isinstance(model.lambda_, float) else 1.0
    if kind == "zones":
        for group in groups:
            _require_identified(group, kappa)

    chosen: dict[str, object] = {}
    warnings: list[str] = []
    curve, tuned = None, 0.0
    if kind == "laplacian" and model.lambda_ == "cv":
        stiffness, curve, warnings = choose_lambda(groups, kappa, part_of(progress, 0, 0.6))
        chosen["lambda"], tuned = stiffness, 0.6
    if model.count_error == "estimate":
        kappa, doubts = choose_count_error(groups, stiffness, part_of(progress, tuned, 0.8))
        chosen["count_error"], tuned, warnings = kappa, 0.8, warnings + doubts
    check_modes = model.check_modes
    if check_modes is None:
        few = len(system.paths) * len(system.periods) <= _FEW_FLOWS
        chosen["check_modes"] = check_modes = few and kind in ("zones", "laplacian")

    # The last fit starts afresh, so that a chosen λ and the same λ set by hand give the same numbers.
    fits = []
    notes: list[str] = []
    for done, group in enumerate(groups):
        progress(tuned + (1 - tuned) * done / len(groups), f"Fitting {_when(group) or 'the counts'}…")
        fit = _fit_links(group, kappa, notes) if kind == "links" else group.fit(kappa, stiffness)
        if kind == "zones" and model.zone_spread is None and (vanishing := _vanishing(fit)):
            held = solve(system, model.model_copy(update={"zone_spread": _ZONE_SPREAD}), slacks, progress)
            doubt = (
                f"With free zone sizes, the fit drives {listed(vanishing)} towards no trips at all and "
                "never settles. The sizes were given a weak prior instead (`zone_spread` = "
                f"{_ZONE_SPREAD:g}). Check the counts near those zones, or allow for counting error."
            )
            return replace(
                held, chosen={**held.chosen, "zone_spread": _ZONE_SPREAD}, warnings=(doubt, *held.warnings)
            )
        fits.append(_best_mode(fit, warnings) if check_modes else fit)
    by_period = {p: post for fit in fits for p, post in zip(fit.group.periods, fit.posteriors(), strict=True)}
    posteriors = tuple(by_period[period] for period in range(len(system.periods)))
    pearson, df = (sum(getattr(fit.mode.point, name) for fit in fits) for name in ("pearson", "df"))
    if df > 0.5 and pearson > 3 * df and special.chdtrc(df, pearson) < 0.01:
        warnings.append(
            f"The counts stray from this model about {np.sqrt(pearson / df):.2g} times as far as chance "
            f"would explain (X² = {pearson:,.1f} on {df:,.0f} degrees of freedom), so its credible "
            "intervals are too narrow. Allow for counting error, or choose a more flexible model."
        )
    tables = [_coefficients(fit, posteriors[fit.group.periods[0]]) for fit in fits]
    return Solution(
        posteriors=posteriors,
        converged=all(fit.mode.converged for fit in fits),
        iterations=max(len(fit.mode.trace) - 1 for fit in fits),
        pearson=pearson,
        df=df,
        coefficients=pd.concat(tables, ignore_index=True) if len(tables) > 1 else tables[0],
        chosen=chosen,
        warnings=tuple(warnings),
        notes=tuple(dict.fromkeys(notes)),
        cv_curve=curve,
    )


def _shared_labels(group: Group) -> dict[str, str]:
    """The date and the period, where all of the group has the same one."""
    periods = [group.system.periods[period] for period in group.periods]
    values = {name: {getattr(period, name) for period in periods} for name in ("date", "period")}
    return {
        name: found.pop() if len(found) == 1 else ""
        for name, found in values.items()
        if any(getattr(period, name) for period in group.system.periods)
    }


def _when(group: Group) -> str:
    return " ".join(filter(None, _shared_labels(group).values()))


def _require_identified(group: Group, kappa: float) -> None:
    try:
        require_identified(Linearised(group.settle(kappa)[2], group.design.start), group.design.names)
    except UnidentifiedError as error:
        when = f" for {_when(group)}" if _when(group) else ""
        raise InputError(
            f"{group.system.data.files.get('counts', 'The counts')}: the "
            f"{counted(len(group.y), 'count')}{when} cannot tell the values of {listed(error.terms)}. Merge "
            "zones that behave alike (`same_zones`), give the zones a prior (`zone_spread`), fix a term or "
            "give it a prior, or estimate every route instead "
            '(`design = "routes"`).'
        ) from None


def _vanishing(fit: Fitted) -> list[str]:
    """The zone terms that an unfinished fit was taking to minus infinity."""
    if fit.mode.converged:
        return []
    terms = zip(fit.group.design.names, fit.mode.point.coefficients, strict=False)
    sizes = {term.replace(":", " ", 1): value for term, value in terms if ":" in term}
    typical = np.median([0, *sizes.values()])
    return [term for term, value in sizes.items() if value < typical - 10] + ["the first zone"] * int(
        typical > 10
    )


def _fit_links(group: Group, kappa: float, notes: list[str]) -> Fitted:
    """With a flat prior, as in the paper, unless the best fit has no finite coefficients."""
    try:
        fit = group.fit(kappa, 0.0, max_iterations=100)
        if fit.mode.converged:
            return fit
    except np.linalg.LinAlgError:
        pass
    notes.append(
        "With free link factors the fit did not settle, so each log factor has a vague prior "
        f"(0, give or take {VAGUE_SPREAD:g})."
    )
    return group.fit(kappa, 1.0)


def _other_starts(fit: Fitted) -> Iterator[Floats]:
    point = fit.mode.point
    yield from (start_named(point.problem, name) for name in ("ipf", "nnls"))
    yield from displaced(point)


def _best_mode(fit: Fitted, warnings: list[str]) -> Fitted:
    best, *others = (replace(fit, mode=mode) for mode in explore(fit.mode, _other_starts(fit)))
    if others and others[0].mode.objective - best.mode.objective < _RIVAL:
        routes = fit.group.system.paths.routes.table["route"]
        ours, theirs = (np.nan_to_num(each.posteriors()[0].mean[: len(routes)]) for each in (best, others[0]))
        route = int(np.argmax(np.abs(ours - theirs)))
        when = f" in {_when(fit.group)}" if _when(fit.group) else ""
        warnings.append(
            f"Another solution fits the counts{when} about as well (X² plus penalty "
            f"{others[0].mode.objective:,.2f} against {best.mode.objective:,.2f}) with different flows: "
            f"route {routes.iloc[route]} has {theirs[route]:,.0f} trips there and {ours[route]:,.0f} here. "
            "The intervals describe only the solution shown. More counts or a firmer prior would decide."
        )
    return best


def _coefficients(fit: Fitted, posterior: Posterior) -> pd.DataFrame:
    design, point = fit.group.design, fit.mode.point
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
    return pd.DataFrame(
        {"term": terms, "estimate": estimate, "se": np.sqrt(variance), **_shared_labels(fit.group)}
    )
