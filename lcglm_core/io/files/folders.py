"""Where the files that a study names are found: on disk, or only within an upload."""

import glob
import posixpath
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Mapping
from difflib import get_close_matches
from fnmatch import fnmatchcase
from pathlib import Path, PureWindowsPath

from lcglm_core.core.messages import InputError
from lcglm_core.core.sources import Source
from lcglm_core.io import limits
from lcglm_core.io.content import is_bundle, may_be_data
from lcglm_core.io.files import archive
from lcglm_core.io.formats.detect import recognise
from lcglm_core.io.formats.gis import bundle_shapefiles
from lcglm_core.io.tables.grid import check_size
from lcglm_core.io.tables.ids import natural_order

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


def read_file(path: Path) -> bytes:
    try:
        if path.is_file():
            limits.check(path.stat().st_size, limits.MOST_BYTES, "bytes", path.name)
            with path.open("rb") as file:
                if path.suffix.lower() in (".csv", ".tsv", ".txt") and not recognise(file.read(1 << 16)):
                    check_size(path.name, file)
            return path.read_bytes()
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name the file in it.")
        others = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Close it in other programs.") from None
    near = get_close_matches(path.name, others, n=1)
    raise InputError(
        f"{path} was not found. " + (f"Did you mean {near[0]}?" if near else "Check its name and folder.")
    )


class Folder(ABC):
    """A file that is named twice, such as a workbook, is read and parsed once."""

    def __init__(self) -> None:
        self._read: dict[str, list[Source]] = {}

    @abstractmethod
    def _matching(self, pattern: str) -> list[str]:
        """The file of that name, or else the files that fit it as a pattern or lie in it as a folder."""

    @abstractmethod
    def _content(self, name: str) -> bytes: ...

    def sources(self, pattern: str, role: str) -> list[Source]:
        pattern = pattern.replace("\\", "/")
        names = [name for name in self._matching(pattern) if name == pattern or may_be_data(name)]
        if not names and glob.has_magic(pattern):
            raise InputError(f"No file matches {pattern}, which is given as the {role}. Check the pattern.")
        limits.check(len(names), limits.MOST_FILES, "files", pattern)
        return [part for name in natural_order(names or [pattern]) for part in self._sources(name)]

    def if_present(self, name: str) -> list[Source]:
        """The file of that name, on its own or in an archive that has been opened."""
        packed = [source for sources in self._read.values() for source in sources if source.name == name]
        return packed[:1] or (self._sources(name) if name in self._matching(name) else [])

    def _sources(self, name: str) -> list[Source]:
        if name not in self._read:
            content = self._content(name)
            if name.lower().endswith(".shp"):
                others = [
                    name[:-4] + spell(part) for part in _SHAPEFILE_PARTS for spell in (str.lower, str.upper)
                ]
                parts = {other: self._content(other) for other in others if other in self._matching(other)}
                content = bundle_shapefiles({name: content, **parts})[name] if parts else content
            files = {name: content}
            if is_bundle(name, content):
                inner = bundle_shapefiles(archive.unzip(name, content))
                files = {
                    f"{name}/{path}": inner[path] for path in natural_order(inner) if may_be_data(path)
                } or files
            self._read[name] = [Source("", path, content) for path, content in files.items()]
        return self._read[name]


class Disk(Folder):
    def __init__(self, base: Path) -> None:
        super().__init__()
        self.base = base

    def _matching(self, pattern: str) -> list[str]:
        try:
            if (self.base / pattern).is_file():
                return [pattern]
            if pattern and (self.base / pattern).is_dir():
                pattern = posixpath.join(glob.escape(pattern), "*")
            found = glob.glob(pattern, root_dir=self.base, recursive=True)  # noqa: PTH207 (it may be absolute)
        except (OSError, ValueError):
            return []
        return [name.replace("\\", "/") for name in found if (self.base / name).is_file()]

    def _content(self, name: str) -> bytes:
        return read_file(self.base / name)


def _loose(path: str) -> str:
    """Windows and macOS ignore case, and macOS spells accents apart from their letters."""
    return unicodedata.normalize("NFC", path).casefold()


class Archive(Folder):
    """Files in memory. `flat` is for an upload, whose files have lost their folders."""

    def __init__(self, name: str, files: Mapping[str, bytes], base: str, *, flat: bool = False) -> None:
        super().__init__()
        self.name, self.files, self.base, self.flat = name, files, base, flat
        self._spelt = {_loose(path): path for path in files}

    def _path(self, name: str) -> str:
        path = posixpath.basename(name) if self.flat else posixpath.normpath(posixpath.join(self.base, name))
        if path.startswith(("/", "../")) or PureWindowsPath(path).drive:
            raise InputError(f"The study names {name}, which is outside {self.name}. Put the file in it.")
        return path if path in self.files else self._spelt.get(_loose(path), path)

    def _matching(self, pattern: str) -> list[str]:
        path = self._path(pattern)
        if path in self.files:
            return [pattern]
        found = [name for name in self.files if fnmatchcase(name, path) or posixpath.dirname(name) == path]
        return [name if self.flat else posixpath.relpath(f"/{name}", f"/{self.base}") for name in found]

    def _content(self, name: str) -> bytes:
        if (content := self.files.get(self._path(name))) is None:
            raise InputError(
                f"The study names {name}, which is missing from {self.name}. Add the file to it."
            )
        return content
