"""No change moves a number unseen."""

import numpy as np
import pandas as pd
import pytest

from lcglm_core import estimate, load_study
from tests.golden.grid import COLUMNS, HERE, NAMES, numbers, stored, study_named

SAVED = HERE / "saved" / "format-1"


@pytest.mark.parametrize("name", NAMES)
def test_estimates_and_both_intervals_stand(name):
    np.testing.assert_allclose(numbers(study_named(name)), pd.read_csv(stored(name)), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", ["four-zones", "leicester", "town"])
def test_a_released_study_opens_whole_and_gives_the_same_flows(name):
    study, expected = load_study(SAVED / f"{name}.lcglm"), pd.read_csv(SAVED / f"{name}.csv")
    assert ["base", *study.scenarios] == list(expected)
    assert study.criteria == {"geh": 4.0}
    for scenario, model in {"base": study.model, **study.scenarios}.items():
        flows = estimate(study.with_model(**dict(model))).tables()["flows"][COLUMNS[0]]
        np.testing.assert_allclose(flows[: len(expected)], expected[scenario], rtol=1e-4, atol=1e-4)
