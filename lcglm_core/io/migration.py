"""Study files of an earlier format, brought up to date as they are opened.

A study is migrated by writing in the settings that it had, so that it gives the estimates that it gave.
"""

from collections.abc import Mapping
from typing import Any

from lcglm_core.core.messages import InputError
from lcglm_core.core.sources import Source

FORMAT = 2

_FORMER_DEFAULTS: dict[int, dict[str, dict[str, Any]]] = {
    1: {"network": {"route_choice": "fixed"}, "matrix": {"pairs": "all"}},
}
"""By format and kind of study, the `[model]` settings whose defaults the next format changed."""
_FORMER_OPTIONS: dict[int, dict[str, dict[str, Any]]] = {
    1: {"counts": {"guess_columns": True}, "nodes": {"guess_columns": True}, "links": {"zones_at": "nodes"}},
}
"""By format and role, the same for the options with which a file is read."""


def format_of(document: Mapping[str, Any], where: str) -> int:
    """The format that a study file states. One that states none has the present format."""
    version = document.get("format", FORMAT)
    version = int(version) if isinstance(version, str) and version.isdecimal() else version
    if type(version) in (int, float) and version > FORMAT:
        raise InputError(
            f"{where} has format {version}, from a newer version of LCGLM; this one reads formats up to "
            f"{FORMAT}. Update LCGLM to open it."
        )
    if version not in range(1, FORMAT + 1):
        raise InputError(f"{where} has format = {version!r}, which is unknown. Write format = {FORMAT}.")
    return int(version)


def migrated(settings: Mapping[str, Any], kind: str, version: int) -> dict[str, Any]:
    """The `[model]` table, or a scenario, of a study in format `version`, as the present format says it."""
    settings = dict(settings)
    for former in range(version, FORMAT):
        settings = _FORMER_DEFAULTS[former][kind] | settings
    return settings


def migrated_source(source: Source, version: int) -> Source:
    """An input of a study in format `version`, with the options that read it as that format did."""
    for former in range(version, FORMAT):
        source = source.with_options(**_FORMER_OPTIONS[former].get(source.role, {}) | dict(source.options))
    return source
