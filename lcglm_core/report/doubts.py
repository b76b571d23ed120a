"""A result's warnings in the order of their effect, each with a lead sentence that can stand alone."""

import re
from collections.abc import Callable, Iterable

from lcglm_core.core.messages import Doubt
from lcglm_core.core.results import Result
from lcglm_core.scenarios.wording import DESIGNS, POOLINGS, SETTINGS

UNUSABLE = 0.9
"""A doubt of this effect means that the numbers should not be used."""
MISLEADING = 0.5
"""A doubt of this effect keeps a verdict from being a plain pass."""
NOT_CONVERGED = "The fit did not converge: do not rely on these numbers."
_LONGEST_LEAD = 200


def in_words(message: str) -> str:
    """The message with each quoted study key, `key` or `key = value`, under its name on the pages."""

    def named(quoted: re.Match[str]) -> str:
        key, _, value = (part.strip(' "') for part in quoted[1].partition("="))
        key = "lambda_" if key == "lambda" else key
        if key not in SETTINGS:
            return f"“{quoted[1]}”"
        value = (DESIGNS | POOLINGS).get(value) or {"true": "yes", "false": "no"}.get(value, value)
        return f"“{SETTINGS[key]}{f': {value}' * bool(value)}”"

    return re.sub(
        r"`([\w.]+(?: = [^`]+)?)`", lambda q: named(q) if re.search("[a-z]{2}", q[1]) else q[0], message
    )


def as_doubt(message: str, effect: float = MISLEADING) -> Doubt:
    """A plain warning's first sentence becomes its lead, and is cut short if it runs on with ids."""
    if isinstance(message, Doubt):
        return message
    text = in_words(message)
    lead, *rest = re.split(r"(?<=[.!?])\s+(?=[A-Z])", text, maxsplit=1)
    if len(lead) > _LONGEST_LEAD:
        start = lead[:_LONGEST_LEAD]
        clause = start.rpartition(": ")[0]
        lead = f"{clause}." if len(clause) > _LONGEST_LEAD / 4 else start.rsplit(" ", 1)[0] + " …"
        return Doubt(lead, text, effect=effect)
    return Doubt(lead, "".join(rest), effect=effect)


def in_order(messages: Iterable[str]) -> list[Doubt]:
    """Each warning once, the gravest first."""
    return sorted(map(as_doubt, dict.fromkeys(messages)), key=lambda doubt: -doubt.effect)


def doubts_of(result: Result, reword: Callable[[str], str] = lambda message: message) -> list[Doubt]:
    """The warnings of the fit, and those of its inputs, to which `reword` is applied."""
    warnings = list(result.warnings)
    if warnings and not result.converged:
        warnings[0] = as_doubt(warnings[0], 1.0)
    of_inputs = [
        f.message for f in result.study.findings if f.level == "warning" and f.message not in warnings
    ]
    return in_order([*warnings, *map(reword, of_inputs)])
