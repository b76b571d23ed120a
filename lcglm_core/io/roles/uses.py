"""Which links and turns cars may use, from the lists of modes that networks give them."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from lcglm_core.core.messages import Doubt, counted, listed
from lcglm_core.io.tables import names
from lcglm_core.io.tables.fields import Fields
from lcglm_core.io.tables.grid import Mask

_MOTOR = re.compile(r"(?i)\b(?:all|autos?|cars?|pkw|sov|hov\w*|trucks?|passenger|motor\w*)\b")
_NOT_ROADS = "footway footpath sidewalk crosswalk pedestrian steps cycleway bikeway bridleway"


def words_of(uses: str) -> list[str]:
    return re.findall(r"[^\s,;|]+", uses.casefold())


def barred(uses: pd.Index, groups: Mapping[str, str] | None = None) -> Mask:
    """The lists that name uses but no motor vehicle, if any list does name one. `groups` list more uses."""
    groups = {group.casefold(): members for group, members in (groups or {}).items()}

    def takes_cars(text: str) -> bool:
        found = words_of(text)
        for word in found:
            found += [member for member in words_of(groups.get(word, "")) if member not in found]
        return any(_MOTOR.search(word) for word in found)

    motor = uses.isin([text for text in uses.unique() if takes_cars(text)])
    return ~motor & (uses != "") & motor.any()


def closed_to_cars(fields: Fields) -> Mask:
    """By the rows' uses or modes, or else by a flag or by their type of road."""
    closed = np.zeros(len(fields.table), dtype=bool)
    if "uses" in fields and (fields.text("uses") != "").any():
        closed = _by_uses(fields)
    elif "type" in fields:
        paths = fields.text("type").str.lower().isin(_NOT_ROADS.split())
        closed = paths & ~paths.all()
    if "closed" in fields:
        flags = fields.ids("closed", optional=True).str.lower()
        if (
            fields.log.option("columns.closed")
            or flags.isin(("", "0", "1", "true", "false", "yes", "no")).all()
        ):
            closed |= fields.flags("closed", default=False)
    return closed


def _by_uses(fields: Fields) -> Mask:
    """Modes are words, or codes: a letter each in AequilibraE and EMME, and with commas between in Visum."""
    log, uses, heading = fields.log, fields.text("uses"), fields.heading("uses")
    is_visum = names.plain(heading) == "tsysset"
    lists = uses.unique()
    code = log.option("car_mode")
    if code is None and lists.str.contains(_MOTOR).any():
        return barred(uses) | ((uses == "") & is_visum)
    if code is None and names.plain(heading) == "alloweduses":
        return np.zeros(len(uses), dtype=bool)
    lettered = not (is_visum or lists.str.contains(r"[\s,;|]").any() or len(code or "") > 1)
    modes = {text: list(text) if lettered else re.findall(r"[^\s,;|]+", text) for text in lists}
    offered = sorted({mode for these in modes.values() for mode in these})
    is_aequilibrae = {"anode", "bnode"} <= set(map(names.plain, fields.table.header))
    usual = "C" if is_visum else "c" if is_aequilibrae else None
    code = log.guess("car_mode", "Code for cars", usual if usual in offered else None, offered)
    if code in offered:
        return ~uses.isin([text for text in lists if code in modes[text]]) & ((uses != "") | is_visum)
    if log.option("car_mode") is not None:
        prompt = f"No row of {log.name} has the mode {code}. Which is the code for cars?"
        raise log.ask("car_mode", "Code for cars", prompt, offered)
    if len(lists.difference([""])) > 1:
        lead = (
            f"It is not clear which of the {counted(len(offered), 'mode')} in {log.name} "
            f"({listed(offered)}) is the car, so cars may use every row."
        )
        log.warn(Doubt(lead, "Choose the code for cars on the Data page."))
    return (uses == "") & is_visum
