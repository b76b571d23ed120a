"""Refitting over a range of one setting, to see which flows rest on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import interpolate

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import InputError, Progress, listed, silent
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Result
from lcglm_core.core.settings import MatrixModel, NetworkModel, Prior
from lcglm_core.core.study import Study
from lcglm_core.core.text import number, percent, round_down, trips
from lcglm_core.fitting import estimate
from lcglm_core.network.result import NetworkResult
from lcglm_core.scenarios.cells import cell_table
from lcglm_core.scenarios.headline import Headline
from lcglm_core.scenarios.wording import setting_name

STEPS = 7
STEADY = 0.1
"""A flow is steady if a sweep moves it by less than this share."""
_TERMS = ("cost", "gravity", "seed", "diagonal")
_TARGETS = {"cost": "mean_cost", "diagonal": "intrazonal_share"}
_SPANS = dict.fromkeys(("cell_spread", "zone_spread", "slope_spread", "level_spread"), (0.02, 1.28)) | {
    "link_spread": (0.01, 0.4)
}
"""Any other dial is swept over three decades about its present value."""
_SIGNIFICANT = 3.84
"""The rise in X² that is significant at 5% for one coefficient."""


@dataclass(frozen=True)
class Knob:
    """A setting that can be swept, with its present value and a range worth looking at."""

    key: str
    now: float
    low: float
    high: float
    log: bool = False
    spread: bool = False
    """Whether it is a prior's standard deviation, rather than its mean or a fixed value."""

    @property
    def label(self) -> str:
        return setting_name(self.key) + (": give or take" if self.spread else "")

    def values(self) -> list[float]:
        if not self.low < self.high or (self.log and self.low <= 0):
            above = ", both above 0" * self.log
            raise InputError(f"A sweep must run from a lower value to a higher one{above}.")
        steps = (np.geomspace if self.log else np.linspace)(self.low, self.high, STEPS)
        # Round values read better, so long as they stay apart.
        digits = 2 if self.log and self.high > 3 * self.low else 10
        return [float(f"{round(step, 14) + 0.0:.{digits}g}") for step in steps.tolist()]

    def turned(self, result: Result, value: float) -> Study:
        """The result's study with this setting changed. A prior keeps its other half."""
        used = getattr(result.model, self.key)
        half = "sd" if self.spread else "mean"
        setting = used.model_dump() | {half: value} if isinstance(used, Prior) else value
        # Setting one term can change the defaults of the others, and would then pass for its effect.
        terms = {term: getattr(result.model, term) for term in _TERMS if hasattr(result.model, term)}
        try:
            return result.study.with_model(**terms | {self.key: setting})
        except InputError:
            raise InputError(f"{self.label} cannot be {number(value)}.") from None


def knobs(result: Result) -> list[Knob]:
    """The settings that move this result's flows."""
    if not isinstance(result, NetworkResult):
        return _term_knobs(result)
    return (_term_knobs(result) if result.method.zone_terms else []) + _network_knobs(result)


def _decades(key: str, now: float, decades: int, spread: bool = False) -> Knob:
    """A log scale about the present value."""
    low = round_down((now if now > 0 else 1) / 10 ** (decades / 2))
    return Knob(key, now, float(f"{low:.1g}"), float(f"{low * 10**decades:.1g}"), log=True, spread=spread)


def _around(key: str, now: float, reach: float, from_zero: bool = False) -> Knob:
    """Round steps about the present value. A term that has the usual sign may be made to keep it."""
    step = round_down(reach / 2)
    first = round(now / step) - STEPS // 2
    first = max(first, 0) if from_zero and now >= 0 else first
    return Knob(key, now, float(f"{first * step:.6g}"), float(f"{(first + STEPS - 1) * step:.6g}"))


def _centre(result: Result, key: str) -> float | None:
    value = getattr(result.model, key, None)
    return value.mean if isinstance(value, Prior) else value if isinstance(value, float) else None


def _term_knobs(result: Result) -> list[Knob]:
    fitted = result.coefficients.groupby("term")["estimate"].mean()
    mean_cost = Headline.of(result).mean_cost
    reaches = (0.5 / mean_cost if mean_cost > 0 else 0.1, 0.75, 0.5, 1.0)
    found = []
    for term, reach in zip(_TERMS, reaches, strict=True):
        key = _TARGETS.get(term, "")
        if (now := _centre(result, key)) is not None:
            found.append(_around(key, now, 0.2 * (now if term == "cost" else min(now, 1 - now))))
        elif term in fitted or (term == "diagonal" and isinstance(result.model, MatrixModel)):
            key, now = term, _centre(result, term)
            now = float(fitted.get(term, 0)) if now is None else now
            found.append(_around(key, now, max(reach, abs(now) / 2), from_zero=term != "diagonal"))
        if isinstance(prior := getattr(result.model, key, None), Prior):
            found.append(_decades(key, prior.sd, 2, spread=True))
    return found


def _network_knobs(result: NetworkResult) -> list[Knob]:
    def now(key: str) -> float:
        """NaN where the fit has no one value, as when each period learnt its own."""
        value = _centre(result, key)
        return np.nan if value is None else value

    model = result.model
    assert isinstance(model, NetworkModel)
    found = [
        Knob(key, now(key), *_SPANS[key], log=True) if key in _SPANS else _decades(key, now(key), 3)
        for key in result.method.dials
    ]
    found.append(Knob("count_error", now("count_error"), 0.0, 0.18))
    data = result.study.data
    if result.method.reroutes:
        found.append(Knob("route_sensitivity", model.route_sensitivity, 4.0, 40.0))
    elif isinstance(data, NetworkData) and data.routes is None and model.routes_per_pair > 1:
        found.append(Knob("route_sensitivity", model.route_sensitivity, 0.0, 30.0))
    return found


@dataclass(frozen=True, eq=False)
class Sweep:
    """How some cells and the fit respond to one setting."""

    knob: Knob
    flows: pd.DataFrame
    """`value` and the columns of `cell_table`."""
    fit: pd.DataFrame
    """`value, pearson, df, converged`."""
    moved: float
    """The share of trips that are between other zones at one end of the range than at the other."""
    warnings: list[str]

    @cached_property
    def allowed(self) -> tuple[float, float] | None:
        """The part of the range that the data do not rule out; None where the misfit cannot judge.

        It cannot judge a spread or a counting error, since loosening one always lowers it.
        """
        fit = self.fit[self.fit["converged"]]
        if self.knob.spread or self.knob.key not in (*_TERMS, *_TARGETS.values()) or len(fit) < 2:
            return None
        values = np.linspace(fit["value"].min(), fit["value"].max(), 1201)
        # X² is near a parabola, which a spline follows between the points.
        misfit = interpolate.CubicSpline(fit["value"], fit["pearson"])(values).clip(0)
        best = fit.loc[fit["pearson"].idxmin()]
        dispersion = max(misfit.min() / best["df"], 1) if best["df"] >= 1 else 1
        allowed = values[misfit <= misfit.min() + _SIGNIFICANT * dispersion]
        return float(allowed[0]), float(allowed[-1])

    @cached_property
    def movement(self) -> pd.DataFrame:
        """`label, least, most`; `swing`, their difference as a share of their middle; and `assumed`.

        A flow is assumed if it is not steady from the present value to all those that the data allow.
        """
        low, high = self.allowed or (-np.inf, np.inf)
        low, high = np.fmin(low, self.knob.now), np.fmax(high, self.knob.now)
        rows = []
        for label, part in self.flows.dropna(subset="estimate").groupby("label", sort=False):
            values, flow = part["value"].to_numpy(), part["estimate"].to_numpy()
            possible = np.interp(values.clip(low, high), values, flow)
            rows.append((label, flow.min(), flow.max(), _swing(flow), _swing(possible) >= STEADY))
        return pd.DataFrame(rows, columns=["label", "least", "most", "swing", "assumed"])

    @property
    def summary(self) -> str:
        table, span = self.movement, (self.fit["value"].min(), self.fit["value"].max())
        over = f"from {number(span[0])} to {number(span[1])}"
        assumed, one = table[table["assumed"]], len(table) == 1
        if assumed.empty:
            verdict = "This flow does not rest" if one else "None of these flows rests"
            reason = f"{over}, {'it does not move' if one else 'none moves'} by {percent(STEADY)}"
            if (table["swing"] >= STEADY).any():
                reason = "the data rule out the values that would move " + ("it" if one else "them")
            return f"{verdict} on this assumption: {reason}."
        worst = assumed.loc[assumed["swing"].idxmax()]
        which = "This flow" if one else f"{len(assumed)} of these {len(table)} flows"
        sentence = (
            f"{which} {'rests' if len(assumed) == 1 else 'rest'} on this assumption: {over}, "
            f"{worst['label']} runs between {trips(worst['least'])} and {trips(worst['most'])} trips."
        )
        if self.allowed is None:
            return sentence
        if self.allowed == span:
            return f"{sentence} The data fit about as well at every value."
        low, high = (number(end, 2) for end in self.allowed)
        favoured = f"about {low}" if low == high else f"{low} to {high}"
        return f"{sentence} Within that range, the data favour {favoured}."


def _swing(flow: Floats) -> float:
    """Less than a tenth of a trip is no movement, however small the flow."""
    return float(2 * np.ptp(flow) / (flow.min() + flow.max())) if np.ptp(flow) >= 0.1 else 0.0


def sweep(
    result: Result, knob: Knob, rows: Ints, columns: Ints, *, period: int = 0, progress: Progress = silent
) -> Sweep:
    """Refit at each of the knob's values, and follow the cells `(rows[k], columns[k])`."""
    tables, fits, refusals = [], [], []
    ends: list[Floats] = []
    for step, value in enumerate(knob.values()):
        doing = f"Fitting at {number(value)} ({step + 1} of {STEPS})…"

        def report(done: float, _: str, step: int = step, doing: str = doing) -> None:
            progress((step + done) / STEPS, doing)

        report(0, "")
        try:
            fit = estimate(knob.turned(result, value), progress=report)
        except InputError as error:
            refusals.append((number(value), str(error)))
            continue
        flows = fit.flows(period)
        tables.append(cell_table(fit.study.data, flows, rows, columns).assign(value=value))
        fits.append((value, fit.pearson, fit.df, fit.converged))
        ends = [*ends[:1], flows.estimate]
    warnings = []
    if failed := [number(value) for value, *_, converged in fits if not converged]:
        warnings.append(f"The fit did not converge at {listed(failed)}, so do not rely on those points.")
    if refusals:
        warnings.append(f"There is no estimate at {listed(value for value, _ in refusals)}. {refusals[0][1]}")
    if len(fits) < 2:
        raise InputError(warnings[-1])
    first, last = (end / (np.nansum(end) or 1) for end in ends)
    return Sweep(
        knob,
        pd.concat(tables, ignore_index=True),
        pd.DataFrame(fits, columns=["value", "pearson", "df", "converged"]),
        float(np.nansum(np.abs(last - first)) / 2),
        warnings,
    )
