"""Fit the coefficients of a matrix model, and say what is doubtful about the fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from lcglm_core.core.data import Floats
from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.messages import Doubt, Finding, InputError, Progress, counted, listed
from lcglm_core.core.settings import MatrixModel, Prior
from lcglm_core.matrix.bands import Bands, build_bands
from lcglm_core.matrix.doubts import doubts, rivals
from lcglm_core.matrix.layout import build_table
from lcglm_core.matrix.moments import Moments, independent, moments
from lcglm_core.matrix.rehearsal import Rehearsal, rehearse
from lcglm_core.matrix.scoring import MatrixProblem, Point, Run, Target, score
from lcglm_core.matrix.setup import Setup
from lcglm_core.matrix.table import Table
from lcglm_core.matrix.terms import (
    TARGETS,
    TERMS,
    blind_mean_cost,
    default_terms,
    describe,
    named,
)

CHEAP_CELLS = 200**2
"""Other modes are looked for, unasked, in tables up to this size."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    run: Run
    chosen: dict[str, Any]
    findings: tuple[Finding, ...]


def calibrate(setup: Setup, model: MatrixModel, progress: Progress) -> Calibration:
    """Choose the terms that `model` leaves out, and fit it."""
    data = setup.data
    chosen = default_terms(data, model)
    terms = [term for term in TERMS if chosen.get(term, getattr(model, term)) != "off"]
    table = build_table(data, setup.totals, setup.pattern, terms)
    bands = build_bands(data, table)
    findings = [*setup.findings, *table.findings, *(bands.findings if bands else ())]

    # What depends on what is a matter of structure, and is clearest in the table with no terms.
    plain: Moments | None = None
    if rehearsal := rehearse(table, bands, terms):
        plain, kept = rehearsal.plain, rehearsal.kept
    else:
        if bands or "estimate" in (dict(model) | chosen).values():
            plain = moments(table, bands, terms, table.balanced({}).cells)
        kept = _independent_bands(bands, plain, findings) if bands and plain else []
    check_modes = (
        table.shape[0] * table.shape[1] <= CHEAP_CELLS if model.check_modes is None else model.check_modes
    )

    # Where the bands cannot support the default terms, fewer are asked of them.
    attempts = [default_terms(data, model, most_estimated) for most_estimated in (2, 1, 0)]
    attempts = [terms for place, terms in enumerate(attempts) if terms not in attempts[:place]]
    for chosen in attempts:
        problem = _pose(table, bands, kept, model.model_copy(update=chosen))
        progress(0.1, "Balancing the matrix")
        try:
            start = _identified_start(problem, data, plain, terms, rehearsal)
        except InputError:
            if chosen is attempts[-1]:
                raise
            continue
        run, *others = _fit(start, check_modes, progress)
        if run.converged or [chosen.get("cost"), chosen.get("gravity")] != ["estimate"] * 2:
            break
    _check_targets(run)
    if chosen is not attempts[0]:
        wanted = (
            "both `cost` and `gravity`" if "estimate" in chosen.values() else "how much cost deters travel"
        )
        findings.append(Finding("note", f"The bands cannot tell {wanted}."))
    findings = [*doubts(run), *rivals(run.point, [other.point for other in others]), *findings]
    findings += [Finding("note", note) for note in describe(data, model.model_copy(update=chosen), chosen)]
    if model.check_modes is None:
        chosen["check_modes"] = check_modes
    return Calibration(run=run, chosen=chosen, findings=tuple(findings))


def _fit(start: Point, check_modes: bool, progress: Progress) -> list[Run]:
    """The modes found, best first."""

    def watch(point: Point, iteration: int) -> bool:
        progress(0.8 - 0.6 * 0.7**iteration, f"Calibrating, step {iteration + 1}")
        return False

    run = score(start, watch)
    if check_modes and start.problem.kept and start.problem.free:
        return _modes(run, start, progress)
    return [run]


def _identified_start(
    problem: MatrixProblem,
    data: MatrixData,
    plain: Moments | None,
    terms: list[str],
    rehearsal: Rehearsal | None,
) -> Point:
    if plain and (unknown := _absorbed(problem, plain, terms)):
        raise InputError(_explain_unidentified(unknown, problem, absorbed=True))
    values = _start(problem, data)
    start = Point(problem, rehearsal.start(problem, values) if rehearsal and problem.free else values)
    if unknown := _unseen(start):
        raise InputError(_explain_unidentified(unknown, problem, absorbed=False))
    return start


def _independent_bands(bands: Bands, plain: Moments, findings: list[Finding]) -> list[int]:
    """Drop the bands that the margins and the other bands decide, and report those that disagree."""
    count = len(bands.observed)
    order = [int(band) for band in np.argsort(bands.observed, kind="stable") if plain.totals[band] > 0]
    kept = independent(plain.products, plain.squares, order)
    residual = bands.observed - plain.totals[:count]
    scales = np.sqrt(plain.squares[kept])
    products = plain.products[np.ix_(kept, kept)] / np.outer(scales, scales)
    implied = plain.products[:count, kept] @ (np.linalg.solve(products, residual[kept] / scales) / scales)
    if (clashing := np.flatnonzero(np.abs(residual - implied) > 1e-4 * bands.observed.sum())).size:
        doubt = Doubt(
            "The totals and the other bands leave no choice over the trips at "
            f"{listed(map(bands.label, clashing.tolist()))}, and the bands give another figure, which was "
            "not fitted.",
            "Check the bands against the totals.",
            remedy=("Check the data", "Data"),
        )
        findings.append(Finding("warning", doubt))
    return kept


def _pose(table: Table, bands: Bands | None, kept: list[int], model: MatrixModel) -> MatrixProblem:
    settings = {term: setting for term in TERMS if (setting := getattr(model, term)) != "off"}
    free = tuple(term for term, setting in settings.items() if not isinstance(setting, int | float))
    priors = [setting if isinstance(setting := settings[term], Prior) else None for term in free]
    targets = {term: target for term, key in TARGETS.items() if (target := getattr(model, key)) is not None}
    return MatrixProblem(
        table=table,
        bands=bands,
        kept=kept,
        fixed={term: float(setting) for term, setting in settings.items() if term not in free},
        free=free,
        prior_mean=np.array([prior.mean if prior else 0.0 for prior in priors]),
        prior_precision=np.array([prior.sd**-2 if prior else 0.0 for prior in priors]),
        targets=tuple(
            Target(term, target.mean, target.sd) if isinstance(target, Prior) else Target(term, target, 0.0)
            for term, target in targets.items()
        ),
    )


def _start(problem: MatrixProblem, data: MatrixData) -> Floats:
    """Starting values that depend on neither the order of the zones nor the units of cost."""
    guesses = {"seed": 1.0}
    if "seed" not in problem.table.layers and "cost" in problem.free:
        typical = problem.bands.typical_cost() if problem.bands and problem.kept else 0.0
        typical = next((target.mean for target in problem.targets if target.term == "cost"), typical)
        if typical > 0:
            guesses["cost"] = 1 / max(typical, blind_mean_cost(data) / 20, 1e-100)
    values = np.array([guesses.get(term, 0.0) for term in problem.free])
    # Bands can pull a term far from a loose prior, whose mean may be a very poor start.
    tight = problem.prior_precision > (problem.extents**2 * 100 if problem.kept else 0)
    return np.where(tight, problem.prior_mean, values)


def _absorbed(problem: MatrixProblem, plain: Moments, terms: list[str]) -> list[str]:
    """Terms with a flat prior that, alone or together, do nothing that the zone effects could not."""
    names = [
        term for term, precision in zip(problem.free, problem.prior_precision, strict=True) if not precision
    ]
    places = [len(plain.squares) - len(terms) + terms.index(name) for name in names]
    return _hidden(names, plain.products[np.ix_(places, places)], plain.squares[places])


def _unseen(start: Point) -> list[str]:
    """Terms with a flat prior that can change, alone or together, with no effect on what is observed."""
    problem = start.problem
    flat = np.flatnonzero(problem.prior_precision == 0)
    # A target observes its own layer; the bands observe a share of each.
    seen = start.band_information.copy()
    for target in problem.targets:
        rates = start.layer_products[place := problem.free.index(target.term)]
        seen += np.outer(rates, rates) / max(rates[place], 1e-100)
    names = [problem.free[place] for place in flat]
    return _hidden(names, seen[np.ix_(flat, flat)], start.layer_products.diagonal()[flat])


def _hidden(names: list[str], products: Floats, squares: Floats) -> list[str]:
    scales = np.sqrt(np.maximum(squares, 1e-100))
    values, vectors = np.linalg.eigh(products / np.outer(scales, scales))
    null = vectors[:, values < 1e-11]
    return [name for name, weights in zip(names, null, strict=True) if np.linalg.norm(weights) > 1e-3]


def _explain_unidentified(unknown: list[str], problem: MatrixProblem, absorbed: bool) -> str:
    targeted = [target.term for target in problem.targets]
    if set(unknown) <= set(targeted):
        return (
            "The totals and the pairs that can have trips leave "
            f"{listed(f'`{TARGETS[term]}`' for term in unknown)} no room to change, so no target can be set. "
            "Remove it."
        )
    terms = listed(named(term) for term in unknown if term not in targeted)
    if problem.bands is None:
        return (
            f"Zone totals alone say nothing about {terms}, which therefore cannot be estimated. "
            "Give a prior or a fixed value, or add trip length bands."
        )
    if absorbed:
        return (
            f"No trip length bands could tell the value of {terms}: over the pairs that can have trips, the "
            "zone totals or another term would undo any change. Give a prior or a fixed value, or turn "
            "the term off."
        )
    return (
        f"The data cannot tell {terms} apart from the rest of the model: the trip length bands add "
        f"{counted(len(problem.kept), 'fact')} to the totals. Give a prior or a fixed value, switch a "
        "term off, or add finer trip length bands."
    )


def _modes(first: Run, start: Point, progress: Progress) -> list[Run]:
    """Score again from both sides along each axis of the fit's uncertainty. The best fit comes first."""
    centre = first.point if first.converged else start
    problem = centre.problem
    runs = [first] if first.converged else []

    def is_known(point: Point, iteration: int = 0) -> bool:
        return any(run.point.size(point.values - run.point.values) < 0.01 for run in runs)

    scales = 1 / np.sqrt(np.maximum(centre.information.diagonal(), 1e-100))
    information = centre.information * np.outer(scales, scales) + 1e-12 * np.eye(len(scales))
    axes = linalg.eigh(centre.layer_products * np.outer(scales, scales), information)[1].T * scales
    for number, axis in enumerate(axes[::-1]):
        progress(0.8 + 0.1 * number / len(axes), "Looking for other solutions")
        if centre.size(axis) < 1e-6:
            continue
        for sign in (1, -1):
            move = centre.capped(sign * 0.8 * axis / centre.size(axis))
            run = score(Point(problem, centre.values + move, centre), is_known)
            if run.converged and not is_known(run.point):
                runs.append(run)
    # Exact fits tie, and then the one reached from the usual start stands.
    return sorted(runs, key=lambda run: round(run.point.misfit, 6)) or [first]


def _check_targets(run: Run) -> None:
    for target, reached in zip(run.point.problem.targets, run.point.reached, strict=True):
        missed = abs(reached - target.mean) > 1e-4 * target.mean
        if (
            missed
            and (not run.converged or run.point.held.any())
            and (target.sd == 0 or not run.point.problem.kept)
        ):
            raise InputError(
                f"Found no matrix with `{TARGETS[target.term]}` = {target.mean:g} that meets these totals: "
                f"the nearest has {reached:.4g}. Check the target and its units, and that no other term is "
                "too strong."
            )
