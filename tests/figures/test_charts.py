from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from lcglm_core.figures.fit import counts_plot, cv_plot, length_profile, trip_lengths
from lcglm_core.figures.intervals import coefficient_table, interval_plot
from lcglm_core.scenarios.cells import largest_cells


def named(figure):
    return {trace.name: trace for trace in figure.data}


def test_trip_lengths_show_both_totals_and_the_residuals():
    tld = pd.DataFrame(
        {
            "lower": [0, 2.5],
            "upper": [2.5, np.inf],
            "observed": [10, 30],
            "estimate": [12, 28],
            "residual": [-1, 4],
        }
    )
    traces = named(trip_lengths(tld))
    assert traces["Observed"].x == ("0 to 2.5", "over 2.5")
    assert [list(traces[k].y) for k in ("Observed", "Fitted", "Residual")] == [[10, 30], [12, 28], [-1, 4]]
    assert len(set(traces["Residual"].marker.color)) == 2


def test_the_length_profile_puts_each_trip_in_its_band():
    costs = np.array([[0, 2, 3], [9, 1, np.inf], [4, 100, 8]], dtype=float)
    costs = np.kron(np.ones((3, 3)), costs)
    costs[costs == 100] = 9
    costs[0, 0] = 100
    trips = np.random.default_rng(1).random((9, 10))
    trips[1, 1] = np.nan
    bars, line = length_profile(costs, {"Estimate": trips, "Seed": np.ones((9, 9))}).data
    assert bars.x == ("0 to 2", "2 to 4", "4 to 6", "6 to 8", "8 to 10", "over 10")
    edges = [-1, 2, 4, 6, 8, 10, 1e9]
    totals = [np.nansum(trips[:, :9][(costs > a) & (costs <= b)]) for a, b in pairwise(edges)]
    assert bars.y == pytest.approx(totals / np.sum(totals))
    assert line.y[-1] == pytest.approx(1 / 72)


def test_counts_are_plotted_with_their_intervals_and_validation_counts_apart():
    counts = pd.DataFrame(
        {"link": ["<i>a", "b"], "count": [100.0, 200], "estimate": [110.0, 150], "role": ["fit", "validate"]}
    ).assign(lower=[90.0, 100], upper=[140.0, 260], date="", period="")
    traces = named(counts_plot(counts))
    used, aside = traces["Used in the fit"], traces["Kept for validation"]
    assert (used.x[0], used.y[0], used.error_y.arrayminus[0], used.error_y.array[0]) == (100, 110, 20, 30)
    assert (list(aside.x), list(aside.y)) == ([200], [150])
    assert "&lt;i&gt;a" in used.hovertext[0]


def test_the_chosen_lambda_is_marked_on_the_curve():
    curve, mark = cv_plot(pd.DataFrame({"lambda": [10, 0.1, 1], "loss": [5.0, 4, 3]}), 1.0).data
    assert (list(curve.x), list(curve.y)) == ([0.1, 1, 10], [4, 3, 5])
    assert (mark.x, mark.y) == ((1,), (3,))


def test_largest_cells_skip_empty_and_unknown_ones():
    flows = SimpleNamespace(estimate=np.array([[0, 5, np.nan], [9, 1, 7]]))
    assert np.transpose(largest_cells(flows, 3)).tolist() == [[1, 0], [1, 2], [0, 1]]
    assert np.transpose(largest_cells(flows, 3, row=0)).tolist() == [[0, 1]]


def test_coefficient_intervals_follow_the_level():
    table = coefficient_table(pd.DataFrame({"term": ["cost"], "estimate": [1.0], "se": [0.5]}), 0.9)
    assert table.loc[0, ["lower", "upper"]].tolist() == pytest.approx([1 - 0.82243, 1 + 0.82243], abs=1e-5)


def test_models_share_a_row_by_label_whatever_their_order():
    first = pd.DataFrame({"label": ["a", "<b>"], "estimate": [5.0, 2], "lower": [4.0, 1], "upper": [6.0, 3]})
    first = first.assign(actual_lower=[2.0, 0], actual_upper=[9.0, 7])
    figure = interval_plot({"One": first, "Two": first[::-1].assign(estimate=[2.5, 5.5])})
    assert figure.layout.yaxis.ticktext == ("a", "&lt;b&gt;")
    dots = named(figure)
    assert dict(zip(np.round(dots["Two"].y), dots["Two"].x, strict=True)) == {0: 5.5, 1: 2.5}
    actual, credible = figure.data[:2]
    assert (actual.name, list(actual.x[:2])) == ("Range for actual trips", [2, 9])
    assert (credible.name, list(credible.x[:2])) == ("Credible interval", [4, 6])
