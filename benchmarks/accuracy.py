"""How near the estimates come to a known truth, and how often the intervals hold it.

    python -m benchmarks.accuracy [adjust] [others] [simulated] [advice] [margins] [--draws N]

Every fit is `estimate(study)` with default settings, and every draw is seeded.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks import matrix_ranges, trials
from benchmarks.baselines import me2, spiess
from benchmarks.measure import print_table
from benchmarks.trials import FLAWS, TNTP, Network, Trial
from lcglm_core import estimate
from lcglm_core.core.data import Floats
from lcglm_core.network.result import NetworkResult

SITES = 10
Row = Sequence[object]
tntp = cache(trials.tntp)


def fit(trial: Trial) -> tuple[NetworkResult, Floats]:
    """The result, and its trips for the network's pairs."""
    result = estimate(trial.study())
    assert isinstance(result, NetworkResult)
    return result, result.flows().estimate[trial.network.origin, trial.network.destination]


def coverage(trial: Trial, result: NetworkResult) -> tuple[float, float]:
    """The share of the cells with trips, and of the uncounted links, that their credible interval holds."""
    network, real = trial.network, trial.truth > 0
    cells = result.flows().cells(network.origin[real], network.destination[real])
    links = result.links().set_index("link").loc[network.data.links["link"].iloc[trial.uncounted]]
    truth, loads = trial.truth[real], (network.use.T @ trial.truth)[trial.uncounted]
    return (
        float(np.mean((cells.lower <= truth) & (truth <= cells.upper))),
        float(np.mean((links["lower"] <= loads) & (loads <= links["upper"]))),
    )


def score(trial: Trial) -> list[float]:
    """Errors on cells and links over the better baseline's, coverage of both, and whether it converged."""
    result, trips = fit(trial)
    problem = trial.seed, trial.network.use[:, trial.counted], trial.observed[trial.counted]
    best = np.min([trial.errors(method(*problem)) for method in (me2, spiess)], axis=0)
    return [*(trial.errors(trips) / best), *coverage(trial, result), result.converged]


def summary(scores: Floats) -> list[str]:
    ratios, held = np.exp(np.log(scores[:, :2]).mean(axis=0)), scores[:, 2:4].mean(axis=0)
    done = f"{scores[:, 4].sum():.0f} of {len(scores)}"
    return [*(f"{ratio:.2f}" for ratio in ratios), *(f"{share:.1%}" for share in held), done]


def verdict(what: str, value: float, least: float, most: float, form: str) -> Row:
    target = f"at most {most:{form}}" if least == 0 else f"{least:{form}} to {most:{form}}"
    return what, f"{value:{form}}", target, "met" if least <= value <= most else "MISSED"


def compare(title: str, groups: dict[tuple[str, str], Iterator[Trial]]) -> None:
    scores: list[Floats] = []

    def rows() -> Iterator[Row]:
        for labels, group in groups.items():
            scores.append(np.array([score(trial) for trial in group]))
            yield *labels, *summary(scores[-1])
        yield "All", "", *summary(np.vstack(scores))

    headings = "OD error ratio", "Link error ratio", "Cells held", "Links held", "Converged"
    print_table(title, ("Network", "Flaw", *headings), rows())
    every, means = np.vstack(scores), np.array([group.mean(axis=0) for group in scores])
    ratios = np.exp(np.log(every[:, :2]).mean(axis=0))
    verdicts = [
        verdict("Geometric mean ratio, OD cells", ratios[0], 0, 0.85, ".2f"),
        verdict("Geometric mean ratio, uncounted links", ratios[1], 0, 0.70, ".2f"),
        verdict("Worst arithmetic mean ratio of a network and flaw", means[:, :2].max(), 0, 1.10, ".2f"),
    ]
    for column, kind in ((2, "Cells"), (3, "Links")):
        verdicts.append(verdict(f"{kind} held, overall", every[:, column].mean(), 0.90, 0.98, ".1%"))
        verdicts.append(
            verdict(f"{kind} held, worst network and flaw", means[:, column].min(), 0.8, 1, ".1%")
        )
    print_table(f"{title}: targets", ("Figure", "Found", "Target", ""), verdicts)


def draws_of(
    network: Network, flaw: str, draws: int, severities: Sequence[float] = (1.0,)
) -> Iterator[Trial]:
    return (trials.flawed(network, flaw, draw, severity) for severity in severities for draw in range(draws))


def adjust(draws: int) -> None:
    groups = {(name, flaw): draws_of(tntp(name), flaw, draws) for name in TNTP for flaw in FLAWS}
    compare("Adjusting a seed, against the better of ME2 and Spiess's method", groups)


def others(draws: int) -> None:
    """Other trip tables and several routes a pair, with flaws from half to one and a half times as great."""
    networks = {
        "New York counties": trials.new_york(),
        "Synthetic city": trials.city(),
        "Anaheim, 3 routes a pair": trials.tntp("Anaheim", 3),
    }
    groups = {
        (name, flaw): draws_of(network, flaw, draws, (0.5, 1.5))
        for name, network in networks.items()
        for flaw in FLAWS
    }
    compare("Other networks, with milder and worse flaws", groups)


def simulated(draws: int) -> None:
    held: list[Floats] = []

    def rows() -> Iterator[Row]:
        for name in TNTP:
            made = (trials.simulated(tntp(name), draw) for draw in range(repeats(name, draws)))
            held.append(np.array([coverage(trial, fit(trial)[0]) for trial in made]))
            yield name, len(held[-1]), *(f"{share:.1%}" for share in held[-1].mean(axis=0))

    title = "Data simulated from the model, with the spreads learnt"
    print_table(title, ("Network", "Draws", "Cells held", "Links held"), rows())
    shares = zip(("Cells held", "Links held"), np.vstack(held).mean(axis=0), strict=True)
    verdicts = [verdict(what, share, 0.93, 0.97, ".1%") for what, share in shares]
    print_table(f"{title}: targets", ("Figure", "Found", "Target", ""), verdicts)


def repeats(name: str, draws: int) -> int:
    """A small network's figures vary more from draw to draw, and cost less."""
    return draws if name == "Chicago Sketch" else 10 * draws


def with_more_sites(trial: Trial, draw: int) -> list[float]:
    """The OD error with ten more counts, over that without: advised, random and busiest."""
    result, trips = fit(trial)
    network = trial.network
    advised = np.flatnonzero(network.data.links["link"].isin(result.advise_counts(SITES)["link"]))
    random = np.random.default_rng(draw).choice(trial.uncounted, SITES, replace=False)
    busiest = trial.uncounted[np.argsort(-(network.use.T @ trips)[trial.uncounted], kind="stable")[:SITES]]
    after = (
        fit(replace(trial, counted=np.union1d(trial.counted, more)))[1] for more in (advised, random, busiest)
    )
    return [trial.errors(each)[0] / trial.errors(trips)[0] for each in after]


def advice(draws: int) -> None:
    logs: list[Floats] = []

    def cuts(values: Floats) -> list[str]:
        return [str(len(values)), *(f"{1 - ratio:.1%}" for ratio in np.exp(values.mean(axis=0)))]

    def rows() -> Iterator[Row]:
        for name in TNTP:
            numbers = range(max(repeats(name, draws) // 3, 1))
            made = ((trials.flawed(tntp(name), flaw, draw), draw) for flaw in FLAWS for draw in numbers)
            logs.append(np.log([with_more_sites(*each) for each in made]))
            yield name, *cuts(logs[-1])
        yield "All", *cuts(np.vstack(logs))

    print_table(
        "Cut in OD error from ten more counts", ("Network", "Trials", "Advised", "Random", "Busiest"), rows()
    )


def main() -> None:
    parts = {part.__name__: part for part in (adjust, others, simulated, advice)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help="the tables to make; all if none is named")
    parser.add_argument("--draws", type=int, default=3, help="for each network and flaw")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {*parts, "margins"}:
        parser.error(f"there is no table called {unknown.pop()}")
    print("Networks: Transportation Networks for Research. New York commuting: scikit-mobility.")
    for name in arguments.parts or [*parts, "margins"]:
        if name == "margins":
            matrix_ranges.main()
        else:
            parts[name](arguments.draws)


if __name__ == "__main__":
    main()
