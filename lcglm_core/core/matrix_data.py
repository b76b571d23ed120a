"""A matrix study's inputs."""

from collections.abc import Mapping
from dataclasses import dataclass

from lcglm_core.core.data import Floats, ZoneData


@dataclass(frozen=True, eq=False, kw_only=True)
class MatrixData(ZoneData):
    """Inputs of a matrix study. Totals that differed only by rounding are equal, or marked `rounded`."""

    origins: Floats
    destinations: Floats
    job: str = "zones"
    """What the totals' headings say they are: a key of `jobs.JOBS`."""
    inward: bool = False
    """True where columns such as In and Out were read as a zone's destinations and origins, in that order."""
    rounded: bool = False
    """True where the two sums still differ, but only by rounding."""
    banned: tuple[tuple[str, str], ...] = ()
    """Pairs that the totals leave out, such as a turn that was never counted."""
    parts: "tuple[Part, ...]" = ()
    """The lines, junctions or periods of a file that holds several. The totals above are their sums."""


@dataclass(frozen=True, eq=False)
class Part:
    """One line, junction or period, with its own zones in its own order."""

    keys: Mapping[str, str]
    """Its cells in the columns that tell the parts apart, such as {"line": "12", "direction": "north"}."""
    data: MatrixData

    @property
    def label(self) -> str:
        return key_words(self.keys)


def key_words(keys: Mapping[str, str]) -> str:
    """A part in a sentence: "Line 12, north". Ids that do not speak for themselves follow their column."""
    words = [
        f"{key} {value}" if key not in ("date", "period") and (len(value) < 3 or value.isdigit()) else value
        for key, value in keys.items()
        if value
    ]
    label = ", ".join(words)
    return label[:1].upper() + label[1:]
