"""Maps of counts that were placed by position: all sites, or one among the links around it."""

from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import shapely

from lcglm_core.core.data import Floats
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.text import plain
from lcglm_core.figures.drawing import Map, Mark, line_key
from lcglm_core.figures.geometry import plan_of
from lcglm_core.figures.style import BLUE, GREY, ORANGE, channels
from lcglm_core.io.counts import directions

_MOST_BACKDROP = 30_000
_LINKS_AROUND = 8
_lines: WeakKeyDictionary[NetworkData, pd.Series] = WeakKeyDictionary()


def _spots(data: NetworkData) -> Floats:
    """The sites on the map. A plane is scaled and shifted as its nodes were."""
    assert data.count_sites is not None and data.nodes is not None
    points, plan = data.count_sites[["x", "y"]].to_numpy(float), plan_of(data)
    if data.geographic:
        return points
    given = data.nodes.set_index("node").loc[list(plan.nodes), ["x", "y"]].to_numpy(float)
    drawn = np.array(list(plan.nodes.values()))
    scale = np.ptp(drawn, axis=0).max() / np.ptp(given, axis=0).max()
    return (points - given.min(axis=0)) * scale + drawn.min(axis=0)


def _point(site: pd.Series, spot: Floats, radius: int) -> Mark:
    """The site's name goes by `node`, which is how a map reports a click on a point."""
    on = f"On link {' and '.join(site['links'])}" if site["links"] else "Left out"
    return {
        "position": spot.round(7).tolist(),
        "radius": radius,
        "colour": channels(BLUE if site["links"] else ORANGE),
        "name": f"Site {site['site']}",
        "tip": f"{on}\n{site['verdict']}",
        "node": site["site"],
    }


def _dot_key(words: str, colour: str) -> str:
    dot = f"width:10px;height:10px;border-radius:50%;background:{colour}"
    return f'<span style="{dot}"></span><span>{plain(words)}</span>'


def all_sites(data: NetworkData, *, dark: bool = False) -> Map:
    """Each site beside its link. Those far outside the network are not drawn."""
    assert data.count_sites is not None
    plan, sites, spots = plan_of(data), data.count_sites, _spots(data)
    corners = np.array(list(plan.nodes.values()))
    margin = 0.25 * np.ptp(corners, axis=0).max()
    shown = ((spots >= corners.min(axis=0) - margin) & (spots <= corners.max(axis=0) + margin)).all(axis=1)
    counted = {
        link: site for site, links in zip(sites["site"], sites["links"], strict=True) for link in links
    }
    lines = [
        {
            "path": plan.links[link],
            "width": 3,
            "colour": channels(BLUE),
            "name": f"Link {link}",
            "tip": f"Counted at site {site}",
            "link": link,
        }
        for link, site in counted.items()
        if link in plan.links
    ]
    points = [_point(site, spots[k], 4 if site["links"] else 6) for k, site in sites[shown].iterrows()]
    return Map(
        lines=lines,
        points=sorted(points, key=lambda mark: mark["radius"]),
        backdrop=list(plan.links.values())[:_MOST_BACKDROP],
        keys=[
            _dot_key("Site on a link", BLUE),
            _dot_key("Site left out", ORANGE),
            line_key("Counted link", 3, BLUE),
        ],
        geographic=data.geographic,
        dark=dark,
    )


def one_site(data: NetworkData, row: int, *, dark: bool = False) -> Map:
    """The links around a site, cut to the view. Those that run the other way cannot be clicked."""
    assert data.count_sites is not None
    plan, site, spot = plan_of(data), data.count_sites.iloc[row], _spots(data)[row]
    if data not in _lines:
        sizes = [len(path) for path in plan.links.values()]
        corners = np.concatenate(list(plan.links.values()))
        _lines[data] = pd.Series(
            shapely.linestrings(corners, indices=np.repeat(range(len(sizes)), sizes)), list(plan.links)
        )
    lines = _lines[data]
    apart = pd.Series(shapely.distance(lines.to_numpy(), shapely.points(spot)), lines.index)
    own = apart.reindex([*site["links"], *site["nearby"]]).dropna()
    extent = np.ptp(shapely.total_bounds(lines.to_numpy()).reshape(2, 2), axis=0).max()
    around = min(apart.nsmallest(_LINKS_AROUND).max(), extent / 100)
    radius = max(1.5 * max(apart.min(), *own, around), 0.001 if data.geographic else extent / 1000)
    near, half = lines[apart < 3.2 * radius], radius * np.array([3, 1])
    cut = shapely.clip_by_rect(near.to_numpy(), *(spot - half), *(spot + half))
    stated = directions.bearing(site["direction"])
    stretch = np.array([np.cos(np.radians(spot[1])), 1])
    about = data.links.set_index("link").loc[near.index]
    marks, backdrop = [], []
    for piece, k in zip(*shapely.get_parts(cut, return_index=True), strict=True):
        link, facts = near.index[k], about.iloc[k]
        path = shapely.get_coordinates(piece)
        bearings = np.degrees(np.arctan2(*(np.diff(path, axis=0) * stretch).T))
        if stated and link not in site["links"] and np.cos(np.radians(bearings - stated[0])).max() < -0.2:
            backdrop.append(path.tolist())
            continue
        words = [str(facts.get(column, "")) for column in ("name", "type")]
        marks.append(
            {
                "path": path.tolist(),
                "width": 8 if link in site["links"] else 5,
                "colour": channels(BLUE if link in site["links"] else GREY),
                "name": f"Link {link}",
                "tip": "\n".join(filter(None, [*words, f"From {facts['from_node']} to {facts['to_node']}"])),
                "link": link,
            }
        )
    return Map(
        lines=marks,
        backdrop=backdrop,
        points=[_point(site, spot, 7) | {"label": site["site"]}],
        keys=[
            line_key("Its link", 6, BLUE),
            line_key("Other links that run its way" if stated else "Other links", 4),
        ],
        geographic=data.geographic,
        dark=dark,
    )
