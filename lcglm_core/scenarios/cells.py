"""Chosen cells of a matrix, as a table with labels and ranges."""

import numpy as np
import pandas as pd

from lcglm_core.core.data import Ints, ZoneData
from lcglm_core.core.results import Flows
from lcglm_core.core.text import zone_names


def largest_cells(flows: Flows, most: int = 20, row: int | None = None) -> tuple[Ints, Ints]:
    """Rows and columns of the largest flows, or of the largest in one row, largest first."""
    sizes = flows.estimate.ravel() if row is None else flows.estimate[row]
    cells = np.flatnonzero(sizes > 0)
    if len(cells) > most:
        cells = np.sort(cells[np.argpartition(-sizes[cells], most)[:most]])
    rows, columns = np.unravel_index(cells[np.argsort(-sizes[cells], kind="stable")], flows.estimate.shape)
    return rows + (row or 0), columns


def pair_labels(data: ZoneData, table: pd.DataFrame) -> list[str]:
    """ "Origin → destination" for each row."""
    ends = zip(zone_names(data, table["origin"]), zone_names(data, table["destination"]), strict=True)
    return [f"{origin} → {destination}" for origin, destination in ends]


def cell_table(data: ZoneData, flows: Flows, rows: Ints, columns: Ints) -> pd.DataFrame:
    """`origin, destination, label` and the five columns of `Ranges`, for some cells."""
    table = pd.DataFrame(
        {
            "origin": [flows.origins[row] for row in rows],
            "destination": [flows.destinations[column] for column in columns],
        }
    )
    return table.assign(label=pair_labels(data, table), **flows.cells(rows, columns)._asdict())
