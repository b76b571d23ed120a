"""What a table of links says of each road: its cost, capacity, delay curve, lanes, type, name and length."""

from typing import Any

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Doubt, InputError, listed
from lcglm_core.io.log import Log
from lcglm_core.io.roles.no_path import no_path
from lcglm_core.io.tables import names
from lcglm_core.io.tables.fields import Fields
from lcglm_core.io.tables.numbers import Sort, numbers

BACK = "_ba"
"""Follows the name of a column that holds for a two-way link's second direction."""
_MOST_A_LANE = 2_600
"""Vehicles an hour. No lane is coded with more, so a larger capacity is a whole road's."""


def link_columns(fields: Fields) -> dict[str, Any]:
    """Those of the columns of `NetworkData.links` that the table has, and `BACK` ones where they differ."""
    columns: dict[str, Any] = _costs(fields)
    lanes = _each_way(fields, "lanes")
    if lanes is not None:
        columns["lanes"], columns["lanes" + BACK] = lanes
    if (capacity := _capacities(fields, lanes)) is not None:
        columns["capacity"], columns["capacity" + BACK] = np.where(capacity > 0, capacity, np.nan)
    plains = [names.plain(heading) for heading in fields.table.header]
    # TNTP's name for alpha is also that of a link's second node.
    if "power" in plains and "b" in plains and plains.index("b") in fields.free():
        _assume(fields, "alpha", plains.index("b"))
    if len(lengths := [j for j in fields.free() if plains and plains[j].startswith("length")]) == 1:
        _assume(fields, "length", lengths[0])
    for field in ("alpha", "beta", "length"):
        if (values := _optional(fields, field)) is not None:
            columns[field] = values
    if "type" in fields and fields.table.blank(fields.at["type"]).all():
        others = [j for j in fields.free() if plains[j] in names.NAMES["links"]["type"]]
        if others and fields.log.option("columns.type") is None:
            fields.assume(type=others[0])
    return columns | {field: fields.text(field) for field in ("type", "name") if field in fields}


def _assume(fields: Fields, field: str, column: int) -> None:
    if field not in fields and fields.log.option(f"columns.{field}") is None:
        fields.assume(**{field: column})


def _optional(fields: Fields, field: str, sort: Sort = "measures") -> Floats | None:
    """A column that a study can do without, so that a fault in it is a warning unless the user chose it."""
    if field not in fields or fields.table.blank(fields.at[field]).all():
        return None
    log, column = fields.log, fields.at[field]
    if log.option(f"columns.{field}"):
        (values,) = fields.numbers(field, sort=sort)
        fields.refuse(values < 0, f"has the {field} {{{field}}}", "Give a number, 0 or more.")
        return values
    if not fields.table.mostly_numbers(column) and not fields.table.take(
        ~fields.table.blank(column)
    ).mostly_numbers(column):
        log.note(f"In {log.name}, “{fields.heading(field)}” does not hold numbers, and was passed over.")
        fields.ignore(field)
        return None
    # The decimal mark that is guessed here must not decide how the costs or coordinates are read.
    aside = Log(log.source, dict(log.guesses), log.findings)
    try:
        values = numbers(fields.table, [column], aside, sort)[:, 0]
        unread = values < 0
    except InputError:
        text = fields.text(field)
        plain = text.str.fullmatch(r"\d+(\.(\d{1,2}|\d{4,}))?|0\.\d+")
        values, unread = pd.to_numeric(text.where(plain)).to_numpy(float), ~plain & (text != "")
    if unread.any():
        cells = zip(fields.table.rows[unread].tolist(), fields.text(field)[unread], strict=True)
        log.warn(
            Doubt(
                f"Some rows of {log.name} have no clear number under “{fields.heading(field)}”, and were "
                "read as blank there.",
                "Write a plain number, 0 or more, in each.",
                rows=[{"Row": f"row {row}", "Holds": cell[:60]} for row, cell in cells],
                effect=0.1 if field == "length" else 0.3,
            )
        )
    return np.where(unread | np.isinf(values), np.nan, values)


def _both(along: Floats, back: Floats | None) -> Floats:
    """(2, links): from the first node to the second, and back."""
    return np.array([along, along if back is None else back])


def _each_way(fields: Fields, field: str, sort: Sort = "measures") -> Floats | None:
    along = _optional(fields, field, sort)
    return None if along is None else _both(along, _optional(fields, field + BACK, sort))


def _capacities(fields: Fields, lanes: Floats | None) -> Floats | None:
    """For the whole link, from a capacity for the link or for one lane."""
    log = fields.log
    whole, each = (_each_way(fields, field, "trips") for field in ("capacity", "lane_capacity"))
    stated = log.option("columns.capacity")
    if whole is not None and (stated or each is None or not log.option("columns.lane_capacity")):
        if stated or lanes is None or not _is_for_one_lane(fields, whole[0], lanes[0]):
            return whole
        each = whole
        fields.assume(lane_capacity=fields.at["capacity"])
        fields.ignore("capacity")
    if each is None:
        return None
    heading = fields.heading("lane_capacity")
    lanes = np.full(each.shape, np.nan) if lanes is None else lanes
    log.note(
        f"In {log.name}, “{heading}” was read as the capacity of one lane, and multiplied by the lanes"
        + (", or by 1 where they are not given." if (np.isnan(lanes) & (each > 0)).any() else ".")
    )
    return each * np.nan_to_num(lanes, nan=1.0)


def _is_for_one_lane(fields: Fields, capacity: Floats, lanes: Floats) -> bool:
    """GMNS gives a capacity for each lane, and others for the link. The numbers must bear that out."""
    log, heading = fields.log, fields.heading("capacity")
    plains = set(map(names.plain, fields.table.header))
    is_gmns = {"fromnodeid", "tonodeid"} <= plains and names.plain(heading) == "capacity"
    wide, narrow = (capacity[these & (capacity > 0)] for these in (lanes >= 2, lanes == 1))
    if not len(wide):
        return False
    advice = "If that is wrong, choose it on the Data page as the column for {}."
    if is_gmns and np.median(wide) > _MOST_A_LANE:
        lead = (
            f"{log.name} is laid out as GMNS, whose capacities are for one lane, but “{heading}” is too "
            "large for that and was read as the whole link's."
        )
        log.warn(Doubt(lead, advice.format("lane capacity"), effect=0.3))
        return False
    alike = len(narrow) and wide.max() <= _MOST_A_LANE and np.median(wide) < 1.2 * np.median(narrow)
    if alike and not is_gmns:
        lead = (
            f"In {log.name}, “{heading}” was read as the whole link's capacity, but it is no larger on "
            "links with more lanes."
        )
        log.warn(Doubt(lead, advice.format("lane capacity")))
    return is_gmns


def _costs(fields: Fields) -> dict[str, Floats]:
    """The cost, or else the time, length over speed, or length. A cost of 0 throughout is a toll."""
    log = fields.log

    def both(field: str) -> Floats:
        along, back = fields.numbers(field, field + BACK)
        return _both(along, back if (back > 0).any() else None)

    for field in ("cost", "time", "length"):
        cost = both(field)
        if field in fields and ((cost > 0).any() or log.option(f"columns.{field}")):
            break
    else:
        return {}
    for name, values in zip((field, field + BACK), cost, strict=True):
        fields.refuse(values < 0, f"has the {field} {{{name}}}", "A link's cost must be 0 or more.")
    basis = f"“{fields.heading(field)}”"
    if field == "length" and fields.seek("speed") and fields.table.mostly_numbers(fields.at["speed"]):
        speed = both("speed")
        if (moving := speed > 0).any():
            cost = cost / np.where(moving, speed, np.median(speed[moving]))
            basis += f" over “{fields.heading('speed')}”"
    if field != "cost":
        log.note(f"The cost of each link of {log.name} was taken to be {basis}.")
    if (closed := no_path(cost)).any():
        rows = listed(fields.table.rows[closed.any(axis=0)], 5)
        lead = f"The links in row {rows} of {log.name} cost {cost[closed][0]:g}, which was read as closed."
        log.warn(Doubt(lead, "Give a cost to any that is open.", effect=0.3))
    cost = np.where(closed, np.inf, cost)
    return {"cost": cost[0], "cost" + BACK: cost[1]}
