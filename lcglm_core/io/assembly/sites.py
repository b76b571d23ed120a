"""Counts from all files, with their sites found on the links."""

from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from lcglm_core.core.data import Ints
from lcglm_core.core.messages import Finding, InputError, counted, listed
from lcglm_core.io.assembly import count_periods, placing, site_links
from lcglm_core.io.assembly.locating import locate_sites
from lcglm_core.io.assembly.paths import LinkFinder
from lcglm_core.io.assembly.roads import Roads
from lcglm_core.io.counts import coded
from lcglm_core.io.counts.where import place_keys
from lcglm_core.io.reading import Reading
from lcglm_core.io.tables import dates
from lcglm_core.io.tables.ids import locate, natural_order

_COLUMNS = [
    "link",
    "kind",
    "links",
    "count",
    "date",
    "period",
    "screenline",
    "error",
    "role",
    "hours",
    "reason",
]


def files_named(names: Sequence[str]) -> str:
    """One file by its name, or several in a few words."""
    if len(names) == 1:
        return names[0]
    return listed((PurePosixPath(name).name for name in names), 2 if len(names) == 2 else 1)


def gathered(readings: Sequence[Reading], findings: list[Finding]) -> pd.DataFrame:
    """The counts of all files. A file that has no dates or periods takes those in its name.

    One file alone does so only if its name has both.
    """
    tables, named = [], []
    for number, reading in enumerate(readings):
        table, name = reading.value.assign(source=np.int32(number)), reading.source.title
        in_name = dict(zip(("date", "period"), dates.in_file_name(name), strict=True))
        taken = {
            key: text
            for key, text in in_name.items()
            if text and key not in reading.source.options and (table[key] == "").all()
        }
        if taken and (len(readings) > 1 or all(in_name.values())):
            table = table.assign(**{key: coded.same(text, len(table)) for key, text in taken.items()})
            if length := dates.duration(taken.get("period", "")):
                table = table.fillna(
                    {"hours": length, "span": length, "start": dates.start_of(taken["period"])}
                )
            named.append(f"{PurePosixPath(name).name} is for {' '.join(taken.values())}")
        tables.append(table)
    if named:
        files = counted(len(named), "count file")
        findings.append(
            Finding("note", f"The date or period of {files} was taken from the name: {named[0]}.")
        )
    if not any(table["count"].notna().any() for table in tables):
        raise InputError("The count files hold no counts. Fill them in, or give other files.")
    counts = coded.stacked(tables).fillna({"hours": 1.0})
    for column in ("period", "class"):
        # "AM" and "am" are one period.
        spelt = {text.casefold(): text for text in sorted(counts[column].array.categories, reverse=True)}
        counts[column] = coded.mapped(counts[column].array, lambda text: spelt[text.casefold()])  # noqa: B023
    return counts


def _sites(counts: pd.DataFrame) -> tuple[Ints, pd.DataFrame]:
    """Each count's site, and a row for each site of each file."""
    site, first = coded.groups([counts["source"], *place_keys(counts)])
    sites = counts.iloc[first].reset_index(drop=True)
    texts = sites.select_dtypes("category").columns
    sites = sites.astype(dict.fromkeys(texts, object))
    values = counts["count"].to_numpy()
    sites["peak"] = pd.Series(values / counts["hours"].to_numpy()).groupby(site).max()
    sites["counted"] = sites["peak"].notna()
    # Whether an id has two counts at one time, which only their directions tell apart.
    sites["repeated"] = False
    if sites["direction"].nunique() > 1:
        when, _ = coded.groups(counts[key] for key in ("link", "site", "date", "period", "class"))
        sites["repeated"] = np.bincount(site, np.bincount(when)[when] > 1) > 0
    return site, sites


def mentioned_links(counts: pd.DataFrame) -> list[str]:
    own = counts["site"][counts["link"] == ""] if "x" not in counts and "latitude" not in counts else []
    listed_ = (link for links in counts["links"].unique() for link in links.split("\t"))
    return list(filter(None, [*counts["link"].unique(), *pd.unique(pd.Series(own)), *listed_]))


def link_ids(routed: list[str], counts: pd.DataFrame) -> list[str]:
    """The links of a study that has no link file: those of its routes, and any others that are counted."""
    known = pd.Index(routed, dtype="str")
    sites = counts.iloc[coded.groups([*place_keys(counts), counts["count"].notna().to_numpy()])[1]]
    sites = sites[sites["count"].notna()]
    labels = site_links.own_ids(sites[sites["links"] == ""], known)[0]
    alone = list(dict.fromkeys(filter(None, labels)))
    words = [word for links in sites["links"].unique() for word in links.split("\t") if word]
    for link, at in zip(alone, locate(alone, known, "", [], merging=True), strict=True):
        parts = site_links.split(link)
        words += [] if at >= 0 else parts if known.isin(parts).any() else [link]
    found = locate(words, known, "", [], merging=True)
    return natural_order({*routed, *(word for word, at in zip(words, found, strict=True) if at < 0)})


def located(
    finder: LinkFinder,
    counts: pd.DataFrame,
    nodes: pd.DataFrame | None,
    geographic: bool,
    readings: Sequence[Reading],
) -> dict[str, Any]:
    """`counts` and `count_sites`, as `NetworkData` has them, from the counts that were `gathered`."""
    own = [reading for reading in readings if reading.source.role == "counts"]
    file = files_named(list(counts["file"].unique()))
    roads = Roads(finder, nodes, geographic) if nodes is not None and nodes["x"].notna().any() else None
    site, sites = _sites(counts)
    found, placed = locate_sites(
        finder, sites, roads if roads and len(roads.pieces[0]) else None, own, readings, file
    )
    keys = [
        (kind, path if kind == "turn" else tuple(sorted(path)))
        for kind, path in found[["kind", "path"]].to_numpy()
    ]
    place = pd.factorize(pd.Series(keys))[0]
    counts = counts[
        [
            "file",
            "row",
            "source",
            "count",
            "date",
            "period",
            "start",
            "span",
            "hours",
            "class",
            "screenline",
            "error",
            "role",
            "reason",
        ]
    ]
    counts = counts.assign(site=site, place=place[site], link=coded.labelled(found["label"], site))
    counts = counts[(found["path"].map(len) > 0).to_numpy()[site] & counts["count"].notna()]
    if placed is not None:
        counts = _one_site_a_link(counts, placed)
        placed = _count_sites(finder, placed, found, file)
    if counts.empty:
        raise InputError(_nothing_placed(placed, file, geographic))
    count_periods.refuse_duplicates(count_periods.with_roles(counts, own), found["kind"])
    counts = count_periods.with_roles(count_periods.with_picks(counts, own, finder.findings), own)
    count_periods.check_roles(counts, own, finder)
    count_periods.check_periods(counts, finder, file)
    ids = finder.ids.tolist()
    links = pd.Series([tuple(ids[link] for link in path) for path in found["path"]], dtype=object)
    site = counts["site"].to_numpy()
    counts = counts.assign(kind=coded.labelled(found["kind"], site), links=links.to_numpy()[site])
    counts = counts[[*_COLUMNS, *["class"] * bool((counts["class"] != "").any())]].reset_index(drop=True)
    for column in counts.select_dtypes("category"):
        cells = counts[column].array
        counts[column] = cells.categories.astype("str").array.take(cells.codes)
    return {"counts": counts, "count_sites": placed}


def _one_site_a_link(counts: pd.DataFrame, placed: pd.DataFrame) -> pd.DataFrame:
    """Of two sites that were placed on one link at one time, the less likely may be on a road that the
    network lacks, and is left out."""
    weight = placed["weight"].where(placed["verdict"] == placing.PLACED, np.inf)
    weight = weight.reindex(range(counts["site"].to_numpy().max(initial=0) + 1), fill_value=np.inf).to_numpy()
    when, first = coded.groups(counts[key] for key in ("place", "date", "period", "class"))
    if len(first) == len(when):
        return counts
    site = counts["site"].to_numpy()
    order = np.argsort(-weight[site], kind="stable")
    winner = site[order][pd.Series(np.arange(len(order))).groupby(when[order]).min().to_numpy()][when]
    # The same counter in two files is a duplicate, and no rival.
    names = placed["site"].reindex(range(len(weight))).to_numpy(object)
    beaten = np.unique(site[(names[site] != names[winner]) & np.isfinite(weight[site])])
    placed.loc[beaten, "verdict"] = placing.SHARED
    return counts[~np.isin(site, beaten)]


def _count_sites(finder: LinkFinder, placed: pd.DataFrame, found: pd.DataFrame, file: str) -> pd.DataFrame:
    paths = zip(found["path"][placed.index], placed["verdict"], strict=True)
    placed["links"] = [() if verdict == placing.SHARED else path for path, verdict in paths]
    placed = placed.drop_duplicates(["site", "x", "y", "links"])
    placing.report(placed, finder, file)
    ids = finder.ids.tolist()
    named = {c: [tuple(ids[link] for link in path) for path in placed[c]] for c in ("links", "nearby")}
    columns = ["site", "x", "y", "direction", "links", "distance", "verdict", "nearby"]
    return placed.assign(**named)[columns].reset_index(drop=True)


def _nothing_placed(placed: pd.DataFrame | None, file: str, geographic: bool) -> str:
    if placed is None or (placed["verdict"] != placing.FAR).any():
        why = "" if placed is None else f" ({listed(placed['verdict'].str.lower().unique())})"
        return (
            f"No count of {file} could be placed on the network{why}. Add a link column, or give each count "
            "a compass direction and a position nearer to its road."
        )
    whose = "the counts" if geographic else "the network"
    return (
        f"No site of {file} is within reach of a link: the first is at ({placed['x'].iloc[0]:.8g}, "
        f"{placed['y'].iloc[0]:.8g}). Give the coordinate system of {whose}, or a longer reach. In a study "
        'file, add crs = "EPSG:27700" or reach = 200 to the entry for the file.'
    )
