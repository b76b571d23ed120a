"""What a design says about a group of periods that are fitted together."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from lcglm_core.core.data import Floats, Ints
from lcglm_core.network.methods.designs import constants as tuned
from lcglm_core.network.observe.system import System
from lcglm_core.numerics.linalg import Matrix, indicators


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """Flows that the model cannot tell apart are fitted as one class, of which there are C.

    The flows are the system's R, and then K slacks if there are any. In each period a class's total
    is `exp(shared @ s + local @ l + offset)`, split evenly between its members.
    """

    classes: Ints
    """The class of each flow; -1 for one that the design says nothing about."""
    shared: Sequence[sparse.csr_array]
    """(C, q) for each period."""
    precision: Matrix
    local: Sequence[sparse.csr_array]
    """(C, l) for each period."""
    local_variance: Floats
    offset: Floats
    prior_mean: Floats
    start: Floats
    names: Sequence[str] = ()
    """Of the first shared coefficients, where they mean something to a user."""
    within: Floats | None = None
    """(C,): the prior variance of each member's own log departure, where members have one."""
    fixed: dict[str, float] = field(default_factory=dict)
    """Terms that are part of the offset."""
    steady: int = 0
    """So many of the last shared coefficients are standard normal, however stiff the prior is made."""
    slacks: int = 0
    """So many of the last local coefficients are free slacks, whose prior is not stiffened either."""


def numbered(included: np.ndarray) -> Ints:
    """0, 1, 2 and so on where `included`, and -1 elsewhere."""
    return np.where(included, np.cumsum(included) - 1, -1)


def empty(rows: int) -> sparse.csr_array:
    return sparse.csr_array((rows, 0))


def with_slack_classes(classes: Ints, system: System, slacks: Ints) -> Ints:
    """The classes of the flows, followed by a new class for each site that has a slack."""
    added = np.full(len(system.names), -1)
    added[slacks] = classes.max() + 1 + np.arange(len(slacks))
    return np.concatenate([classes, added]) if len(slacks) else classes


def with_free_slacks(design: Design, system: System, periods: Sequence[int], slacks: Ints) -> Design:
    """Give each count at these sites a slack of its own, with a weak prior."""
    if not len(slacks):
        return design
    added = len(slacks)
    samples = [system.samples[period] for period in periods]
    counts = np.concatenate([sample.y[np.isin(sample.sites, slacks)] for sample in samples])
    numbers = numbered(np.array([np.isin(slacks, sample.sites) for sample in samples]).ravel())
    local = [
        sparse.block_diag([own, indicators(columns, len(counts))], format="csr")
        for own, columns in zip(design.local, numbers.reshape(-1, added), strict=True)
    ]
    centre = np.log(tuned.SLACK_SHARE * np.maximum(counts, 1))
    return replace(
        design,
        classes=with_slack_classes(design.classes, system, slacks),
        shared=[
            sparse.vstack([x, sparse.csr_array((added, x.shape[1]))], format="csr") for x in design.shared
        ],
        local=local,
        local_variance=np.concatenate([design.local_variance, np.full(len(counts), tuned.SLACK_SPREAD**2)]),
        offset=np.concatenate([design.offset, np.zeros(added)]),
        prior_mean=np.concatenate([design.prior_mean, centre]),
        start=np.concatenate([design.start, centre]),
        slacks=len(counts),
        within=None if design.within is None else np.concatenate([design.within, np.zeros(added)]),
    )
