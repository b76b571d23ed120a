"""A network study's inputs, matched with its links and zones."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lcglm_core.core.messages import Doubt, Finding, InputError, counted, listed
from lcglm_core.core.network_data import NetworkData, Routes
from lcglm_core.io import limits
from lcglm_core.io.assembly import connectors, geography, gmns, graph, paths, seeds, sites, turns
from lcglm_core.io.assembly.matrices import matrices
from lcglm_core.io.reading import Reading
from lcglm_core.io.roles.places import Layer
from lcglm_core.io.roles.routes import RouteList
from lcglm_core.io.tables.ids import locate, loose, natural_order
from lcglm_core.validation import inputs, junctions


def network_data(readings: list[Reading], about: dict[str, Any], findings: list[Finding]) -> NetworkData:
    given, files = {reading.source.role: reading for reading in readings}, about["files"]
    layers: dict[str, Layer] = {
        role: given[role].value for role in ("links", "nodes", "zones") if role in given
    }
    if "links" in layers and layers["links"].nodes is not None:
        layers["own nodes"] = layers["links"].nodes
    if "links" in layers and layers["links"].zones is not None and not given.keys() & {"zones", "routes"}:
        layers["zones"] = layers["links"].zones
    extras, turn_files = ([one for one in readings if one.source.role == role] for role in ("gmns", "turns"))
    layers = gmns.completed(layers, extras, findings)
    layers, geographic = geography.in_one_system(layers, findings)
    counts = sites.gathered([reading for reading in readings if reading.source.role == "counts"], findings)
    listing = given["routes"].value if "routes" in given else None
    routed = listing.names.tolist() if listing and not listing.by_nodes else []
    mentioned = pd.Index([*routed, *sites.mentioned_links(counts)], dtype="str").unique()
    if "links" in layers:
        links, nodes = graph.links_and_nodes(layers, mentioned, findings)
    else:
        links, nodes = (
            pd.DataFrame({"link": pd.array(sites.link_ids(routed, counts), "str"), "twin": -1}),
            None,
        )
    if nodes is None and "nodes" in layers:
        findings.append(
            Finding("warning", f"{files['nodes']} is not used, since no link file gives the links' ends.")
        )
    finder = paths.LinkFinder(links, files.get("links") or files["routes"], findings)
    routes = paths.routes_on(finder, listing) if listing else None
    if listing and routes is not None and finder.has_ends:
        findings += _other_nodes(listing, routes, finder)
    located = sites.located(finder, counts, nodes, geographic, readings)
    counts = located["counts"]

    _check_counts(counts, [one for one in readings if one.source.role == "counts"], files["counts"], findings)
    own_bans = layers["links"].banned_turns if "links" in layers else ()
    banned = turns.banned_turns(links, own_bans, turn_files, gmns.use_groups(extras), findings)
    joined = None
    if routes is not None:
        named = pd.concat([routes.table["origin"], routes.table["destination"]])
    elif nodes is None:
        raise InputError(
            f"Routes cannot be generated, since {files['links']} lacks from_node and to_node. Add them."
        )
    elif "zones" in layers and "sources" in layers["zones"].table and (nodes["zone"] == "").all():
        joined = connectors.zone_links(layers["zones"], links, findings)
        at_nodes = connectors.nodes_of(joined, links).drop_duplicates("node").set_index("node")["zone"]
        nodes, named = nodes.assign(zone=nodes["node"].map(at_nodes).fillna("").astype("str")), joined["zone"]
    else:
        zones_at = given["links"].source.options.get("zones_at")
        nodes = connectors.with_zones(
            nodes, links, layers.get("zones"), _zones_named(given), zones_at, findings
        )
        named = nodes["zone"][nodes["zone"] != ""]
    if routes is None and own_bans:
        what = f"{counted(len(own_bans), 'turn')} for which {files['links']} has no connection"
        findings.append(Finding("note", f"Generated routes avoid the {what}."))
    if routes is None:
        findings += turns.counted_bans(counts, banned)
    zones = pd.Index(natural_order(named.unique()), dtype="str")
    limits.check(
        len(zones), limits.MOST_ZONES, "zones", files.get("routes") or files.get("nodes") or files["links"]
    )
    places = _network_places(zones, layers.get("zones"), nodes, finder, routes, joined, findings)
    known: dict[str, Any] = about | {"geographic": geographic, "places": places}
    known |= matrices(given, zones, np.ones(len(zones), dtype=bool), known, findings)
    if "seed" in known:
        findings += seeds.trips_left_out(given["seed"], known["seed"])
    if "seed" in known and not known["seed"].any():
        del known["seed"]
        findings.append(
            Finding("warning", f"{files['seed']} has no trips between the zones, and was not used.")
        )
    if "seed" in known and given["seed"].value.keys:
        known["seeds"] = seeds.seeds_for(given["seed"], zones, counts, findings)
    known |= _constraints(given, zones, known, findings)
    known |= {"banned_turns": banned, "zone_links": joined}
    links = links.drop(columns=["twin", "screenline"], errors="ignore")
    data = NetworkData(zones=tuple(zones), links=links, nodes=nodes, routes=routes, **located, **known)
    findings += junctions.stray_routes(data) + junctions.imbalances(data)
    return data


def _other_nodes(listing: RouteList, routes: Routes, finder: paths.LinkFinder) -> list[Finding]:
    """A warning of routes whose own list of nodes is not that of their links."""
    nodes, odd = np.array([loose(node) for node in finder.nodes] if listing.nodes else [], dtype=object), []
    for route, text in enumerate(listing.nodes):
        steps = routes.steps[routes.starts[route] : routes.starts[route + 1]]
        stated = [loose(word) for word in re.split(r"(?:->|[\s;|>,'\"\[\]()])+", text) if word]
        passed = " ".join(nodes[np.append(finder.tail[steps], finder.head[steps[-1]])])
        if len(stated) > 1 and " ".join(stated) != passed:
            odd.append({"Route": routes.table["route"].iloc[route], "Row": int(listing.rows[route])})
    doubt = Doubt(
        f"In {listing.name}, the nodes of {counted(len(odd), 'route')} are not those of the links listed.",
        "The links were used: check that they have the same ids as in the network.",
        rows=odd,
    )
    return [Finding("warning", doubt)] if odd else []


def _check_counts(counts: pd.DataFrame, readings: list[Reading], name: str, findings: list[Finding]) -> None:
    """A study of format 1, whose counts have `guess_columns`, keeps the limit that it had."""
    busiest = counts.groupby(["date", "period"]).size().max()
    former = all(reading.source.options.get("guess_columns") for reading in readings)
    most = limits.MOST_COUNTS_IN_FORMAT_1 if former else limits.MOST_COUNTS
    limits.check(busiest, most, "counts in one period", name)
    if busiest > limits.MOST_COUNTS:
        lead = f"{name} has {busiest:,} counts in one period, which may need more memory than a laptop has."
        findings.append(Finding("warning", Doubt(lead, "If the fit fails, use fewer.", effect=0.1)))


def _zones_named(given: Mapping[str, Reading]) -> pd.Index:
    """The zones according to the first file that lists them."""
    if "seed" in given and not (seed := given["seed"].value).positional:
        return pd.Index([*seed.origins, *seed.destinations], dtype="str").unique()
    if "zones" in given:
        return pd.Index(given["zones"].value.table["zone"])
    return pd.Index(given["margins"].value["zone"] if "margins" in given else [], dtype="str")


def _network_places(
    zones: pd.Index,
    layer: Layer | None,
    nodes: pd.DataFrame | None,
    finder: paths.LinkFinder,
    routes: Routes | None,
    joined: pd.DataFrame | None,
    findings: list[Finding],
) -> pd.DataFrame | None:
    """From the zone file, or else amid each zone's nodes or the ends of its routes."""
    places = None if layer is None else geography.zone_places(layer, zones, findings)
    if nodes is None or nodes["x"].isna().all():
        return places
    centres = nodes.groupby("zone")[["x", "y"]].mean()
    if joined is not None:
        centres = connectors.nodes_of(joined, finder.links).merge(nodes[["node", "x", "y"]])
        centres = centres.groupby("zone")[["x", "y"]].mean()
    if routes is not None:
        at = np.concatenate(
            [finder.tail[routes.steps[routes.starts[:-1]]], finder.head[routes.steps[routes.starts[1:] - 1]]]
        )
        zone = pd.concat([routes.table["origin"], routes.table["destination"]], ignore_index=True)
        ends = pd.DataFrame({"zone": zone, "at": at}).drop_duplicates()
        points = nodes.set_index("node")[["x", "y"]].loc[finder.nodes[ends["at"]]]
        centres = centres.combine_first(points.groupby(ends["zone"].to_numpy()).mean())
    found = geography.blank_places(zones, centres)
    return found if places is None else places.fillna({"x": found["x"], "y": found["y"]})


def _constraints(
    given: Mapping[str, Reading], zones: pd.Index, known: dict[str, Any], findings: list[Finding]
) -> dict[str, Any]:
    """The trip ends, bands and frozen cells of a network study."""
    files = known["files"]
    found: dict[str, Any] = {}

    def among_zones(labels: pd.Series, role: str) -> np.ndarray:
        at = locate(labels, zones, files[role], findings)
        if (at < 0).any():
            raise InputError(
                f"{files[role]} names zone {listed(labels[at < 0].unique())}, which the network lacks. "
                f"Use its zones' ids, such as {listed(zones[:2])}, or delete those rows."
            )
        return at

    if "margins" in given:
        margins = given["margins"].value
        margins = margins[
            margins["zone"].isin(zones) | (margins[["origins", "destinations"]] > 0).any(axis=1)
        ]
        at = among_zones(margins["zone"], "margins")
        for end in ("origins", "destinations"):
            found[end] = np.full(len(zones), np.nan)
            found[end][at] = margins[end]
        if "seed" in known:
            inputs.check_orientation(known["seed"], found["origins"], found["destinations"], files, findings)
    if "tld" in given:
        bands = given["tld"].value
        scale = known["seed"].sum() if "seed" in known else np.inf
        if shares := inputs.are_shares(bands["trips"].sum(), scale):
            bands = bands.assign(trips=bands["trips"] / bands["trips"].sum())
            findings.append(
                Finding("note", f"The bands of {files['tld']} were read as percentages of all trips.")
            )
        inputs.check_gaps(bands, None, np.inf, files["tld"], findings)
        found |= {"bands": bands, "bands_are_shares": shares}
    if "frozen" in given:
        cells = given["frozen"].value
        ends = (zones[among_zones(cells[end], "frozen")] for end in ("origin", "destination"))
        found["frozen"] = tuple(zip(*ends, strict=True))
    return found
