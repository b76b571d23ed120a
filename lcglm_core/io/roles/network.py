"""The inputs that describe a network: the reader of each, with what its rows are, and how some are known."""

from collections.abc import Callable
from typing import Any

from lcglm_core.io.content import Content
from lcglm_core.io.log import Log
from lcglm_core.io.roles import gmns
from lcglm_core.io.roles.links import read_links
from lcglm_core.io.roles.places import read_nodes
from lcglm_core.io.roles.routes import read_routes
from lcglm_core.io.roles.turns import read_turns

READERS: dict[str, tuple[Callable[[Content, Log], Any], str]] = {
    "routes": (read_routes, "route"),
    "links": (read_links, "link"),
    "nodes": (read_nodes, "node"),
    "turns": (read_turns, "turn"),
    "gmns": (gmns.read_gmns, "row"),
}


def _turns(clues: Any) -> bool:
    """Turns with a count beside them are counts."""
    by_links = clues.says("turns", "from_link") and clues.says("turns", "to_link")
    by_nodes = clues.says("turns", "via_node", "nodeid", "node", "b", "bnode", "nodeb") or (
        {"a", "b", "c"} <= clues.plains
    )
    turning = by_links or (by_nodes and clues.has("turns", "from_node", "to_node"))
    marked = any(clues.says("turns", field) for field in ("banned", "allowed", "penalty", "uses"))
    table = clues.table
    bare = len(table.columns) <= 3 and (len(table.columns) == 2 or clues.says("turns", "via_node"))
    counted = clues.has("counts", "count") or "counts" in clues.hints
    return turning and not counted and (marked or bare or "mvmtid" in clues.plains)


RECOGNISERS: tuple[tuple[Callable[[Any], object], str], ...] = (
    (lambda clues: gmns.is_used(clues.plains), "gmns"),
    (lambda clues: gmns.is_unused(clues.plains) and not clues.says("counts", "count"), ""),
    (lambda clues: {"zoneid", "boundary"} <= clues.plains, "zones"),
    (_turns, "turns"),
)
