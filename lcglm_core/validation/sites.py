"""Count sites, one row each: how each is used, and how well it is matched."""

import numpy as np
import pandas as pd

from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.text import trips

KEPT_BACK = 0.2
"""The share of roads that is kept for validation when they are drawn at random."""
FEWEST_TO_DRAW_FROM = 10
"""With fewer roads the fit cannot spare any, and a test on one would say little."""


def site_table(data: NetworkData, hourly: pd.DataFrame) -> pd.DataFrame:
    """`link, links, role, reason`, and the hourly `count, estimate, geh, passed` of the site's worst period.

    Failures come first, then the sites set aside. A site whose counts differ in use has the role "mixed".
    """
    counts = data.counts.assign(count=data.counts["count"] / data.counts["hours"])
    counts = counts.assign(reason=counts.get("reason", ""))
    sites = counts.groupby("link", sort=False).agg(
        links=("links", "first"),
        kind=("kind", "first"),
        role=("role", "first"),
        roles=("role", "nunique"),
        reason=("reason", "max"),
        mean=("count", "mean"),
    )
    worst = hourly.sort_values(["passed", "geh"], ascending=[True, False]).drop_duplicates("link")
    sites = sites.join(worst.set_index("link")[["count", "estimate", "geh", "passed"]])
    sites = sites.assign(
        role=sites["role"].where(sites["roles"] == 1, "mixed"),
        count=sites["count"].fillna(sites["mean"]),
        order=sites["passed"].map({False: 0, True: 2}).fillna(1),
    )
    sites = sites.sort_values(["order", "geh"], ascending=[True, False], kind="stable")
    return sites.drop(columns=["roles", "mean", "order"]).reset_index()


def evidence(site: pd.Series) -> str:
    """What was known of a site when its use was changed, which stands as the reason if none is typed."""
    if pd.isna(site["geh"]):
        return "Chosen on the Validation page"
    return (
        f"Chosen after the fit: counted {trips(site['count'])} an hour, modelled {trips(site['estimate'])}, "
        f"GEH {site['geh']:.1f}"
    )


def random_sites(data: NetworkData) -> list[str]:
    """Fitted link sites to keep for validation, the same each time; none if there are too few.

    The two directions of a road nearly repeat each other, so they are drawn together, as are links that
    the counts give one station.
    """
    counts = data.counts[(data.counts["role"] == "fit") & (data.counts["kind"] == "link")]
    counts = counts.drop_duplicates("link").sort_values("link")
    roads = counts["links"].str[0]
    if "from_node" in data.links:
        ends = np.sort(data.links[["from_node", "to_node"]].to_numpy(str), axis=1)
        roads = roads.map(dict(zip(data.links["link"], map("\t".join, ends), strict=True)))
    if "station" in counts:
        roads = roads.where(counts["station"] == "", "\n" + counts["station"])
    distinct = roads.unique()
    if len(distinct) < FEWEST_TO_DRAW_FROM:
        return []
    drawn = np.random.default_rng(0).permutation(len(distinct))[: round(KEPT_BACK * len(distinct))]
    return counts.loc[roads.isin(distinct[drawn]), "link"].tolist()
