"""What a fit in equilibrium says of the roads themselves: their times, their load and their coding."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from lcglm_core.core.data import Floats
from lcglm_core.network.methods.equilibrium.posterior import Equilibrium
from lcglm_core.network.observe.system import System

DEMANDED = 3.0
"""The counts demand a correction that they ask for by this many standard errors; chance gives 1 in 370."""
LEAST_CORRECTION = 0.1
"""A smaller one is not worth a modeller's visit."""
GROSS = 1.5
"""A link whose time is out by this factor is one of those that swell the learnt spread."""
MOST_SWELLING = 2.0
"""The learnt spread is taken to be no more than so many times that of an ordinary link."""


def road_columns(state: Equilibrium) -> dict[str, Floats]:
    """`time, saturation, correction, as_coded`, for every row of the link table."""
    at, coded = state.assignment, state.coded
    uncorrected = coded.time(at.flow)
    return {
        "time": at.time,
        "saturation": at.flow / coded.capacity,
        "correction": np.divide(at.time, uncorrected, out=np.ones(len(at.flow)), where=uncorrected > 0),
        "as_coded": state.as_coded.flow,
    }


def demanded_corrections(system: System, state: Equilibrium) -> pd.DataFrame:
    """`link, correction, evidence, estimate, as_coded`, the best supported first."""
    columns = road_columns(state)
    change = np.log(columns["correction"])
    evidence = state.evidence * np.sign(change)
    if (judged := np.abs(evidence[np.abs(change) > LEAST_CORRECTION / 5])).size:
        # A few gross errors swell the learnt spread, and would hide in it. The other links show by how much.
        gross = np.abs(change) > np.log(GROSS)
        evidence[gross] /= np.clip(np.median(judged) / special.ndtri(0.75), 1 / MOST_SWELLING, 1)
    rows = np.flatnonzero((np.abs(change) > LEAST_CORRECTION) & (evidence > DEMANDED))
    table = {
        "link": system.data.links["link"].array[rows],
        "correction": columns["correction"][rows],
        "evidence": evidence[rows],
        "estimate": state.assignment.flow[rows],
        "as_coded": columns["as_coded"][rows],
    }
    return pd.DataFrame(table).sort_values("evidence", ascending=False, kind="stable", ignore_index=True)


def gap_table(state: Equilibrium) -> pd.DataFrame:
    """`iteration, round, gap`. Each round of the fit moves the matrix, and the assignment then settles."""
    rows = [(number, gap) for number, gaps in enumerate(state.history, start=1) for gap in gaps]
    table = pd.DataFrame(rows, columns=["round", "gap"])
    return table.assign(iteration=table.index + 1)[["iteration", "round", "gap"]]


def route_links(system: System) -> list[str]:
    """Each route's links in order, as a route table would list them."""
    ids, routes = system.data.links["link"], system.paths.routes
    separator = next((mark for mark in " ;|" if not ids.str.contains(mark, regex=False).any()), " > ")
    steps, starts = ids.to_numpy(object)[routes.steps].tolist(), routes.starts.tolist()
    return [separator.join(steps[start:end]) for start, end in pairwise(starts)]
