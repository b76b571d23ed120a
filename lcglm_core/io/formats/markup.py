"""XML as the few elements that matter, each of which knows its line."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from xml.parsers import expat

import numpy as np

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import InputError

_DEEPEST = 50


@dataclass(slots=True)
class Element:
    name: str
    tag: str
    line: int
    values: dict[str, str]
    children: list["Element"] = field(default_factory=list)
    cells: tuple[list[str], list[str], list[str], list[int]] | None = None
    """An interval's tazRelations as columns (from, to, count, line), since there may be millions."""
    words: str = ""
    """The text within an <attribute>."""

    def text(self, key: str) -> str:
        if not self.values.get(key, "").strip():
            raise self.error(f"has no `{key}`. Add it, or remove the element.")
        return self.values[key].strip()

    def number(self, key: str) -> float:
        text = self.text(key)
        try:
            return float(text)
        except ValueError:
            raise self.error(f'has `{key}` "{text[:40]}", which is not a number. Mend it.') from None

    def points(self, key: str) -> Floats:
        """A list of "x,y" or "x,y,z" as a (k, 2) array."""
        pairs = [point.split(",") for point in self.text(key).split()]
        try:
            return np.array([(float(pair[0]), float(pair[1])) for pair in pairs])
        except (ValueError, IndexError):
            raise self.error(f"has a `{key}` that is not a list of x,y points. Mend it.") from None

    def seconds(self, key: str) -> float:
        """A time in seconds, or as [days:]hours:minutes:seconds."""
        text = self.text(key)
        if not re.fullmatch(r"(\d{1,9}:){0,3}\d{1,12}(\.\d*)?", text) or text.count(":") == 1:
            raise self.error(f'has `{key}` "{text[:40]}". Write seconds, or hours:minutes:seconds.')
        return sum(
            float(n) * unit for n, unit in zip(text.split(":")[::-1], (1, 60, 3600, 86400), strict=False)
        )

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.name}, line {self.line:,}: <{self.tag}> {problem}")


def elements(
    name: str, text: str, tags: Collection[str], kept_under: Mapping[str, Collection[str]]
) -> dict[str, list[Element]]:
    """The elements with these `tags`, wherever they are, with the children that are `kept_under` each tag."""
    parser = expat.ParserCreate()
    found: dict[str, list[Element]] = defaultdict(list)
    open_: list[Element | None] = [None]

    def start(tag: str, values: dict[str, str]) -> None:
        parent, element, line = open_[-1], None, parser.CurrentLineNumber
        if len(open_) > _DEEPEST:
            raise InputError(f"{name}, line {line:,}: elements are nested deeper than in any network file.")
        if parent and tag == "tazRelation":
            origins, destinations, counts, lines = parent.cells = parent.cells or ([], [], [], [])
            try:
                origins.append(values["from"].strip())
                destinations.append(values["to"].strip())
                counts.append(values["count"].strip())
            except KeyError as key:
                raise Element(name, tag, line, values).error(f"has no `{key.args[0]}`. Add it.") from None
            lines.append(line)
        elif parent and tag in kept_under.get(parent.tag, ()):
            parent.children.append(element := Element(name, tag, line, values))
        elif tag in tags:
            found[tag].append(element := Element(name, tag, line, values))
        open_.append(element)

    def note(words: str) -> None:
        if (element := open_[-1]) and element.tag == "attribute":
            element.words += words

    def refuse(_tag: str, _system: str | None, _public: str | None, has_declarations: bool) -> None:
        # Entities are the way in which XML expands without bound, and in which it reads other files.
        # A DOCTYPE that only names a file is harmless, since that file is never opened.
        if has_declarations:
            raise InputError(f"{name} has a DOCTYPE with declarations, which is unsafe to read. Remove it.")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_.pop()
    parser.CharacterDataHandler = note if "attribute" in tags else None
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(text.lstrip("\ufeff \t\r\n").rstrip("\x1a"), True)
    except expat.ExpatError as error:
        raise InputError(
            f"{name}, line {error.lineno:,}: the XML is broken ({expat.ErrorString(error.code)}). "
            "Check that the file was saved in full."
        ) from None
    return found
