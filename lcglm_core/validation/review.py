"""Every acceptance test that a result's data allow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from lcglm_core.core.messages import listed
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Result
from lcglm_core.core.units import cost_unit
from lcglm_core.matrix.result import single
from lcglm_core.network.result import NetworkResult
from lcglm_core.validation import advice, count_fit, matrix_fit, observed_fit, parts
from lcglm_core.validation.criteria import Criteria, Section, read_criteria


@dataclass(frozen=True, eq=False, kw_only=True)
class Review:
    """The tests of one result, by kind: "counts", "screenlines", "suspects", "observed", "bands", "seed"."""

    sections: dict[str, Section]
    criteria: Criteria
    converged: bool
    hourly: pd.DataFrame | None = None
    """A network's counts with their verdicts, as flows an hour."""

    def tally(self, key: str) -> tuple[int, int]:
        """How many of a section's tests passed, and how many have a verdict."""
        verdicts = [check.passed for check in self.sections[key].checks if check.passed is not None]
        return sum(verdicts), len(verdicts)

    @property
    def summary(self) -> str:
        """Agreement with what was observed, then distance from the seed, which is another question."""
        tallies = {key: self.tally(key) for key in self.sections}
        kept, of_seed = tallies.pop("seed", (0, 0))
        passed, made = (sum(tally[k] for tally in tallies.values()) for k in (0, 1))
        sentences = [] if self.converged else ["The fit did not converge, so no verdict can be relied on."]
        if made:
            failing = [f"the {self.sections[key].title.lower()}" for key, (a, b) in tallies.items() if a < b]
            short = f", and falls short on {listed(failing)}" if 0 < passed < made else ""
            sentences.append(f"Against observations, the estimate {score(passed, made)}{short}.")
        if of_seed:
            sentences.append(
                f"On staying close to the seed, {'it' if made else 'the estimate'} {score(kept, of_seed)}."
            )
        if not made + of_seed:
            sentences.append("This study has nothing to test the estimate against.")
        return " ".join(sentences)


def score(passed: int, made: int) -> str:
    if made == 1:
        return f"{'passes' if passed else 'fails'} its one test"
    if 0 < passed < made:
        return f"passes {passed} of {made} tests"
    return f"{'passes' if passed else 'fails'} {'both' if made == 2 else f'all {made}'} tests"


def review(result: Result, period: int = 0, criteria: Criteria | None = None) -> Review:
    """Test the counts of all periods, and the matrix of one. The thresholds default to the study's."""
    criteria = criteria or read_criteria(result.study.criteria)
    several = len(result.periods) > 1
    label = result.periods[period].label
    pooled = parts.pooled_checks(result, criteria)
    result, period = single(result, period)
    sections: dict[str, Section | None] = {}
    data, hourly = result.study.data, None
    if isinstance(result, NetworkResult) and isinstance(data, NetworkData):
        hourly = count_fit.hourly_counts(count_fit.modelled_counts(result), criteria)
        sections["counts"] = count_fit.count_section(hourly, data.counts, criteria)
        sections["screenlines"] = count_fit.screenline_section(hourly, criteria)
        sections["suspects"] = count_fit.suspect_section(hourly, criteria)
    flows = result.flows(period)
    sections["observed"] = observed_fit.observed_section(result, flows, criteria)
    if observed := sections["observed"]:
        sections["observed"] = replace(observed, checks=[*observed.checks, *pooled])
    sections["bands"] = matrix_fit.band_section(result, criteria)
    sections["seed"] = matrix_fit.seed_section(
        matrix_fit.comparable(result, flows, period),
        flows,
        criteria,
        sampled=matrix_fit.is_sampled(result),
        unit=cost_unit(result.study),
    )
    for key in ("observed", "seed") if several else ():
        if section := sections[key]:
            sections[key] = replace(section, summary=f"{label}: {section.summary}")
    advisers: dict[str, Callable[[Section], list[str]]] = {
        "counts": partial(advice.for_counts, hourly, criteria),
        "screenlines": advice.for_screenlines,
        "observed": advice.for_observed,
        "bands": advice.for_bands,
        "seed": partial(advice.for_seed, result, flows, criteria, period=period),
    }
    present = {
        key: replace(section, advice=advisers[key](section)) if key in advisers else section
        for key, section in sections.items()
        if section
    }
    return Review(sections=present, criteria=criteria, converged=result.converged, hourly=hourly)
