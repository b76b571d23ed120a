"""The unit of a study's costs, for labels. It changes no number."""

import re

from lcglm_core.core.sources import Source
from lcglm_core.core.study import Study
from lcglm_core.core.text import number

# Only words that can be nothing else: "min" may be a minimum, and "am_peak_hour" is a period.
UNITS = {
    "minutes": {"minutes", "mins"},
    "seconds": {"seconds", "secs"},
    "km": {"km", "kilometres", "kilometers"},
    "miles": {"miles"},
    "metres": {"metres", "meters"},
}


def cost_source(study: Study) -> Source | None:
    """The input that the costs come from."""
    by_role = {source.role: source for source in study.sources}
    return by_role.get("costs") or by_role.get("links")


def cost_unit(study: Study) -> str:
    """As the study states it, or as the cost file's name does; "" if neither does."""
    source = cost_source(study)
    if source is None:
        return ""
    if "unit" in source.options:
        return str(source.options["unit"]).strip()
    if not source.content:
        # Straight lines, which have no file.
        return "km" * study.data.geographic
    named = [source.options.get(key, "") for key in ("matrix", "sheet", "columns.value", "columns.cost")]
    words = set(re.findall("[a-z]+", " ".join(map(str, [source.name, *named])).lower()))
    found = [unit for unit, spellings in UNITS.items() if words & spellings]
    return found[0] if len(found) == 1 else ""


def cost_words(study: Study, cost: float, digits: int = 3) -> str:
    """Such as "12.3 minutes", or "12.3 cost units" where the unit is not known."""
    return f"{number(cost, digits)} {cost_unit(study) or 'cost units'}"
