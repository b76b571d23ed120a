"""A network study's inputs."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from lcglm_core.core.data import Floats, Ints, ZoneData


@dataclass(frozen=True, eq=False)
class Routes:
    """R routes. Route r runs over the rows `steps[starts[r]:starts[r + 1]]` of the link table."""

    table: pd.DataFrame
    """`route, origin, destination`, and `cost`, `share` and `seed` where they are known."""
    starts: Ints
    steps: Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class NetworkData(ZoneData):
    """Inputs of a network study."""

    counts: pd.DataFrame
    """One row a count; a missing count has no row.

    `link`: the site's label, which for a link count is the link's id.
    `kind`: "link", "turn" (flow over `links` in a row) or "screenline" (the sum over `links`).
    `links`: a tuple of link ids. `count`: finite, at least 0.
    `date` (ISO), `period`, `screenline`: text, "" when not given.
    `error`: standard error as a share of the count, NaN when not given.
    `role`: "fit" or "validate". `hours`: how long the count lasted.
    `class`, where the files have classes: the vehicle class, "" for a count of all vehicles.
    """
    links: pd.DataFrame
    """`link`; made from the routes when there is no link file. With one, also `from_node, to_node`
    (each row is one-way), `cost` where known, and `geometry`: a (k, 2) array from tail to head, or None.
    A link that is closed to cars has a `cost` of inf. Where the file has them: `capacity` (an hour, for the
    whole link; NaN if blank), `alpha, beta` (the BPR curve; NaN if blank), `lanes` (in this direction; NaN if
    blank), `type` and `name` (text, "" if blank), and `length` (in the file's own unit)."""
    count_sites: pd.DataFrame | None = None
    """Counts that were placed by position, a row a site: `site, x, y, direction, links` (a tuple, empty if
    left out), `distance`, `verdict` and `nearby` (link ids, the likeliest first)."""
    banned_turns: tuple[tuple[str, str], ...] = ()
    """Pairs of link ids that no generated route may take one after the other."""
    zone_links: pd.DataFrame | None = None
    """`zone, link, end, weight`, where zones are sets of links. A zone's trips start by running over one
    of its links whose `end` is "source", and finish over one whose `end` is "sink", by `weight`."""
    nodes: pd.DataFrame | None = None
    """`node`, `x, y` (NaN if unknown), `zone` ("" if none), `through` (False: routes may only
    start or end here). Present whenever the links have ends."""
    routes: Routes | None = None
    """None when routes are to be generated between the nodes that have a zone."""
    origins: Floats | None = None
    """(n,) trip ends to fit along with the counts; NaN where not given."""
    destinations: Floats | None = None
    seeds: Mapping[tuple[str, str], Floats] = field(default_factory=dict)
    """By period and class, either "" for all, where the seed has such columns. `seed` is then the sum over
    the classes, averaged over the periods."""
    bands_are_shares: bool = False
    """True when the bands held percentages. Their `trips` then add up to 1."""
    frozen: tuple[tuple[str, str], ...] = ()
    """Cells to keep at the seed's value, read from a file; `[model]` may list more."""
