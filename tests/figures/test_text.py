import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lcglm_core.core.data import ZoneData
from lcglm_core.core.text import number, percent, plain, span, term_name, trips, zone_names


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (12345.6, "12,346"),
        (12.345, "12.3"),
        (0.012345, "0.0123"),
        (-2.5, "−2.5"),
        (100, "100"),
        (99.97, "100"),
        (-0.0, "0"),
        (1.5e-12, "1.5e−12"),
        (math.inf, "∞"),
        (math.nan, "–"),
    ],
)
def test_numbers_are_rounded_to_suit_their_size(value, text):
    assert number(value) == text


@given(st.floats(-1e20, 1e20, allow_subnormal=False))
def test_a_written_number_reads_back_to_three_figures(value):
    assert float(number(value).replace(",", "").replace("−", "-")) == pytest.approx(value, rel=0.0051)


def test_flows_and_shares():
    assert [trips(x) for x in (1234.5678, 10.4, 9.44, 0.04, math.nan)] == ["1,235", "10", "9.4", "0", "–"]
    assert [span(3.21, 180.2), span(math.nan, math.nan)] == ["3.2 to 180", "no estimate"]
    assert [percent(x) for x in (0.123, 0.0123, 0.995, 1, math.nan)] == ["12%", "1.2%", "99.5%", "100%", "–"]


def test_markup_is_escaped_for_charts():
    assert plain("<b>A & B</b>") == "&lt;b&gt;A &amp; B&lt;/b&gt;"


def test_zones_are_named_and_never_confused():
    places = pd.DataFrame({"name": ["Centre", "Centre", "", "External"]})
    data = ZoneData(zones=("1", "2", "003", "4"), places=places)
    assert zone_names(data, [*data.zones, "external"]) == [
        "Centre (1)",
        "Centre (2)",
        "003",
        "External (4)",
        "External (external)",
    ]


def test_terms_are_named_in_words():
    assert [term_name(t) for t in ("cost", "origin:a:b")] == ["Sensitivity to cost, τ", "Origin a:b"]
