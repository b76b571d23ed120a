"""The ways in which a seed may be wrong, each a component of the prior."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse, special

from lcglm_core.core.data import Floats, Ints
from lcglm_core.network.methods.adjust import constants as tuned
from lcglm_core.network.methods.adjust.prior import ChangePrior, Component
from lcglm_core.network.methods.adjust.seed import Cells, roughness
from lcglm_core.network.observe.paths import Paths
from lcglm_core.numerics.linalg import indicators, scale_rows

TERMS = ("intercept", "slope:log_cost", "slope:relative_cost", "slope:log_seed")
"""The first features, which are reported as coefficients."""

NOISES = ("even noise", "sampling noise")
_NOTHING = 1e-3
"""A pattern with no more spread than this is rounding error."""
_MOST_BALANCED_ZONES = 2_000
"""Balancing factorises a dense matrix of twice this order."""


class Flaws:
    """Makes the prior for some of the paths' flows, followed by slacks with the given seeds.

    A frozen flow helps to describe the seed, but belongs to no column or group, and so cannot move.
    """

    def __init__(self, paths: Paths, flows: Ints, zones: int, slacks: Floats, *, record: float = 0.0) -> None:
        """`record` is what one trip that was seen counts for, if the seed was observed."""
        assert paths.seed is not None
        observed = record > 0
        seed = paths.seed[flows]
        keys, cell = np.unique(paths.origin[flows] * zones + paths.destination[flows], return_inverse=True)
        trips = np.bincount(cell, seed).astype(float)
        cost = np.bincount(cell, seed * np.where(flows < len(paths.routes.table), paths.cost[flows], np.nan))
        self._cells = cells = Cells(zones, keys // zones, keys % zones, trips, cost / trips)
        self._cell, self._seed = cell, np.concatenate([seed, slacks])

        # An observed seed comes shrunk, which is no sign of a model, and its noise is known.
        self._rough = rough = None if observed else roughness(cells)
        modelled = 0.5 if rough is None else 1 / (1 + (rough.variance / tuned.MODELLED_VARIANCE) ** 2)
        modelled *= not observed
        self._scales = {
            name: real + modelled * (smooth - real) for name, (real, smooth) in tuned.SCALES.items()
        }
        districts = cells.districts()
        parts = {
            "level": np.ones((len(keys), 1)),
            "cost": cells.slopes,
            # Below one record a cell is all pattern, and its misfit says nothing of the large cells.
            "seed": cells.centred(np.log(trips + record))[:, None],
            "curve": cells.curves,
            "corridor": _corridors(cells, districts),
        }
        if rough is not None:
            parts |= dict(zip(NOISES, np.hsplit(rough.noise, 2), strict=True))
        self._features = np.hstack(list(parts.values()))
        edges = np.cumsum([0, *(part.shape[1] for part in parts.values())])
        self._place = dict(zip(parts, map(slice, edges[:-1], edges[1:]), strict=True))

        free = np.concatenate([~paths.frozen[flows], np.zeros(len(slacks), dtype=bool)])
        cell = np.concatenate([cell, np.zeros(len(slacks), dtype=np.intp)])
        self._members = indicators(np.where(free, cell, -1), len(keys))
        self._flow_features = self._members @ self._features
        self._blocks = {"cell": self._members, "pair": self._members @ cells.pairs}
        self._steady = [*self._plain(), *self._of_zones(districts)]
        split = free & (np.bincount(cell[free], minlength=len(keys))[cell] > 1)
        slack = np.arange(len(cell)) >= len(flows)
        for name, setting, own in (("route", "cell_spread", split), ("slack", "slack", slack)):
            if own.any():
                self._blocks[name] = indicators(np.where(own, np.cumsum(own) - 1, -1), int(own.sum()))
                scale = self._scales["route"] if name == "route" else tuned.SLACK_SPREAD
                self._steady.append(Component(name, setting, scale, local={name: np.ones(own.sum())}))

        self._effects = cells.zone_effects(self._features, cells.weight)
        self._balanced = [
            (name, setting, spread)
            for name, setting in (
                ("cost", "slope_spread"),
                ("curve", "slope_spread"),
                ("corridor", "cell_spread"),
            )
            if (spread := cells.spread(parts[name] - cells.ends @ self._effects[:, self._place[name]]))
            > _NOTHING
        ]

    def prior(self, drift: Floats | None = None, flows: Floats | None = None) -> ChangePrior:
        """The prior, drawn for the seed or else for some flows, which `drift` has helped to move.

        Some changes are balanced back to the seed's trip ends. Balancing is not linear, so a prior that
        is drawn for the seed serves only near it.
        """
        cells, effects, count = self._cells, self._effects, self._features.shape[1]
        if drift is not None and flows is not None:
            routes = len(self._cell)
            # These weights make the linear balancing exact for the drift itself.
            secant = np.bincount(self._cell, (self._seed * special.exprel(np.minimum(drift, 5)))[:routes])
            effects = cells.zone_effects(self._features, secant * cells.routed)
            cells = replace(cells, trips=np.bincount(self._cell, flows[:routes]).astype(float))
        balanced = [
            Component(
                f"balanced {name}",
                setting,
                self._scales[f"balanced {name}"],
                np.vstack([np.eye(count), -effects])[:, self._place[name]] / spread,
                slice(count + 2 * cells.zones),
            )
            for name, setting, spread in self._balanced
        ]
        scatter, columns = _scatter(cells, count + 2 * cells.zones, self._scales["scatter"])
        components = [*self._steady, *balanced, scatter]
        if self._scales["rare cell"] > tuned.SCALES["rare cell"][1] / 2:
            # A model can miss a long trip by any factor, so this change is sized by the two zones alone.
            totals = cells.ends.T @ cells.trips
            even = totals[cells.origin] * totals[cells.zones + cells.destination] / cells.trips.sum()
            local = {"cell": (even / np.maximum(cells.trips, even / 1e50 + 1e-300)) ** 2}
            components.append(Component("rare cell", "cell_spread", self._scales["rare cell"], local=local))
        ends = self._members @ sparse.hstack([cells.ends, columns], "csr")
        return ChangePrior(self._seed, self._flow_features, ends, self._blocks, tuple(components))

    def drift(self, prior: ChangePrior, theta: Floats, pull: Floats) -> Floats:
        """The part of the change `K pull` that is balanced features."""
        chosen = np.zeros(len(theta))
        chosen[len(self._steady) :][: len(self._balanced)] = 1
        return prior.broad_times(theta * chosen, pull)

    def _plain(self) -> Iterator[Component]:
        cells, scales = self._cells, self._scales
        for name in ("level", "cost", "curve", "seed"):
            place, setting = self._place[name], "level_spread" if name == "level" else "slope_spread"
            if (spread := cells.spread(self._features[:, place])) > _NOTHING:
                yield Component(name, setting, scales[name], np.eye(place.stop - place.start) / spread, place)
        yield Component("cell", "cell_spread", scales["cell"], local={"cell": np.ones(len(cells.trips))})
        if self._rough is None:
            return
        # The more of the seed's roughness is noise, the more of it to undo, and the more doubt is left.
        for name, noise, doubt in zip(NOISES, self._rough.noise.T, self._rough.doubt.T, strict=True):
            if (spread := np.sqrt(cells.weight @ (noise**2 + doubt))) > 10 * _NOTHING:
                parts = np.eye(1) / spread, self._place[name]
                yield Component(
                    name, "cell_spread", scales[name] * spread, *parts, local={"cell": doubt / spread**2}
                )

    def _of_zones(self, districts: Floats) -> Iterator[Component]:
        n, count, scales = self._cells.zones, self._features.shape[1], self._scales
        columns = slice(count, count + 2 * n)
        yield Component(
            "zone end", "zone_spread", scales["zone end"], sparse.eye_array(2 * n).tocsr(), columns
        )
        both = sparse.vstack([sparse.eye_array(n)] * 2, "csr")
        yield Component("whole zone", "zone_spread", scales["whole zone"], both, columns)

        totals = (self._cells.ends.T @ self._cells.weight).reshape(2, n)
        logs = np.log(totals + 1e-4 / n)
        one_way = np.where((totals > 0).all(axis=0), logs[0] - logs[1], 0)[:, None] / 2
        for name, effects, relative in (
            ("district", linalg.block_diag(districts, districts), False),
            ("direction", np.vstack([one_way, -one_way]), True),
            ("zone size", linalg.block_diag(*logs[:, :, None]), True),
        ):
            centred = np.vstack(
                [half - total @ half for half, total in zip(np.split(effects, 2), totals, strict=True)]
            )
            if (spread := np.sqrt((totals.ravel() @ centred**2).sum() / 2)) > _NOTHING:
                yield Component(
                    name, "zone_spread", scales[name] * spread**relative, centred / spread, columns
                )


def _corridors(cells: Cells, districts: Floats) -> Floats:
    """Smooth patterns of more or less travel between districts, alike in both directions."""
    first, second = np.triu_indices(districts.shape[1])
    start, end = districts[cells.origin], districts[cells.destination]
    products = start[:, first] * end[:, second] + start[:, second] * end[:, first]
    return cells.centred(products * np.where(first == second, 0.5**0.5, 1))


def _scatter(cells: Cells, first_column: int, scale: float) -> tuple[Component, sparse.csr_array]:
    """The scatter that a gravity pattern lacks, and the shared columns that it needs.

    It is greater in rare cells, alike in a pair's two directions, and adds nothing to any trip end.
    """
    variance = cells.smallness(cells.trips)
    variance /= cells.weight @ variance
    pairs = cells.pairs
    common = (
        tuned.RETURN_CORRELATION
        * (pairs.T @ np.minimum(variance, variance[cells.reverse]))
        / pairs.sum(axis=0)
    )
    own = variance - pairs @ common
    component = Component("scatter", "cell_spread", scale, local={"cell": own, "pair": common})
    if cells.zones > _MOST_BALANCED_ZONES:
        return component, sparse.csr_array((len(variance), 0))
    # Given that A x = 0, a covariance D becomes D − D Aᵀ (A D Aᵀ)⁻¹ A D.
    sums = scale_rows(cells.ends, cells.weight)
    columns = scale_rows(sums, own) + pairs @ scale_rows(pairs.T @ sums, common)
    moments = (sums.T @ columns).toarray()
    size = np.sqrt(moments.diagonal() + (moments.diagonal() == 0))
    factor = linalg.cholesky(moments / size / size[:, None] + tuned.BALANCING_SLACK * np.eye(len(size)))
    loadings = linalg.lapack.dtrtri(factor)[0] / size[:, None]
    where = slice(first_column, first_column + len(size))
    return replace(component, loadings=loadings, columns=where, sign=-1.0, held=sums), columns
