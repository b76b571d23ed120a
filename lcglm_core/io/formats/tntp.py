"""TNTP files of trips, links, nodes and flows. A link's id is "from-to", and a parallel one's "from-to#2"."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from lcglm_core.core.messages import Doubt, Finding, InputError, counted
from lcglm_core.io import limits
from lcglm_core.io.formats.format import Format
from lcglm_core.io.formats.words import Words, matrix_of
from lcglm_core.io.parsed import Parsed

_WHOLE = r"^\d{1,18}$"
_BLANK = "-"
_LINK_COLUMNS = ("capacity", "length", "cost", "alpha", "beta", "speed", "toll", "type")


def read_tntp(name: str, text: str) -> Parsed:
    lines = Words.lines_of(name, text, comment="~.*")
    tagged = lines.matches("^<")
    tags = (re.fullmatch(r"<([^>]*)>\s*(\S*).*", line) for line in lines[tagged].text.to_pylist())
    stated = {" ".join(tag[1].upper().split()): tag[2] for tag in tags if tag}
    body = lines[~tagged & ~lines.matches(r"^[;\s]*$")]
    if body.matches(r"^origin\s+\d").any():
        return _trips(body, stated)
    heading = body.at(0).lower() if len(body) and not body.at(0)[0].isdigit() else ""
    body = body[1:] if heading else body
    if not len(body):
        raise InputError(f"{name} has no rows below its heading. Check that the file was saved in full.")
    limits.check(len(body), limits.MOST_LINKS, "rows", name)
    width = int(body[:1].split(";:")[1][0])
    if heading.startswith("node") or (width == 3 and "vol" not in heading):
        node, x, y = _columns(body, 3, "a node's number, x and y")
        nodes = pd.DataFrame({"node": _ids(node), "x": x.numbers(), "y": y.numbers()})
        return Parsed(format="TNTP nodes", tables={"nodes": nodes})
    if "vol" in heading or width == 4:
        tail, head, volume = _columns(body, 3, "the from node, the to node and the volume")
        return Parsed(
            format="TNTP flows", tables={"counts": _links(tail, head).assign(count=volume.numbers())}
        )
    return _network(body, stated)


def _trips(body: Words, stated: dict[str, str]) -> Parsed:
    words, _ = body.split(";:")
    # "Origin 7" is a pair of words, like "12 : 3.5".
    body.require(body.split(";:")[1] % 2 == 0, '"Origin n" or "destination : trips;" pairs')
    keys, values = words[0::2], words[1::2]
    opens = keys.matches("^origin$")
    keys[:1].require(opens[:1], '"Origin n" before the first trips')
    for ids in (keys[~opens], values[opens]):
        ids.require(ids.matches(_WHOLE), "a zone's number")
    zones = values[opens].text.to_pylist()
    n = _whole(stated, "NUMBER OF ZONES")
    limits.check(n, limits.MOST_ZONES, "zones", body.name)
    if all(zone == str(int(zone)) and 1 <= int(zone) <= n for zone in zones):
        zones = [str(zone) for zone in range(1, n + 1)]
    origins = values[opens][np.cumsum(opens)[~opens] - 1]
    matrix = matrix_of(origins, keys[~opens], values[~opens].numbers(), zones=zones)
    total = pd.to_numeric(stated.get("TOTAL OD FLOW", ""), errors="coerce")
    found = float(np.nansum(matrix.values))
    off = abs(found - total) > max(1e-3 * total, 0.5)
    findings = _mismatch(body.name, f"{total:,.0f} trips", f"{found:,.0f}") if off else ()
    return Parsed(format="TNTP trips", matrix=matrix, findings=findings)


def _network(body: Words, stated: dict[str, str]) -> Parsed:
    body = _with_blanks(body)
    width = min(int(np.bincount(body.split(";:")[1]).argmax()), len(_LINK_COLUMNS) + 2)
    tail, head, *rest = _columns(
        body, max(width, 5), "the from node, the to node, capacity, length and free-flow time"
    )
    given = dict(zip(_LINK_COLUMNS, rest, strict=False))
    links = _links(tail, head).assign(cost=given["cost"].numbers(blank=_BLANK))
    for column in [column for column in ("capacity", "alpha", "beta", "length") if column in given]:
        values = pd.to_numeric(given[column].text.to_pandas(), errors="coerce").astype(float)
        links[column] = values.where(np.isfinite(values) & (values >= 0))
    if "type" in given:
        links["type"] = given["type"].text.to_pandas().replace(_BLANK, "")
    findings = _untimed(links, body.name)
    links["capacity"] = links["capacity"].where(links["capacity"] > 0)
    ids = sorted({*links["from_node"], *links["to_node"]}, key=int)
    numbers = np.array([int(node) for node in ids])
    first_through = _whole(stated, "FIRST THRU NODE") or 1
    zones = _whole(stated, "NUMBER OF ZONES") or first_through - 1
    nodes = pd.DataFrame(
        {"node": ids, "zone": np.where(numbers <= zones, ids, ""), "through": numbers >= first_through}
    )
    if first_through == 1:
        nodes["through"] = True
    count = _whole(stated, "NUMBER OF LINKS")
    if count not in (0, len(links)):
        findings += _mismatch(body.name, f"{count:,} links", f"{len(links):,}")
    return Parsed(format="TNTP network", tables={"links": links, "nodes": nodes}, findings=findings)


def _with_blanks(body: Words) -> Words:
    """In a row that is short of values, two tabs with nothing between them show which is blank."""
    counts = body.split(";:")[1]
    usual = int(np.flatnonzero(np.bincount(counts) == np.bincount(counts).max())[-1])
    if not len(short := np.flatnonzero(counts < usual)):
        return body
    lines = body.text.to_pylist()
    for row in short:
        cells = [
            cell.strip() or _BLANK for cell in lines[row].removesuffix(";").removesuffix("\t").split("\t")
        ]
        if len(cells) == usual:
            lines[row] = " ".join(cells)
    return Words(body.name, pa.array(lines, pa.large_string()), body.lines)


def _untimed(links: pd.DataFrame, name: str) -> tuple[Finding, ...]:
    """Closes the links that have neither a time nor a capacity."""
    closed = links["cost"].isna() & ~(links["capacity"] > 0)
    if not closed.any():
        return ()
    links.loc[closed, "cost"] = np.inf
    doubt = Doubt(
        f"{name} has {counted(closed.sum(), 'link')} with a blank free-flow time and no capacity, read as "
        "closed.",
        "Give a time to any that is open.",
        rows=[{"Link": link} for link in links["link"][closed]],
        effect=0.3,
    )
    return (Finding("warning", doubt),)


def _columns(body: Words, number: int, expected: str) -> list[Words]:
    words, counts = body.split(";:")
    body.require(counts >= min(number, 5), expected)
    # A value left out in the middle of a row would move the later ones into the wrong columns.
    usual = int(np.bincount(counts).argmax())
    body.require(counts >= usual, f"{usual} values, as in the other rows")
    firsts = np.cumsum(counts) - counts
    return [words[firsts + column] for column in range(number)]


def _ids(words: Words) -> list[str]:
    words.require(words.matches(_WHOLE), "a node's number")
    return words.text.to_pylist()


def _links(tail: Words, head: Words) -> pd.DataFrame:
    links = pd.DataFrame({"from_node": _ids(tail), "to_node": _ids(head)})
    ends = links["from_node"] + "-" + links["to_node"]
    nth = ends.groupby(ends).cumcount() + 1
    links.insert(0, "link", ends.where(nth == 1, ends + "#" + nth.astype(str)))
    return links


def _whole(stated: dict[str, str], key: str) -> int:
    """A count from the metadata, or 0 where it is missing. Some files write -1 for that."""
    value = stated.get(key, "")
    return int(value) if re.fullmatch(_WHOLE, value) else 0


def _mismatch(name: str, stated: str, found: str) -> tuple[Finding, ...]:
    doubt = Doubt(f"{name} states {stated} at its top, but holds {found}.", "Check that the file is whole.")
    return (Finding("warning", doubt),)


# Its files of nodes and flows may look like any other table, so the name may have to tell.
FORMAT = Format(
    "tntp",
    lambda file: read_tntp(file.name, file.text),
    opening=r"(~.*\n\s*)*(<(NUMBER OF|FIRST THRU|TOTAL OD|END OF META|ORIGINAL HEADER)"
    r"|origin[ \t]+\d+\s+\d+\s*:|~?\s*node[ \t]+x[ \t]+y[ \t]+;|from \tto \tvolume )",
    suffix=".tntp",
)
