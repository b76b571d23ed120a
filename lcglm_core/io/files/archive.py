"""Zip archives, unpacked in memory and within limits. Nothing is written to disk."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from lcglm_core.core.messages import InputError
from lcglm_core.io import limits

_MOST_RATIO = 500
_ANY_RATIO_UP_TO = 250_000_000


def is_zip(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


@contextmanager
def opened(name: str, content: bytes) -> Iterator[zipfile.ZipFile]:
    """The archive, once its stated sizes pass. `zipfile` never yields more than a stated size."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
            limits.check(len(members), limits.MOST_FILES, "files", name)
            size = sum(member.file_size for member in members)
            most = min(limits.MOST_UNPACKED, max(_ANY_RATIO_UP_TO, _MOST_RATIO * len(content)))
            if size > most:
                raise InputError(
                    f"{name} would unpack to {size / 1e6:,.0f} MB, and the limit for an archive of its size "
                    f"is {most / 1e6:,.0f} MB. Unpack it yourself, and give only the files that are needed."
                )
            if any(member.flag_bits & 1 for member in members):
                raise InputError(f"{name} is protected by a password. Unpack it, and give the files in it.")
            # Only deflate can be unpacked a bounded piece at a time.
            if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
                raise InputError(f"{name} uses an unusual compression. Unpack it, and give the files in it.")
            yield archive
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError, RuntimeError):
        raise InputError(f"{name} is damaged or incomplete. Copy or save it again.") from None


def names(name: str, content: bytes) -> list[str]:
    """The paths of the files in an archive."""
    with opened(name, content) as archive:
        return list(_members(name, archive))


def unzip(name: str, content: bytes) -> dict[str, bytes]:
    """The files of an archive by path, without folders and the operating system's own files."""
    with opened(name, content) as archive:
        files = {}
        for path, member in _members(name, archive).items():
            with archive.open(member) as file:
                files[path] = file.read(member.file_size + 1)
        return files


def _members(name: str, archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    members = {}
    for member in archive.infolist():
        path = PurePosixPath(member.filename.replace("\\", "/"))
        if path.is_absolute() or ".." in path.parts:
            raise InputError(f"{name} names a file outside itself, {member.filename}. Zip the files again.")
        hidden = path.name.startswith((".", "~$")) or path.name.lower() in ("thumbs.db", "desktop.ini")
        if not (member.filename.endswith(("/", "\\")) or hidden or "__MACOSX" in path.parts):
            members[str(path)] = member
    return members
