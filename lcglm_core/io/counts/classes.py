"""Vehicle classes: which labels name one, and which of them are added up or kept apart."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from lcglm_core.core.messages import Doubt, InputError, listed
from lcglm_core.io.log import Log
from lcglm_core.io.tables import names

ADD, SEPARATE = "add", "separate"
UNPOWERED, OTHER = "unpowered", "other"
_FAMILIES = {
    "motorcycle": r"motor ?(cycle|bike)s?|m ?cl?|two wheel\w*|mopeds?|krad|motos?",
    UNPOWERED: r"pedal\w*|(bi)?cycl(e|ist)s?|bikes?|p ?cl?|peds?|pedestrians?|fahrrad|velos?",
    "lgv": r"lgvs?|lcvs?|vans?|light (goods|commercial|trucks?)|pick ?ups?|lieferwagen|lfw",
    "bus": r"bus|buss?es|coach(es)?|psvs?",
    "hgv": r"[hmo]gvs?|hc?vs?|trucks?|lorry|lorries|heavy|heavies|mediums?|artic\w*|rigids?|semis?|trailers?"
    r"|single unit|lkw|pl|camion(e?s)?",
    "car": r"cars?|taxis?|autos?|automobiles?|lights?|lv|pkw|vl|voitures?|sov|hov",
    OTHER: r"(class|cls|cl|fhwa|bin) \d+|others?|unclassified",
}
_WHOLE = frozenset({"all", "total", "totals", "sum", "tot"})
_VEHICLES = frozenset({"motor", "motorised", "motorized", "vehicle", "vehicles", "veh", "classes", "traffic"})


def family(label: str) -> str:
    """The kind of vehicle that a label names; "" if none."""
    text = " ".join(re.findall(r"\d+|[^\W\d]+", " ".join(names.words(label))))
    return next((name for name, usual in _FAMILIES.items() if re.search(rf"\b({usual})\b", text)), "")


def is_all(label: str) -> bool:
    """Whether a label stands for all vehicles."""
    words = set(names.words(label))
    return bool(words & _WHOLE) and words <= _WHOLE | _VEHICLES


def parts(labels: Sequence[str]) -> list[str]:
    """Classes that do not overlap: "All HGVs" stands in for the other labels of its family."""
    whole = {family(label): label for label in labels if _WHOLE & set(names.words(label))}
    return [label for label in labels if whole.get(family(label), label) == label]


def motor_vehicles(labels: Sequence[str]) -> list[str]:
    """The classes that make up the whole count. A file of cycles alone is a count of cycles."""
    return [label for label in parts(labels) if family(label) != UNPOWERED] or list(labels)


def called(name: str, labels: Sequence[str]) -> list[str]:
    """The labels that a class's name stands for: itself, or else those of its family."""
    exact = [label for label in labels if names.plain(label) == names.plain(name)]
    kind = family(name)
    return exact or [label for label in parts(labels) if family(label) == kind not in ("", OTHER)]


def chosen(labels: Sequence[str], log: Log, default: str) -> dict[str, str]:
    """The class to which each label's counts go, "" being all vehicles. Any that is absent is left out."""
    choice = log.guess("classes", "Vehicle classes", default, (ADD, SEPARATE))
    motor = motor_vehicles(labels)
    if choice in (ADD, SEPARATE):
        if unpowered := [label for label in labels if family(label) == UNPOWERED and label not in motor]:
            log.note(f"In the counts, {listed(unpowered)} were left out, since they are not motor vehicles.")
        found = {label: label if choice == SEPARATE else "" for label in motor}
    else:
        found = _stated(labels, choice, log)
    log.classes = {label: found.get(label) for label in labels}
    kinds = {family(label) for label in found if label in motor or _WHOLE & set(names.words(label))}
    covered = {label for label in labels if label not in parts(labels) and family(label) in kinds}
    if rest := [label for label in motor if label not in found and label not in covered]:
        lead = (
            "Some vehicles that were counted are in none of the chosen classes, so the estimate lacks them."
        )
        advice = "Put them in a class if they matter."
        log.warn(Doubt(lead, advice, rows=({"Vehicles": label} for label in rest), effect=0.3))
    return found


def _stated(labels: Sequence[str], choice: Any, log: Log) -> dict[str, str]:
    members = choice if isinstance(choice, Mapping) else {name: name for name in choice}
    wanted = [(name, one) for name, of in members.items() for one in ([of] if isinstance(of, str) else of)]
    found: dict[str, str] = {}
    for name, member in wanted:
        if not (these := called(str(member), labels)):
            raise InputError(
                f"{log.name} has no vehicle class called {member}. Choose among {listed(labels, 20)}."
            )
        for label in these:
            if found.setdefault(label, name) != name:
                raise InputError(
                    f"In {log.name}, {label} is in both of the classes {found[label]} and {name}. "
                    "Keep it in one."
                )
    for label in found:
        whole = [other for other in found if family(other) == family(label) and other in parts(labels)]
        if label not in parts(labels) and whole:
            raise InputError(f"In {log.name}, {whole[0]} includes {label}. Choose one of the two.")
    return {label: "" if is_all(name) else name for label, name in found.items()}
