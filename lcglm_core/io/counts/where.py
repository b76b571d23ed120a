"""Where each count was made: an id, end nodes or a position, and a direction."""

from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import shapely

from lcglm_core.core.messages import InputError, listed
from lcglm_core.io.counts import coded, directions
from lcglm_core.io.counts.headings import read_headings
from lcglm_core.io.tables import names
from lcglm_core.io.tables.cells import holds_clocks, holds_dates, holds_numbers
from lcglm_core.io.tables.fields import Fields

FILE_NAME = "{name}"
"""As the option `link`: each file is named after its link."""
PLACE = (
    "link",
    "site",
    "links",
    "nodes",
    "screenline",
    "kind",
    "direction",
    "x",
    "y",
    "longitude",
    "latitude",
)
"""The columns that tell one site from another. Those of coordinates are there only if the file has them."""
_KINDS = ("", "link", "turn", "screenline")
_TURNS = (("a", "b", "c"), ("anode", "bnode", "cnode"), ("nodea", "nodeb", "nodec"))
_PAIRS = (("from_link", "to_link"), ("from_node", "to_node"), ("x", "y"), ("longitude", "latitude"))


def find_site_columns(fields: Fields, *, needed: bool = True) -> list[str]:
    """The fields that name a count's site in a message."""
    table, log = fields.table, fields.log
    plains = [names.plain(heading) for heading in table.header]
    if "link" not in fields and not any(key.endswith("_node") for key in log.source.options):
        for turn in _TURNS:
            if set(turn) <= set(plains):
                first, via, last = map(plains.index, turn)
                fields.assume(from_node=first, via_node=via, to_node=last)
    if "link" in fields and "to_link" in fields and "from_link" not in fields:
        fields.assume(from_link=fields.at["link"])
    for end, time in (("from_node", "start"), ("to_node", "end")):
        if (
            end in fields
            and time not in fields
            and not fields.stated(end)
            and holds_clocks(table, fields.at[end])
        ):
            fields.assume(**{time: fields.at[end]})
            fields.ignore(end)
    for field in ("longitude", "latitude", "direction"):
        _seek(fields, field)
    for pair in _PAIRS:
        # Beside a link's id, a position that cannot be read stops nothing.
        positional = pair in _PAIRS[2:] and ("link" in fields or "from_node" in fields)
        usable = all(f in fields and (not positional or holds_numbers(table, fields.at[f])) for f in pair)
        for field in pair:
            if field in fields and not usable and not fields.stated(field):
                fields.ignore(field)
    if not ({"x", "longitude", "geometry"} & fields.at.keys() or table.shapes):
        for field in {"road", "road_type"} & fields.at.keys():
            fields.ignore(field)
    first_is_link = log.option("guess_columns") and 0 in fields.free() and not fields.stated("site")
    if first_is_link and "site" in fields and plains[fields.at["site"]] not in ("site", "siteid", "id"):
        fields.ignore("site")
    if "link" in fields:
        fields.seek("link")
        return ["link"]
    both = next((list(pair) for pair in _PAIRS if all(field in fields for field in pair)), [])
    if tuple(both) in _PAIRS[:2]:
        return both
    if "links" in fields:
        return ["links"]
    _seek(fields, "link")
    if "link" not in fields and not log.option("guess_columns"):
        _seek(fields, "site")
    if named := [field for field in ("link", "site") if field in fields][:1] or both:
        return named
    if "geometry" in fields or table.shapes or log.option("link") is not None or not needed:
        return []
    return _last_resort(fields)


def _seek(fields: Fields, field: str) -> None:
    """Take the one column that has the field's name among the words of its heading, if it holds no counts."""
    if field not in fields and fields.log.option(f"columns.{field}") is None:
        header = fields.table.header
        found = [j for j in names.partial_matches(header, "counts", field) if j in fields.free()]
        other = {"length", "name", "type", "km", "miles", "speed", "time", "capacity", "description"}
        found = [j for j in found if not other.intersection(names.words(header[j]))]
        found = [j for j in found if read_headings([header[j]]) == [None]]
        if len(found) == 1:
            fields.assume(**{field: found[0]})


def _last_resort(fields: Fields) -> list[str]:
    """Names in the first column can be checked against the links. Numbers there would match by chance."""
    table, log = fields.table, fields.log
    headings = read_headings(table.header or [""] * len(table.columns))
    timed = [j for j in fields.free() if holds_dates(table, j)]
    free = [j for j in fields.free() if j not in timed and not (headings[j] and holds_numbers(table, j))]
    if 0 in free and table.header and (log.option("guess_columns") or not table.mostly_numbers(0)):
        fields.assume(link=0)
        log.note(f"In {log.name}, the column “{table.labels[0]}” was taken as the link.")
        return ["link"]
    if "screenline" in fields and not free:
        return ["screenline"]
    when = [*timed, *(fields.at[field] for field in ("date", "period", "start") if field in fields)]
    if not free or (
        when and len(coded.groups([np.asarray(table.text(j)) for j in when])[1]) == len(table) > 1
    ):
        prompt = f"{log.name} names no link: it has {listed(table.labels)}. On which link was it counted?"
        stem = file_stem(log.source.name)
        raise log.ask("link", "Link of the whole file", prompt, (stem, FILE_NAME), typed=True)
    prompt = (
        f"{log.name} has no column called link: it has {listed(table.labels)}. Which column holds the link?"
    )
    raise log.ask("columns.link", "Column for link", prompt, [table.labels[j] for j in free][:200])


def file_stem(name: str) -> str:
    return PurePosixPath(name.replace("\\", "/").removesuffix(".gz")).stem


def read_places(fields: Fields) -> dict[str, Any]:
    """The columns of `PLACE`, and `road` and `road_type`. `links` and `nodes` are ids between tabs."""
    log = fields.log
    place: dict[str, Any] = {f: coded.column(fields, f) for f in ("link", "site", "screenline")}
    if log.option("link") is not None:
        stated = str(log.guess("link", "Link of the whole file", None, (FILE_NAME,)))
        stated = file_stem(log.source.name) if stated == FILE_NAME else stated
        place["link"] = coded.mapped(place["link"], lambda text: text or stated)
    turn = _chain(fields, "from_link", "to_link")
    place["links"] = coded.joined(
        [turn, coded.column(fields, "links", as_ids=False)], lambda own, text: own or "\t".join(text.split())
    )
    if "links" in fields and "link" not in fields and "site" not in fields and "from_link" not in fields:
        place["link"], place["links"] = coded.column(fields, "links"), turn
    place["nodes"] = _chain(fields, "from_node", "via_node", "to_node")
    kind = coded.mapped(coded.column(fields, "kind"), str.lower)
    fields.refuse(~kind.isin(_KINDS), "has the kind “{kind}”", "Write link, turn or screenline.")
    place["kind"] = coded.joined([kind, turn], lambda own, links: own or "turn" * bool(links))
    place["direction"] = _directions(fields)
    place |= _positions(fields)
    return place | {field: coded.column(fields, field, as_ids=False) for field in ("road", "road_type")}


def _chain(fields: Fields, *parts: str) -> pd.Categorical:
    """The ids under `parts`, for the rows that have both the first and the last."""
    columns = [coded.column(fields, part) for part in parts]
    return coded.joined(columns, lambda *ids: "\t".join(filter(None, ids)) if ids[0] and ids[-1] else "")


def _directions(fields: Fields) -> pd.Categorical:
    """As `directions.direction` spells them, or degrees as in "90°", or else as they are written."""
    cells = coded.column(fields, "direction")
    if "movement" in fields:
        moves = coded.joined([cells, coded.column(fields, "movement")], "{} {}".format)
        if all(directions.is_movement(directions.direction(text)) for text in moves.categories):
            cells = moves
        else:
            fields.ignore("movement")
    texts = pd.Series(cells.categories).str.replace(",", ".").str.replace(r"\s*(°|deg\w*)$", "", regex=True)
    values = pd.to_numeric(texts, errors="coerce").where(lambda value: value.abs() <= 360)
    heading = set(names.words(fields.heading("direction"))) if "direction" in fields else set()
    # Agencies also number their directions: 1 and 2, or 1, 3, 5 and 7.
    in_degrees = heading & {"bearing", "heading", "azimuth", "degrees"} or not 0 < values.abs().max() <= 9
    labels = [
        f"{value % 360:g}°" if in_degrees and value == value else directions.direction(text) or text
        for text, value in zip(cells.categories, values, strict=True)
    ]
    return coded.labelled(labels, cells.codes)


def _positions(fields: Fields) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for pair in _PAIRS[2:]:
        if all(field in fields for field in pair):
            found |= dict(zip(pair, fields.numbers(*pair), strict=True))
    if "x" not in found and ("geometry" in fields or fields.table.shapes):
        if fields.table.shapes:
            shapes, rows = fields.shapes(), np.arange(len(fields.table))
        else:
            cells = coded.column(fields, "geometry", as_ids=False)
            texts = np.array([text or None for text in cells.categories], dtype=object)
            shapes, rows = shapely.from_wkt(texts, on_invalid="ignore"), cells.codes
        points = np.where(shapely.get_dimensions(shapes) == 0, shapely.centroid(shapes), None)
        if not shapely.is_missing(points).all():
            found["x"], found["y"] = shapely.get_x(points)[rows], shapely.get_y(points)[rows]
    for field, values in found.items():
        if np.isinf(values).any():
            raise InputError(f"{fields.log.name} has an infinite {field}. Correct it, or leave it blank.")
    return found


def is_nowhere(table: pd.DataFrame) -> Any:
    """The rows that say nothing of where they were counted."""
    nowhere = np.all([table[key] == "" for key in ("link", "site", "links", "nodes", "screenline")], axis=0)
    for pair in _PAIRS[2:]:
        if pair[0] in table:
            nowhere &= table[list(pair)].isna().any(axis=1).to_numpy()
    return nowhere


def place_keys(table: pd.DataFrame) -> list[pd.Series]:
    return [table[key] for key in PLACE if key in table]
