"""Acceptance thresholds, and the verdicts that come of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field, ValidationError

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import InputError
from lcglm_core.core.settings import Settings

EDITIONS = (
    "TAG thresholds follow published summaries of the UK Department for Transport's TAG unit M3.1, Highway "
    "Assignment Modelling: check them against the edition in force (May 2020 or later) before you submit. "
    "FHWA figures are guidelines from the Travel Model Validation and Reasonableness Checking Manual: check "
    "them against its second edition (2010). Where TAG says only “near zero” or “nearly all”, and for "
    "suspect counts and ranges, the numbers are LCGLM's own."
)


def _size(default: float, title: str, description: str) -> Any:
    return Field(default, ge=0, title=title, description=description)


def _share(default: float, title: str, description: str) -> Any:
    return Field(default, ge=0, le=1, title=title, description=description)


class Criteria(Settings):
    """The `[criteria]` table of a study file. Shares run from 0 to 1, and flows are vehicles an hour."""

    geh: float = _size(5, "GEH limit", "A count passes when its GEH is below this.")
    low_flow: float = _size(700, "Low flows end at", "Vehicles an hour.")
    high_flow: float = _size(2700, "High flows start above", "Vehicles an hour.")
    low_flow_within: float = _size(100, "Low flows: within", "Vehicles an hour either side of the count.")
    middle_flow_within: float = _share(0.15, "Middle flows: within", "A share of the count.")
    high_flow_within: float = _size(400, "High flows: within", "Vehicles an hour either side of the count.")
    counts_passing: float = _share(0.85, "Counts that must pass", "More than this share, by GEH or by flow.")
    screenline_within: float = _share(0.05, "Screenlines: within", "A share of the counted total.")
    screenlines_passing: float = _share(0.95, "Screenlines that must pass", "At least this share.")
    surprise: float = _size(3, "Suspect beyond", "Standard deviations from what the other counts predict.")
    cell_slope_within: float = _share(0.02, "Cells: slope within", "Distance from 1, estimate against seed.")
    cell_r2: float = _share(0.95, "Cells: R² above", "Estimate against seed.")
    trip_end_slope_within: float = _share(0.01, "Trip ends: slope within", "Distance from 1.")
    trip_end_r2: float = _share(0.98, "Trip ends: R² above", "Estimate against seed.")
    intercept_within: float = _share(
        0.05, "Intercepts: within", "A share of the seed's mean cell or trip end."
    )
    trip_length_within: float = _share(0.05, "Trip length: within", "A share of the seed's or the observed.")
    sector_within: float = _share(0.05, "Sector to sector: within", "A share of the seed's total.")
    coincidence: float = _share(
        0.7, "Coincidence ratio: at least", "Overlap of two trip length distributions."
    )
    intrazonal_within: float = _share(0.03, "Intrazonal share: within", "Difference from the observed share.")
    ranges_short_by: float = _share(
        0.1, "Ranges may fall short by", "At 0.1, ranges of 95% must hold 85% of the observed cells."
    )

    def allowed_error(self, count: Floats) -> Floats:
        """How far a modelled hourly flow may lie from each count, by its flow band."""
        bands = [count < self.low_flow, count <= self.high_flow]
        return np.select(
            bands, [self.low_flow_within, self.middle_flow_within * count], self.high_flow_within
        )


def read_criteria(changes: Mapping[str, float]) -> Criteria:
    """The default thresholds with a study's changes."""
    try:
        criteria = Criteria.model_validate(dict(changes))
    except ValidationError as error:
        first = error.errors()[0]
        key = str(first["loc"][0])
        if key in Criteria.model_fields:
            hint = " Write 85% as 0.85." if first["type"] == "less_than_equal" else ""
            raise InputError(
                f"The threshold {key} cannot be {first['input']}. {first['msg']}.{hint}"
            ) from None
        nearest = get_close_matches(key, Criteria.model_fields, n=1, cutoff=0)[0]
        raise InputError(f"[criteria] has no threshold called {key}. Did you mean {nearest}?") from None
    if criteria.low_flow > criteria.high_flow:
        raise InputError(
            "The threshold low_flow is above high_flow. Low flows must end before high ones start."
        )
    return criteria


@dataclass(frozen=True)
class Check:
    """One test in words. `passed` is None for a figure that has no threshold, or cannot be worked out."""

    name: str
    value: str
    target: str = ""
    passed: bool | None = None
    source: str = ""
    independent: bool = False
    """Whether it tests the estimate on observations that the fit did not see."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Section:
    """Tests of one kind, with tables that are headed and rounded for a reader, by their titles."""

    title: str
    summary: str
    checks: list[Check] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)
    """Why its tests fail, and what to try."""


def within(difference: Any, limit: Any) -> Any:
    """Whether a difference is no more than the limit either way, forgiving floating-point error."""
    return abs(difference) <= limit * (1 + 1e-9) + 1e-9


def against(value: float, limit: float, *, scale: float = 1, decimals: int = 1) -> str:
    """A figure with enough decimals that rounding cannot carry it onto or across its limit."""
    value, limit = value * scale, limit * scale
    side = np.sign(round(value - limit, 9))
    while decimals < 6 and side and np.sign(round(round(value, decimals) - limit, 9)) != side:
        decimals += 1
    return f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", "−")


def share_against(share: float, limit: float) -> str:
    """A percentage that rounding carries neither to its limit nor to 100."""
    nearest = min(limit, 1, key=lambda mark: abs(mark - share))
    return f"{against(share, nearest, scale=100, decimals=0)}%"
