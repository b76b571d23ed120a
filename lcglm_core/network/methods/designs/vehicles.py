"""A design for vehicle classes: one pattern that they share, and a split that may vary from road to road."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from lcglm_core.network.methods.designs.design import Design
from lcglm_core.network.observe.system import System
from lcglm_core.numerics.linalg import scale_rows

SPLIT_SPREADS = {"level": (0.3, 0.5), "road": (0.2, 0.5)}
"""How far a class's log share may stray from where it starts, everywhere and along one route: where the class
has a seed of its own, and where it starts from the split in the counts."""


def for_each_class(plain: Design, system: System, *, seeded: bool) -> Design:
    """Each class has the shared coefficients of the design for all vehicles, and local ones of its own."""
    by_class = system.paths.by_class
    assert by_class is not None
    size, kinds, shared = len(plain.offset), len(by_class.fleet.names), plain.precision.shape[0]
    row = plain.classes[by_class.flow]
    modelled = (row >= 0) & system.active
    kept, first, numbers = np.unique(
        (by_class.vehicle * size + row)[modelled], return_index=True, return_inverse=True
    )
    classes = np.full(len(row), -1)
    classes[modelled] = numbers
    part = by_class.part if seeded else by_class.fleet.shares[by_class.vehicle]
    local = [sparse.block_diag([own] * kinds, format="csr")[kept] for own in plain.local]
    used = np.flatnonzero(sum(own.sum(axis=0) for own in local))

    def repeated(values: np.ndarray) -> np.ndarray:
        return np.append(values[:shared], np.tile(values[shared:], kinds)[used])

    return replace(
        plain,
        classes=classes,
        shared=[columns[kept % size] for columns in plain.shared],
        local=[own[:, used] for own in local],
        local_variance=np.tile(plain.local_variance, kinds)[used],
        offset=plain.offset[kept % size] + np.log(part[modelled][first]),
        prior_mean=repeated(plain.prior_mean),
        start=repeated(plain.start),
        within=None if plain.within is None else plain.within[kept % size],
    )


def with_splits(design: Design, system: System, periods: Sequence[int]) -> Design:
    """Add a change to the split everywhere, and one at each counted site for the routes that pass it."""
    by_class = system.paths.by_class
    assert by_class is not None
    if len(by_class.fleet.names) == 1:
        return design
    labels, first = np.unique(design.classes, return_index=True)
    first, guessed = first[labels >= 0], int(by_class.fleet.guessed)
    passed = system.plain.matrix(system.fitted_sites(periods))[by_class.flow[first]].sign()
    passed = scale_rows(passed, SPLIT_SPREADS["road"][guessed] / np.maximum(np.diff(passed.indptr), 1) ** 0.5)
    level = sparse.csr_array(np.full((len(first), 1), SPLIT_SPREADS["level"][guessed]))
    terms = sparse.hstack([level, passed], "csr")
    splits = sparse.hstack(
        [scale_rows(terms, each[by_class.vehicle[first]]) for each in by_class.fleet.contrasts().T], "csr"
    )
    shared, added = design.precision.shape[0], splits.shape[1]
    return replace(
        design,
        shared=[sparse.hstack([columns, splits], "csr") for columns in design.shared],
        precision=sparse.block_diag(
            [sparse.csr_array(design.precision), sparse.csr_array((added, added))], "csr"
        ),
        prior_mean=np.insert(design.prior_mean, shared, np.zeros(added)),
        start=np.insert(design.start, shared, np.zeros(added)),
        steady=added,
    )
