"""Many lines, junctions or periods in one study. They share its settings, and each is fitted by itself."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from lcglm_core.core.jobs import job_of
from lcglm_core.core.matrix_data import MatrixData, Part, key_words
from lcglm_core.core.messages import Doubt, InputError, Progress, listed, silent
from lcglm_core.core.results import Period
from lcglm_core.core.settings import MatrixModel
from lcglm_core.core.study import Study
from lcglm_core.matrix.result import MatrixResult


def fitted_apart(data: MatrixData, model: MatrixModel) -> bool:
    """Ordinary zones that are each listed once make one matrix, whatever other columns stand beside them."""
    repeated = sum(len(part.data.zones) for part in data.parts) > len(data.zones)
    return bool(data.parts) and (repeated or job_of(data, model).pairs in ("onward", "turns"))


def estimate_parts(
    study: Study, fit: Callable[[Study, Progress], MatrixResult], progress: Progress
) -> MatrixResult:
    """A part whose totals cannot be met is left out with a warning, unless all are."""
    data, model = study.data, study.model
    assert isinstance(data, MatrixData) and isinstance(model, MatrixModel)
    _check_zones(data, model)
    fitted: dict[Part, MatrixResult] = {}
    refused: dict[str, str] = {}
    for number, part in enumerate(data.parts):
        progress(number / len(data.parts), f"Fitting {part.label}")
        try:
            result = fit(replace(study, data=part.data, model=model_for(part, model)), silent)
        except InputError as error:
            refused[part.label] = str(error)
            continue
        rest = {key: value for key, value in part.keys.items() if key != "date"}
        fitted[part] = replace(result, periods=(Period(part.keys.get("date", ""), key_words(rest)),))
    if not fitted:
        raise InputError("{}: {}".format(*next(iter(refused.items()))))
    results = list(fitted.values())
    chosen = _typical([dict(result.chosen) for result in results])
    progress(1.0, "Done")
    return MatrixResult(
        study=study,
        model=MatrixModel.model_validate(dict(model) | chosen),
        chosen=chosen,
        converged=all(result.converged for result in results),
        iterations=max(result.iterations for result in results),
        pearson=sum(result.pearson for result in results),
        df=sum(result.df for result in results),
        warnings=_warnings(fitted, refused),
        notes=(
            f"The totals hold {len(data.parts):,} tables, by {listed(data.parts[0].keys)}. Each is fitted "
            "by itself.",
            *_shared(result.notes for result in results),
            *_others(fitted, "notes"),
        ),
        spread_from=results[0].spread_from,
        periods=tuple(result.periods[0] for result in results),
        parts=tuple(results),
        keys=tuple(dict(part.keys) for part in fitted),
    )


def _check_zones(data: MatrixData, model: MatrixModel) -> None:
    named = [zone for pair in model.banned for zone in pair]
    named += [zone for growth in model.growth for zone in (*growth.zones, *filter(None, [growth.like]))]
    named += [zone for change in model.cost_changes for zone in (*change.origins, *change.destinations)]
    if unknown := sorted(set(named) - set(data.zones)):
        raise InputError(
            f"The settings name {listed(unknown)}, but {data.files.get('margins', 'the study')} has no such "
            f"{job_of(data, model).zone}. Correct the id, or undo that change."
        )


def model_for(part: Part, model: MatrixModel) -> MatrixModel:
    """The settings, less whatever they say of zones or a seed that this part lacks."""
    zones = set(part.data.zones)

    def cut(changes: Iterable[Any], *sides: str) -> tuple[Any, ...]:
        kept = []
        for change in changes:
            own = {side: tuple(zone for zone in getattr(change, side) if zone in zones) for side in sides}
            if all(own[side] or not getattr(change, side) for side in sides):
                kept.append(change.model_copy(update=own))
        return tuple(kept)

    changes: dict[str, Any] = {
        "banned": tuple(pair for pair in model.banned if zones.issuperset(pair)),
        "growth": cut(model.growth, "zones"),
        "cost_changes": cut(model.cost_changes, "origins", "destinations"),
    }
    if part.data.seed is None:
        changes |= {"seed": None, "seed_source": "model"}
    return model.model_copy(update=changes)


def _typical(choices: list[dict[str, Any]]) -> dict[str, Any]:
    """The median of each number that was chosen, and the first of anything else."""
    typical = {}
    for key, first in choices[0].items():
        values = [each[key] for each in choices if isinstance(each.get(key), float)]
        typical[key] = float(np.median(values)) if isinstance(first, float) else first
    return typical


def _shared(messages: Iterable[tuple[str, ...]]) -> list[str]:
    first, *rest = messages
    return [message for message in first if all(message in others for others in rest)]


def _others(fitted: dict[Part, MatrixResult], kind: str) -> list[str]:
    """What is said of only some parts, each under its part's name."""
    shared = set(_shared(getattr(result, kind) for result in fitted.values()))
    said = [
        f"{part.label}: {message}"
        for part, result in fitted.items()
        for message in getattr(result, kind)
        if message not in shared
    ]
    more = f"There are {len(said) - 20:,} more such notes, each shown with its own table."
    return said if len(said) <= 20 else [*said[:20], more]


def _warnings(fitted: dict[Part, MatrixResult], refused: dict[str, str]) -> tuple[str, ...]:
    count, warnings = len(fitted) + len(refused), []
    if failed := [{"Table": part.label} for part, result in fitted.items() if not result.converged]:
        lead = f"The fit did not converge for {len(failed):,} of the {count:,} tables."
        warnings.append(Doubt(lead, "Do not use their numbers.", rows=failed, effect=1))
    if refused:
        doubt = Doubt(
            f"{len(refused):,} of the {count:,} tables could not be fitted, and got no estimate.",
            "{}: {}".format(*next(iter(refused.items()))),
            rows=[{"Table": label, "Why": why} for label, why in refused.items()],
            effect=0.7,
            remedy=("Check the data", "Data"),
        )
        warnings.append(doubt)
    shared = _shared(result.warnings for result in fitted.values())
    # Warnings with one remedy are one kind of doubt, whatever their figures.
    kinds: dict[str, list[tuple[str, Doubt]]] = {}
    for part, result in fitted.items():
        for warning in (each for each in result.warnings if each not in shared):
            doubt = warning if isinstance(warning, Doubt) else Doubt(warning)
            kinds.setdefault(doubt.remedy[0] if doubt.remedy else "", []).append((part.label, doubt))
    for alike in kinds.values():
        label, worst = max(alike, key=lambda each: each[1].effect)
        others = f" ({len(alike) - 1:,} more like it)" * (len(alike) > 1)
        rows = [{"Table": label, "Warning": doubt.lead} for label, doubt in alike] if others else worst.rows
        warnings.append(
            Doubt(
                f"{label}{others}: {worst.lead}",
                worst.advice,
                rows=rows,
                effect=worst.effect,
                remedy=worst.remedy,
            )
        )
    return (*warnings, *shared)
