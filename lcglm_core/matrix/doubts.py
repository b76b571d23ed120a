"""What a user should be told about a fit before trusting it."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from lcglm_core.core.messages import Doubt, Finding, counted, listed
from lcglm_core.matrix.scoring import Point, Run
from lcglm_core.matrix.solution import MatrixSolution
from lcglm_core.matrix.table import trips
from lcglm_core.matrix.terms import WORDS


def doubts(run: Run) -> list[Finding]:
    """Non-convergence comes first."""
    point = run.point
    return [*_convergence(run), *_misfit(point), *_rising(point), *_small_totals(point)]


def _convergence(run: Run) -> Iterator[Finding]:
    point = run.point
    running = point.held | (np.abs(point.step) * point.problem.extents > 0.1)
    if point.balanced.error > 1e-8:
        miss = np.expm1(min(point.balanced.error, 9))
        yield Finding(
            "warning",
            Doubt(
                f"The fit did not converge: the matrix misses some zone totals by {100 * miss:.2g}%.",
                "A term is probably far too strong for the units of the costs. Do not use these numbers.",
                effect=1,
            ),
        )
    elif not run.converged:
        yield Finding(
            "warning",
            Doubt(
                f"The fit did not converge in {counted(run.iterations, 'step')}, so these numbers are not "
                "final.",
                "The bands may ask for more than the model can give: estimate fewer terms, or give them "
                "priors.",
                effect=1,
            ),
        )
    elif running.any():
        terms = [term for term, runs in zip(point.problem.free, running, strict=True) if runs]
        yield Finding(
            "warning",
            Doubt(
                f"The bands are fitted best with no limit to {listed(WORDS[term] for term in terms)}, which "
                "empties some cells altogether.",
                "The value shown, its error and those cells' intervals mean little. Unless the cells "
                "really are empty, give the term a prior or switch it off.",
                effect=0.6,
                remedy=("Switch it off", dict.fromkeys(terms, "off")),
            ),
        )


def _misfit(point: Point) -> Iterator[Finding]:
    """Real trips never follow a formula to within Poisson noise, so only a large miss is a warning."""
    bands, df, pearson = point.problem.bands, point.df, point.pearson
    if bands is None or not point.problem.kept:
        return
    if pearson <= 3 * max(df, 1) or special.chdtrc(max(df, 1), pearson) > 1e-3:
        return
    misplaced = np.abs(bands.observed - point.fitted).sum() / 2 / point.problem.table.internal_trips
    yield Finding(
        "warning" if misplaced > 0.02 else "note",
        Doubt(
            f"The model puts {misplaced:.1%} of the trips in the wrong trip length band, which is more than "
            "chance explains.",
            f"X² is {trips(pearson)} on {df:.3g} degrees of freedom. Standard errors and credible intervals "
            "take the model as right, so they are too narrow: quote the range for actual trips.",
            effect=min(0.2 + 3 * misplaced, 0.8),
        ),
    )


def rising_share(solution: MatrixSolution) -> float:
    """The share of trips in cells where the cost and gravity terms make a dearer trip the more attractive."""
    cost, gravity = (solution.coefficients.get(term, 0.0) for term in ("cost", "gravity"))
    if cost >= 0 and gravity >= 0:
        return 0.0
    table = solution.table
    height, width = table.inner_shape
    rising = cost * table.layers["cost"][:height, :width] + gravity < 0
    return float(solution.balanced.cells[:height, :width].sum(where=rising) / table.internal_trips)


def _rising(point: Point) -> Iterator[Finding]:
    """Beside a seed, the terms only correct its pattern, and may have either sign."""
    table = point.problem.table
    can_learn = bool(point.problem.kept) and table.support.cells is None and "diagonal" not in table.layers
    if "seed" not in point.coefficients and (share := rising_share(point.solution())) > 0.25:
        yield Finding(
            "warning",
            Doubt(
                f"For {share:.0%} of the trips, the fitted curve makes a higher cost more attractive, not "
                "less.",
                "That happens when the totals leave out the shortest trips, such as those within a zone: "
                "if so, estimate the intrazonal effect too. Otherwise check the costs and the bands.",
                remedy=("Learn the intrazonal effect", {"diagonal": "estimate"}) if can_learn else None,
            ),
        )


def _small_totals(point: Point) -> Iterator[Finding]:
    if (origins := point.problem.table.origins).mean() < 2:
        yield Finding(
            "warning",
            Doubt(
                f"The zones send {trips(origins.mean())} trips each on average, which is very few.",
                "Intervals and tests take the totals as counts of trips, so if they are shares or thousands, "
                "multiply them up first.",
                effect=0.4,
            ),
        )


def rivals(best: Point, others: list[Point]) -> list[Finding]:
    """Other modes that fit about as well with different flows."""
    findings = []
    dispersion = max(1.0, best.pearson / max(best.df, 1))
    for other in others:
        moved = np.abs(other.balanced.cells - best.balanced.cells).sum() / 2 / best.balanced.cells.sum()
        if other.misfit - best.misfit < 4 * dispersion and moved > 0.01:
            values = listed(f"{term} {other.coefficients[term]:.3g}" for term in best.problem.free)
            message = Doubt(
                f"Another solution (a second mode) fits about as well, and puts {moved:.0%} of the trips in "
                "other cells.",
                f"It has X² {other.pearson:,.2f} against {best.pearson:,.2f}, and {values}. The intervals "
                "shown do not allow for it. A prior on a term, or one term fewer, would settle it.",
                effect=0.6,
            )
            findings.append(Finding("warning", message))
    return findings[:2]
