"""Single files that come compressed, as SUMO's networks, Visum's matrices and census tables do."""

import bz2
import gzip
import io
import re
import zlib

from lcglm_core.core.messages import InputError
from lcglm_core.io import limits

_MOST_RATIO = 100
_ANY_RATIO_UP_TO = 100_000_000


def is_packed(content: bytes) -> bool:
    return content.startswith(b"\x1f\x8b\x08") or re.match(rb"BZh\d1AY&SY", content[:10]) is not None


def opening(name: str, content: bytes, size: int) -> bytes:
    """The first `size` bytes of a file, unpacked if it is .gz or .bz2."""
    if not is_packed(content):
        return content[:size]
    try:
        with (bz2.open if content.startswith(b"BZh") else gzip.open)(io.BytesIO(content)) as file:
            return file.read(size)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{name} is damaged or incomplete. Copy or save it again.") from None


def unpacked(name: str, content: bytes) -> bytes:
    """The whole of a file, unpacked if it is .gz or .bz2."""
    if not is_packed(content):
        return content
    most = min(limits.MOST_BYTES, max(_ANY_RATIO_UP_TO, _MOST_RATIO * len(content)))
    if len(content := opening(name, content, most + 1)) > most:
        raise InputError(f"{name} unpacks to more than {most / 1e6:,.0f} MB. Unpack it yourself first.")
    return content
