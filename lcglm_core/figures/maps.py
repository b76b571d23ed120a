"""Maps of loaded links and of desire lines."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats, ZoneData
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Flows
from lcglm_core.core.text import RANGE, number, round_down, shortened, span, trips, zone_names
from lcglm_core.figures.drawing import HIGHLIGHT, Map, Mark, line_key, ramp_key, site_key
from lcglm_core.figures.geometry import Path, Plan, plan_of
from lcglm_core.figures.style import GREY, Ramp, Scale, channels

_THINNEST = 1.2
_FADED_OPACITY = 70
_MOST_LABELS = 8
_MOST_LINKS = 15_000
_MOST_BACKDROP = 20_000


@dataclass(frozen=True)
class Colouring:
    """The column that colours the links, what the legend calls it, and its scale."""

    column: str = "estimate"
    title: str = "Vehicles"
    scale: Scale = "linear"
    reach: float = 0.0
    """The scale runs at least this far, so that trifling values do not look alarming."""
    limit: float = np.inf
    """The scale runs no further than this, so that one wild value does not wash out the rest."""
    faded: str = ""
    """A column that is True for the links to draw pale."""
    faded_title: str = "Pale: too small to be sure of"


def link_map(
    data: NetworkData,
    table: pd.DataFrame,
    *,
    width: str = "estimate",
    colour: Colouring | None = None,
    highlight: Collection[str] = (),
    highlight_title: str = "Highlighted",
    through: pd.Series | None = None,
    flows: Flows | None = None,
    zones: bool = False,
    nodes: bool = False,
    added: Mapping[str, tuple[str, str]] | None = None,
    dark: bool = False,
) -> Map:
    """Links as wide as the size of one column and coloured by another; NaN is thin and grey.

    Links with a `count` are marked as count sites, and a `tip` column adds to what pointing shows. With
    `flows`, zones are drawn by their trips; `zones` and `nodes` draw plain dots to click on. `through`
    gives, by link, a part of its flow to draw in the highlight's colour. `added` gives the end nodes of
    links that the data lack.
    """
    plan, colour = plan_of(data), colour or Colouring()
    if added:
        known = {k: ends for k, ends in added.items() if all(node in plan.nodes for node in ends)}
        plan = replace(
            plan, links=plan.links | {k: [plan.nodes[n] for n in ends] for k, ends in known.items()}
        )
    table = table[np.array([link in plan.links for link in table["link"]], dtype=bool)]
    left_out = max(len(table) - _MOST_LINKS, 0)
    if left_out:
        table = table.iloc[np.sort(np.argsort(-table[width].abs().fillna(0).to_numpy())[:_MOST_LINKS])]
    widths, keys = _widths(table[width].to_numpy(float), 11 if len(table) < 1500 else 8, "vehicles")
    values = table[colour.column].to_numpy(float).clip(-colour.limit, colour.limit)
    ramp = Ramp.over(np.append(values, colour.reach), colour.scale, dark=dark, lines=True)
    keys.insert(0, ramp_key(colour.title, ramp))
    if np.isnan(values).any():
        keys.append(line_key("Grey: no value", 2))
    if colour.faded and table[colour.faded].any():
        keys.append(line_key(colour.faded_title, 4, f"{GREY}{_FADED_OPACITY:02x}"))

    lines, sites = [], []
    dot = 3.5 if "count" not in table or table["count"].count() < 100 else 2.2
    for row, size, rgb in zip(table.to_dict("records"), widths, ramp.rgb(values).tolist(), strict=True):
        link = row["link"]
        if colour.faded and row[colour.faded]:
            rgb = [*rgb, _FADED_OPACITY]
        about = {"link": link, "name": f"Link {link}", "tip": _link_tip(row, colour)}
        lines.append(about | {"path": plan.links[link], "width": size, "colour": rgb})
        if pd.notna(row.get("count")):
            spot = part_way(plan.links[link], 0.42)
            sites.append(about | {"position": spot, "radius": dot, "colour": [255, 255, 255]})
    if sites:
        keys.append(site_key("Count site"))

    drawn = {line["link"]: line["width"] for line in lines}
    marked = [
        {"path": plan.links[k], "width": drawn.get(k, _THINNEST), "middle": part_way(plan.links[k], 0.5)}
        for k in highlight
        if k in plan.links
    ]
    overlay = []
    if through is not None:
        pixels = through * max(widths, default=0) / table[width].abs().max()
        overlay = [
            {"path": plan.links[k], "width": round(max(size, 0.8), 1)}
            for k, size in pixels[through >= 0.005 * through.max()].items()
            if k in drawn
        ]
    if marked:
        keys.append(line_key(highlight_title, 6, HIGHLIGHT))
    discs, zone_keys = _zone_marks(data, plan, flows.estimate, dark) if flows else ([], [])
    dots = (_node_dots(plan) if nodes else []) + (_zone_dots(data, plan, discs) if zones else [])
    if left_out:
        zone_keys.append(f"<i>The {left_out:,} links that would be thinnest are left out</i>")
    if plan.schematic:
        zone_keys.append("<i>Schematic: the study has no coordinates</i>")
    unused = [path for link, path in plan.links.items() if link not in drawn]
    return Map(
        lines=lines,
        points=dots + discs + sites,
        backdrop=plan.boundaries + (unused if len(unused) <= _MOST_BACKDROP else []),
        highlighted=marked,
        overlay=overlay,
        keys=keys + zone_keys,
        geographic=plan.geographic,
        dark=dark,
    )


def desire_map(
    data: ZoneData,
    matrix: Floats,
    *,
    title: str = "Trips",
    scale: Scale = "linear",
    most: int = 150,
    dark: bool = False,
) -> Map | None:
    """The largest flows (or changes) between different zones; None when the zones have no places.

    Each line bows to the right of its direction of travel, which keeps the two directions apart.
    """
    plan, n = plan_of(data), len(data.zones)
    placed = np.asarray(np.isfinite(plan.zones).all(axis=1))
    if placed.sum() < 2:
        return None
    sizes = np.nan_to_num(np.abs(matrix[:n, :n]), copy=False)
    sizes[~placed] = sizes[:, ~placed] = 0
    np.fill_diagonal(sizes, 0)
    cells = np.argpartition(-sizes.ravel(), min(most, n * n - 1))[:most]
    cells = cells[sizes.flat[cells] > 1e-9]
    rows, columns = np.unravel_index(cells[np.argsort(sizes.flat[cells])], sizes.shape)
    values = matrix[rows, columns]
    widths, keys = _widths(values, 9, "trips")
    ramp, names = Ramp.over(values, scale, dark=dark, lines=True), zone_names(data, data.zones)
    lines = [
        {
            "path": _bow(plan.zones[row], plan.zones[column]),
            "width": size,
            "colour": rgb,
            "name": f"{names[row]} → {names[column]}",
            "tip": f"{title}: {trips(value)}",
        }
        for row, column, value, size, rgb in zip(
            rows, columns, values, widths, ramp.rgb(values).tolist(), strict=True
        )
    ]
    order = [k for k in np.argsort(-sizes.sum(axis=0) - sizes.sum(axis=1), kind="stable") if placed[k]]
    dot = {"radius": 4 if n < 30 else 2 if n < 600 else 1, "colour": [255, 255, 255], "tip": ""}
    points = [
        dot | {"position": plan.zones[k].tolist(), "name": names[k], "zone": data.zones[k]} for k in order
    ]
    note = f"<i>The {len(lines):,} largest, each bowed to the right of its direction</i>"
    return Map(
        lines=lines,
        points=_labelled(points, [names[k] for k in order]),
        backdrop=plan.boundaries,
        keys=[ramp_key(title, ramp), *keys, note],
        geographic=plan.geographic,
        dark=dark,
    )


def _widths(values: Floats, widest: float, unit: str) -> tuple[list[float], list[str]]:
    """Pixels in proportion to each value's size, and the legend's entry for them."""
    sizes = np.nan_to_num(np.abs(values))
    largest = float(sizes.max(initial=0))
    if largest < 1e-9:
        return [_THINNEST] * len(sizes), []
    sample = round_down(largest)
    widths = np.maximum(widest * sizes / largest, _THINNEST).round(1).tolist()
    return widths, [line_key(f"{number(sample)} {unit}", widest * sample / largest)]


def _link_tip(row: Mark, colour: Colouring) -> str:
    lines = []
    if "estimate" in row:
        lines.append(f"{trips(row['estimate'])} vehicles" if pd.notna(row["estimate"]) else "No estimate")
    if pd.notna(row.get("actual_lower")):
        lines.append(f"{RANGE.capitalize()}: {span(row['actual_lower'], row['actual_upper'])}")
    if pd.notna(row.get("count")):
        lines.append(f"Counted: {trips(row['count'])}")
    if colour.column != "slack" and abs(row.get("slack", 0)) >= 0.5:
        lines.append(f"Traffic that no route explains: {trips(row['slack'])}")
    if not row.get("complete", True):
        lines.append("Leaves out routes that no count sees")
    if colour.column != "estimate" and pd.notna(row[colour.column]):
        lines.append(f"{colour.title}: {number(round(row[colour.column], 2))}")
    if isinstance(row.get("tip"), str):
        lines.append(row["tip"])
    return "\n".join(lines)


def _node_dots(plan: Plan) -> list[Mark]:
    dot = {"radius": 4 if len(plan.nodes) < 500 else 2.5, "colour": channels(GREY), "tip": ""}
    return [
        dot | {"position": spot, "node": node, "name": f"Node {node}"} for node, spot in plan.nodes.items()
    ]


def _zone_dots(data: ZoneData, plan: Plan, drawn: list[Mark]) -> list[Mark]:
    """A dot for each zone that has no disc."""
    dot = {"radius": 7 if len(data.zones) < 100 else 4, "colour": channels("#12a382"), "tip": ""}
    done = {mark["zone"] for mark in drawn}
    return [
        dot | {"position": spot.tolist(), "zone": zone, "name": f"Zone {name}" if name == zone else name}
        for zone, name, spot in zip(data.zones, zone_names(data, data.zones), plan.zones, strict=True)
        if zone not in done and np.isfinite(spot).all()
    ]


def _zone_marks(data: ZoneData, plan: Plan, matrix: Floats, dark: bool) -> tuple[list[Mark], list[str]]:
    """Discs with area by trip ends, coloured by the log ratio of origins to destinations."""
    n = len(data.zones)
    out, into = np.nansum(matrix, axis=1)[:n], np.nansum(matrix, axis=0)[:n]
    total = out + into
    shown = [k for k in np.argsort(-total) if total[k] > 0 and np.isfinite(plan.zones[k]).all()]
    if not shown:
        return [], []
    ramp = Ramp.over([2], "diverging", dark=dark, lines=True)
    colours = ramp.rgb(np.log2(np.maximum(out, 1e-9) / np.maximum(into, 1e-9))).tolist()
    radii = np.maximum((12 if n < 60 else 8) * np.sqrt(total / total.max()), 2.5).round(1)
    names = zone_names(data, data.zones)
    marks = [
        {
            "position": plan.zones[k].tolist(),
            "zone": data.zones[k],
            "radius": float(radii[k]),
            "colour": [*colours[k], 225],
            "name": names[k] if names[k] != data.zones[k] else f"Zone {names[k]}",
            "tip": f"{trips(out[k])} trips start here\n{trips(into[k])} trips end here",
        }
        for k in shown
    ]
    marks = _labelled(marks, [names[k] for k in shown])
    return marks, [ramp_key("Zones", ramp, {-1.3: "more arrive", 1.3: "more leave"})]


def _labelled(marks: list[Mark], names: list[str]) -> list[Mark]:
    """Write the names of the first few zones, skipping any that would crowd one already written."""
    spots = np.array([mark["position"] for mark in marks])
    # A name is much wider than it is tall.
    room = np.array([0.16, 0.05]) * max(np.ptp(spots, axis=0).max(), 1e-9)
    written: list[int] = []
    for k, spot in enumerate(spots[:300]):
        clear = (np.abs(spots[written] - spot) > room * [min(len(names[k]) / 10, 1.5), 1]).any(axis=1).all()
        if clear and len(written) < (len(marks) if len(marks) <= 20 else _MOST_LABELS):
            written.append(k)
            marks[k]["label"] = shortened(names[k], 20)
    return marks


def part_way(path: Path, share: float) -> list[float]:
    points = np.array(path)
    along = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum())
    return [round(float(np.interp(share * along[-1], along, axis)), 6) for axis in points.T]


def _bow(start: Floats, end: Floats) -> Path:
    t = np.linspace(0, 1, 13)[:, None]
    right = (end - start)[::-1] * [1, -1]
    return (start + t * (end - start) + 0.36 * t * (1 - t) * right).round(6).tolist()
