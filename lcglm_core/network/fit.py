"""From a network study to its result."""

from dataclasses import replace

import numpy as np

from lcglm_core.core.messages import InputError, Progress
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel
from lcglm_core.core.study import Study
from lcglm_core.network import remarks
from lcglm_core.network.methods import choose_method
from lcglm_core.network.methods.equilibrium.rerouting import REROUTINGS, rerouted
from lcglm_core.network.methods.method import Method, with_choices
from lcglm_core.network.methods.solution import Solution
from lcglm_core.network.observe.system import System
from lcglm_core.network.posterior.trip_lengths import banded_trips, trip_lengths
from lcglm_core.network.result import NetworkResult
from lcglm_core.network.supply.delay import can_be_congested
from lcglm_core.numerics.threads import one_pool


def estimate_network(study: Study, progress: Progress) -> NetworkResult:
    assert isinstance(study.data, NetworkData) and isinstance(study.model, NetworkModel)
    data = study.data.snapshot
    method, chosen = choose_method(data, study.model)
    model = with_choices(study.model, chosen)
    method.check(data, model)

    progress(0, "Finding routes…")
    system = method.observe(data, model)
    if model.slack == "auto":
        chosen |= method.choose_slack(system, model)
        model = with_choices(model, chosen)

    solution = _solve(method, system, model, progress)
    if model.route_choice == "equilibrium" and not method.reroutes and can_be_congested(data, model):
        for _ in range(REROUTINGS):
            system, assignment = rerouted(solution, model)
            solution = replace(_solve(method, system, model, progress), assignments=(assignment,))
    if data.bands is not None and data.bands_are_shares:
        system = method.with_bands(system, banded_trips(solution).sum(axis=1).tolist())
        solution = _solve(method, system, model, progress)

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
        warnings=remarks.warnings(solution, fitted, seeded=method.adjusts_seed),
        notes=(*method.assumptions(system, model), *remarks.notes(solution)),
        coefficients=solution.coefficients,
        tld=trip_lengths(solution),
        periods=system.periods,
        cv_curve=solution.cv_curve,
        _solution=solution,
    )


def _solve(method: Method, system: System, model: NetworkModel, progress: Progress) -> Solution:
    try:
        with one_pool():
            return method.solve(system, model, progress)
    except np.linalg.LinAlgError:
        raise InputError(
            "These settings leave the flows with no stable solution. Allow for counting error, use a firmer "
            "prior, or move any fixed term nearer to zero."
        ) from None
