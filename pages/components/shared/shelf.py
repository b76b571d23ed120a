"""Work kept on disk. A file is replaced whole or not at all, whenever the process is stopped."""

import io
import json
import logging
import os
import re
import tempfile
import time
import tomllib
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from lcglm_core.core.messages import InputError, listed
from lcglm_core.core.sources import Source
from lcglm_core.core.study import Study
from lcglm_core.io.study_file import open_study, save_study

NAME = re.compile("[0-9a-f]{32}")
"""The form of a record's name. Names come back from the browser, so no other reaches the disk."""
_STUDY, _DRAFT, _PARTIAL = ".lcglm", ".draft", ".partial"
_ABANDONED_SECONDS = 3600
_DAMAGE = (OSError, zipfile.BadZipFile, KeyError, ValueError, TypeError)


@dataclass(frozen=True)
class Files:
    """The files on the Data page, where they are not just those of the study."""

    sources: Sequence[Source]
    new: bool
    """Whether they begin a study of their own."""


@dataclass(frozen=True)
class Entry:
    """One line in the list of recent work."""

    names: tuple[str, ...]
    """The records that hold this very work, newest first."""
    title: str
    about: str
    when: float


@dataclass(frozen=True)
class Shelf:
    """One user's folder. A record is a saved study, or files that do not yet make one, or both."""

    folder: Path

    def _path(self, name: str, suffix: str) -> Path:
        if not NAME.fullmatch(name):
            raise InputError("There is no such study among the recent ones.")
        return self.folder / f"{name}{suffix}"

    def holds(self, name: str) -> bool:
        return bool(NAME.fullmatch(name)) and any(self._path(name, end).exists() for end in (_STUDY, _DRAFT))

    def write(self, name: str, study: Study | None, files: Files | None) -> None:
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if study:
            _replace(self._path(name, _STUDY), save_study(study))
        if files:
            _replace(self._path(name, _DRAFT), _packed(files))
        else:
            self._path(name, _DRAFT).unlink(missing_ok=True)

    def read(self, name: str) -> tuple[Study | None, Files | None]:
        saved, draft = self._path(name, _STUDY), self._path(name, _DRAFT)
        if not self.holds(name):
            raise InputError("That study is no longer among the recent ones.")
        try:
            study = open_study("The recent study", saved.read_bytes()) if saved.exists() else None
            return study, _unpacked(draft) if draft.exists() else None
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError("The recent study cannot be read. Delete it, and open a saved copy.") from error

    def delete(self, name: str) -> None:
        for path in (
            self._path(name, _STUDY),
            self._path(name, _DRAFT),
            *self.folder.glob(f"{name}*{_PARTIAL}"),
        ):
            path.unlink(missing_ok=True)

    def entries(self) -> list[Entry]:
        """Newest first. Records that hold the same work are listed once."""
        records: dict[str, list[tuple[float, Path]]] = {}
        for path in self.folder.glob("*.*"):
            with suppress(OSError):
                when = path.stat().st_mtime
                if path.suffix == _PARTIAL and time.time() - when > _ABANDONED_SECONDS:
                    path.unlink()
                elif path.suffix in (_STUDY, _DRAFT) and NAME.fullmatch(path.stem):
                    records.setdefault(path.stem, []).append((when, path))
        alike: dict[object, Entry] = {}
        for name, parts in sorted(records.items(), key=lambda record: max(record[1]), reverse=True):
            title, about, content = _described(sorted(path for _, path in parts))
            first = alike.get(content) or Entry((), title, about, max(parts)[0])
            alike[content] = Entry((*first.names, name), title, about, first.when)
        return list(alike.values())


def _replace(path: Path, content: bytes) -> None:
    handle, partial = tempfile.mkstemp(_PARTIAL, path.stem, path.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        # Windows refuses while anything, such as a virus scanner, has the old file open.
        for pause in (0.05, 0.2, 1.0):
            with suppress(PermissionError):
                Path(partial).replace(path)
                return
            time.sleep(pause)
        Path(partial).replace(path)
    finally:
        Path(partial).unlink(missing_ok=True)


def _packed(files: Files) -> bytes:
    index = [{"role": s.role, "name": s.name, "options": dict(s.options)} for s in files.sources]
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
        packed.writestr("index.json", json.dumps({"new": files.new, "files": index}, default=str))
        for number, source in enumerate(files.sources):
            packed.writestr(str(number), source.content)
    return buffer.getvalue()


def _unpacked(path: Path) -> Files:
    with zipfile.ZipFile(path) as packed:
        index = json.loads(packed.read("index.json"))
        sources = [Source(content=packed.read(str(k)), **file) for k, file in enumerate(index["files"])]
    return Files(sources, index["new"])


def _described(paths: list[Path]) -> tuple[str, str, object]:
    """A record's title, its files, and checksums of all that it holds. Only the indexes are read."""
    title, names, sums = "Files that do not yet make a study", [], []
    try:
        for path in paths:
            with zipfile.ZipFile(path) as packed:
                sums += [(member.filename, member.CRC, member.file_size) for member in packed.infolist()]
                if path.suffix == _STUDY:
                    title = str(tomllib.loads(packed.read("study.toml").decode())["name"])
                    names = [Path(name).name for name in packed.namelist() if name != "study.toml"]
                else:
                    names = [file["name"] for file in json.loads(packed.read("index.json"))["files"]]
    except _DAMAGE:
        logging.getLogger("lcglm.shelf").warning("%s cannot be read", path)
        return "A study that cannot be read", "", paths[0]
    return title, listed(names, 3), tuple(sums)
