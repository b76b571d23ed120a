"""What seed adjustment asks of route choice, and the answers for routes that are fixed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from scipy import sparse

from lcglm_core.core.data import Floats
from lcglm_core.network.methods.adjust import constants as tuned
from lcglm_core.network.methods.adjust.counts import Counts
from lcglm_core.network.methods.adjust.mode import BestFlows, find_mode
from lcglm_core.network.methods.adjust.pattern import Pattern
from lcglm_core.network.methods.adjust.posterior import Adjusted, Covariance
from lcglm_core.network.methods.adjust.prior import ChangePrior, Component
from lcglm_core.network.methods.solution import Posterior
from lcglm_core.network.observe.system import System


@dataclass(frozen=True, eq=False)
class Outcome:
    """One matrix, fitted to a group of periods."""

    group: Sequence[int]
    pattern: Pattern
    best: BestFlows
    covariance: Covariance
    placing: sparse.csr_array
    """(the system's flows and slacks, the prior's flows)."""
    errors: Sequence[Floats]
    held_out: Sequence[tuple[Floats, Floats]]
    """This and `errors` are by period, as `Posterior` has them."""


class FixedRouting:
    components: tuple[Component, ...] = ()
    """The kinds of error that the network may have."""

    def __init__(self, system: System) -> None:
        self.system = system

    @property
    def learning_rounds(self) -> int:
        return tuned.MOST_ROUNDS

    def loaded(self, counts: Counts) -> Counts:
        """The counts, with the routes that the seed takes past them."""
        return counts

    def pattern(
        self, prior: ChangePrior, counts: Counts, level: float, group: Sequence[int], tick: Callable[[], None]
    ) -> Pattern:
        """Slow work calls `tick` often, so that the fit can be cancelled."""
        return Pattern(prior, counts, level)

    def finish(self, pattern: Pattern, theta: Floats, screening: bool) -> BestFlows:
        return find_mode(pattern, theta)

    def posteriors(self, found: Outcome) -> list[tuple[System, Posterior]]:
        """For each period of the group."""
        return [
            (self.system, Adjusted(found.covariance, found.best.flows, found.placing, errors, held_out))
            for errors, held_out in zip(found.errors, found.held_out, strict=True)
        ]
