"""Tells the formats of planners' tools apart by their content, and hands each file to its reader."""

import bz2
import codecs
import gzip
import io
import re
import zlib
from collections.abc import Mapping
from contextlib import suppress

from lcglm_core.core.messages import InputError
from lcglm_core.io import limits
from lcglm_core.io.files.archive import is_zip
from lcglm_core.io.formats import gis
from lcglm_core.io.formats.emme import read_emme
from lcglm_core.io.formats.omx import read_omx
from lcglm_core.io.formats.parquet import read_parquet
from lcglm_core.io.formats.sumo import read_sumo
from lcglm_core.io.formats.tntp import read_tntp
from lcglm_core.io.formats.visum import read_visum
from lcglm_core.io.parsed import Parsed
from lcglm_core.io.tables.text import decode

_HEAD = 65_536
_MOST_RATIO = 100
_ANY_RATIO_UP_TO = 100_000_000
_MARKS = {
    b"\x89HDF\r\n\x1a\n": "omx",
    b"PAR1\x15": "parquet",
    b"SQLite format 3\x00": "geopackage",
    gis.SHAPEFILE_MARK: "shapefile",
    b"\x03\x00$B": "visum",
}
_OPENINGS = {
    "visum": r"(\*.*\n\s*)*\$([OVES][MNR]*\s*(;.*)?$|VISION|B[IKL])",
    "emme": r"((c([ \t].*)?|/.*)\n\s*)*(t\s+matrices|[dam]\s+(matrix\s*=|mf\d))",
    "tntp": r"(~.*\n\s*)*(<(NUMBER OF|FIRST THRU|TOTAL OD|END OF META|ORIGINAL HEADER)"
    r"|origin[ \t]+\d+\s+\d+\s*:"
    r"|~?\s*node[ \t]+x[ \t]+y[ \t]+;|from \tto \tvolume )",
    "sumo": r"<(?![\s\S]*(<html|<table|<workbook))[?!a-z]",
    "geojson": r"\{\s*[\"}]",
}


def recognise(content: bytes, name: str = "") -> str | None:
    """The file's format; None for CSV, workbooks, other zips and anything unknown.

    The name is the last resort: TNTP's files of nodes and flows may look like any other table.
    """
    if is_zip(content):
        return "shapefile" if gis.is_zipped_shapefile(content) else None
    head = content[:_HEAD]
    if _is_packed(content):
        with suppress(InputError):
            head = _unpacked(name, content, _HEAD)
    if marked := next((kind for mark, kind in _MARKS.items() if head.startswith(mark)), None):
        return marked
    # Every mark that matters is ASCII, so dropping the other bytes serves for any encoding.
    text = re.sub(r"\r\n?", "\n", head.replace(b"\0", b"").decode("ascii", "ignore")).lstrip()
    for kind, opening in _OPENINGS.items():
        if re.match(opening, text, re.IGNORECASE | re.MULTILINE):
            return kind
    return {"tntp": "tntp", "geojson": "geojson"}.get(name.lower().rpartition(".")[2])


def parse(name: str, content: bytes, options: Mapping[str, str] | None = None) -> Parsed | None:
    """What the file holds, or None where `recognise` gives None.

    The options are `matrix`, `lookup`, `interval`, `layer` and `encoding`; others are ignored.
    """
    kind = recognise(content, name)
    if kind is None:
        return None
    options = {key: str(value) for key, value in (options or {}).items()}
    if _is_packed(content):
        most = min(limits.MOST_BYTES, max(_ANY_RATIO_UP_TO, _MOST_RATIO * len(content)))
        if len(content := _unpacked(name, content, most + 1)) > most:
            raise InputError(f"{name} unpacks to more than {most / 1e6:,.0f} MB. Unpack it yourself first.")
    match kind:
        case "omx":
            return read_omx(name, content, options)
        case "parquet":
            return read_parquet(name, content)
        case "geopackage":
            return gis.read_geopackage(name, content, options)
        case "shapefile":
            return gis.read_shapefile(name, content)
        case "visum":
            return read_visum(name, "$B" if content.startswith(b"\x03") else _text(name, content, options))
        case "emme":
            return read_emme(name, _text(name, content, options), options)
        case "tntp":
            return read_tntp(name, _text(name, content, options))
        case "sumo":
            return read_sumo(name, _text(name, content, options), options)
        case _:
            return gis.read_geojson(name, _text(name, content, options))


def _text(name: str, content: bytes, options: Mapping[str, str]) -> str:
    encoding = options.get("encoding")
    declared = re.match(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", content[:200])
    # An editor that saves XML again leaves "UTF-8" standing, whatever it writes.
    if encoding is None and declared and not declared[1].lower().startswith(b"utf"):
        with suppress(LookupError):
            encoding = codecs.lookup(declared[1].decode()).name
    return decode(content, encoding, name=name)[0]


def _is_packed(content: bytes) -> bool:
    """SUMO networks often come as .gz, and Visum matrices as .bz2."""
    return content.startswith(b"\x1f\x8b\x08") or re.match(rb"BZh\d1AY&SY", content[:10]) is not None


def _unpacked(name: str, content: bytes, most: int) -> bytes:
    try:
        with (bz2.open if content.startswith(b"BZh") else gzip.open)(io.BytesIO(content)) as file:
            return file.read(most)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{name} is damaged or incomplete. Copy or save it again.") from None
