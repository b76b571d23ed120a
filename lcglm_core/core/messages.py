"""How the core speaks to its user: errors, findings and progress. All of it is plain text."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

Progress = Callable[[float, str], None]
"""Told the share of the work that is done, from 0 to 1, and what is being done."""


class InputError(ValueError):
    """Bad input. The message names the file, the row or zone, the cause and the way out."""

    def __reduce__(self) -> tuple[Any, ...]:
        # Subclasses take other arguments than the message, so they are unpickled without `__init__`.
        return type(self).__new__, (type(self), *self.args), vars(self)


class Doubt(str):
    """A warning's whole text, with the parts from which a page or the report lays it out.

    `lead` is one sentence on what is wrong and how much it matters, and `advice` says what to do. `rows`
    list what is affected, with the headings as their keys. `effect` orders warnings: 1 if the result cannot
    be used, about 0.5 if it may mislead, and near 0 for a detail. `remedy` is a button's label and the
    `[model]` settings that it makes, or the title of the page that it opens.
    """

    lead: str
    advice: str
    rows: tuple[Mapping[str, Any], ...]
    effect: float
    remedy: tuple[str, Mapping[str, Any] | str] | None

    def __new__(
        cls,
        lead: str,
        advice: str = "",
        *,
        rows: Iterable[Mapping[str, Any]] = (),
        effect: float = 0.5,
        remedy: tuple[str, Mapping[str, Any] | str] | None = None,
    ) -> "Doubt":
        rows = tuple(rows)
        # As plain text, it names the first few rows by their first column.
        named = f"This concerns {listed(next(iter(row.values())) for row in rows)}." if rows else ""
        self = super().__new__(cls, " ".join(filter(None, (lead, named, advice))))
        self.lead, self.advice, self.rows, self.effect, self.remedy = lead, advice, rows, effect, remedy
        return self


@dataclass(frozen=True)
class Finding:
    """Something done to the inputs (a note), or doubtful about them (a warning)."""

    level: Literal["note", "warning"]
    message: str


def silent(done: float, doing: str) -> None:
    """Report progress to nobody."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """Progress for a step that takes the work from `start` to `end`."""
    return lambda done, doing: progress(start + done * (end - start), doing)


def listed(names: Iterable[object], most: int = 8) -> str:
    """Name things in a sentence: "a, b and c", or "a, b and 12 more"."""
    words = [str(name) for name in names]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(number: int, noun: str) -> str:
    """Count things in a sentence: "1 zone", "2,000 zones"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
