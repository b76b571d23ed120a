"""Figures and ranges to the precision that a committee should hear."""

import math

import numpy as np
import pandas as pd

from lcglm_core.core.text import RANGE, trips


def rounded(value: float, way: str = "round") -> float:
    """To three figures, as more would claim too much; whole trips from 10 up, and tenths below."""
    step = 10.0 ** max(math.floor(math.log10(max(value, 1))) - 2, 0 if value >= 10 else -1)
    return step * float(getattr(np, way)(round(value / step, 6)))


def about(value: float) -> str:
    return trips(rounded(value))


def range_words(row: pd.Series) -> str:
    """The range for actual trips, as other pages give it, and then rounded outwards to three figures."""
    lower, upper = row["actual_lower"], row["actual_upper"]
    if np.isnan(lower + upper):
        return "unknown"
    if trips(lower) == trips(upper):
        return trips(lower)
    lower, upper = (round(end, 0 if upper >= 10 else 1) for end in (lower, upper))
    return f"{trips(rounded(lower, 'floor'))} to {trips(rounded(upper, 'ceil'))}"


def range_table(flows: pd.DataFrame, heading: str) -> pd.DataFrame:
    """Flows in words, the range first."""
    rows = [
        (row["label"], range_words(row), about(row["estimate"]))
        for _, row in flows.dropna(subset="estimate").iterrows()
    ]
    return pd.DataFrame(rows, columns=[heading, RANGE.capitalize(), "Estimate"])
