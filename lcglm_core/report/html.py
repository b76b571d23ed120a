"""One HTML file that holds a result, its tests and its record, and needs nothing else to open."""

import json
import platform
import re
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import scipy
from plotly.offline import get_plotlyjs

from lcglm_core.core.messages import InputError, Progress, listed, silent
from lcglm_core.core.results import Result
from lcglm_core.core.sources import ROLES
from lcglm_core.core.text import number, term_name
from lcglm_core.figures.drawing import Map
from lcglm_core.figures.intervals import interval_plot
from lcglm_core.figures.jobs import job_figure
from lcglm_core.figures.scenarios import Comparison, compare
from lcglm_core.figures.validation import section_figure
from lcglm_core.fitting import estimate
from lcglm_core.io.study_file import study_toml
from lcglm_core.matrix.result import MatrixResult
from lcglm_core.network.forecast.result import ForecastResult
from lcglm_core.network.result import NetworkResult
from lcglm_core.report.doubts import UNUSABLE, doubts_of, in_words
from lcglm_core.report.parts import TEMPLATES
from lcglm_core.report.pictures import demand_map, sector_grid, zone_grid
from lcglm_core.report.rounding import range_table
from lcglm_core.report.story import period_totals, tell
from lcglm_core.report.verdict import verdict
from lcglm_core.scenarios.compare import MOST_COMPARED, as_calibrated, candidates, stated_setting
from lcglm_core.scenarios.wording import setting_name
from lcglm_core.validation.criteria import EDITIONS, Criteria
from lcglm_core.validation.review import review

_MOST_ZONES_PRINTED = 70
_MOST_CORRECTIONS = 20


def render_report(
    result: Result, period: int = 0, *, progress: Progress = silent, keep_left: bool = False
) -> str:
    """The report, to be saved as UTF-8. Its flows are those of `result.periods[period]`.

    `keep_left` draws a junction's traffic on the left of the road.
    """
    study = result.study
    progress(0.0, "Working out the ranges")
    story = tell(result, period)
    progress(0.2, "Testing the estimate")
    base = as_calibrated(study)
    tested = (
        result if base is study else result.base if isinstance(result, ForecastResult) else estimate(base)
    )
    tests = review(tested, period)
    progress(0.5, "Comparing the scenarios")
    comparison, left_out = _comparison(result, tested, period)
    progress(0.8, "Drawing the report")
    job = job_figure(result, period, height=520, keep_left=keep_left)
    large = len(study.data.zones) > _MOST_ZONES_PRINTED
    notes = [finding.message for finding in study.findings if finding.level == "note"]

    return TEMPLATES.get_template("report.html").render(
        study=study,
        result=result,
        story=story,
        range_table=range_table,
        map=demand_map(result, period),
        job=job and (job.title, _plain_data(job.figure)),
        largest=_plain_data(interval_plot({"": story.largest})),
        matrix=None
        if large and story.sectors is not None
        else _plain_data(zone_grid(result, period, height=600)),
        sectors=None if story.sectors is None else _plain_data(sector_grid(story.sectors, height=440)),
        period=period,
        periods=period_totals(result) if len(result.periods) > 1 else None,
        verdict=verdict(result, tests, period),
        warnings=doubts_of(result),
        unusable=UNUSABLE,
        notes=[in_words(note) for note in dict.fromkeys([*result.notes, *notes])],
        comparison=comparison,
        left_out=left_out,
        scenario_maps=_scenario_maps(result, comparison),
        changed_most=comparison and _plain_data(comparison.intervals),
        review=tests,
        corrections=_corrections(tested, period),
        what_if=base is not study,
        figures={key: _plain_data(section_figure(key, tests, tested, period)) for key in tests.sections},
        editions=EDITIONS,
        thresholds=_changed_thresholds(tests.criteria),
        settings=_settings(result),
        coefficients=_coefficients(result),
        roles=ROLES,
        # A list of zones comes one to a line, and would run to pages.
        study_file=re.sub(r"\n( +|(?=\]))", " ", study_toml(study)),
        version=_version(),
        libraries=f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}",
        plotly=get_plotlyjs(),
    )


def _comparison(result: Result, tested: Result, period: int) -> tuple[Comparison | None, str]:
    """The scenarios side by side, if there are any, and a sentence on those that are not shown."""
    study, models = result.study, candidates(result.study)
    if len(models) < 2:
        return None, ""
    first = next(iter(models))
    shown = sorted(models, key=lambda name: name != first and models[name] != study.model)[:MOST_COMPARED]
    rest = [f"“{name}”" for name in models if name not in shown]
    known = {each.study.model: each for each in (result, tested)}
    try:
        comparison = compare(
            study,
            {name: model for name, model in models.items() if name in shown},
            period,
            fit=lambda other: known.get(other.model) or estimate(other),
        )
    except InputError as error:
        return None, str(error)
    return comparison, f"There is no room here for {listed(rest)}." if rest else ""


def _scenario_maps(result: Result, comparison: Comparison | None) -> dict[str, Map]:
    """What each of a network's other scenarios changes. The current one has the report's first map."""
    if comparison is None or result.study.kind != "network":
        return {}
    models, current = candidates(result.study), result.study.model
    return {
        name: each.map
        for name, each in comparison.differences.items()
        if each.map and models.get(name) != current
    }


def _corrections(result: Result, period: int) -> pd.DataFrame | None:
    """The links whose coded times the counts contradict most."""
    table = result.corrections(period) if isinstance(result, NetworkResult) else None
    if table is None or table.empty:
        return None
    table = table.head(_MOST_CORRECTIONS)
    columns = {
        "Link": table["link"],
        "Difference in time, %": (100 * (table["correction"] - 1)).round(),
        "Vehicles, corrected": table["estimate"].round(),
        "Vehicles, as coded": table["as_coded"].round(),
    }
    return pd.DataFrame(columns)


def _plain_data(figure: go.Figure | None) -> Any:
    return figure and json.loads(figure.to_json())


def _version() -> str:
    try:
        return version("lcglm")
    except PackageNotFoundError:
        return "from a source folder"


def _changed_thresholds(criteria: Criteria) -> pd.DataFrame:
    rows = [
        (field.title, number(field.default, 6), number(getattr(criteria, key), 6))
        for key, field in Criteria.model_fields.items()
        if getattr(criteria, key) != field.default
    ]
    return pd.DataFrame(rows, columns=["Threshold", "Usual", "Used here"])


def _settings(result: Result) -> pd.DataFrame:
    """The settings that the study or the fit chose. The rest are at their defaults."""
    rows = [
        (setting_name(key), stated_setting(result, key))
        for key, field in type(result.model).model_fields.items()
        if key == "level"
        or any(getattr(model, key) != field.default for model in (result.model, result.study.model))
    ]
    return pd.DataFrame(rows, columns=["Setting", "Value"])


def _coefficients(result: Result) -> pd.DataFrame:
    """All but those of single zones, links and routes, which run to thousands."""
    table = result.terms if isinstance(result, MatrixResult) else result.coefficients
    table = table[~table["term"].str.contains(":")].drop_duplicates("term", keep=False)
    rows = [
        (term_name(term), number(value), number(se) if se else "fixed")
        for term, value, se in table[["term", "estimate", "se"]].head(20).to_numpy()
    ]
    return pd.DataFrame(rows, columns=["Term", "Estimate", "Standard error"])
