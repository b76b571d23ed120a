"""Results as files that planners' tools read."""

import hashlib
import io
import re
import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

from lcglm_core.core.messages import InputError, Progress, listed, silent
from lcglm_core.core.results import Result
from lcglm_core.io.writers import links, matrices, tables
from lcglm_core.io.writers.summary import write_summary
from lcglm_core.network.result import NetworkResult


@dataclass(frozen=True)
class Format:
    """A kind of file. `stem` names it in a folder of results."""

    label: str
    stem: str
    suffix: str
    mime: str
    write: Callable[[Result, int, BinaryIO], None]
    one_period: bool = False


_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
FORMATS = {
    "csv": Format("Flows, CSV", "flows", ".csv", "text/csv", tables.write_flows),
    "xlsx": Format("Excel workbook", "results", ".xlsx", _XLSX, tables.write_workbook),
    "zip": Format("All tables, zipped CSV", "results", ".zip", "application/zip", tables.write_zip),
    "omx": Format("OMX", "flows", ".omx", "application/x-hdf5", matrices.write_omx, True),
    "visum": Format("Visum $O", "flows", ".mtx", "text/plain", matrices.write_visum, True),
    "sumo": Format("SUMO tazRelation", "flows", ".xml", "application/xml", matrices.write_sumo, True),
    "geojson": Format(
        "Loaded links, GeoJSON", "links", ".geojson", "application/geo+json", links.write_geojson, True
    ),
}


def formats_for(result: Result) -> list[str]:
    """The keys of the formats in which this result can be written."""
    return [key for key in FORMATS if not _obstacle(result, key)]


def export(result: Result, key: str, period: int = 0) -> bytes:
    """The result as one file. Formats that hold one period hold `result.periods[period]`.

    Those hold all vehicles together; for one class, export `result.for_class(name)`.
    """
    _require(result, key)
    file = io.BytesIO()
    FORMATS[key].write(result, period, file)
    return file.getvalue()


def write_results(
    result: Result, folder: str | Path, formats: Sequence[str] = ("csv",), *, progress: Progress = silent
) -> list[Path]:
    """Write the result in each format, with summary.json, and return the files.

    "csv" writes every table. A format that holds one period gets a file for each, of all vehicles and of
    each class. Nothing in the folder changes unless every file could be made.
    """
    folder = Path(folder)
    progress(0.0, "Working out the intervals")
    jobs = _jobs(result, formats)
    _spare_inputs(result, [folder / name for name in jobs])
    folder.mkdir(parents=True, exist_ok=True)
    # Not in a temporary folder: on Windows its files would stay readable by their owner alone.
    scratch = {name: folder / f".writing-{secrets.token_hex(4)}" for name in jobs}
    try:
        for number, (name, job) in enumerate(jobs.items()):

            def tell(done: float, _: str, number: int = number, name: str = name) -> None:
                progress((number + done) / len(jobs), f"Writing {name}")

            tell(0.0, "")
            with scratch[name].open("x+b") as file:
                job(file, tell)
        for name in jobs:
            # Windows locks a file that is open in Excel. Find that out before replacing any.
            if (folder / name).exists():
                (folder / name).open("ab").close()
        return [path.replace(folder / name) for name, path in scratch.items()]
    finally:
        for path in scratch.values():
            with suppress(OSError):
                path.unlink()


def result_files(folder: Path) -> list[Path]:
    """The files in a folder that have the names of results."""
    names = re.compile(
        r"((flows|links)(_all_vehicles)?|routes|counts|coefficients|tld|cross_validation|corrections"
        r"|assignment|totals|times|capacity|lost)\.csv|results\.(xlsx|zip)"
        r"|flows(_.*)?\.(omx|mtx|xml)|links(_.*)?\.geojson"
    )
    return sorted(path for path in folder.iterdir() if names.fullmatch(path.name))


def _jobs(result: Result, formats: Sequence[str]) -> dict[str, Callable[[BinaryIO, Progress], None]]:
    """How to write each file, by its name."""
    for key in formats:
        _require(result, key)
    jobs: dict[str, Callable[[BinaryIO, Progress], None]] = {}
    if "csv" in formats:
        for stem, table in tables.result_tables(result).items():
            jobs[f"{stem}.csv"] = partial(
                lambda t, file, tell: tables.write_csv(t, file, progress=tell), table
            )
    for form in (FORMATS[key] for key in formats if key != "csv"):
        for tag, (shown, period) in (_matrices(result) if form.one_period else {"": (result, 0)}).items():
            write = partial(form.write, shown, period)
            jobs[f"{form.stem}{tag}{form.suffix}"] = partial(lambda w, file, _: w(file), write)
    return jobs | {"summary.json": lambda file, _: write_summary(result, file)}


def _matrices(result: Result) -> dict[str, tuple[Result, int]]:
    """Each period of all vehicles and of each class, by its files' ending."""
    classes = () if result.vehicle_class or len(result.classes) < 2 else result.classes
    found = [
        (shown, period)
        for shown in (result, *map(result.for_class, classes))
        for period in range(len(result.periods))
    ]
    several = len(result.periods) > 1
    labels = [
        f"{result.periods[period].label * several} {shown.vehicle_class}".strip() for shown, period in found
    ]
    tags = iter(file_tags(list(filter(None, labels))))
    return {next(tags) if label else "": each for label, each in zip(labels, found, strict=True)}


def file_tags(labels: Sequence[str]) -> list[str]:
    """An ending for each label's files, which tells them apart on any file system."""
    tags = ["_" + re.sub(r"[^\w-]+", "_", label.replace(":", ""))[:60] for label in labels]
    distinct = len({tag.casefold() for tag in tags}) == len(tags)
    return tags if distinct else [f"_{number}{tag}" for number, tag in enumerate(tags, 1)]


def _spare_inputs(result: Result, paths: list[Path]) -> None:
    """Outputs such as links.csv and tld.csv have the names that inputs often have."""
    sources = result.study.sources
    for path in filter(Path.is_file, paths):
        alike = [source.sha256 for source in sources if len(source.content) == path.stat().st_size]
        if alike and hashlib.sha256(path.read_bytes()).hexdigest() in alike:
            raise InputError(
                f"{path} is one of the study's inputs, and would be overwritten. Choose another folder."
            )


def _require(result: Result, key: str) -> None:
    if key not in FORMATS:
        raise InputError(f'There is no format "{key}". The formats are {listed(FORMATS)}.')
    if obstacle := _obstacle(result, key):
        raise InputError(obstacle)


def _obstacle(result: Result, key: str) -> str:
    """Why the result cannot be written in a format, or ""."""
    if key == "geojson" and not (isinstance(result, NetworkResult) and links.has_shapes(result.study.data)):
        return "GeoJSON needs a network study whose links have coordinates. Choose another format."
    if key == "xlsx" and (rows := _longest_table(result)) > tables.SHEET_ROWS:
        return f"The results have {rows:,} rows, and Excel holds {tables.SHEET_ROWS:,}. Choose CSV or OMX."
    return ""


def _longest_table(result: Result) -> int:
    if not isinstance(result, NetworkResult):
        return sum(result.flows(period).estimate.size for period in range(len(result.periods)))
    rows = max(len(result.routes()), len(result.links()), result.flows().estimate.size) * len(result.periods)
    return rows * (1 if result.vehicle_class else len(result.classes) or 1)
