"""Matches a table's headings with the usual names of columns."""

import re
import unicodedata
from functools import lru_cache

from lcglm_core.io.tables.headings import common, counts, network, zones

NAMES = {
    kind: {field: tuple(dict.fromkeys(names.split())) for field, names in fields.items()}
    for kind, fields in (zones.HEADINGS | counts.HEADINGS | network.HEADINGS).items()
}
KNOWN = frozenset(name for fields in NAMES.values() for names in fields.values() for name in names)
LONGITUDE = tuple(common.LONGITUDE.split())
TOTAL = (
    r"(?i)^((grand|sub|row|col|column|overall)[ _.-]*)?(totals?|sums?|totale|totaal|totaux|summe|gesamt|"
    r"gesamtergebnis|suma|Σ)([ _](trips|general|général|origins|destinations))?[:.]?$"
)


@lru_cache(maxsize=50_000)
def words(heading: str) -> tuple[str, ...]:
    """A heading's words, in plain lower case and without the units in brackets."""
    text = re.sub(r"(?<=.)(\(.*?\)|\[.*?\])", " ", heading[:200]).replace("%", " percent ")
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()))


def plain(heading: str) -> str:
    return "".join(words(heading))


def matches(header: list[str], kind: str) -> dict[str, list[int]]:
    """The columns that may hold each field: one, or several that fit equally well.

    A whole name counts before one word of a longer heading, as in "AM productions".
    """
    plains = [plain(heading) for heading in header]
    found: dict[str, list[int]] = {}
    taken: set[int] = set()
    ranked = sorted(
        (rank, order, field, name)
        for order, (field, names) in enumerate(NAMES[kind].items())
        for rank, name in enumerate(names)
        if name in plains
    )
    for _, _, field, name in ranked:
        if field not in found and (free := [j for j, p in enumerate(plains) if p == name and j not in taken]):
            found[field] = free
            taken.update(free)
    return found


def partial_matches(header: list[str], kind: str, field: str) -> list[int]:
    """The columns with a name of `field` among the words of their heading."""
    names = {name for name in NAMES[kind][field] if len(name) > 1} - {"total", "id", "no", "in", "name"}
    return [j for j, heading in enumerate(header) if names.intersection(words(heading))]
