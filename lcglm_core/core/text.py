"""Numbers and names as a reader wants them."""

import html
import math
import re
from collections import Counter
from collections.abc import Iterable

from lcglm_core.core.data import EXTERNAL, ZoneData

RANGE = "range for actual trips"
CREDIBLE = "credible interval"
"""The only names by which a reader meets the two intervals."""

_TERMS = {
    "intercept": "Overall level",
    "external": "External zone",
    "diagonal": "Pull of the home zone, ω",
    "cost": "Sensitivity to cost, τ",
    "gravity": "Gravity exponent, ν",
    "seed": "Weight of the seed, ψ",
    "slope:log_cost": "Tilt towards costly trips, by log cost",
    "slope:relative_cost": "Tilt towards costly trips, by cost",
    "slope:log_seed": "Tilt towards the seed's large cells",
}


def number(value: float, digits: int = 3) -> str:
    """Whole numbers from 100 up, and `digits` significant figures below: "12,346", "12.3", "0.0123"."""
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if value == 0:
        return "0"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    if decimals > digits + 4 or abs(value) >= 1e15:
        return f"{value:.{digits}g}".replace("-", "−")
    text = f"{value:,.{decimals}f}"
    return (text.rstrip("0").rstrip(".") if decimals else text).replace("-", "−")


def trips(value: float) -> str:
    """A flow: whole trips from 10 up, and tenths below."""
    return number(round(value, 0 if abs(value) >= 10 else 1))


def span(lower: float, upper: float) -> str:
    """A range of flows: "120 to 180"."""
    return "no estimate" if math.isnan(lower + upper) else f"{trips(lower)} to {trips(upper)}"


def percent(share: float) -> str:
    """A share as "12%", "1.2%" or "99.5%"."""
    return "–" if math.isnan(share) else f"{number(100 * share, 3 if 0.99 < share < 1 else 2)}%"


def shortened(name: str, most: int) -> str:
    """A long name with its middle left out, since names often differ only at one end."""
    return name if len(name) <= most else f"{name[: most - most // 3 - 1]}…{name[-(most // 3) :]}"


def plain(text: object) -> str:
    """Users' text, safe in a plotly label or between HTML tags."""
    return html.escape(str(text), quote=False)


def markdown(text: object) -> str:
    """Users' text, safe in Markdown: it shows as typed, on one line."""
    escaped = re.sub(r"[\\`*_\[\]<>#|~$&!{}]|^[-+=]|:(?=\S)", r"\\\g<0>", " ".join(str(text).split()))
    escaped = re.sub(r"^(\d+)([.)])", r"\1\\\2", escaped)
    # Emoji codes, web addresses and arrows are spotted after escapes are undone. A word joiner hides them.
    return re.sub(r"(:(?=[\w+/-]+\\?:|//)|www(?=\.)|@|-(?=-|\\>)|\\[<>~](?=[-=]))", "\\1\u2060", escaped)


def zone_names(data: ZoneData, zones: Iterable[str]) -> list[str]:
    """Each zone's name, or its id where it has none. Names that two zones share carry the id too."""
    names = {zone: zone for zone in data.zones}
    if data.places is not None:
        names |= {zone: name for zone, name in zip(data.zones, data.places["name"], strict=True) if name}
    names.setdefault(EXTERNAL, "External")
    uses = Counter(names.values())
    names = {zone: name if uses[name] == 1 else f"{name} ({zone})" for zone, name in names.items()}
    return [names.get(zone, zone) for zone in zones]


def term_name(term: str) -> str:
    """A coefficient in planners' words."""
    kind, colon, which = term.partition(":")
    words = kind.replace("_", " ").capitalize()
    return _TERMS.get(term, f"{words} {which}" if colon else words)


def round_down(value: float) -> float:
    """The nearest of 1, 2 or 5 times a power of ten that is not above a positive value."""
    power = 10.0 ** math.floor(math.log10(value))
    return max(step for step in (0.5, 1, 2, 5) if step * power <= value * (1 + 1e-9)) * power
