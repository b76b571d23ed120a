"""Random matrix studies, and the plain dense formulas to check them against."""

import numpy as np
import pandas as pd
from scipy import linalg

from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.settings import MatrixModel
from lcglm_core.core.study import Study
from lcglm_core.matrix.fit import estimate_matrix


def data_of(origins, destinations, **more):
    arrays = {key: np.array(value, dtype=float) for key, value in more.items() if key != "bands"}
    arrays |= {"origins": np.array(origins, dtype=float), "destinations": np.array(destinations, dtype=float)}
    for array in arrays.values():
        array.flags.writeable = False
    return MatrixData(
        zones=tuple(f"z{zone}" for zone in range(len(origins))), bands=more.get("bands"), **arrays
    )


def fit(data, **model):
    return estimate_matrix(Study(data=data, model=MatrixModel(**model)))


def bands_of(edges, trips):
    return pd.DataFrame({"lower": edges[:-1], "upper": edges[1:], "trips": trips}, dtype=float)


def observe(trips, costs, bands=6, **more):
    """What a planner would know of these trips."""
    known = np.isfinite(costs)
    edges = np.array([0, *np.quantile(costs[known], np.arange(1, bands) / bands), np.inf])
    band = np.maximum(np.searchsorted(edges, costs[known]) - 1, 0)
    table = bands_of(edges, np.bincount(band, trips[known], bands))
    return data_of(trips.sum(axis=1), trips.sum(axis=0), costs=costs, bands=table, **more)


def city(rng, zones, per_cell=60.0, cost=0.1):
    """Expected flows, costs and a seed."""
    places = rng.uniform(0, 20, (zones, 2))
    costs = 1 + np.linalg.norm(places[:, None] - places, axis=2) + rng.uniform(0, 2, (zones, zones))
    seed = rng.lognormal(0, 0.5, (zones, zones))
    means = np.outer(*rng.lognormal(0, 0.5, (2, zones))) * seed * np.exp(-cost * costs) * costs**-0.4
    return means * per_cell / means.mean(), costs, seed


def random_data(number, zones=7, extra=(0, 0), holes=0.0):
    """`extra` trips a zone go to, or come from, outside. `holes` is the share of seed cells that are 0."""
    rng = np.random.default_rng(number)
    means, costs, seed = city(rng, zones)
    open_ = (rng.random(seed.shape) >= holes) | np.eye(zones, dtype=bool)
    data = observe(rng.poisson(means * open_).astype(float), costs, seed=seed * open_)
    more = [rng.poisson(amount, zones) for amount in extra]
    return data_of(
        data.origins + more[0], data.destinations + more[1], costs=costs, seed=data.seed, bands=data.bands
    )


class Dense:
    """M and X written out, a row for each cell that can have trips, in the paper's parameters."""

    def __init__(self, result):
        data, flows = result.study.data, result.flows()
        n, self.shape = len(data.zones), flows.estimate.shape
        usable = np.ones(self.shape, dtype=bool)
        usable[:n, :n] = data.seed > 0
        self.cells = i, j = np.nonzero(usable)
        inside = (i < n) & (j < n)

        def layer(values):
            return np.where(inside, values[i % n, j % n], 0)

        columns = {"intercept": np.where(inside, 1, 0.5), "external": ~inside}
        columns |= {f"origin:{zone}": i == place for place, zone in enumerate(data.zones)}
        columns |= {f"destination:{zone}": j == place for place, zone in enumerate(data.zones)}
        columns |= {
            "diagonal": i == j,
            "cost": -layer(data.costs),
            "gravity": -layer(np.log(data.costs)),
            "seed": layer(np.log(np.where(data.seed > 0, data.seed, 1))),
        }
        table = result.coefficients
        self.terms = list(table["term"][table["se"] > 0])
        self.X = np.column_stack([columns[term] for term in self.terms]).astype(float)
        fixed = table[table["se"] == 0]
        self.offset = sum((columns[term] * value for term, value, _ in fixed.to_numpy()), np.zeros(len(i)))
        gap = data.origins.sum() - data.destinations.sum()
        totals = [
            *np.append(data.origins, -gap)[: self.shape[0]],
            *np.append(data.destinations, gap)[1 : self.shape[1]],
        ]
        self.margins = (
            np.column_stack([i[:, None] == range(self.shape[0]), j[:, None] == range(1, self.shape[1])]) * 1.0
        )
        self.M, self.y = self.margins, np.array(totals)
        if data.bands is not None:
            bands = data.bands[1:]
            costs = layer(data.costs)[:, None]
            self.M = np.column_stack(
                [self.M, (costs > bands["lower"].to_numpy()) & (costs <= bands["upper"].to_numpy())]
            )
            self.y = np.append(self.y, bands["trips"])
        priors = [getattr(result.model, term, None) for term in self.terms]
        self.prior_mean = np.array([getattr(prior, "mean", 0) for prior in priors])
        self.prior_precision = np.array([getattr(prior, "sd", np.inf) ** -2 for prior in priors])

        beta = table["estimate"][table["se"] > 0].to_numpy()
        self.mean = np.exp(self.X @ beta + self.offset)
        r = self.y - self.M.T @ self.mean
        S, J = (self.M.T @ (self.mean[:, None] * each) for each in (self.M, self.X))
        score = J.T @ linalg.solve(S, r) - self.prior_precision * (beta - self.prior_mean)
        self.covariance = linalg.inv(J.T @ linalg.solve(S, J) + np.diag(self.prior_precision))
        self.decrement, self.pearson = score @ self.covariance @ score, r @ linalg.solve(S, r)

    def given_margins(self, spread):
        """The covariance of the actual trips."""
        W = np.diag(self.mean + spread**2 * self.mean**2)
        return W - W @ self.margins @ linalg.solve(self.margins.T @ W @ self.margins, self.margins.T @ W)
