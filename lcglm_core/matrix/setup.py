"""What is settled before any coefficient is fitted: the job, the totals, the open pairs and the seed."""

from dataclasses import dataclass, replace
from typing import Any

from lcglm_core.core.jobs import job_of
from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.messages import Finding, InputError
from lcglm_core.core.settings import MatrixModel
from lcglm_core.matrix.constants import AHEAD
from lcglm_core.matrix.pairs import agreed_totals, pattern_of
from lcglm_core.matrix.seed import SeedUse, use_seed
from lcglm_core.matrix.table import Pattern, Totals
from lcglm_core.matrix.terms import check_terms


@dataclass(frozen=True, eq=False, kw_only=True)
class Setup:
    data: MatrixData
    """An observed seed is replaced by what it is evidence of."""
    model: MatrixModel
    """With `chosen` filled in."""
    totals: Totals
    pattern: Pattern
    seed: SeedUse | None
    chosen: dict[str, Any]
    findings: tuple[Finding, ...]


def set_up(data: MatrixData, model: MatrixModel) -> Setup:
    check_terms(data, model)
    job = job_of(data, model)
    chosen: dict[str, Any] = {"pairs": job.pairs} if model.pairs is None else {}
    pattern, findings = pattern_of(data, model, job)
    if data.inward and job.pairs in ("onward", "turns"):
        data = replace(data, origins=data.destinations, destinations=data.origins)
        findings.append(Finding("note", f"The trips in at each {job.zone} are taken as its {job.origins}."))
    totals, more = agreed_totals(data, model, job)
    if model.seed_source == "observed" and data.seed is None:
        raise InputError(
            "The seed is said to be observed, but the study has no seed. Add that file, or drop "
            "`seed_source`."
        )
    if seed := use_seed(data, model, pattern, totals):
        # A seed already shows how much traffic goes ahead.
        data, pattern = replace(data, seed=seed.layer), pattern._replace(weights=None)
        chosen |= seed.chosen
        more += seed.findings
    elif job.pairs == "turns" and len(data.zones) > 2:
        chosen |= {"ahead": AHEAD} if model.ahead is None else {}
        message = (
            f"Going ahead is taken to be {model.ahead or AHEAD:g} times as likely as each turn, other things "
            "being equal. An earlier turning count, given as the seed, would replace this guess."
        )
        more.append(Finding("note", message))
    return Setup(
        data=data,
        model=model.model_copy(update=chosen),
        totals=totals,
        pattern=pattern,
        seed=seed,
        chosen=chosen,
        findings=(*findings, *more),
    )
