"""From a network study to its result: defaults, checks, and the choice of solver."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import InputError, Progress, counted
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel
from lcglm_core.core.study import Study
from lcglm_core.network import remarks
from lcglm_core.network.methods import adjust
from lcglm_core.network.methods.designs import solve
from lcglm_core.network.methods.solution import Solution
from lcglm_core.network.observe.contradictions import Contradiction, contradictions
from lcglm_core.network.observe.paths import build_paths, has_seed, uses_seed
from lcglm_core.network.observe.system import System, band_members, build_system
from lcglm_core.network.result import NetworkResult
from lcglm_core.numerics.threads import one_pool

_POOLINGS = ("separate", "period")
"""Those that every design has."""


def estimate_network(study: Study, progress: Progress) -> NetworkResult:
    data = study.data
    assert isinstance(data, NetworkData) and isinstance(study.model, NetworkModel)
    chosen = _defaults(data, study.model)
    model = _with(study.model, chosen)
    _check(data, model)
    progress(0, "Finding routes…")
    prepared = _prepare(data, model)
    system = prepared.system
    if model.slack == "auto":
        chosen["slack"] = model.count_error == 0 and any(prepared.conflicts)
    slacks = [system.fitted_sites(range(len(system.periods)) if chosen.get("slack", model.slack) else [])]
    slacks *= len(system.periods)
    if chosen.get("slack") and model.design in ("routes", "zones"):
        # A slack takes traffic out of the matrix, so "auto" gives one only to the counts that need it.
        slacks = [
            np.array([s for c in found for s in c.too_high], dtype=np.intp) for found in prepared.conflicts
        ]
        chosen["slack_sites"] = [system.names[site] for site in np.unique(np.concatenate(slacks))]
    else:
        model = _with(model, chosen)

    solution = _solve(system, model, slacks, progress)
    notes = remarks.assumptions(system, model)
    if data.bands is not None and data.bands_are_shares:
        system = build_system(data, system.paths, system.active, _banded(system, solution).sum(axis=1))
        solution = _solve(system, model, slacks, progress)
        notes.append("The bands hold shares. They are scaled to the trips that a fit without them gives.")
    chosen |= solution.chosen
    model = _with(model, solution.chosen)

    stopped = (
        f"The fit did not converge in {counted(solution.iterations, 'iteration')}, so its numbers cannot be "
        "relied on. Allow for counting error, use a firmer prior, or choose a simpler model."
    )
    findings = [
        *system.findings,
        *remarks.contradicted(system, prepared.conflicts, model),
        *remarks.unseen(system, solution),
        *remarks.outsized(system, solution),
    ]
    return NetworkResult(
        study=study,
        model=model,
        chosen=chosen,
        converged=solution.converged,
        iterations=solution.iterations,
        pearson=float(solution.pearson),
        df=float(solution.df),
        warnings=(
            *([] if solution.converged else [stopped]),
            *(finding.message for finding in findings if finding.level == "warning"),
            *solution.warnings,
        ),
        notes=(*notes, *solution.notes, *(f.message for f in findings if f.level == "note")),
        coefficients=solution.coefficients,
        tld=_trip_lengths(system, solution),
        periods=system.periods,
        cv_curve=solution.cv_curve,
        _system=system,
        _posteriors=solution.posteriors,
    )


def _with(model: NetworkModel, chosen: Mapping[str, Any]) -> NetworkModel:
    values = {"lambda_" if key == "lambda" else key: value for key, value in chosen.items()}
    return model.model_copy(update={k: v for k, v in values.items() if k in NetworkModel.model_fields})


def _solve(system: System, model: NetworkModel, slacks: list[Ints], progress: Progress) -> Solution:
    try:
        with one_pool():
            if model.design == "adjust":
                return adjust.solve(system, model, progress)
            return solve.solve(system, model, slacks, progress)
    except np.linalg.LinAlgError:
        raise InputError(
            "These settings leave the flows with no stable solution. Allow for counting error, use a firmer "
            "prior, or move any fixed term nearer to zero."
        ) from None


def _defaults(data: NetworkData, model: NetworkModel) -> dict[str, Any]:
    chosen: dict[str, Any] = {}
    design = model.design
    if design is None:
        # A setting that only one design has asks for that design.
        for_routes = model.prior == "gamma" or model.lambda_ != "cv" or not has_seed(data)
        chosen["design"] = design = "zones" if model.same_zones else "routes" if for_routes else "adjust"
    if model.count_error is None:
        chosen["count_error"] = "estimate" if design == "adjust" else 0.0
    if design == "zones":
        chosen |= {term: "off" for term in ("cost", "gravity") if getattr(model, term) is None}
        if model.seed is None:
            chosen["seed"] = 1.0 if has_seed(data) else "off"
    return chosen


def _check(data: NetworkData, model: NetworkModel) -> None:
    if uses_seed(model) and not has_seed(data):
        key = {"adjust": 'design = "adjust"', "routes": 'prior = "gamma"'}.get(str(model.design), "seed")
        raise InputError(
            f"The model sets `{key}`, but the study has no seed. Add a seed matrix or a seed column in the "
            "route table, or change that setting."
        )
    if model.design != "links" and model.pooling not in _POOLINGS:
        raise InputError(
            f'`pooling = "{model.pooling}"` goes only with `design = "links"`. Choose "separate" or "period".'
        )


@dataclass(frozen=True, eq=False)
class _Prepared:
    system: System

    @cached_property
    def conflicts(self) -> list[list[Contradiction]]:
        """For each period, among the counts that have no error of their own; by site."""
        found = []
        for sample in self.system.samples:
            exact = ~(sample.error > 0)
            sites = sample.sites[exact]
            some = contradictions(self.system.matrix(sites), sample.y[exact])
            found.append(
                [Contradiction(sites[each.columns], sites[each.too_high], each.gap) for each in some]
            )
        return found


def _prepare(data: NetworkData, model: NetworkModel) -> _Prepared:
    """The routes and constraints. The latest are kept with the data, since few settings change them."""
    seeded, shared = uses_seed(model), model.design == "zones"
    key = (seeded, shared, model.routes_per_pair, model.route_sensitivity, model.frozen)
    known = vars(data).get("_prepared")
    if known is None or known[0] != key:
        paths = build_paths(data, model, seeded=seeded)
        active = paths.seed > 0 if seeded and paths.seed is not None else (paths.share > 0) | (not shared)
        vars(data)["_prepared"] = known = key, _Prepared(build_system(data, paths, active))
    return known[1]


def _banded(system: System, solution: Solution) -> Floats:
    """Trips in each band, (periods, bands)."""
    flows = np.nan_to_num([posterior.mean[: len(system.paths)] for posterior in solution.posteriors])
    return flows @ band_members(system.data, system.paths)


def _trip_lengths(system: System, solution: Solution) -> pd.DataFrame | None:
    """The bands, against the average over the periods."""
    bands = system.data.bands
    if bands is None:
        return None
    estimate = _banded(system, solution).mean(axis=0)
    observed = bands["trips"].to_numpy(float) * (estimate.sum() if system.data.bands_are_shares else 1)
    residual = (observed - estimate) / np.sqrt(np.maximum(estimate, 1))
    return bands[["lower", "upper"]].assign(observed=observed, estimate=estimate, residual=residual)
