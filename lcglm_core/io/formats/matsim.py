"""MATSim's network files."""

import math

import numpy as np
import pandas as pd

from lcglm_core.core.messages import InputError
from lcglm_core.io import limits
from lcglm_core.io.formats.format import File, Format
from lcglm_core.io.formats.markup import Element, elements
from lcglm_core.io.parsed import Parsed

_KEPT_UNDER = {"nodes": {"node"}, "links": {"link"}}


def read_matsim(file: File) -> Parsed:
    found = elements(file.name, file.text, ("nodes", "links", "attribute"), _KEPT_UNDER)
    links = [(link, _hours(group)) for group in found["links"] for link in group.children]
    if not links:
        raise InputError(
            f"{file.name} is a MATSim file with no links. Of MATSim's files only networks are read: save "
            "counts and trips as CSV."
        )
    limits.check(len(links), limits.MOST_LINKS, "links", file.name)
    nodes = [(n.text("id"), n.number("x"), n.number("y")) for group in found["nodes"] for n in group.children]
    table = pd.DataFrame([_link(link, hours) for link, hours in links]).dropna(axis=1, how="all")
    table["closed"] &= ~table["closed"].all()
    systems = [
        one.words for one in found["attribute"] if one.values.get("name") == "coordinateReferenceSystem"
    ]
    return Parsed(
        format="MATSim network",
        tables={"links": table, "nodes": pd.DataFrame(nodes, columns=["node", "x", "y"])},
        # Besides EPSG's codes, MATSim has names of its own, such as "Atlantis" for a plane.
        crs=next((crs.strip() for crs in systems if crs.strip().upper().startswith("EPSG:")), None),
    )


def _hours(links: Element) -> float:
    """How long the capacities are for."""
    hours = links.seconds("capperiod") / 3600 if "capperiod" in links.values else 1.0
    if not hours > 0:
        raise links.error("has a `capperiod` of 0. Write how long the capacities are for, as 01:00:00.")
    return hours


def _link(link: Element, hours: float) -> dict[str, object]:
    length, speed = link.number("length"), link.number("freespeed")
    capacity, lanes = (
        link.number(key) if key in link.values else math.nan for key in ("capacity", "permlanes")
    )
    return {
        "link": link.text("id"),
        "from_node": link.text("from"),
        "to_node": link.text("to"),
        "cost": length / speed / 60 if speed > 0 else math.inf,
        "capacity": capacity / hours if 0 < capacity < np.inf else math.nan,
        "lanes": lanes,
        "length": length,
        "closed": "car" not in link.values.get("modes", "car").replace(",", " ").split(),
    }


FORMAT = Format("matsim", read_matsim, opening=r"<(network\b|[?!][\s\S]{0,2000}?(<network\b|matsim\.org))")
