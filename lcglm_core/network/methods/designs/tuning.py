"""Choose λ and the count error by how well each count is predicted from the others."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Doubt, Progress
from lcglm_core.network.methods.designs import constants as tuned
from lcglm_core.network.methods.designs.group import Fitted, Group

LAMBDAS = [float(f"{digit}e{power}") for power in range(2, -9, -1) for digit in (5, 2, 1)][2:]
"""From 100 downwards."""


@dataclass
class Log:
    """What a fit chose, and has to say."""

    chosen: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    cv_curve: pd.DataFrame | None = None

    def warn(self, lead: str, advice: str, **details: Any) -> None:
        self.warnings.append(Doubt(lead, advice, **details))


def log_scores(fits: Iterable[Fitted]) -> Floats:
    """Each count's negative log density given the others; NaN where they cannot predict it."""
    error, variance = np.hstack([fit.held_out for fit in fits])
    return (error**2 / variance + np.log(2 * np.pi * variance)) / 2


def losses(groups: Sequence[Group], settings: Sequence[tuple[float, float]], progress: Progress) -> Floats:
    """The mean log score for each (κ, stiffness), until it has clearly passed its minimum.

    The settings come stiffest first, where the mode is unique, and each fit starts from the one before.
    """
    starts: list[Floats | None] = [None] * len(groups)
    rows: list[Floats] = []
    found = np.empty(0)
    for done, (kappa, stiffness) in enumerate(settings):
        fits = []
        for place, (group, start) in enumerate(zip(groups, starts, strict=True)):
            progress((done + place / len(groups)) / len(settings), "Predicting each count from the others…")
            # Settings can be compared well before scoring has closed in on the mode.
            fits.append(group.fit(kappa, stiffness, start, max(1e-3, 1e-5 * len(group.y) ** 2), 30))
        starts = [fit.mode.point.coefficients for fit in fits]
        scores = log_scores(fits)
        if rows and (~np.isnan(rows[0]) & np.isnan(scores)).mean() > tuned.MOST_LOST:
            break
        rows.append(scores)
        # Every setting is judged on the same counts.
        common = ~np.isnan(rows).any(axis=0)
        if not common.any():
            return found
        found = np.array(rows)[:, common].mean(axis=1)
        if len(found) - 1 - np.argmin(found) >= tuned.PATIENCE:
            break
    return found


def typical_variance(groups: Iterable[Group]) -> float:
    """The prior variance of a typical route's own log departure, at λ = 1."""
    within = np.concatenate([group.design.within for group in groups if group.design.within is not None])
    return float(np.median(within[within > 0]))


def choose_lambda(groups: Sequence[Group], kappa: float, log: Log, progress: Progress) -> float:
    typical = typical_variance(groups)
    least, most = tuned.ROUTE_SPREADS
    values = [value for value in LAMBDAS if least <= np.sqrt(typical / value) <= most]
    loss = losses(groups, [(kappa, value) for value in values], progress)
    if not len(loss):
        log.warn(
            "No count can be predicted from the others, so cross-validation cannot choose λ and it is set "
            "to 1.",
            "The intervals rest on that guess. Add counts on links that share routes, or set λ yourself.",
        )
        return log.chosen.setdefault("lambda", 1.0)
    best = int(np.argmin(loss))
    if best in (0, len(loss) - 1):
        log.warn(
            f"Cross-validation is best at λ = {values[best]:g}, the {'largest' if best == 0 else 'smallest'} "
            "value tried, so the counts do not settle it.",
            "Move λ to see which flows depend on it.",
            effect=0.3,
        )
    log.cv_curve = pd.DataFrame({"lambda": values[: len(loss)][::-1], "loss": loss[::-1]})
    return log.chosen.setdefault("lambda", values[best])


def choose_count_error(groups: Sequence[Group], stiffness: float, log: Log, progress: Progress) -> float:
    loss = losses(groups, [(kappa, stiffness) for kappa in tuned.COUNT_ERRORS], progress)
    if not len(loss):
        log.warn(
            "This model can match any counts, so it cannot learn their error and takes them as exact.",
            "Set the count error yourself to allow for it.",
            effect=0.3,
        )
    return log.chosen.setdefault(
        "count_error", tuned.COUNT_ERRORS[int(np.argmin(loss))] if len(loss) else 0.0
    )
