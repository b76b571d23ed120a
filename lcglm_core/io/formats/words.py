"""Text formats as arrays of words that remember their lines. A large matrix has tens of millions."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import InputError
from lcglm_core.io import limits
from lcglm_core.io.parsed import Matrix

_NUMBER = r"^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity|nan)$"


@dataclass(frozen=True, eq=False)
class Words:
    """Pieces of a text file, each with the number of the line that it stands on."""

    name: str
    text: pa.Array
    lines: NDArray[np.int32]

    @classmethod
    def lines_of(cls, name: str, text: str, comment: str = "") -> "Words":
        """The lines that hold something, trimmed. `comment` is a pattern for what to drop from each."""
        ending = "\n" if "\n" in text else "\r"
        lines = pc.split_pattern(pa.array([text], pa.large_string()), ending).flatten()
        if comment:
            lines = pc.replace_substring_regex(lines, comment, "")
        lines = pc.utf8_trim(lines, " \t\r\xa0\x1a\ufeff")
        numbered = cls(name, lines, np.arange(1, len(lines) + 1, dtype=np.int32))
        return numbered[np.asarray(pc.binary_length(lines)) > 0]

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, which: slice | NDArray[np.bool_] | Ints) -> "Words":
        if isinstance(which, slice):
            return Words(self.name, self.text[which], self.lines[which])
        text = self.text.filter(which) if which.dtype == bool else self.text.take(which)
        return Words(self.name, text, self.lines[which])

    def at(self, index: int) -> str:
        return self.text[index].as_py()

    def matches(self, pattern: str) -> NDArray[np.bool_]:
        return np.asarray(pc.match_substring_regex(self.text, pattern, ignore_case=True))

    def split(self, separators: str = "") -> tuple["Words", Ints]:
        """The words of all lines, and how many each line has. `separators` count as spaces."""
        text = self.text
        for separator in separators:
            text = pc.replace_substring(text, separator, " ")
        lists = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(text))
        counts = np.asarray(pc.list_value_length(lists)).astype(np.intp)
        return Words(self.name, lists.flatten(), np.repeat(self.lines, counts)), counts

    def numbers(self, blank: str = "") -> Floats:
        """The words as numbers, with NaN for `blank`."""
        text = pc.if_else(pc.equal(self.text, blank), "nan", self.text) if blank else self.text
        try:
            return np.array(pc.cast(text, pa.float64()))
        except pa.ArrowInvalid:
            bad = int(np.argmin(Words(self.name, text, self.lines).matches(_NUMBER)))
            advice = "Write numbers with a decimal point and no thousands separators."
            raise self.error(bad, f'"{self.at(bad)[:40]}" is not a number. {advice}') from None

    def require(self, good: NDArray[np.bool_], expected: str) -> None:
        """Refuse the first piece that is not good."""
        if not good.all():
            bad = int(np.argmin(good))
            raise self.error(bad, f'expected {expected}, but found "{self.at(bad)[:60]}". Mend or remove it.')

    def error(self, index: int, problem: str) -> InputError:
        return InputError(f"{self.name}, line {self.lines[index]:,}: {problem}")


def matrix_of(
    origins: Words,
    destinations: Words,
    values: Floats,
    *,
    zones: Iterable[str] = (),
    absent: float = np.nan,
    add: bool = False,
) -> Matrix:
    """A square matrix from a list of cells, over `zones` and any others that the cells name.

    A pair that is listed twice is refused, unless `add` says to add its values up.
    """
    ids = list(
        dict.fromkeys(
            [*zones, *pc.unique(origins.text).to_pylist(), *pc.unique(destinations.text).to_pylist()]
        )
    )
    if not len(values):
        raise InputError(f"{origins.name} lists no cells. Check that the file was saved in full.")
    limits.check(n := len(ids), limits.MOST_ZONES, "zones", origins.name)
    if all(zone.isdecimal() for zone in ids):
        ids.sort(key=lambda zone: (len(zone), zone))
    known = pa.array(ids, pa.large_string())
    rows, columns = (np.asarray(pc.index_in(part.text, known)) for part in (origins, destinations))
    cells = rows.astype(np.intp) * n + columns
    times = np.bincount(cells, minlength=n * n)
    if not add and times.max() > 1:
        first, second = np.flatnonzero(cells == cells[np.argmax(times[cells] > 1)])[:2]
        raise destinations.error(
            second,
            f"the cell from {origins.at(second)} to {destinations.at(second)} was already given on line "
            f"{destinations.lines[first]:,}. Keep one of the two, or add them up.",
        )
    table = np.bincount(cells, values, minlength=n * n).astype(np.float64, copy=False)
    table[times == 0] = absent
    return Matrix(tuple(ids), tuple(ids), table.reshape(n, n))
