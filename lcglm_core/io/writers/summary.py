"""What a reader of the numbers must know about the fit."""

import json
import math
from importlib.metadata import PackageNotFoundError, version
from typing import IO, Any

from lcglm_core.core.results import Result
from lcglm_core.io.reading import guesses

NOT_CONVERGED = "NOT CONVERGED: the fit did not converge, so these numbers are not reliable"


def product() -> str:
    try:
        return f"LCGLM {version('lcglm')}"
    except PackageNotFoundError:
        return "LCGLM"


def warnings_of(result: Result) -> list[str]:
    """The fit's warnings, then those about its inputs."""
    doubts = [finding.message for finding in result.study.findings if finding.level == "warning"]
    return list(dict.fromkeys([*result.warnings, *doubts]))


def summary(result: Result) -> dict[str, Any]:
    """The content of summary.json. Each automatic choice is a key of its own, and is under `chosen` too."""
    study = result.study
    fit = {
        "converged": bool(result.converged),
        "iterations": int(result.iterations),
        "pearson": float(result.pearson),
        "df": int(result.df) if float(result.df).is_integer() else float(result.df),
        "warnings": warnings_of(result),
    }
    about = {
        "chosen": dict(result.chosen),
        "notes": list(result.notes),
        "findings": [{"level": finding.level, "message": finding.message} for finding in study.findings],
        "name": study.name,
        "kind": study.kind,
        **({"classes": list(result.classes), "class": result.vehicle_class} if result.classes else {}),
        "model": result.model.model_dump(mode="json", exclude_none=True),
        "inputs": [
            {
                "role": source.role,
                "file": source.name,
                "sha256": source.sha256,
                "read_as": {guess.key: guess.value for guess in guesses(source) if guess.value is not None},
            }
            for source in study.sources
        ],
        "version": product(),
    }
    return _plain(fit | {key: value for key, value in result.chosen.items() if key not in fit} | about)


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_summary(result: Result, file: IO[bytes]) -> None:
    # Escaped to ASCII, so that it reads the same whatever encoding its reader assumes.
    file.write(json.dumps(summary(result), indent=2).encode() + b"\n")
