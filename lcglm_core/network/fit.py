"""From a network study to its result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lcglm_core.core.messages import InputError, Progress, part_of
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel
from lcglm_core.core.study import Study
from lcglm_core.network import remarks
from lcglm_core.network.methods import choose_method
from lcglm_core.network.methods.equilibrium.rerouting import REROUTINGS, rerouted
from lcglm_core.network.methods.method import Method, with_choices
from lcglm_core.network.methods.solution import Solution, joined
from lcglm_core.network.observe.one_class import OneClass
from lcglm_core.network.observe.start import Start
from lcglm_core.network.observe.starting import starts
from lcglm_core.network.observe.system import System
from lcglm_core.network.posterior.trip_lengths import banded_trips, trip_lengths
from lcglm_core.network.result import NetworkResult
from lcglm_core.network.supply.delay import can_be_congested
from lcglm_core.numerics.threads import one_pool


def estimate_network(study: Study, progress: Progress) -> NetworkResult:
    assert isinstance(study.data, NetworkData) and isinstance(study.model, NetworkModel)
    if isinstance(study.data, OneClass):
        whole = estimate_network(study.data.whole_study(study), progress)
        return whole.seen_as(study)
    data = study.data.snapshot
    method, chosen = choose_method(data, study.model)
    model = with_choices(study.model, chosen)
    method.check(data, model)

    progress(0, "Finding routes…")
    systems = [method.observe(start, model) for start in starts(data, model)]
    system, chosen = systems[0], chosen | _chosen_sample(systems, model)
    if model.slack == "auto":
        chosen |= method.choose_slack(system, model)
    model = with_choices(model, chosen)
    edges = np.linspace(0, 1, len(systems) + 1).tolist()
    solution = joined(
        [_fit(method, each, model, part_of(progress, *edges[k : k + 2])) for k, each in enumerate(systems)]
    )

    fitted = with_choices(model, solution.chosen)
    return NetworkResult(
        study=study,
        model=fitted,
        method=method,
        chosen={**chosen, **solution.chosen},
        converged=solution.converged and all(each.converged for each in solution.assignments),
        iterations=solution.iterations,
        pearson=float(solution.pearson),
        df=float(solution.df),
        warnings=(
            *remarks.warnings(solution, fitted, seeded=method.adjusts_seed),
            *remarks.about_seed(data, model, method, "warning"),
        ),
        notes=(
            *method.assumptions(system, model),
            *remarks.notes(solution),
            *remarks.about_seed(data, model, method, "note"),
        ),
        coefficients=solution.coefficients,
        tld=trip_lengths(solution),
        periods=system.periods,
        cv_curve=solution.cv_curve,
        _solution=solution,
    )


def _chosen_sample(systems: Sequence[System], model: NetworkModel) -> dict[str, float]:
    samples = [each.data.sample for each in systems if isinstance(each.data, Start) and each.data.sample]
    return {"seed_sample": float(np.mean(samples))} if samples and model.seed_sample is None else {}


def _fit(method: Method, system: System, model: NetworkModel, progress: Progress) -> Solution:
    """The periods that start from one seed."""
    data, solution = system.data, _solve(method, system, model, progress)
    if model.route_choice == "equilibrium" and not method.reroutes and can_be_congested(data, model):
        for _ in range(REROUTINGS):
            system, assignment = rerouted(solution, model)
            solution = replace(_solve(method, system, model, progress), assignments=(assignment,))
    if data.bands is not None and data.bands_are_shares:
        trips = np.ones(len(system.periods))
        trips[system.wanted] = banded_trips(solution).sum(axis=1)
        solution = _solve(method, method.with_bands(system, trips.tolist()), model, progress)
    return solution


def _solve(method: Method, system: System, model: NetworkModel, progress: Progress) -> Solution:
    try:
        with one_pool():
            return method.solve(system, model, progress)
    except np.linalg.LinAlgError:
        raise InputError(
            "These settings leave the flows with no stable solution. Allow for counting error, use a firmer "
            "prior, or move any fixed term nearer to zero."
        ) from None
