"""Seed adjustment as a method, and its search for other solutions."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from lcglm_core.core.messages import Doubt, Progress, part_of
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.methods.adjust import constants as tuned
from lcglm_core.network.methods.adjust.fit import adjust
from lcglm_core.network.methods.adjust.routing import FixedRouting
from lcglm_core.network.methods.method import Method
from lcglm_core.network.methods.solution import Solution
from lcglm_core.network.observe.system import System
from lcglm_core.numerics.linalg import scale_columns


class AdjustSeed(Method):
    design = "adjust"
    summary = "It starts from an earlier table of trips, and changes that as far as the counts call for."
    dials: ClassVar[tuple[str, ...]] = ("cell_spread", "zone_spread", "slope_spread", "level_spread")
    anchored = adjusts_seed = freezes = True

    def defaults(self, data: NetworkData, model: NetworkModel) -> dict[str, Any]:
        return {"count_error": "estimate"} if model.count_error is None else {}

    def seed_setting(self, model: NetworkModel) -> str:
        return 'design = "adjust"'

    def routing(self, system: System, model: NetworkModel) -> FixedRouting:
        return FixedRouting(system)

    def solve(self, system: System, model: NetworkModel, progress: Progress) -> Solution:
        routing = self.routing(system, model)
        if not model.check_modes:
            return adjust(routing, model, progress)
        starts = (1.0, *tuned.OTHER_STARTS)
        shown, *others = (
            adjust(routing, model, part_of(progress, k / len(starts), (k + 1) / len(starts)), distrust)
            for k, distrust in enumerate(starts)
        )
        if rows := [row for other in others if other.converged for row in _differences(shown, other)]:
            doubt = Doubt(
                "Another solution fits the counts with different flows, and the intervals describe only the "
                "one shown.",
                "The counts cannot tell whether they or the seed are wrong. Set the count error, or how far "
                "the seed may change, or add counts.",
                rows=rows,
            )
            return replace(shown, warnings=(*shown.warnings, doubt))
        note = "Other solutions were sought by trusting the seed far more, and far less. None was found."
        return replace(shown, notes=(*shown.notes, note))


def _differences(shown: Solution, other: Solution) -> list[dict[str, Any]]:
    """In each period, the pair that differs most among those that do by over a standard error."""
    rows = []
    for period, system in enumerate(shown.systems):
        zones, posterior = system.data.zones, shown.posteriors[period]
        pairs, cells = system.paths.cells(len(zones), len(posterior.mean))
        others = other.systems[period].paths.cells(len(zones), len(other.posteriors[period].mean))[1]
        ours, theirs = cells @ posterior.mean, others @ other.posteriors[period].mean
        gap = np.abs(ours - theirs)
        gap[gap <= np.maximum(np.sqrt(posterior.variances(scale_columns(cells, posterior.mean))), 1)] = 0
        if gap.any():
            worst = int(gap.argmax())
            rows.append(
                {
                    "Trips": " to ".join(zones[end] for end in divmod(pairs[worst], len(zones))),
                    "When": system.periods[system.wanted[period]].label,
                    "Trips shown": round(ours[worst]),
                    "In the other solution": round(theirs[worst]),
                }
            )
    return rows
