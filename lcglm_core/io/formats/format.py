"""What a format must say of itself to be recognised and read."""

import codecs
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass

from lcglm_core.io.parsed import Parsed
from lcglm_core.io.tables.text import decode


@dataclass(frozen=True, eq=False)
class File:
    """A file, unpacked, and the options with which it is to be read."""

    name: str
    content: bytes
    options: Mapping[str, str]

    @property
    def text(self) -> str:
        encoding = self.options.get("encoding")
        declared = re.match(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", self.content[:200])
        # An editor that saves XML again leaves "UTF-8" standing, whatever it writes.
        if encoding is None and declared and not declared[1].lower().startswith(b"utf"):
            with suppress(LookupError):
                encoding = codecs.lookup(declared[1].decode()).name
        return decode(self.content, encoding, name=self.name)[0]


@dataclass(frozen=True)
class Format:
    """A file is in this format if it starts with `mark`, or else if its text starts with the pattern
    `opening`, or as a last resort if its name ends with `suffix`."""

    key: str
    read: Callable[[File], Parsed]
    mark: bytes = b""
    opening: str = ""
    suffix: str = ""
