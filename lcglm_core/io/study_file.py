"""The study file, and the one archive that holds a study with its data."""

import datetime as dt
import io
import json
import os
import re
import tomllib
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import tomli_w

from lcglm_core.core.checking import refuse_unknown, validated
from lcglm_core.core.messages import InputError, listed
from lcglm_core.core.settings import MatrixModel, Model, NetworkModel
from lcglm_core.core.sources import NETWORK_ROLES, ROLES, Source
from lcglm_core.core.study import Study
from lcglm_core.io.assembly.study import build_study, kind_of
from lcglm_core.io.files import archive
from lcglm_core.io.files.folders import Archive, Disk, Folder, read_file
from lcglm_core.io.files.frames import frame_file
from lcglm_core.io.migration import FORMAT, format_of, migrated, migrated_source
from lcglm_core.io.options import Options
from lcglm_core.io.reading import STRAIGHT_LINE, is_straight_line
from lcglm_core.io.tables.text import decode
from lcglm_core.validation.criteria import read_criteria

_KEYS = ("format", "kind", "name", "data", "model", "scenarios", "criteria")
_GMNS_FILES = {"config.csv": "gmns", "geometry.csv": "gmns", "use_group.csv": "gmns", "movement.csv": "turns"}
_MOST_STUDY_BYTES = 20_000_000


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read a study file (`.toml`) and the files that it names, or a saved study (`.lcglm`).

    >>> load_study("assets/examples/four-zones/m0.toml").data.zones
    ('1', '2', '3', '4')
    """
    path = Path(path)
    content = read_file(path)
    if archive.is_zip(content) or path.suffix.lower() in (".lcglm", ".zip"):
        return open_study(path.name, content)
    return _study(_document(path.name, content), Disk(path.parent), path.name)


def open_study(name: str, content: bytes, beside: Mapping[str, bytes] | None = None) -> Study:
    """Open an upload: a saved study, a zip with a study file in it, or a study file with files `beside` it.

    Nothing else is read, whatever the study file names.
    """
    if name.lower().endswith(".toml"):
        return _study(_document(name, content), Archive("the upload", beside or {}, "", flat=True), name)
    if not archive.is_zip(content):
        raise InputError(f"{name} is damaged, or is not a saved study. Save it again, or open another file.")
    files = archive.unzip(name, content)
    studies = [path for path in files if path.lower().endswith(".toml")]
    studies = [path for path in studies if PurePosixPath(path).name == "study.toml"] or studies
    studies = [path for path in studies if path == "study.toml"] or studies
    if len(studies) != 1:
        held = f"several study files: {listed(studies)}. Keep one" if studies else "no study file. Add one"
        raise InputError(f"{name} holds {held}, called study.toml.")
    folder = Archive(name, files, str(PurePosixPath(studies[0]).parent))
    return _study(_document(name, files[studies[0]]), folder, name)


def make_study(
    *,
    name: str = "Untitled study",
    kind: str | None = None,
    model: Mapping[str, Any] | None = None,
    scenarios: Mapping[str, Mapping[str, Any]] | None = None,
    criteria: Mapping[str, float] | None = None,
    **data: Any,
) -> Study:
    """A study from the keys of a study file. A DataFrame or an array may stand wherever a file's name does.

    >>> import pandas as pd
    >>> totals = pd.DataFrame({"zone": ["A", "B"], "origins": [30, 70], "destinations": [60, 40]})
    >>> make_study(margins=totals, model={"level": 0.9}).data.zones
    ('A', 'B')
    """
    data = {role: entry for role, entry in data.items() if entry is not None}
    document = {"name": name, "kind": kind, "model": model, "scenarios": scenarios, "criteria": criteria}
    document = {key: value for key, value in document.items() if value is not None}
    return _study({**document, "data": data}, Disk(Path()), "The study")


def _document(name: str, content: bytes) -> dict[str, Any]:
    if len(content) > _MOST_STUDY_BYTES:
        raise InputError(f"{name} is too large to be a study file. Give the .toml file that names the data.")
    text = re.sub(r"\r\n?", "\n", decode(content, name=name)[0])
    try:
        # Text pasted from a web page has no-break spaces around its signs.
        return tomllib.loads(re.sub(r"(?m)^[^\"'\n]*", lambda start: start[0].replace("\xa0", " "), text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = 'Text goes in straight quotes, as in margins = "margins.csv".'
        if re.search(r'"[^"\n]*\\', text):
            hint = "Write paths with / in place of \\."
        raise InputError(f"{name} is not a study file in TOML: {error}. {hint}") from None


def _study(document: Mapping[str, Any], folder: Folder, where: str) -> Study:
    version = format_of(document, where)
    if misplaced := [key for key in document if key in ROLES]:
        raise InputError(f"{where} has the key {misplaced[0]} at its top. Put it under [data].")
    refuse_unknown(document, _KEYS, where)
    data, scenarios = _table(document, "data", where), _table(document, "scenarios", where)
    refuse_unknown(data, ROLES, f"[data] in {where}")
    kind = str(document.get("kind", kind_of(data))).strip().lower()
    if kind not in ("matrix", "network"):
        raise InputError(f'{where} has kind = {kind!r}. Write "matrix" or "network".')
    if kind == "matrix" and (others := [role for role in data if role in NETWORK_ROLES]):
        raise InputError(f'{where} is a matrix study, which has no {listed(others)}. Write kind = "network".')
    model = _model(kind, version, _table(document, "model", where), f"[model] in {where}")
    models = {
        key: _model(kind, version, _table(scenarios, key, where), f"The scenario {key} in {where}")
        for key in scenarios
    }
    criteria = _table(document, "criteria", where)
    read_criteria(criteria)
    sources = [source for role, entry in data.items() for source in _sources(role, entry, folder, where)]
    sources = [migrated_source(source, version) for source in sources]
    if version > 1:
        sources += [source for source in _beside_links(sources, folder) if source.role not in data]
    name = str(document.get("name", PurePosixPath(where).stem))
    return build_study(sources, kind=kind, model=model, name=name, scenarios=models, criteria=criteria)


def _gmns_folders(sources: Iterable[Source]) -> list[PurePosixPath]:
    paths = [PurePosixPath(source.name) for source in sources if source.role == "links"]
    return [path.parent for path in paths if path.name == "link.csv"]


def _beside_links(sources: list[Source], folder: Folder) -> list[Source]:
    """A GMNS network is a folder of files with fixed names, so naming its links brings the others."""
    return [
        source.with_role(role)
        for parent in _gmns_folders(sources)
        for name, role in _GMNS_FILES.items()
        for source in folder.if_present(str(parent / name))
    ]


def _table(document: Mapping[str, Any], key: str, where: str) -> Mapping[str, Any]:
    if not isinstance(table := document.get(key, {}), Mapping):
        raise InputError(f"In {where}, {key} must be a table: a line such as [{key}], with its keys below.")
    return table


def _model(kind: str, version: int, values: Mapping[str, Any], where: str) -> Model:
    settings: type[Model] = MatrixModel if kind == "matrix" else NetworkModel
    # Left alone, true would pass for the number 1.
    for key, field in settings.model_fields.items():
        if isinstance(values.get(field.alias or key), bool) and "bool" not in str(field.annotation):
            values = {**values, field.alias or key: str(values[field.alias or key]).lower()}
    return validated(settings, migrated(values, kind, version), where)


def _sources(role: str, entry: Any, folder: Folder, where: str) -> list[Source]:
    """An entry of `[data]` is a file, a table of a file and its options, or a list of those."""
    if isinstance(entry, list | tuple):
        return [source for each in entry for source in _sources(role, each, folder, where)]
    options: dict[str, Any] = {}
    if isinstance(entry, Mapping):
        refuse_unknown(entry, ("file", "columns", *Options.model_fields), f"The {role} entry in {where}")
        if "file" not in entry:
            raise InputError(f'The {role} entry in {where} names no file. Add file = "...".')
        options = {key: value for key, value in entry.items() if key not in ("file", "columns")}
        options |= {f"columns.{key}": value for key, value in _table(entry, "columns", where).items()}
        if isinstance(options.get("date"), dt.date):
            options["date"] = options["date"].isoformat()
        entry = entry["file"]
    if isinstance(entry, list | tuple):
        return [source.with_options(**options) for source in _sources(role, entry, folder, where)]
    if isinstance(entry, str | os.PathLike):
        if role == "costs" and entry == STRAIGHT_LINE.name:
            return [STRAIGHT_LINE]
        if re.search(r"[\b\t\n\f\r]", os.fspath(entry)):
            raise InputError(
                f"In {where}, the \\ in the path {_inline(entry)} is read as a code. "
                "Write paths with / instead."
            )
        return [
            source.with_role(role).with_options(**options)
            for source in folder.sources(os.fspath(entry), role)
        ]
    return [frame_file(role, entry, where).with_options(**options)]


def study_toml(study: Study) -> str:
    """The study file that repeats a study, when it stands beside the inputs."""
    return _toml(study, [source.name for source in study.sources])


def _toml(study: Study, paths: list[str]) -> str:
    entries: dict[str, list[Any]] = {}
    for source, path in zip(study.sources, paths, strict=True):
        if study.kind == "network" or source.role not in NETWORK_ROLES:
            entries.setdefault(source.role, []).append(
                {"file": path, **source.options} if source.options else path
            )
    if study.kind == "network" and _gmns_folders(study.sources):
        entries |= {role: [] for role in _GMNS_FILES.values() if role not in entries}
    data = [
        f"{role} = {_inline(these[0] if these else [])}"
        if len(these) <= 1
        else f"{role} = [\n" + "".join(f"    {_inline(one)},\n" for one in these) + "]"
        for role, these in entries.items()
    ]
    settings = {
        "model": _changed(study.model),
        "scenarios": {name: _changed(model) for name, model in study.scenarios.items()},
        "criteria": dict(study.criteria),
    }
    head = tomli_w.dumps({"format": FORMAT, "kind": study.kind, "name": study.name})
    tail = tomli_w.dumps({key: table for key, table in settings.items() if table})
    return "\n".join([head, "[data]", *data, "", tail]).rstrip() + "\n"


def _changed(model: Model) -> dict[str, Any]:
    return model.model_dump(mode="json", exclude_defaults=True)


def _inline(value: Any, bare: str = r"[A-Za-z0-9_.-]+") -> str:
    """A value as TOML on one line. Only the outermost keys may be dotted, as `columns.origin` is."""
    below = r"[A-Za-z0-9_-]+"
    if isinstance(value, Mapping):
        keys = (key if re.fullmatch(bare, key) else _inline(key) for key in map(str, value))
        pairs = (f"{key} = {_inline(inner, below)}" for key, inner in zip(keys, value.values(), strict=True))
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_inline(inner, below) for inner in value) + "]"
    if isinstance(value, float):
        return repr(float(value))
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")


def save_study(study: Study) -> bytes:
    """A `.lcglm` file for `load_study`: a zip of the study file and the inputs as they were given."""
    if not study.sources:
        raise InputError(
            "This study was not read from files or tables, so it cannot be saved. Use make_study."
        )
    if getattr(study.data, "edited", False):
        raise InputError(
            "This study's data were changed after they were read, so its files would not give the same "
            "estimates. Make the changed study with make_study, and save that."
        )
    files: dict[str, bytes] = {}
    paths = []
    for number, source in enumerate(study.sources, start=1):
        parts = [re.sub(r"^[.~]+|^__MACOSX|:", "-", part) for part in re.split(r"[/\\]", source.name)]
        inside = not (source.name.startswith(("/", ".")) or ":" in source.name or "" in parts)
        path = "/".join(parts if inside else parts[-1:]) or source.role
        if files.get(path, source.content) != source.content or path == "study.toml":
            path = f"{number}/{path}"
        if not is_straight_line(source):
            files[path] = source.content
        paths.append(path)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as saved:
        for path, content in {"study.toml": _toml(study, paths).encode(), **files}.items():
            # A fixed date makes the same study the same file.
            saved.writestr(zipfile.ZipInfo(path), content, zipfile.ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue()
