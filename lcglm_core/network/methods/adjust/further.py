"""Further ways in which a seed may be wrong: by the chance of a sample, and in its split between classes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from lcglm_core.core.data import Floats, Ints
from lcglm_core.network.methods.adjust.flaws import NOISES, Flaws
from lcglm_core.network.methods.adjust.prior import ChangePrior, Component
from lcglm_core.network.observe.classes import LEAST_SHARE
from lcglm_core.network.observe.paths import Paths
from lcglm_core.network.observe.start import Sampling
from lcglm_core.numerics.linalg import indicators, scale_rows

CLASS_SCALES = {"level": (0.2, 0.5), "slope": (0.1, 0.25), "zone": (0.15, 0.4), "cell": (0.15, 0.4)}
"""How far a class is expected to stray from the change that all vehicles share: where it has a seed of its
own, and where it starts from the split in the counts, which knows nothing of depots or long hauls."""
KNOWN = {"sampling": 1.0, "split": CLASS_SCALES["level"][1]}
"""Spreads that are not learnt. A sample's size gives the first. The second would be learnt from the very
counts that set the split, and so come to nothing in a period that has no counts by class."""
THIN_SCALE = 0.3
"""Cells in which a survey saw next to nothing rest on the pattern, which may miss them all alike, or one by
many times its size. Unless they have errors of their own, counts on quiet roads would move the busy cells."""
SMALL_CLASS_POWER = 0.25
"""A class's own seed is the worse the smaller the class: its spreads go as its share to minus this power, as
a cell's do with its trips."""


class FurtherFlaws(Flaws):
    """The flaws of the seed of all vehicles, which every class shares, and then each class's own."""

    def __init__(
        self, paths: Paths, flows: Ints, zones: int, slacks: Floats, sampling: Sampling | None
    ) -> None:
        by_class = paths.by_class
        plain, place = np.unique(flows if by_class is None else by_class.flow[flows], return_inverse=True)
        super().__init__(paths.plain, plain, zones, slacks, record=sampling.record if sampling else 0.0)
        assert paths.seed is not None
        self._own_seed = np.concatenate([paths.seed[flows], slacks])
        self._lift = indicators(np.append(place, len(plain) + np.arange(len(slacks))), len(self._seed))
        """(flows and slacks, the same with no classes)."""
        self._of_flows = sparse.csr_array(self._lift @ self._members)
        vehicle = np.zeros(len(flows), np.intp) if by_class is None else by_class.vehicle[flows]
        self._vehicle = np.append(vehicle, np.zeros(len(slacks), np.intp))
        self._fleet = by_class.fleet if by_class and len(by_class.fleet.names) > 1 else None
        classes = 1 if self._fleet is None else len(self._fleet.names)
        self._own_blocks = {name: self._lift @ block for name, block in self._blocks.items()}
        if classes > 1:
            self._own_blocks["class cell"] = self._each(self._of_flows, np.eye(classes))
        self._own_features = self._lift @ self._flow_features
        if by_class and not by_class.fleet.guessed:
            # The noise that is found in a cell of all vehicles is mostly that of its largest class.
            for name in NOISES if self._rough else ():
                self._own_features[: len(flows), self._place[name]] *= by_class.part[flows, None]
        self._further = [
            *(self._of_classes() if classes > 1 else ()),
            *(self._of_sample(sampling) if sampling else ()),
        ]

    def prior(self, drift: Floats | None = None, flows: Floats | None = None) -> ChangePrior:
        if drift is not None and flows is not None:
            drift = self._lift.T @ (drift * self._own_seed) / np.maximum(self._seed, 1e-300)
            flows = self._lift.T @ flows
        shared = super().prior(drift, flows)
        # A draw sums each cell's flows before it holds the trip ends.
        mean = 1 / np.maximum(self._of_flows.sum(axis=0), 1)
        components = [
            each if each.held is None else replace(each, held=scale_rows(each.held, mean))
            for each in shared.components
        ]
        ends, first = [self._lift @ shared.ends], self._own_features.shape[1] + shared.ends.shape[1]
        for component, columns in self._further:
            if columns is not None:
                ends.append(columns)
                width = columns.shape[1]
                component = replace(
                    component,
                    loadings=sparse.eye_array(width, format="csr"),
                    columns=slice(first, first + width),
                )
                first += width
            components.append(component)
        return ChangePrior(
            self._own_seed,
            self._own_features,
            sparse.hstack(ends, "csr"),
            self._own_blocks,
            tuple(components),
        )

    @property
    def _length(self) -> Floats:
        """(cells, 1): log cost, with a mean of 0 and a spread of 1."""
        logs = self._cells.slopes[:, :1]
        return logs / max(self._cells.spread(logs), 1e-6)

    def _each(self, columns: sparse.csr_array, weights: Floats) -> sparse.csr_array:
        """The columns, once for each column of (classes, k) weights."""
        stacked = sparse.hstack([scale_rows(columns, each[self._vehicle]) for each in weights.T], "csr")
        stacked.eliminate_zeros()
        return stacked

    def _of_classes(self) -> Iterator[tuple[Component, sparse.csr_array | None]]:
        fleet, cells = self._fleet, self._cells
        assert fleet is not None
        length = self._length
        # A split that was guessed says nothing of the total. Seeds of their own may each be wrong apart.
        weights = (
            fleet.contrasts()
            if fleet.guessed
            else np.diag(np.maximum(fleet.shares, LEAST_SHARE) ** -SMALL_CLASS_POWER)
        )
        for name, columns in (
            ("level", np.ones_like(length)),
            ("slope", length),
            ("zone", cells.ends),
            ("cell", None),
        ):
            # Settings say how far a seed may change, and so have no hold on a split that it does not give.
            setting = ("split" if name == "level" else "class") if fleet.guessed else f"{name}_spread"
            component = Component(f"class {name}", setting, CLASS_SCALES[name][int(fleet.guessed)])
            if columns is None:
                own = np.repeat(np.sum(weights**2, axis=1), len(cells.trips))
                yield replace(component, local={"class cell": own}), None
            else:
                yield component, self._each(self._of_flows @ sparse.csr_array(columns), weights)

    def _of_sample(self, sampling: Sampling) -> Iterator[tuple[Component, sparse.csr_array | None]]:
        cells, layers = self._cells, len(sampling.cells)
        variances = sampling.cells[:, cells.origin, cells.destination].ravel()
        block = "class cell" if layers > 1 else "cell"
        ends = self._of_flows @ cells.ends
        ends = self._each(ends, np.eye(layers)) if layers > 1 else ends
        component = Component("sample", "sampling", 1.0, local={block: variances})
        yield component, ends @ sparse.diags_array(np.sqrt(sampling.ends.ravel()))
        thin = sampling.record / (sampling.record + cells.trips)
        smooth = sparse.csr_array(thin[:, None] * np.column_stack([np.ones(len(thin)), self._length]))
        yield Component("pattern", "thin cells", THIN_SCALE), self._of_flows @ smooth
        local = {"cell": thin * sampling.record / np.maximum(cells.trips, 1e-6 * sampling.record)}
        yield Component("thin cell", "thin cells", THIN_SCALE, local=local), None
