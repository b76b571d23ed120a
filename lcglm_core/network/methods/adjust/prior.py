"""A normal prior on the log of each flow's change.

Its covariance K is a weighted sum of components, and is never formed. With X the shared columns,
Cₖ a component's loadings on them, and Lᵦ the membership of the flows in the groups of block b:

    K = Σₖ θₖ (± X Cₖ Cₖᵀ Xᵀ + Σᵦ Lᵦ diag(vₖᵦ) Lᵦᵀ)
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from lcglm_core.core.data import Floats
from lcglm_core.numerics.linalg import Matrix
from lcglm_core.numerics.sampling import signs


@dataclass(frozen=True, eq=False)
class Component:
    """One way of being wrong, scaled so that √θ is the typical change that it makes."""

    name: str
    setting: str
    """The setting that fixes the sum of θ over this component and its fellows."""
    scale: float
    """The √θ to expect before the counts are seen."""
    loadings: Matrix | None = None
    columns: slice = field(default_factory=lambda: slice(0))
    """The shared columns that the loadings' rows stand for."""
    sign: float = 1.0
    local: Mapping[str, Floats] = field(default_factory=dict)
    """By block, the variance of each of its groups."""
    held: sparse.csr_array | None = None
    """(cells, columns) where the sign is negative: the sums of cells that this component leaves unchanged."""


@dataclass(frozen=True, eq=False)
class ChangePrior:
    """Over R flows. The shared columns are the features, the 2n zone ends, and any balancing columns."""

    seed: Floats
    features: Floats
    """(R, q)."""
    ends: sparse.csr_array
    """(R, 2n or 4n): the zone ends, and the columns that take trip ends out of the departures."""
    blocks: Mapping[str, sparse.csr_array]
    """Each (R, groups)."""
    components: tuple[Component, ...]

    def gather(self, rows: Floats) -> Floats:
        """`Xᵀ rows`."""
        return np.concatenate([self.features.T @ rows, self.ends.T @ rows])

    def spread(self, shared: Floats) -> Floats:
        """`X shared`."""
        count = self.features.shape[1]
        return self.features @ shared[:count] + self.ends @ shared[count:]

    def local_variances(self, theta: Floats) -> dict[str, Floats]:
        total: dict[str, Floats] = {}
        for component, weight in zip(self.components, theta, strict=False):
            for block, variance in component.local.items():
                total[block] = total.get(block, 0) + weight * variance
        return total

    def loaded(self, theta: Floats) -> Iterator[tuple[slice, Matrix, float]]:
        """Columns, loadings and signed weight of the components that have shared parts."""
        for component, weight in zip(self.components, theta, strict=False):
            if component.loadings is not None and weight:
                yield component.columns, component.loadings, component.sign * weight

    def shared_times(self, theta: Floats, gathered: Floats) -> Floats:
        """The prior covariance of the shared coefficients, times a vector or columns."""
        shared = np.zeros(gathered.shape)
        for columns, loadings, weight in self.loaded(theta):
            shared[columns] += loadings @ (weight * (loadings.T @ gathered[columns]))
        return shared

    def times(self, theta: Floats, values: Floats) -> Floats:
        """K times a vector or columns."""
        product = self.spread(self.shared_times(theta, self.gather(values)))
        return product + self._local_times(self.local_variances(theta), values)

    def each_times(self, values: Floats) -> Floats:
        """(R, components): each component's covariance times a vector."""
        gathered, count = self.gather(values), len(self.components)
        products = self.spread(np.column_stack([self.shared_times(unit, gathered) for unit in np.eye(count)]))
        for index, component in enumerate(self.components):
            products[:, index] += self._local_times(component.local, values)
        return products

    def _local_times(self, variances: Mapping[str, Floats], values: Floats) -> Floats | int:
        blocks = self.blocks
        return sum(
            blocks[name] @ (variance * (blocks[name].T @ values).T).T for name, variance in variances.items()
        )

    def draw(self, theta: Floats, random: np.random.Generator, number: int) -> Floats:
        """(R, number): changes drawn from the prior, where each cell has one flow."""

        def local(variances: Mapping[str, Floats]) -> Floats:
            return sum(
                (
                    self.blocks[name] @ (np.sqrt(each)[:, None] * signs(random, len(each), number))
                    for name, each in variances.items()
                ),
                start=np.zeros((len(self.seed), number)),
            )

        free = [component.held is None for component in self.components]
        changes = local(self.local_variances(theta[: len(free)] * free))
        shared = np.zeros((self.features.shape[1] + self.ends.shape[1], number))
        for component, weight in zip(self.components, theta, strict=False):
            if (loadings := component.loadings) is None:
                continue
            if component.held is None:
                effects = signs(random, loadings.shape[1], number)
            else:
                own = local(component.local)
                changes += np.sqrt(weight) * own
                effects = -loadings.T @ (component.held.T @ (self.blocks["cell"].T @ own))
            shared[component.columns] += np.sqrt(weight) * (loadings @ effects)
        return changes + self.spread(shared)

    def broad_times(self, theta: Floats, values: Floats) -> Floats:
        """The same without the flows' own departures: what level, zones and slopes make of the values."""
        broad = [component.sign > 0 for component in self.components]
        return self.spread(self.shared_times(theta[: len(broad)] * broad, self.gather(values)))
