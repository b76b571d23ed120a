"""The choice of vehicle class holds on every page of results."""

from dataclasses import replace

import pytest

from benchmarks.classes import town, two_classes
from lcglm_core import estimate
from lcglm_core.core.text import trips


@pytest.fixture(scope="module")
def study():
    return two_classes(town(0, 7), 0)


def test_the_menu_changes_the_class_on_show(open_page, words, study):
    result, app = estimate(study), open_page("Network", study)
    assert f"{trips(result.flows().estimate.sum())} trips" in words(app)
    app.selectbox(key="class_menu").set_value("hgv").run()
    assert f"{trips(result.for_class('hgv').flows().estimate.sum())} trips" in words(app)


@pytest.mark.parametrize("page", ["OD matrix", "Validation", "Scenarios", "Present"])
def test_other_pages_keep_it(open_page, study, page):
    app = open_page(page, study, vehicle_class="hgv")
    assert app.selectbox(key="class_menu").value == "hgv" and not app.error


@pytest.mark.parametrize(
    ("page", "key", "tab"),
    [
        ("Network", "network_tab", "Counts"),
        ("Validation", "validation_tab", "Count sites"),
        ("Present", "none", ""),
    ],
)
def test_a_class_with_no_counts_of_its_own(open_page, words, study, page, key, tab):
    counts = study.data.counts.query("`class` != 'car'").reset_index(drop=True)
    study = replace(study, data=replace(study.data, counts=counts))
    app = open_page(page, study, vehicle_class="car", **{key: tab})
    assert "one class of vehicle" in words(app) and not app.error
