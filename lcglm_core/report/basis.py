"""What a result rests on, in one sentence: what was observed, and what was only assumed."""

from lcglm_core.core.jobs import job_of
from lcglm_core.core.messages import counted, listed
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Result
from lcglm_core.core.settings import MatrixModel, NetworkModel, Prior
from lcglm_core.network.result import NetworkResult

_TERMS = {
    "cost": "sensitivity to cost",
    "gravity": "sensitivity to cost",
    "diagonal": "pull of the home zone",
}


def basis(result: Result) -> str:
    data = result.study.data
    if isinstance(data, NetworkData):
        return f"It rests on {listed(_of_network(result, data))}."
    evidence, assumed = _of_matrix(result)
    if not evidence + assumed:
        return "It rests on the totals alone, which do not say who goes where."
    job = job_of(data, result.model)
    totals = "the totals" if job.key == "zones" else f"each {job.zone}'s {job.origins} and {job.destinations}"
    return f"It rests on {totals}, with {listed([*evidence, *assumed])}."


def is_illustration(result: Result) -> bool:
    """Whether nothing observed shaped the pattern of a matrix from totals."""
    model = result.model
    # On a line or at a junction, the order of the stops or arms says much by itself.
    return (
        isinstance(model, MatrixModel)
        and model.pairs not in ("onward", "turns")
        and not _of_matrix(result)[0]
    )


def _of_matrix(result: Result) -> tuple[list[str], list[str]]:
    data, model, asked = result.study.data, result.model, result.study.model
    assert isinstance(model, MatrixModel) and isinstance(asked, MatrixModel)
    evidence, assumed = [], []
    if data.seed is not None and model.seed not in ("off", 0):
        evidence.append(_seed(result))
    targets = {"cost": asked.mean_cost, "diagonal": asked.intrazonal_share}
    for term, words in _TERMS.items():
        value = getattr(model, term)
        if targets.get(term) is not None:
            evidence.append("a stated mean cost" if term == "cost" else "a stated intrazonal share")
        elif value == "estimate" or (isinstance(value, Prior) and data.bands is not None):
            evidence += ["observed trip lengths"] * (data.bands is not None)
        elif value not in (None, "off", 0):
            assumed.append(f"an assumed {words}")
    if model.pairs == "onward":
        assumed.insert(0, f"the order of the {job_of(data, model).zones}")
    elif model.pairs == "turns" and not evidence:
        assumed = ["an assumed preference for going ahead"]
    return list(dict.fromkeys(evidence)), list(dict.fromkeys(assumed))


def _seed(result: Result) -> str:
    return "an observed seed matrix" if result.model.seed_source == "observed" else "a seed matrix"


def _of_network(result: Result, data: NetworkData) -> list[str]:
    model, roles = result.model, data.counts["role"]
    assert isinstance(result, NetworkResult) and isinstance(model, NetworkModel)
    parts = [counted(int((result.counts()["role"] == "fit").sum()), "count")]
    if result.vehicle_class:
        parts[0] += f" of {result.vehicle_class}"
    if aside := int((roles == "ignore").sum()):
        parts[0] += f" (with {aside:,} more set aside)"
    if result.vehicle_class and len(result.classes) > 1:
        parts.append("the study's other counts")
    if data.origins is not None or data.destinations is not None:
        parts.append("zone totals")
    if data.bands is not None:
        parts.append("observed trip lengths")
    if result.method.seed_setting(model):
        parts.append(_seed(result))
    else:
        parts.append("an assumed pattern in place of a seed matrix")
    if data.routes is not None:
        return [*parts, "the routes supplied"]
    responsive = model.route_choice == "equilibrium"
    return [*parts, "modelled routes that " + ("respond to traffic" if responsive else "ignore congestion")]
