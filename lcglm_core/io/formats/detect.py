"""Tells the formats of planners' tools apart by their content. A new one is one line of `FORMATS`."""

import re
from collections.abc import Mapping
from contextlib import suppress

from lcglm_core.core.messages import InputError
from lcglm_core.io.files import packing
from lcglm_core.io.files.archive import is_zip
from lcglm_core.io.formats import emme, gis, matsim, omx, parquet, sumo, tntp, visum, visum_lists
from lcglm_core.io.formats.format import File, Format
from lcglm_core.io.parsed import Parsed

FORMATS = (
    omx.FORMAT,
    parquet.FORMAT,
    gis.GEOPACKAGE,
    gis.SHAPEFILE,
    visum_lists.FORMAT,
    visum.FORMAT,
    emme.FORMAT,
    tntp.FORMAT,
    matsim.FORMAT,
    sumo.FORMAT,
    gis.GEOJSON,
)
"""The first that fits is taken."""

_HEAD = 65_536


def recognise(content: bytes, name: str = "") -> str | None:
    """The key of the file's format; None for CSV, workbooks, other zips and anything unknown."""
    found = _format(name, content)
    return found.key if found else None


def parse(name: str, content: bytes, options: Mapping[str, str] | None = None) -> Parsed | None:
    """What the file holds, or None where `recognise` gives None.

    The options are `matrix`, `lookup`, `interval`, `layer` and `encoding`; others are ignored.
    """
    if (found := _format(name, content)) is None:
        return None
    options = {key: str(value) for key, value in (options or {}).items()}
    return found.read(File(name, packing.unpacked(name, content), options))


def _format(name: str, content: bytes) -> Format | None:
    if is_zip(content):
        return gis.SHAPEFILE if gis.is_zipped_shapefile(content) else None
    head = content[:_HEAD]
    with suppress(InputError):
        head = packing.opening(name, content, _HEAD)
    # Every mark that matters is ASCII, so dropping the other bytes serves for any encoding.
    text = re.sub(r"\r\n?", "\n", head.replace(b"\0", b"").decode("ascii", "ignore")).lstrip()
    name = re.sub(r"\.(gz|bz2)$", "", name.lower())
    fitting = (
        *(one for one in FORMATS if one.mark and head.startswith(one.mark)),
        *(one for one in FORMATS if one.opening and re.match(one.opening, text, re.I | re.MULTILINE)),
        *(one for one in FORMATS if one.suffix and name.endswith(one.suffix)),
    )
    return next(iter(fitting), None)
