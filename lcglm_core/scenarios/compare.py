"""Named settings: keeping them, and comparing their results."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeGuard

import numpy as np
import pandas as pd

from lcglm_core.core.data import EXTERNAL, Floats, Ints
from lcglm_core.core.messages import InputError, Progress
from lcglm_core.core.results import Flows, Ranges, Result
from lcglm_core.core.settings import Model
from lcglm_core.core.study import Study
from lcglm_core.core.text import number, percent, trips
from lcglm_core.core.units import cost_unit
from lcglm_core.network.forecast.changes import KEYS
from lcglm_core.network.forecast.result import ForecastResult
from lcglm_core.network.result import NetworkResult
from lcglm_core.scenarios import forecasts
from lcglm_core.scenarios.headline import Headline
from lcglm_core.scenarios.roads import road_table
from lcglm_core.scenarios.wording import places, setting_name, setting_value
from lcglm_core.validation.count_fit import ROLES, hourly_counts, modelled_counts
from lcglm_core.validation.criteria import read_criteria

LONGEST_NAME = 80
MOST_COMPARED = 6


def keep(study: Study, name: str) -> Study:
    """The study with its current settings kept under a new name."""
    return replace(study, scenarios={**study.scenarios, _free_name(study, name): study.model})


def restore(study: Study, name: str) -> Study:
    return replace(study, model=study.scenarios[name])


def rename(study: Study, old: str, new: str) -> Study:
    new = _free_name(delete(study, old), new)
    return replace(study, scenarios={new if name == old else name: m for name, m in study.scenarios.items()})


def delete(study: Study, name: str) -> Study:
    return replace(study, scenarios={key: model for key, model in study.scenarios.items() if key != name})


def _free_name(study: Study, name: str) -> str:
    name = " ".join(name.split())
    if not 0 < len(name) <= LONGEST_NAME:
        raise InputError(f"Give the scenario a name of 1 to {LONGEST_NAME} characters.")
    if name in study.scenarios:
        raise InputError(
            f"There is already a scenario called “{name}”. Choose another name, or delete that one."
        )
    return name


def current_name(study: Study) -> str | None:
    """The scenario whose settings are the current ones, if any."""
    return next((name for name, model in study.scenarios.items() if model == study.model), None)


def as_calibrated(study: Study) -> Study:
    """The study without its what-if changes; the same object if it has none."""
    made = [key for key in (*KEYS, "cost_changes") if getattr(study.model, key, ())]
    return study.with_model(**dict.fromkeys(made, ())) if made else study


def candidates(study: Study) -> dict[str, Model]:
    """What there is to compare: the kept scenarios and the current settings, after their base if not kept."""
    models = dict(study.scenarios)

    def unkept(name: str, model: Model) -> dict[str, Model]:
        while name in models:
            name += " (not kept)"
        return {} if model in models.values() else {name: model}

    base = as_calibrated(study)
    if base is not study:
        models = unkept("Before the changes", base.model) | models
    models |= unkept("Current settings", study.model)
    # A what-if is read against its own fit, so that comes first.
    first = replace(study, model=next(iter(models.values())))
    changed = as_calibrated(first) is not first
    return dict(sorted(models.items(), key=lambda item: changed and item[1] != base.model))


def estimate_each(
    study: Study, models: Mapping[str, Model], fit: Callable[[Study], Result], progress: Progress
) -> tuple[dict[str, Result], list[str]]:
    """The results of the settings that can be fitted, and a sentence for each that cannot."""
    results, refusals = {}, []
    for done, (name, model) in enumerate(models.items()):
        progress(done / len(models), f"Estimating {name}…")
        try:
            results[name] = fit(replace(study, model=model))
        except InputError as error:
            refusals.append(f"“{name}” cannot be estimated, and is left out. {error}")
    return results, refusals


def differing_settings(results: Mapping[str, Result]) -> pd.DataFrame:
    """One row for each setting that was not asked for or used alike, and one column a scenario, in words."""
    rows = {}
    for key in type(next(iter(results.values())).model).model_fields:
        asked = {repr(getattr(result.study.model, key)) for result in results.values()}
        used = {repr(getattr(result.model, key)) for result in results.values()}
        if len(asked) > 1 or (len(used) > 1 and key != "check_modes"):
            rows[setting_name(key)] = [stated_setting(result, key) for result in results.values()]
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=list(results))


def stated_setting(result: Result, key: str) -> str:
    """A setting as it was used, and how it came about if the study did not fix it."""
    asked, used = (
        setting_value(result.study.data, getattr(m, key)) for m in (result.study.model, result.model)
    )
    return used if asked == used else f"{used} ({asked})"


def headline_figures(results: Mapping[str, Result], period: int = 0) -> pd.DataFrame:
    """One row a figure and one column a scenario, in words."""
    columns = {}
    for name, result in results.items():
        headline = Headline.of(result, period)
        figures = {"Total trips": trips(headline.total)}
        if headline.external > 0:
            figures["Trips across the boundary"] = trips(headline.external)
        # A forecast does not change the costs from which the mean is taken; its vehicle hours say more.
        if np.isfinite(headline.mean_cost) and not any(
            isinstance(each, ForecastResult) for each in results.values()
        ):
            figures[f"Mean trip cost, {cost_unit(result.study) or 'cost units'}"] = number(
                headline.mean_cost, 4
            )
        if headline.intrazonal_share > 0:
            figures["Trips within their zone"] = f"{100 * headline.intrazonal_share:.1f}%"
        if forecast := _forecast_of(result, results.values()):
            figures |= forecasts.headline_figures(forecast, period, changed=forecast is result)
        if isinstance(result, NetworkResult):
            counts = hourly_counts(modelled_counts(result), read_criteria(result.study.criteria))
            for role, passed in counts[counts["kind"] == "link"].groupby("role")["passed"]:
                figures[f"{ROLES[role]}: counts that pass"] = percent(passed.mean())
        figures["Misfit to the data, X²"] = number(round(result.pearson, 2))
        figures["Degrees of freedom"] = number(round(result.df, 1))
        columns[name] = figures | {"Converged": "yes" if result.converged else "NO"}
    rows = dict.fromkeys(
        row for figures in sorted(columns.values(), key=len, reverse=True) for row in figures
    )
    return pd.DataFrame(columns).reindex(list(rows)).fillna("–")


def is_forecast_of(other: Result, base: Result) -> TypeGuard[ForecastResult]:
    return isinstance(other, ForecastResult) and other.base.study.model == base.study.model


def _forecast_of(result: Result, others: Iterable[Result]) -> ForecastResult | None:
    """The result if it is a forecast, or else one that starts from it, and so knows its totals."""
    if isinstance(result, ForecastResult):
        return result
    return next((other for other in others if is_forecast_of(other, result)), None)


def difference(base: Flows, other: Flows, zones: int) -> Floats:
    """`other` less `base` between the study's zones; NaN where either has no estimate."""
    change = other.estimate[:zones, :zones] - base.estimate[:zones, :zones]
    # What is left of two equal matrices is the solver's tolerance, which must not be drawn as a pattern.
    change[np.abs(change) <= 1e-6 * np.abs(base.estimate[:zones, :zones]) + 1e-9] = 0
    return change


def link_difference(base: NetworkResult, other: NetworkResult, period: int = 0) -> pd.DataFrame:
    """`link, change`. A link that one scenario's routes do not use carries nothing in it."""
    old, new = (result.links(period).set_index("link")["estimate"] for result in (base, other))
    links = old.index.union(new.index)
    change = new.reindex(links, fill_value=0) - old.reindex(links, fill_value=0)
    return change.round(3).rename("change").reset_index()


def changed_link_tables(results: Mapping[str, Result], period: int, most: int) -> dict[str, pd.DataFrame]:
    """For each scenario, `label` and the ranges of the roads whose traffic differs most between them."""
    fields = list(Ranges._fields)
    tables = {
        name: result.links(period).set_index("link")[fields]
        for name, result in results.items()
        if isinstance(result, NetworkResult)
    }
    flows = pd.concat([table["estimate"] for table in tables.values()], axis=1).fillna(0)
    links = (flows.max(axis=1) - flows.min(axis=1)).sort_values(ascending=False, kind="stable").index
    labels = road_table(next(iter(results.values())).study.data)["label"].reindex(links)
    labels = labels.fillna(links.to_series()).drop_duplicates().head(most)
    return {
        name: table.reindex(labels.index, fill_value=0).assign(label=labels) for name, table in tables.items()
    }


def most_changed(flows: Sequence[Flows], zones: int, most: int) -> tuple[Ints, Ints]:
    """The cells that differ most from the first matrix; the largest cells where none differs."""
    gap = 1e-12 * np.nan_to_num(flows[0].estimate[:zones, :zones])
    for other in flows[1:]:
        gap = np.fmax(gap, np.abs(difference(flows[0], other, zones)))
    sizes = gap.ravel()
    cells = np.sort(np.argpartition(-sizes, min(most, sizes.size - 1))[:most])
    cells = cells[sizes[cells] > 0]
    rows, columns = np.unravel_index(cells[np.argsort(-sizes[cells], kind="stable")], gap.shape)
    return rows, columns


def difference_sentence(base: Result, other: Result, period: int = 0) -> str:
    """How `other` differs, as the end of a sentence that begins with its name."""
    data, old, new = base.study.data, base.flows(period), other.flows(period)
    n = len(data.zones)
    change = np.nan_to_num(difference(old, new, n))
    # Totals are over the pairs that both have, or a pair that only one can see would pass for growth.
    one_sided = np.isnan(old.estimate[:n, :n]) != np.isnan(new.estimate[:n, :n])
    before, after = (np.nansum(f.estimate) - np.nansum(f.estimate[:n, :n][one_sided]) for f in (old, new))
    caveat = " This leaves out the pairs of zones that only one of the two can estimate." * bool(
        one_sided.any()
    )
    if abs(after - before) >= 0.5:
        share = f" ({percent(abs(after - before) / before)})" if before > 0 else ""
        opening = f"has {trips(abs(after - before))} {'more' if after > before else 'fewer'} trips{share}"
    elif change.any():
        alike = old.estimate.shape == new.estimate.shape
        moved = np.nansum(np.abs(new.estimate - old.estimate if alike else change)) / 2
        opening = f"has the same {trips(before)} trips, but moves {trips(moved)} to other pairs of zones"
    else:
        return "has the same trips between every pair of zones." + caveat
    if not change.any():
        opened = (set(new.origins) ^ set(old.origins)) - {EXTERNAL}
        return (
            f"{opening}, all of them {'to or from new zones' if opened else 'across the boundary'}.{caveat}"
        )
    row, column = np.unravel_index(np.abs(change).argmax(), change.shape)
    start, end = places(data, [data.zones[row], data.zones[column]])
    was, now = old.estimate[row, column], new.estimate[row, column]
    size = "by less than one trip" if abs(now - was) < 1 else f"from {trips(was)} to {trips(now)} trips"
    where = f"within {start}" if row == column else f"{start} → {end}"
    return f"{opening}. The largest change is {where}, {size}.{caveat}"
