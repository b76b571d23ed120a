import numpy as np
import pytest

from lcglm_core.core.text import round_down
from lcglm_core.figures.style import GREY, Ramp, channels


def test_round_down():
    assert [round_down(x) for x in (1, 1.9, 2, 0.07, 999, 1000)] == pytest.approx([1, 1, 2, 0.05, 500, 1000])


def test_each_scale_places_values_as_its_name_says():
    assert Ramp.over([5, 20], "linear", dark=False).position([0, 5, 20]) == pytest.approx([0, 0.25, 1])
    assert Ramp.over([1, 100], "log", dark=False).position([0, 1, 10, 100]) == pytest.approx([0, 0, 0.5, 1])
    assert Ramp.over([-2, 8], "diverging", dark=False).position([-8, 0, 8]) == pytest.approx([0, 0.5, 1])


@pytest.mark.parametrize("scale", ["linear", "log", "diverging"])
@pytest.mark.parametrize("values", [[], [0, 0], [np.nan], [7, 7], [1e-30, 1e9], [np.inf, 3]])
def test_degenerate_values_still_give_a_labelled_ramp(values, scale):
    ramp = Ramp.over(values, scale, dark=False)
    assert ramp.low < ramp.high
    assert ramp.ticks()
    assert ramp.rgb([np.nan]).tolist() == [channels(GREY)]


@pytest.mark.parametrize("dark", [False, True])
@pytest.mark.parametrize("lines", [False, True])
def test_lightness_alone_orders_the_colours(dark, lines):
    """So the scale reads the same to the colour-blind and in a black and white print."""
    lightness = Ramp.over([1], "linear", dark=dark, lines=lines).rgb(np.linspace(0, 1, 20)) @ [
        0.3,
        0.59,
        0.11,
    ]
    assert (np.diff(lightness) * (1 if dark else -1) > 0).all()
