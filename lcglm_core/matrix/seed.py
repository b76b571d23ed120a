"""What a seed is worth: the table that stands for it in the fit, and how far real cells stray from that."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lcglm_core.core.data import Floats
from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.messages import Doubt, Finding, InputError, counted
from lcglm_core.core.settings import MatrixModel, Prior
from lcglm_core.core.text import percent, zone_names
from lcglm_core.matrix import constants as tuned
from lcglm_core.matrix.support import Bools
from lcglm_core.matrix.table import Pattern, Totals, positive_costs
from lcglm_core.numerics import expansion
from lcglm_core.numerics.evidence import Evidence, weigh_seed


@dataclass(frozen=True, eq=False, kw_only=True)
class SeedUse:
    """Arrays are (n, n)."""

    layer: Floats
    """Takes the seed's place in the model."""
    spread: float
    """c, as the totals suggest."""
    reason: str
    variances: Floats | None = None
    """Relative, and on top of c²."""
    counted: bool = False
    thin: bool = False
    """True for a sparse count that is treated as a model, and so keeps zeros that are only chance."""
    chosen: dict[str, Any] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()


def use_seed(data: MatrixData, model: MatrixModel, pattern: Pattern, totals: Totals) -> SeedUse | None:
    """None if the study has no seed, or has switched it off."""
    if data.seed is None or model.seed == "off":
        return None
    allowed = open_pairs(data, pattern)
    seed = data.seed if allowed.all() else np.where(allowed, data.seed, 0.0)
    if not seed.any():
        raise InputError(
            f"{data.files.get('seed', 'The seed')} has no trips on the pairs that can have any. Check that "
            "its rows are origins, or leave it out."
        )
    ends = totals.origins[: len(seed)], totals.destinations[: len(seed)]
    if model.seed_source == "observed":
        return _observed(data, model, pattern, seed, allowed, ends)
    return _modelled(data, pattern, seed, allowed, ends)


def open_pairs(data: MatrixData, pattern: Pattern) -> Bools:
    allowed = np.ones((len(data.zones),) * 2, dtype=bool) if pattern.allowed is None else pattern.allowed
    return allowed if data.costs is None else allowed & np.isfinite(data.costs)


def layers_of(data: MatrixData, allowed: Bools) -> dict[str, Floats]:
    """What a unit of each term adds to the logarithm of each cell."""
    layers = {"diagonal": np.eye(len(allowed))} if allowed.diagonal().any() else {}
    if data.costs is not None:
        layers["cost"] = -np.where(allowed, data.costs, 0)
        layers["gravity"] = -np.log(np.where(allowed, positive_costs(data.costs), 1))
    return layers


def effect_of(layers: dict[str, Floats], values: dict[str, float], shape: tuple[int, ...]) -> Floats:
    """The terms' factor on each cell, kept clear of underflow."""
    logs = sum((value * layers[term] for term, value in values.items() if term in layers), np.zeros(shape))
    return np.exp(np.clip(logs, -200, 200))


def _observed(
    data: MatrixData,
    model: MatrixModel,
    pattern: Pattern,
    seed: Floats,
    allowed: Bools,
    ends: tuple[Floats, Floats],
) -> SeedUse:
    """The study's terms are the smooth pattern. Those that it leaves open are learnt from the seed."""
    layers = layers_of(data, allowed)
    settings = {term: getattr(model, term) for term in layers}
    given = {
        term: setting.mean if isinstance(setting, Prior) else setting
        for term, setting in settings.items()
        if setting is not None and not isinstance(setting, str)
    }
    named_curve = any(settings.get(term) not in (None, "off") for term in ("cost", "gravity"))
    open_terms = [
        term
        for term, setting in settings.items()
        if setting == "estimate" or (setting is None and (term == "diagonal" or not named_curve))
    ]
    smooth = effect_of(layers, given, seed.shape)
    evidence = weigh_seed(
        seed,
        allowed=allowed,
        pattern=smooth if pattern.weights is None else smooth * pattern.weights,
        features={term: layers[term] for term in open_terms},
        sample=model.seed_sample,
        total=float(ends[0].sum()),
    )
    # Bands and targets go on to correct the seed's pattern. Without them, its terms are the model's.
    corrected = data.bands is not None or model.mean_cost is not None or model.intrazonal_share is not None
    learnt = {} if corrected else {t: v for t, v in evidence.coefficients.items() if t in open_terms}
    chosen: dict[str, Any] = dict(learnt)
    if model.seed_sample is None:
        chosen["seed_sample"] = min(
            1 / evidence.unit if evidence.unit > 1 else seed.sum() / ends[0].sum(), 1.0
        )
    moves = _Moves(seed, ends, evidence.unit)
    spread = moves.drift()
    return SeedUse(
        layer=np.where(allowed, evidence.seed / (smooth * effect_of(layers, learnt, seed.shape)), 1.0),
        spread=spread,
        reason=_drifted(spread, pattern),
        variances=evidence.variances + moves.own_variances(),
        counted=True,
        chosen=chosen,
        findings=(
            *(Finding("note", note) for note in evidence.notes),
            *_unseen(data, evidence, ends, pattern),
        ),
    )


def _unseen(
    data: MatrixData, evidence: Evidence, ends: tuple[Floats, Floats], pattern: Pattern
) -> list[Finding]:
    """A thin survey misses quiet zones by chance, which is no cause for a warning."""
    job, seen = pattern.job, evidence.seed.sum() / evidence.unit / ends[0].sum()
    lacking = sum(np.where(unseen, totals, 0) for unseen, totals in zip(evidence.unseen, ends, strict=True))
    if not (places := np.flatnonzero(np.asarray(lacking) * seen > tuned.SMALL_CELL)).size:
        return []
    names = zone_names(data, [data.zones[place] for place in places])
    doubt = Doubt(
        f"The seed has no trips from or to {counted(len(places), job.zone)} in use, so those flows follow "
        "the general pattern and have wide ranges.",
        f"That is right for a new {job.zone}. Otherwise check that the ids are the same in both files.",
        rows=[{job.zone.capitalize(): name} for name in names],
        effect=0.3,
    )
    return [Finding("warning", doubt)]


def _modelled(
    data: MatrixData, pattern: Pattern, seed: Floats, allowed: Bools, ends: tuple[Floats, Floats]
) -> SeedUse:
    """The seed is kept as it is. Only the ranges depend on what it looks like."""
    assert data.seed is not None
    grain = expansion.grain_of(seed, allowed)
    if _looks_counted(seed, allowed, grain, pattern):
        unit = expansion.trips_per_record(seed, allowed, grain)
        moves = _Moves(seed, ends, unit)
        spread = moves.drift()
        live = allowed & (ends[0] > 0)[:, None] & (ends[1] > 0) & ~np.eye(len(seed), dtype=bool)
        empty = int(np.count_nonzero(live & (seed == 0)))
        thin = empty > tuned.MANY_EMPTY * int(live.sum())
        return SeedUse(
            thin=thin,
            layer=data.seed,
            spread=spread,
            reason=_drifted(spread, pattern),
            variances=unit / np.maximum(seed, unit) + moves.own_variances(),
            counted=True,
            findings=(Finding("warning", _offer_switch(data, empty, thin)),),
        )
    moves = _Moves(seed, ends, 0.0)
    tested = grain is not None and grain.roughness > expansion.ROUGH and not moves.balanced()
    least = tuned.DETAILED_SPREAD if tested else tuned.FORMULA_SPREAD
    spread = min(float(np.hypot(least, moves.cell_error())), tuned.MOST_SEED_SPREAD)
    reason = (
        f"Real cells are taken to stray from the seed's pattern by {percent(spread)}: {percent(least)} for "
        "errors of a model that totals cannot show, and the rest from how far the seed misses the totals."
    )
    return SeedUse(layer=data.seed, spread=spread, reason=reason)


def _looks_counted(seed: Floats, allowed: Bools, grain: expansion.Grain | None, pattern: Pattern) -> bool:
    if grain is None and pattern.job.pairs in ("onward", "turns"):
        # A line has no opposite cells to compare and a junction too few, so whole trips must tell.
        return expansion.in_whole_units(expansion.between_zones(seed, allowed))
    return expansion.looks_counted(seed, allowed, grain)


def _offer_switch(data: MatrixData, empty: int, thin: bool) -> Doubt:
    kept = (
        f"its {counted(empty, 'empty cell')} get no trips" if empty else "its chance highs and lows are kept"
    )
    return Doubt(
        f"{data.files.get('seed', 'The seed')} looks like counted trips but is treated as a model, so "
        f"{kept}.",
        'If it comes from tickets, a survey, number plates or phones, say so (seed_source = "observed").',
        effect=0.6 if thin else 0.2,
        remedy=("Treat the seed as observed", {"seed_source": "observed"}),
    )


def _drifted(spread: float, pattern: Pattern) -> str:
    return (
        f"Real cells are taken to have moved by {percent(spread)} since the seed was counted, judging by how "
        f"far the {pattern.job.zones}' totals have. The ranges also allow for chance in the seed."
    )


class _Moves:
    """The logarithms of the new totals over the seed's: (2, n), for the origins and the destinations."""

    def __init__(self, seed: Floats, ends: tuple[Floats, Floats], unit: float) -> None:
        old, new = np.array([seed.sum(axis=1), seed.sum(axis=0)]), np.array(ends)
        self.known = (old > 0) & (new > 0)
        old, new = np.where(self.known, old, 1), np.where(self.known, new, 1)
        logs = np.log(new / old)
        self.logs = np.where(self.known, logs - (np.median(logs[self.known]) if self.known.any() else 0), 0)
        self.noise = unit / old + 1 / new
        # An error of c in each cell moves a total by c times the root of this.
        self.focus = np.array([np.einsum("ij,ij->i", seed, seed), np.einsum("ij,ij->j", seed, seed)]) / old**2

    def drift(self) -> float:
        moved = _likely_spread(self.logs[self.known], self.noise[self.known], 1.0, tuned.USUAL_DRIFT)
        return min(float(np.hypot(tuned.LEAST_DRIFT, max(moved, self.cell_error()))), tuned.MOST_SEED_SPREAD)

    def cell_error(self) -> float:
        """A zone that grows sends and receives more alike. Errors in cells set the two apart."""
        both = self.known.all(axis=0)
        apart = (self.logs[0] - self.logs[1])[both]
        return _likely_spread(
            apart, self.noise.sum(axis=0)[both], self.focus.sum(axis=0)[both], tuned.USUAL_DRIFT
        )

    def balanced(self) -> bool:
        """Whether the seed meets the totals more closely than chance would let it."""
        return bool(np.sum(self.logs**2 / self.noise) < np.count_nonzero(self.known) / 4)

    def own_variances(self) -> Floats:
        rows, columns = tuned.OWN_MOVE**2 * np.clip(self.logs**2 - 4 * self.noise, 0, 1)
        return np.add.outer(rows, columns)


def _likely_spread(values: Floats, noise: Floats, scale: Floats | float, usual: float) -> float:
    """The posterior root mean square of s, where values have the variance `noise + scale × s²`.

    They have Student's heavy tails, so that one zone that has doubled does not speak for the rest.
    """
    grid = np.geomspace(0.005, 2, 60)
    variances = 0.75 * (noise + scale * grid[:, None] ** 2)
    logs = -np.sum(np.log(variances) / 2 + 4.5 * np.log1p(values**2 / variances / 8), axis=1)
    logs -= (np.log(grid / usual) / tuned.DRIFT_DOUBT) ** 2 / 2
    weights = np.exp(logs - logs.max())
    return float(np.sqrt(weights @ grid**2 / weights.sum()))
