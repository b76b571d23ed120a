"""Colours and layout that all figures share. Every palette is safe for colour-blind readers."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike, NDArray

from lcglm_core.core.data import Floats
from lcglm_core.core.text import number, round_down

BLUE, ORANGE, GREY = "#2b83c6", "#e07b1a", "#8793a1"
SERIES = (BLUE, ORANGE, "#12a382", "#c86fa5", "#8a76d8", "#b59a1b", "#56b4e9", GREY)
GRID = "rgba(135, 147, 161, 0.2)"

Scale = Literal["linear", "log", "diverging"]

# Cells fade into the page at their low end. Lines must stay visible, so their ramps stop short of it.
_RAMPS = {
    ("cells", False): "#f6fafb #d5eee4 #96d5c9 #4db3c4 #2585ba #22539e #14265f",
    ("cells", True): "#141d2a #1b3259 #1f568c #2585ac #47b5b6 #9bdcb4 #f4f9c4",
    ("lines", False): "#8fd0c2 #4db3c4 #2585ba #22539e #14265f",
    ("lines", True): "#2f5f9e #2585ac #47b5b6 #9bdcb4 #f4f9c4",
    ("diverging cells", False): "#17508f #4a93c9 #b1d2e8 #f5f5f3 #f9cd9b #e5852c #9c4405",
    ("diverging cells", True): "#a9d9ff #4a9bdc #26527d #1a222e #7a4a1d #e0852f #ffd29c",
    ("diverging lines", False): "#17508f #4a93c9 #b9bfc6 #e5852c #9c4405",
    ("diverging lines", True): "#a9d9ff #4a9bdc #66707d #e0852f #ffd29c",
}


def figure(*, height: int = 380, x: str = "", y: str = "") -> go.Figure:
    """An empty figure with these axis titles, which takes on the colour of the page behind it."""
    axis = {"automargin": True, "gridcolor": GRID, "zeroline": False, "separatethousands": True}
    return go.Figure(
        layout={
            "template": "none",
            "height": height,
            "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
            "paper_bgcolor": "rgba(0,0,0,0)",
            "plot_bgcolor": "rgba(0,0,0,0)",
            "colorway": SERIES,
            "font": {"family": "'Source Sans', 'Segoe UI', Helvetica, Arial, sans-serif", "size": 13},
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
            "hoverlabel": {"align": "left"},
            "xaxis": axis | {"title": {"text": x, "standoff": 10}, "exponentformat": "none"},
            "yaxis": axis | {"title": {"text": y, "standoff": 10}, "exponentformat": "none"},
        }
    )


def channels(colour: str) -> list[int]:
    """Red, green and blue of "#rrggbb"."""
    return list(bytes.fromhex(colour[1:]))


def faded(colour: str, opacity: float) -> str:
    return "rgba({}, {}, {}, {})".format(*channels(colour), opacity)


@dataclass(frozen=True)
class Ramp:
    """Colours for the values from `low` to `high`."""

    colours: tuple[str, ...]
    low: float
    high: float
    log: bool = False

    @classmethod
    def over(cls, values: ArrayLike, scale: Scale, *, dark: bool, lines: bool = False) -> "Ramp":
        """The ramp that spans these values: from zero, either side of zero, or over five decades at most."""
        kind = ("diverging " if scale == "diverging" else "") + ("lines" if lines else "cells")
        colours = tuple(_RAMPS[kind, dark].split())
        sizes = np.abs(np.asarray(values, dtype=float))
        sizes = sizes[np.isfinite(sizes) & (sizes > 1e-9)]
        high = float(sizes.max()) if sizes.size else 1.0
        if scale == "log":
            low = min(max(float(sizes.min(initial=high)), high / 1e5), high / 2.5)
            return cls(colours, low, high, log=True)
        return cls(colours, -high if scale == "diverging" else 0.0, high)

    def position(self, values: ArrayLike) -> Floats:
        """Where values lie on the ramp, from 0 to 1; NaN stays NaN."""
        held = np.clip(np.asarray(values, dtype=float), self.low, self.high)
        if self.log:
            return np.log(held / self.low) / math.log(self.high / self.low)
        return (held - self.low) / (self.high - self.low)

    def rgb(self, values: ArrayLike) -> NDArray[np.int_]:
        """One row of red, green and blue a value; grey for NaN."""
        position = self.position(values)
        stops = np.array([channels(colour) for colour in self.colours])
        mixed = np.column_stack([np.interp(position, np.linspace(0, 1, len(stops)), c) for c in stops.T])
        return np.where(np.isnan(mixed), channels(GREY), mixed).round().astype(int)

    def ticks(self) -> dict[float, str]:
        """A few round values along the ramp, with their labels."""
        if self.log:
            powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
            steps = (1,) if self.high / self.low > 200 else (1, 2, 5)
            values = [step * 10.0**power for power in powers for step in steps]
        else:
            step = round_down((self.high - self.low) / 2.6)
            values = [step * k for k in range(-7, 8)]
        return {
            value: ("+" if self.low < 0 < value else "") + number(value)
            for value in values
            if self.low <= value <= self.high
        }
