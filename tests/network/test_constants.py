"""No tuned constant moves unseen.

Each number in a method's `constants` is moved in turn, and some small study's answer must move with it.
Those that no small study feels are pinned by value.
After a deliberate change, `python -m tests.network.test_constants` stores the new answers.
"""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks import trials
from lcglm_core import estimate, make_study
from lcglm_core.network.methods.adjust import constants as adjust
from lcglm_core.network.methods.designs import constants as designs
from lcglm_core.network.methods.equilibrium import constants as equilibrium
from tests.network.equilibrium.test_posterior import simulated

STORED = Path(__file__).with_name("constants.json")
TOLERANCE = 1e-6
BY_VALUE = {
    equilibrium: {
        "PATTERN_SETTLED": 0.1,
        "UNSETTLED": 1,
        "SCREENED_ROUNDS": 6,
        "MOST_PROBED": 5000,
        "DRAWS": 128,
    },
    adjust: {
        "LEAST_SPARE_CELLS": 20,
        "LEAST_PAIRED_CELLS": 40,
        "LEAST_SHARE_OF_CELLS": 0.25,
        "VARIANCE_ROUNDS": 4,
        "FAULT_RATE": 0.02,
        "MOST_FAULTY": 0.1,
        "SURPRISE_DF": (1, 4),
        "LEAST_SEED_SHARE": 0.1,
        "MOST_TEACHING_COUNTS": 1000,
        "MOST_ROUNDS": 12,
        "STALE_NOISE_WEIGHT": 0.25,
        "DAMPING": 0.6,
        "REDRAWING_ROUNDS": 5,
        "MOST_STEPS": 100,
        "TOLERANCE": 1e-6,
        "OTHER_STARTS": (0.04, 25),
        "MOST_SKEWED": 4,
    },
    designs: {
        "COUNT_ERRORS": (0.3, 0.2, 0.15, 0.1, 0.07, 0.05, 0.03, 0.02, 0.01),
        "MOST_LOST": 0.1,
        "FEW_FLOWS": 100,
        "RIVAL": 4,
        "OVERDISPERSED": 3,
        "VAGUE_SPREAD": 10,
        "ROUTE_SPREADS": (0.04, 10),
        "VANISHING": 10,
        "RESCUE_SPREAD": 2,
    },
}
"""Limits and thresholds that none of the small studies comes near. They are pinned as they stand."""


def _region(flaw, zones=10, per_pair=1, severity=1.0, **model):
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 10, (zones, 2))
    scatter = rng.normal(0, 0.15, (zones, zones)) - np.linalg.norm(places[:, None] - places, axis=2) / 4
    trips = 300 * np.outer(*rng.lognormal(0, 0.5, (2, zones))) * np.exp(scatter + scatter.T)
    network = trials.with_roads("region", tuple(f"z{k}" for k in range(zones)), places, trips, per_pair)
    return trials.flawed(network, flaw, 0, severity).study().with_model(**model)


def _with(study, **changes):
    return replace(study, data=replace(study.data, **changes))


def _surveyed():
    study = _region("zone", per_pair=2)
    seed = study.data.seed
    return _with(study, seed=seed * np.random.default_rng(0).lognormal(0, 3 / np.sqrt(seed + 4)))


def _faulty():
    """Screenlines repeat the counts, of which some are wrong by more and more."""
    study = _region("zone")
    counts = study.data.counts
    pairs = counts.assign(kind="screenline", link="S" + counts["link"])
    pairs["links"] = list(zip(counts["link"], np.roll(counts["link"], 1), strict=True))
    pairs["count"] += np.roll(counts["count"], 1)
    wrong = counts["count"] * np.resize([0.5, 1, 1, 1, 1.4, 1, 1, 1, 0.75, 1, 1, 1], len(counts))
    return _with(study, counts=pd.concat([counts.assign(count=wrong), pairs], ignore_index=True))


def _dated():
    study = _region("zone", zones=6)
    counts = study.data.counts
    dates = [counts.assign(date=f"2025-03-0{k}", count=counts["count"] * (0.7 + k / 5)) for k in range(1, 6)]
    return _with(study, counts=pd.concat(dates, ignore_index=True))


def _congested():
    study = simulated(1, miscoding=0.3)[0]
    links = study.data.links
    return _with(study, links=links.assign(type=np.resize(["street", "avenue", "lane"], len(links))))


def _fork(counts, seeds=(200, 300), **model):
    routes = {"origin": ["A", "A"], "destination": ["B", "C"], "links": ["trunk left", "trunk right"]}
    counts = pd.DataFrame({"link": ["trunk", "left", "right"], "count": counts})
    return make_study(routes=pd.DataFrame(routes).assign(seed=seeds), counts=counts, model=model)


STUDIES = {
    equilibrium: {"congested": _congested},
    adjust: {
        "surveyed": _surveyed,
        "modelled": lambda: _region("gravity", severity=2.0),
        "faulty": _faulty,
        "slack": lambda: _fork([1000, 200, 300], count_error=0.0),
        "far off": lambda: _region("zone", severity=8.0, count_error=0.0),
        "dated": _dated,
    },
    designs: {
        "gamma": lambda: _fork([1000, 200, 300], seeds=(0.001, 300), prior="gamma"),
        "laplacian": lambda: _region("zone", zones=6, design="routes", count_error="estimate"),
    },
}


@cache
def _study(method, name):
    return STUDIES[method][name]()


def answer(method, name):
    """A few sums in which every route's estimate and interval play a part."""
    result = estimate(_study(method, name))
    routes = result.routes()[["estimate", "lower", "upper"]].fillna(0).to_numpy()
    tried = [] if result.cv_curve is None else [result.cv_curve["loss"].sum()]
    slack = result.counts()["slack"].sum() if result.model.slack else 0.0
    if result.equilibrium():
        routes = result.links()[["estimate", "lower", "upper"]].to_numpy()
    weights = np.random.default_rng(0).uniform(0.1, 2, len(routes)) ** 3
    return [*(weights @ np.log(routes + 2)).tolist(), len(result.warnings), sum(tried), slack]


def variants(value, path=""):
    """Each number in a constant, with the constant as it is when that number is halved or doubled."""
    if isinstance(value, dict | tuple):
        items = value if isinstance(value, dict) else dict(enumerate(value))
        for key, part in items.items():
            for where, moved in variants(part, f"{path}[{key}]"):
                wholes = [items | {key: each} for each in moved]
                yield where, wholes if isinstance(value, dict) else [tuple(each.values()) for each in wholes]
    else:
        yield path, [type(value)(value / 2), value * 2] if value else [0.05]


def constants(method):
    return {name: value for name, value in vars(method).items() if name.isupper()}


def label(method):
    return method.__name__.split(".")[-2]


@cache
def stored():
    return json.loads(STORED.read_text(encoding="utf-8"))


MOVES = [
    pytest.param(method, name, moved, id=f"{label(method)}.{where}")
    for method in STUDIES
    for name, value in constants(method).items()
    if name not in BY_VALUE.get(method, {})
    for where, moved in variants(value, name)
]


@pytest.mark.parametrize(
    ("method", "name"), [(method, name) for method in STUDIES for name in STUDIES[method]]
)
def test_the_answers_stand(method, name):
    np.testing.assert_allclose(answer(method, name), stored()[name], rtol=TOLERANCE)


@pytest.mark.parametrize(("method", "name", "moved"), MOVES)
def test_moving_a_constant_moves_an_answer(method, name, moved, monkeypatch):
    for study in STUDIES[method]:
        for value in moved:
            monkeypatch.setattr(method, name, value)
            if not np.allclose(answer(method, study), stored()[study], rtol=2 * TOLERANCE, atol=0):
                return
    pytest.fail("no answer moved: add a study on which it matters, or remove it")


def test_the_limits_stand():
    for method, limits in BY_VALUE.items():
        assert {name: getattr(method, name) for name in limits} == limits


if __name__ == "__main__":
    answers = {name: answer(method, name) for method in STUDIES for name in STUDIES[method]}
    lines = (f'  "{name}": {json.dumps([round(x, 8) for x in found])}' for name, found in answers.items())
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
