"""Tables of banned or allowed turns, by links or by nodes."""

import re

import numpy as np
import pandas as pd

from lcglm_core.core.messages import counted, listed
from lcglm_core.io.content import Content, table_of
from lcglm_core.io.log import Log
from lcglm_core.io.roles.no_path import no_path
from lcglm_core.io.roles.uses import closed_to_cars
from lcglm_core.io.tables import names
from lcglm_core.io.tables.fields import Fields

LINKS, NODES = ("from_link", "to_link"), ("from_node", "via_node", "to_node")
_LISTS = ("banned", "allowed")


def read_turns(content: Content, log: Log) -> pd.DataFrame:
    """`row, banned`, and those of `LINKS` and `NODES` that the file has.

    `only` is True in a list of allowed turns, which bans all others at the junctions that it names.
    """
    fields = Fields(table_of(content, log), log, "turns")
    by_nodes = any(field in fields for field in ("from_node", "to_node"))
    fields.need(*(NODES if by_nodes and not all(field in fields for field in LINKS) else LINKS))
    needed = LINKS if all(field in fields for field in LINKS) else NODES
    table = pd.DataFrame(
        {f: fields.ids(f, optional=f not in needed) for f in (*LINKS, *NODES) if f in fields}
    )
    table = table.assign(row=fields.table.rows, only=False)
    plains = set(map(names.plain, fields.table.header))
    if "iblinkid" not in plains and log.option("lists") is None:
        if "banned" in fields:
            return table.assign(banned=fields.flags("banned", default=False))
        if "allowed" in fields:
            return table.assign(banned=~fields.flags("allowed", default=True))
        if "uses" in fields:
            return table.assign(banned=closed_to_cars(fields))
        if "penalty" in fields:
            return table.assign(banned=_endless(fields))
    only = _lists(fields, is_gmns="iblinkid" in plains) == "allowed"
    return table.assign(banned=not only, only=only, uses=fields.text("uses") if only else "")


def _endless(fields: Fields) -> np.ndarray:
    """Transport models ban a turn by giving it a penalty below 0, or a huge one."""
    (penalty,) = fields.numbers("penalty")
    banned = (penalty < 0) | (penalty >= 999) | no_path(penalty)
    if delayed := int((~banned & (penalty > 0)).sum()):
        fields.log.warn(
            f"Of the turns in {fields.log.name}, those with a penalty below 0 or of 999 or more are banned. "
            f"The delay on {counted(delayed, 'other turn')} is not modelled."
        )
    return banned


def _lists(fields: Fields, is_gmns: bool) -> str:
    log, label = fields.log, "The turns listed are"
    called = " ".join(names.words(log.name.rpartition("/")[2]))
    likely = None
    if re.search(r"\b(ban|prohib|forbid|restrict)", called):
        likely = "banned"
    elif is_gmns or re.search(r"\b(allow|permit|movement|connection)", called):
        likely = "allowed"
    others = [fields.table.labels[j] for j in fields.free() if fields.table.mostly_numbers(j)]
    if likely is None and others and log.option("lists") is None:
        prompt = f"{log.name} lists turns, with {listed(others)}. Are they the banned or the allowed ones?"
        raise log.ask("lists", label, prompt, _LISTS)
    return log.guess("lists", label, likely or "banned", _LISTS)
