from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from lcglm_core.core.data import ZoneData
from lcglm_core.core.grouping import MOST_ZONES, grouping, window
from lcglm_core.figures.heatmap import heatmap


def matrix_of(n, sectors=None):
    """Zones 000, 001 and so on, with an external destination."""
    zones = tuple(f"{k:03}" for k in range(n))
    places = None if sectors is None else pd.DataFrame({"name": "", "sector": sectors})
    flows = SimpleNamespace(origins=zones, destinations=(*zones, "external"))
    return ZoneData(zones=zones, places=places), flows, np.random.default_rng(0).gamma(1, 50, (n, n + 1))


def test_cells_are_drawn_where_they_belong_and_ids_stay_text():
    data, flows, values = matrix_of(3)
    groups = grouping(data, flows)
    figure = heatmap(groups.sum(values), groups.row_names, groups.column_names)
    (cells,) = figure.data
    assert cells.customdata == pytest.approx(values, rel=1e-6)
    assert cells.z == pytest.approx(values / values.max(), rel=1e-6)
    assert (cells.y, cells.x) == (("000", "001", "002"), ("000", "001", "002", "External"))
    assert figure.layout.xaxis.type == figure.layout.yaxis.type == "category"


def test_the_colour_bar_agrees_with_the_cells_on_a_log_scale():
    (cells,) = heatmap(np.array([[1.0, 10], [100, 1000]]), "ab", "ab", scale="log").data
    assert cells.colorbar.ticktext == ("1", "10", "100", "1,000")
    assert cells.colorbar.tickvals == pytest.approx(cells.z.ravel())


def test_small_tables_carry_their_numbers():
    (cells,) = heatmap(np.array([[-250.4, 0.2], [np.nan, 1200]]), "ab", "ab", scale="diverging").data
    assert [list(row) for row in cells.text] == [["−250", "0"], ["", "+1,200"]]


def test_names_are_not_read_as_markup():
    (cells,) = heatmap(np.ones((1, 1)), ["<b>A</b>"], ["B & C"]).data
    assert (cells.y, cells.x) == (("&lt;b&gt;A&lt;/b&gt;",), ("B &amp; C",))


def test_sectors_add_up_their_zones():
    data, flows, values = matrix_of(4, ["North", "South", "North", ""])
    groups = grouping(data, flows, by_sector=True)
    assert groups.column_names == ["North", "South", "No sector", "External"]
    totals = groups.sum(values)
    assert totals[0, 1] == pytest.approx(values[0, 1] + values[2, 1])
    assert totals[0, 3] == pytest.approx(values[0, 4] + values[2, 4])
    assert np.isnan(groups.sum(values[:, :4])[:, 3]).all()


def test_a_block_is_blank_only_if_all_its_cells_are():
    data, flows, values = matrix_of(3, ["A", "A", "B"])
    values[0, 0] = values[2, 2] = np.nan
    totals = grouping(data, flows, by_sector=True).sum(values)
    assert totals[0, 0] == pytest.approx(np.nansum(values[:2, :2]))
    assert np.isnan(totals[1, 1])


@pytest.mark.parametrize("n", [MOST_ZONES + 1, 1234])
def test_a_large_matrix_is_sent_in_blocks_that_lose_no_trips(n):
    data, flows, values = matrix_of(n)
    groups = grouping(data, flows)
    totals = groups.sum(values)
    assert max(totals.shape) <= 101
    assert totals.sum() == pytest.approx(values.sum())
    assert groups.row_names[-1].endswith(data.zones[-1])


def test_a_window_holds_single_zones_and_stops_at_the_edge():
    data, flows, values = matrix_of(25)
    groups = window(data, flows, 10, 20, 10)
    assert groups.sum(values) == pytest.approx(values[10:20, 20:])
    assert groups.column_names == ["020", "021", "022", "023", "024", "External"]
