"""An input as it was given, and what is learnt, guessed and asked while it is read."""

import hashlib
import json
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

ROLES = {
    "margins": "Zone totals",
    "costs": "Costs",
    "seed": "Seed matrix",
    "tld": "Trip length bands",
    "zones": "Zones",
    "observed": "Observed matrix",
    "counts": "Counts",
    "routes": "Routes",
    "links": "Links",
    "nodes": "Nodes",
    "turns": "Turns",
    "gmns": "GMNS tables",
    "frozen": "Frozen cells",
}
"""The keys of a study file's `[data]` table, with their titles."""
NETWORK_ROLES = ("counts", "routes", "links", "nodes", "turns", "gmns", "frozen")
ROLES_OF_MANY_FILES = ("counts", "turns", "gmns")

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Source:
    """One input: a file's bytes, the part that it plays, and how to read it.

    What is worked out from the content is kept with it, and shared by the copies that
    `with_role` and `with_options` make, so that a file is parsed once.
    """

    role: str
    name: str
    content: bytes = field(repr=False)
    options: Mapping[str, Any] = field(default_factory=dict)
    """The keys that may stand beside `file` in a study file, flat: `"columns.origins"`."""
    _kept: dict[str, tuple[Hashable, Any]] = field(default_factory=dict, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_kept": {}}

    @property
    def title(self) -> str:
        """What messages call it."""
        sheet = self.options.get("sheet")
        return self.name if sheet is None else f"{self.name} (sheet {sheet})"

    def with_role(self, role: str) -> "Source":
        return replace(self, role=role)

    def with_options(self, **changes: Any) -> "Source":
        """The same content, read another way. None leaves an option to be guessed again."""
        options = {**self.options, **changes}
        return replace(self, options={key: value for key, value in options.items() if value is not None})

    def keep(self, stage: str, key: Hashable, make: Callable[[], T]) -> T:
        """The outcome of a stage of reading, which is made again only when its `key` changes."""
        kept = self._kept.get(stage)
        if kept is None or kept[0] != key:
            kept = self._kept[stage] = key, make()
        return kept[1]

    def forget(self, stage: str) -> None:
        self._kept.pop(stage, None)

    @property
    def sha256(self) -> str:
        return self.keep("sha256", None, lambda: hashlib.sha256(self.content).hexdigest())

    @cached_property
    def manner(self) -> str:
        """All that decides how the content is read."""
        return json.dumps([self.role, self.name, dict(self.options)], sort_keys=True, default=str)
