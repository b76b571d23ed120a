"""One verdict on a result, for every page and the report: what it passes and fails, and what it rests on."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from lcglm_core.core.messages import listed
from lcglm_core.core.results import Result
from lcglm_core.matrix.result import single
from lcglm_core.report.basis import basis, is_illustration
from lcglm_core.report.doubts import MISLEADING, UNUSABLE, doubts_of
from lcglm_core.scenarios.compare import as_calibrated
from lcglm_core.validation.count_fit import AS_CODED
from lcglm_core.validation.criteria import Check
from lcglm_core.validation.review import Review, score

Grade = Literal["stop", "caution", "untested", "pass"]


class Tally(NamedTuple):
    title: str
    passed: int
    made: int


@dataclass(frozen=True)
class Verdict:
    """All text is plain."""

    grade: Grade
    headline: str
    basis: str
    """What the result rests on."""
    tallies: tuple[Tally, ...]
    """One for each kind of test that could be made."""
    failed: tuple[Check, ...]
    """The tests that failed, each named with its kind."""


def verdict(result: Result, tests: Review, period: int = 0) -> Verdict:
    """`tests` are those of the result, or, for a what-if, of the estimate before its changes."""
    doubts = doubts_of(result)
    worst = max((doubt.effect for doubt in doubts), default=0)
    part = single(result, period)[0]
    grade, headline = _on_tests(part, tests)
    rests = basis(part)
    if as_calibrated(result.study) is not result.study:
        rests += " This is a what-if: the tests are of the estimate before its changes."
    if part is not result and any(tests.tally(key)[1] for key in tests.sections):
        rests += f" On show is one of {len(result.periods):,} tables: {part.periods[0].label}."
    if not (result.converged and tests.converged):
        grade, headline = "stop", "No test can be relied on, since the fit did not converge."
    elif worst >= UNUSABLE:
        grade, headline = "stop", "Do not rely on these numbers until the first warning is dealt with."
    elif grave := sum(1 for doubt in doubts if doubt.effect >= MISLEADING):
        grade = "caution" if grade == "pass" else grade
        which = f"{grave} warnings" if grave > 1 else "warning"
        headline += f" Mind the {'first ' * (grave < len(doubts))}{which}."
    tallies = (Tally(section.title, *tests.tally(key)) for key, section in tests.sections.items())
    return Verdict(grade, headline, rests, tuple(each for each in tallies if each.made), _failed(tests))


def _failed(tests: Review) -> tuple[Check, ...]:
    failed = []
    for section in tests.sections.values():
        above = ""
        for check in section.checks:
            # A name that begins with dots goes on from the last that did not.
            name = check.name.replace("…", above.partition(" that ")[0], 1)
            above = above if check.name.startswith("…") else check.name
            if check.passed is False:
                failed.append(replace(check, name=f"{section.title}: {name}"))
    return tuple(failed)


def _on_tests(result: Result, tests: Review) -> tuple[Grade, str]:
    observed = {key: tests.tally(key) for key in tests.sections}
    kept, of_seed = observed.pop("seed", (0, 0))
    passed, made = (sum(tally[k] for tally in observed.values()) for k in (0, 1))
    moved = " Moves the seed further than the guidance allows." * (kept < of_seed)
    opening = "An illustration, not a measurement. " * is_illustration(result)
    if not made:
        return "untested", f"{opening}Not tested against any observation.{moved}"
    failed = [check for key in observed for check in tests.sections[key].checks if check.passed is False]
    if failed and all(check.name.endswith(AS_CODED) for check in failed):
        corrected = "Meets the counts once the network is corrected, but not as it is coded"
        return "caution", f"{corrected}: see Corrections, on the Network page.{moved}"
    if failed:
        failing = [f"the {tests.sections[key].title.lower()}" for key, (a, b) in observed.items() if a < b]
        share = f"Fails {made - passed} of {made} tests" if passed else score(0, made).capitalize()
        return "caution", f"{opening}{share} against observations, on {listed(failing)}.{moved}"
    unseen = sum(
        check.independent and bool(check.passed) for key in observed for check in tests.sections[key].checks
    )
    if not unseen:
        return "untested", f"{opening}Matches the data it was given, but has had no independent test.{moved}"
    which = f"{unseen} " * (unseen < made) + "on data it was not given"
    headline = f"{score(passed, made).capitalize()} against observations, {which}.{moved}"
    return "caution" if moved else "pass", headline
