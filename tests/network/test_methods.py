"""The methods' one interface, and what each says of answers that the counts leave open."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from lcglm_core import estimate
from lcglm_core.network import methods
from lcglm_core.network.methods.adjust import method as adjusting
from lcglm_core.network.observe.building import observe

FORK = {"A-B": "trunk left", "A-C": "trunk right"}


def test_a_new_method_may_give_each_period_routes_of_its_own(tiny, monkeypatch):
    counts = pd.DataFrame(
        {"link": ["left", "right"] * 2, "count": [200, 300, 400, 100], "period": list("aabb")}
    )
    study = tiny(FORK, counts, seeds=[200, 300])
    diverted = tiny(FORK | {"A-C": "lane right", "A-C-2": "trunk right"}, counts, seeds=[200, 200, 100])

    class Diverting(adjusting.AdjustSeed):
        def solve(self, system, model, progress):
            first = super().solve(system, model, progress)
            second = super().solve(observe(diverted.data, model, "seed"), model, progress)
            return replace(
                first,
                systems=(first.systems[0], second.systems[1]),
                posteriors=(first.posteriors[0], second.posteriors[1]),
            )

    expected = [estimate(study), estimate(diverted)]
    monkeypatch.setattr(methods, "METHODS", (Diverting(), *methods.METHODS))
    result = estimate(study)
    for period, other in enumerate(expected):
        for table in ("routes", "links"):
            pd.testing.assert_frame_equal(getattr(result, table)(period), getattr(other, table)(period))
        rows = slice(2 * period, 2 * period + 2)
        pd.testing.assert_frame_equal(result.counts()[rows], other.counts()[rows])
        np.testing.assert_allclose(result.flows(period).ranges, other.flows(period).ranges)


@pytest.mark.parametrize(("a", "b"), [(1000, 900), (5000, 5000), (60, 50)])
def test_the_range_of_an_undetermined_split_spans_most_of_what_the_counts_allow(tiny, a, b):
    study = tiny({"A-B": "a", "B-C": "b", "A-C": "a b"}, {"a": a, "b": b})
    through = estimate(study).routes().set_index("route").loc["A-C"]
    assert through["actual_lower"] < 0.25 * b and through["actual_upper"] > 0.9 * b
    for design in ("routes", "links"):
        assert any("do not determine" in each for each in estimate(study.with_model(design=design)).warnings)


def test_a_split_that_the_counts_determine_stays_narrow_and_is_not_doubted(tiny):
    result = estimate(tiny(FORK, {"left": 1000, "right": 990, "trunk": 1990}, **{"lambda": 50}))
    assert (result.routes()["actual_lower"] > 850).all()
    assert not any("do not determine" in warning for warning in result.warnings)


def test_adjust_looks_for_other_solutions_when_asked(tiny, monkeypatch):
    study = tiny(FORK, {"left": 200, "right": 300}, seeds=[180, 330])
    plain, checked = estimate(study), estimate(study.with_model(check_modes=True))
    pd.testing.assert_frame_equal(plain.routes(), checked.routes())
    assert any("None was found" in note for note in set(checked.notes) - set(plain.notes))

    adjust, other = adjusting.adjust, tiny(FORK, {"left": 400, "right": 300}, seeds=[180, 330])

    def two_modes(routing, model, progress, distrust):
        rival = adjusting.FixedRouting(observe(other.data, model, "seed"))
        return adjust(rival if distrust > 1 else routing, model, progress)

    monkeypatch.setattr(adjusting, "adjust", two_modes)
    (doubt,) = estimate(study.with_model(check_modes=True)).warnings
    assert "Another solution" in doubt.lead and [row["Trips"] for row in doubt.rows] == ["A to B"]


@pytest.mark.parametrize("unit", [1, 10])
def test_a_routes_band_does_not_depend_on_the_unit_and_a_gap_is_no_band(tiny, unit):
    links = pd.DataFrame({"link": list("abcd"), "from": list("AJAA"), "to": list("JBCD")})
    bands = pd.DataFrame({"lower": [0, 5 * unit], "upper": [33 * unit / 10, 9 * unit], "trips": [100, 300]})
    data = {"links": links.assign(cost=np.array([11, 22, 40, 60]) * unit / 10), "tld": bands}
    routes, counts = {"A-B": "a b", "A-C": "c", "A-D": "d"}, {"a": 100, "c": 200, "d": 300}
    result = estimate(tiny(routes, counts, seeds=[100, 200, 300], data=data))
    assert result.tld["estimate"].tolist() == pytest.approx([100, 300], rel=0.01)
