"""Scale the rows and columns of a table to given totals.

The row factors follow from the column factors, and the logarithms of those minimise a convex
function. Accelerated Furness sweeps, of two matrix-vector products each, usually find them.
Where they crawl, as on a table that is nearly diagonal, Newton's method takes over.
"""

from typing import NamedTuple

import numpy as np

from lcglm_core.core.data import Floats
from lcglm_core.matrix.margins import MarginSystem

WIDEST = 60.0
"""How far a log factor may move in one call. The caller folds it into the table and calls again."""
_MEMORY = 12


class Factors(NamedTuple):
    """`rows[:, None] * kernel * columns` meets the row totals, and the column totals to within `error`."""

    rows: Floats
    columns: Floats
    error: float


class _Sweep:
    """The table with its columns scaled by `exp(logs)` and its rows then scaled to their totals."""

    def __init__(self, kernel: Floats, origins: Floats, destinations: Floats, logs: Floats) -> None:
        self.logs = np.clip(logs, -WIDEST, WIDEST)
        self.columns = np.exp(self.logs)
        self.rows = origins / (kernel @ self.columns)
        self.sums = (self.rows @ kernel) * self.columns
        self.step = np.log(destinations / self.sums)
        self.error = float(np.abs(self.step).max())
        self.loss = -float(origins @ np.log(self.rows) + destinations @ self.logs)
        self.rounding = 1e-14 * float(origins @ (1 + np.abs(np.log(self.rows))))
        self.at_edge = bool(np.abs(logs).max() >= WIDEST)

    def improves_on(self, other: "_Sweep") -> bool:
        return self.loss <= other.loss + other.rounding


def balance(kernel: Floats, origins: Floats, destinations: Floats, tolerance: float = 1e-10) -> Factors:
    """Factors that give `kernel` these positive row and column totals, to a relative tolerance."""
    now = _Sweep(kernel, origins, destinations, np.zeros(len(destinations)))
    now = _accelerated_sweeps(kernel, origins, destinations, now, tolerance)
    now = _newton_steps(kernel, origins, destinations, now, tolerance)
    return Factors(now.rows, now.columns, now.error)


def _accelerated_sweeps(
    kernel: Floats, origins: Floats, destinations: Floats, now: _Sweep, tolerance: float
) -> _Sweep:
    """Anderson's mixing of the last few sweeps, for about as long as a few Newton steps would take."""
    weights = np.sqrt(destinations)
    past: list[_Sweep] = []
    for _ in range(3 if len(destinations) < 100 else 20 + len(destinations) // 10):
        if now.error <= tolerance or now.at_edge:
            break
        plain = now.logs + now.step
        new = None
        if past:
            changes = np.array([(now.step - old.step) * weights for old in past])
            sizes = np.linalg.norm(changes, axis=1) + 1e-300
            mix = np.linalg.lstsq(changes.T / sizes, now.step * weights, rcond=1e-10)[0] / sizes
            mixed = plain - mix @ np.array([plain - old.logs - old.step for old in past])
            new = _Sweep(kernel, origins, destinations, mixed)
        if new is None or new.at_edge or not new.improves_on(now):
            new, past = _Sweep(kernel, origins, destinations, plain), []
        now, past = new, [*past[-_MEMORY:], now]
    return now


def _newton_steps(
    kernel: Floats, origins: Floats, destinations: Floats, now: _Sweep, tolerance: float
) -> _Sweep:
    for _ in range(40):
        if now.error <= tolerance or now.at_edge:
            break
        # Damping in proportion to the error bounds the step along directions that the table
        # barely feels, and fades in time to leave Newton's rate at the end.
        system = MarginSystem(now.rows[:, None] * kernel * now.columns, damping=0.02 * min(now.error, 1))
        step = system.solve_columns((destinations - now.sums)[:, None])[:, 0]
        for _ in range(30):
            new = _Sweep(kernel, origins, destinations, now.logs + step)
            if new.improves_on(now):
                now = new
                break
            step /= 3
        # A plain sweep mends the small columns, which weigh little in the loss.
        if now.error > tolerance and not now.at_edge:
            now = _Sweep(kernel, origins, destinations, now.logs + now.step)
    return now
