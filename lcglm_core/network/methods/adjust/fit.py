"""From a system and its settings to the adjusted matrices."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from lcglm_core.core.data import Floats, Ints
from lcglm_core.core.messages import Doubt, Progress, counted, part_of
from lcglm_core.core.settings import NetworkModel
from lcglm_core.network.methods.adjust import constants as tuned
from lcglm_core.network.methods.adjust.counts import Counts, pool
from lcglm_core.network.methods.adjust.flaws import TERMS, Flaws
from lcglm_core.network.methods.adjust.further import KNOWN, FurtherFlaws
from lcglm_core.network.methods.adjust.linearised import noises
from lcglm_core.network.methods.adjust.pattern import Pattern, learn, level_of
from lcglm_core.network.methods.adjust.posterior import Covariance
from lcglm_core.network.methods.adjust.prior import ChangePrior
from lcglm_core.network.methods.adjust.routing import FixedRouting, Outcome
from lcglm_core.network.methods.adjust.spreads import Spreads
from lcglm_core.network.methods.solution import Posterior, Solution
from lcglm_core.network.observe.start import Start
from lcglm_core.network.observe.system import Sample, System
from lcglm_core.numerics.linalg import indicators

SETTINGS = ("level_spread", "zone_spread", "slope_spread", "cell_spread", "count_error")


class _Repeatable:
    """Progress whose latest report can be made again."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def __call__(self, done: float, doing: str) -> None:
        self._latest = done, doing
        self.again()

    def again(self) -> None:
        self._progress(*self._latest)


def adjust(routing: FixedRouting, model: NetworkModel, report: Progress, distrust: float = 1.0) -> Solution:
    """Adjust the seed to each period's counts, or to each time of day's if the dates are pooled.

    Learning starts from `distrust` times the variances that the seed's flaws are expected to have.
    """
    progress = _Repeatable(report)
    progress(0.0, "Studying the seed…")
    system = routing.system
    flaws, placing, crossings = _set_up(system, model.slack is True)
    prior = flaws.prior()
    groups = system.groups(model.pooling)
    pooled = [pool([system.samples[period] for period in group], crossings) for group in groups]

    settings = (*SETTINGS, *{component.setting for component in routing.components})
    fixed = {key: value for key in settings if isinstance(value := getattr(model, key), float)}
    trusting = fixed.get("count_error") == 0
    fixed |= (
        KNOWN | {"slack": tuned.SLACK_SPREAD} | ({"dispersion": 1.0, "miscount": 0.0} if trusting else {})
    )
    spreads = Spreads((*prior.components, *routing.components, *noises()), fixed)
    scaled = fixed.get("level_spread") != 0

    # The quietest and the busiest period are among those that teach, so that the level's spread suits all.
    levels = np.array([level_of(prior, routing.loaded(counts)) for counts in pooled])
    teaching = _evenly(np.argsort(levels, kind="stable"), tuned.MOST_TEACHING_PERIODS)
    starts = scaled * levels
    taught = {
        index: routing.pattern(
            prior, _thinned(routing, prior, pooled[index]), starts[index], groups[index], progress.again
        )
        for index in teaching.tolist()
    }
    theta = spreads.start(np.abs(levels).max(), distrust)
    learning = part_of(progress, 0.1, 0.6)
    theta = learn(
        flaws, spreads, theta, list(taught.values()), not trusting, learning, routing.learning_rounds
    )
    prior = taught[int(teaching[0])].at.prior

    posteriors: dict[int, tuple[System, Posterior]] = {}
    faulty, modes, tables = [], [], []
    for index, (group, counts) in enumerate(zip(groups, pooled, strict=True)):
        progress(0.6 + 0.4 * index / len(groups), "Adjusting the seed…")
        pattern = taught.get(index) or routing.pattern(prior, counts, starts[index], group, progress.again)
        if index not in taught or pattern.counts is not counts:
            pattern.fit(counts, theta, not trusting)
        modes.append(routing.finish(pattern, theta, not trusting))
        covariance = Covariance(pattern.at, pattern.factor, theta, spreads.doubts(theta))
        samples = [system.samples[period] for period in group]
        found = Outcome(group, pattern, modes[-1], covariance, placing, *_by_date(pattern, theta, samples))
        posteriors |= zip(group, routing.posteriors(found), strict=True)
        tables.append(_coefficients(system, covariance, group))
        faulty.append(counts.sites[pattern.extra > 0])

    chosen = {key: spreads.total(theta, key) for key in settings if key not in fixed}
    return Solution(
        systems=tuple(posteriors[period][0] for period in system.wanted),
        posteriors=tuple(posteriors[period][1] for period in system.wanted),
        converged=all(mode.converged for mode in modes),
        iterations=max(mode.steps for mode in modes),
        pearson=sum(mode.pearson for mode in modes),
        df=sum(mode.df for mode in modes),
        coefficients=pd.concat(tables, ignore_index=True),
        chosen=chosen,
        warnings=tuple(_faults(system, faulty)),
    )


def _set_up(system: System, slack: bool) -> tuple[Flaws, sparse.csr_array, sparse.csc_array]:
    """The seed's possible flaws, where their flows stand in the posterior, and the sites that they cross."""
    paths, sites = system.paths, len(system.names)
    kept = np.flatnonzero(system.active)
    crossings, size = system.crossings[kept], np.zeros(sites)
    if slack:
        for sample in system.samples:
            counts = sample.rows >= 0
            np.maximum.at(size, sample.sites[counts], sample.y[counts] + 1)
    slackened = np.flatnonzero(size)
    given = paths, kept, len(system.data.zones), tuned.SLACK_SHARE * size[slackened]
    sampling = system.data.sampling if isinstance(system.data, Start) else None
    flaws = FurtherFlaws(*given, sampling) if sampling or paths.by_class else Flaws(*given)
    placing = indicators(np.concatenate([kept, len(paths) + slackened]), len(paths) + slack * sites).T.tocsr()
    return flaws, placing, sparse.vstack([crossings, indicators(slackened, sites)], "csr").tocsc()


def _thinned(routing: FixedRouting, prior: ChangePrior, counts: Counts) -> Counts:
    """Few enough counts to learn from, taken evenly from the smallest flow to the largest."""
    if len(counts.y) <= tuned.MOST_TEACHING_COUNTS:
        return counts
    order = np.lexsort((counts.y, routing.loaded(counts).loads(prior.seed).astype(np.float32)))
    return counts.subset(_evenly(order, tuned.MOST_TEACHING_COUNTS))


def _evenly(order: Ints, most: int) -> Ints:
    return order[np.linspace(0, len(order) - 1, min(len(order), most)).round().astype(int)]


def _by_date(
    pattern: Pattern, theta: Floats, samples: Sequence[Sample]
) -> tuple[list[Floats], list[tuple[Floats, Floats]]]:
    """For each sample: its counts' error variances, and how well the other sites predict them."""
    at, counts, factor = pattern.at, pattern.at.counts, pattern.factor
    precision, dates = factor.inverse.diagonal(), counts.measured.sum(axis=0)
    predicted = counts.y - factor.solve(at.working) / precision
    places = [np.searchsorted(counts.sites, sample.sites) for sample in samples]
    errors = at.error_variance(theta) * dates
    daily = theta[-3] * at.traffic.diagonal() * dates + errors
    if (dates > 1).any():
        # The sites' means say nothing of how one date differs from the next; the dates do.
        apart = sum(
            np.sum((sample.y - counts.y[place]) ** 2 / daily[place])
            for sample, place in zip(samples, places, strict=True)
        )
        daily *= max(apart / (dates - 1).sum(), 1)
    variance = np.maximum(1 / precision - pattern.extra, at.error_variance(theta)) + daily * (1 - 1 / dates)
    held_out = [
        (sample.y - predicted[place], variance[place]) for sample, place in zip(samples, places, strict=True)
    ]
    return [(errors + pattern.extra)[place] for place in places], held_out


def _coefficients(system: System, covariance: Covariance, group: Sequence[int]) -> pd.DataFrame:
    zones, features = system.data.zones, covariance.at.prior.features.shape[1]
    estimate, se = covariance.coefficients(features + 2 * len(zones))
    order = np.r_[0, features : len(se), 1 : len(TERMS)]
    terms = [TERMS[0], *(f"{end}:{zone}" for end in ("origin", "destination") for zone in zones), *TERMS[1:]]
    return pd.DataFrame({"term": terms, "estimate": estimate[order], "se": se[order], **system.labels(group)})


def _faults(system: System, faulty: Sequence[Ints]) -> list[str]:
    sites = np.unique(np.concatenate(faulty))
    if not len(sites):
        return []
    where = " in some periods or all" if len(faulty) > 1 else ""
    doubt = Doubt(
        f"{counted(len(sites), 'count site')} disagreed so much with the rest as to be given almost no weight"
        f"{where}.",
        "Check the counter and the routes there. To have such a count fitted, give it a value in an error "
        "column of the counts.",
        rows=({"Count": system.names[site]} for site in sites),
        effect=0.4,
    )
    return [doubt]
