"""When the counts were made: the periods that are fitted, and how long each lasts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import Doubt, Finding, listed
from lcglm_core.core.results import Period


@dataclass(frozen=True, eq=False)
class Schedule:
    periods: tuple[Period, ...]
    """Those that have a count to fit."""
    hours: Floats
    """How long each period lasts: as long as most of its counts."""
    of_counts: Ints
    """The period of each of the study's counts; -1 where its date and time are not fitted."""
    scales: Floats
    """What each count is multiplied by to last as long as its period."""

    @classmethod
    def of(cls, counts: pd.DataFrame, fitted: np.ndarray) -> "Schedule":
        when = _when(counts)
        periods = sorted({when[row] for row in np.flatnonzero(fitted)})
        index = {period: number for number, period in enumerate(periods)}
        of_counts = np.array([index.get(period, -1) for period in when], dtype=np.intp)
        lasted, heeded = counts["hours"].to_numpy(float), counts["role"].to_numpy() != "ignore"
        hours = np.empty(len(periods))
        for number in range(len(periods)):
            lengths, frequency = np.unique(lasted[heeded & (of_counts == number)], return_counts=True)
            hours[number] = lengths[::-1][np.argmax(frequency[::-1])]
        return cls(tuple(periods), hours, of_counts, np.where(of_counts < 0, 1, hours[of_counts] / lasted))

    def sources(self, when: Period) -> list[int]:
        """The periods that predict a count: its own, or else the other dates at its time of day."""
        if when in self.periods:
            return [self.periods.index(when)]
        return [index for index, period in enumerate(self.periods) if period.period == when.period]

    def findings(self, counts: pd.DataFrame, file: str) -> list[Finding]:
        heeded = counts["role"].to_numpy() != "ignore"
        unfitted = sorted(set(_when(counts[heeded & (self.of_counts < 0)])))
        found = []
        if predicted := [when.label for when in unfitted if self.sources(when)]:
            note = f"No count of {listed(predicted)} is fitted. They are predicted from the other dates."
            found.append(Finding("note", note))
        if lost := [when.label for when in unfitted if not self.sources(when)]:
            doubt = Doubt(
                f"{file}: no count can be fitted in {listed(lost)}, which is left out.",
                "Its counts have no estimate and cannot be tested. Have some of them fitted.",
                effect=0.4,
            )
            found.append(Finding("warning", doubt))
        if (odd := heeded & (self.scales != 1)).any():
            doubt = Doubt(
                f"{file}: some counts lasted longer or shorter than the others of their period, and were "
                "scaled to match.",
                "That assumes an even flow; if it is not, give them their own period.",
                rows=({"Count": link} for link in counts["link"][odd].unique()),
                effect=0.3,
            )
            found.append(Finding("warning", doubt))
        return found


def _when(counts: pd.DataFrame) -> list[Period]:
    return [Period(*each) for each in zip(counts["date"].tolist(), counts["period"].tolist(), strict=True)]
