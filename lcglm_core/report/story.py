"""A result as a committee hears it: a few figures with their ranges, and sentences without jargon."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lcglm_core.core.data import EXTERNAL, ZoneData
from lcglm_core.core.grouping import grouping, has_sectors
from lcglm_core.core.jobs import Job, job_of
from lcglm_core.core.messages import counted
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Flows, Period, Result
from lcglm_core.core.text import RANGE, number, percent, trips
from lcglm_core.core.units import cost_unit
from lcglm_core.figures.jobs import loads
from lcglm_core.matrix.result import single
from lcglm_core.network.forecast.result import ForecastResult
from lcglm_core.network.result import NetworkResult
from lcglm_core.report.assumptions import assumptions, unseen_routes
from lcglm_core.report.basis import is_illustration
from lcglm_core.report.rounding import about, range_words
from lcglm_core.scenarios import forecasts
from lcglm_core.scenarios.cells import cell_table, largest_cells
from lcglm_core.scenarios.compare import as_calibrated, current_name
from lcglm_core.scenarios.headline import Headline
from lcglm_core.scenarios.wording import places
from lcglm_core.validation.count_fit import AS_CODED, hourly_counts, is_corrected, modelled_counts
from lcglm_core.validation.criteria import read_criteria

_LARGEST = 10
_MOST_CARDS = 4
_MOST_SECTORS = 40


@dataclass(frozen=True)
class Card:
    """A headline figure."""

    label: str
    value: str
    detail: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Story:
    """All text is plain."""

    context: str
    """The scenario and the period, where there is a choice of either."""
    lead: str
    cards: list[Card]
    largest: pd.DataFrame
    """`label` and the columns of `Ranges`, for the largest flows."""
    sectors: pd.DataFrame | None
    """`origin, destination, label` and the columns of `Ranges`, for every pair of sectors."""
    flow: str
    """What one cell is called: "flow", "journey" or "turn"."""
    ranges: str
    """How to read the ranges."""
    assumptions: list[str]
    forecast: dict[str, pd.DataFrame]
    """For a what-if on a network, tables of words under their headings."""
    forecast_note: str


def tell(result: Result, period: int = 0) -> Story:
    result, period = single(result, period)
    data, flows = result.study.data, result.flows(period)
    job = job_of(data, result.model)
    largest = cell_table(data, flows, *largest_cells(flows, _LARGEST))
    largest["label"] = _journeys(data, job, largest)
    sectors = _sector_totals(result, flows)
    lead, card = _whole(result, job, period)
    cards = [card]
    if (between := _largest_between_zones(result, flows)) is not None:
        start, end = _places(data, job, [between["origin"], between["destination"]])
        what = "largest flow between two zones" if job.key == "zones" else f"largest {job.flow}"
        lead += " On these assumptions the" if is_illustration(result) else " The"
        lead += f" {what}, from {start} to {end}, is likely to be {range_words(between)} {job.trips}."
        where = _journeys(data, job, between.to_frame().T)[0]
        cards.append(_card(what.replace("two ", "").capitalize(), between, where))
    if job.pairs == "onward":
        cards.append(_load_card(data, job, flows))
    if isinstance(result, NetworkResult):
        cards += _network_cards(result, period)
    else:
        cards += _matrix_cards(result, sectors)
    tables, note = {}, ""
    if isinstance(result, ForecastResult):
        tables, note = forecasts.tables(result, period), forecasts.ranges_note(result)
        lead, cards = forecasts.sentence(result, period), [*_forecast_cards(result, period), cards[-1]]
    scenario = current_name(result.study)
    what_if = "A what-if" if as_calibrated(result.study) is not result.study else ""
    return Story(
        context=" · ".join(
            filter(None, [f"Scenario: {scenario}" if scenario else what_if, _when(result.periods[period])])
        ),
        lead=lead,
        cards=cards[:_MOST_CARDS],
        largest=largest,
        sectors=sectors,
        flow=job.flow,
        ranges=f"These figures are estimated, not counted one by one, so each comes with a {RANGE}. If the "
        "assumptions hold, the real number lies in its range about "
        f"{number(100 * result.model.level)} times in 100.",
        assumptions=assumptions(result, period),
        forecast=tables,
        forecast_note=note,
    )


def _when(period: Period) -> str:
    """Such as "Tuesday 11 March 2025, 07:00-08:00"."""
    try:
        day = datetime.date.fromisoformat(period.date)
    except ValueError:
        return period.label if any(period) else ""
    return f"{day:%A} {day.day} {day:%B %Y}" + f", {period.period}" * bool(period.period)


def _total(flows: Flows) -> pd.Series:
    whole = flows.totals(*(np.zeros(size, dtype=np.intp) for size in flows.estimate.shape))
    return pd.Series({key: float(part[0, 0]) for key, part in whole._asdict().items()})


def period_totals(result: Result, most: int = 100) -> pd.DataFrame:
    """`label` and the columns of `Ranges`, for all the trips of each of the first `most` periods."""
    periods = result.periods[:most]
    totals = pd.DataFrame([_total(result.flows(period)) for period in range(len(periods))])
    return totals.assign(label=list(map(_when, periods)))


def _whole(result: Result, job: Job, period: int) -> tuple[str, Card]:
    """The opening sentence and the first card."""
    flows, zones = result.flows(period), len(result.study.data.zones)
    total = _total(flows)
    among = f"among {counted(zones, job.zone)}" + " or across their boundary" * (
        EXTERNAL in (*flows.origins, *flows.destinations)
    )
    if unseen_routes(result, period):
        lead = f"The counts account for about {about(total['estimate'])} trips {among}."
        return lead, _card("Trips that the counts can see", total, "")
    card = _card(f"{job.trips.capitalize()} in all", total, "")
    size = f"About {about(total['estimate'])}" if " to " in card.value else card.value
    real = as_calibrated(result.study) is result.study
    if job.trips == "trips":
        return f"{size} trips {'are' if real else 'would be'} made {among}.", card
    where = "through the junction" if job.pairs == "turns" else among.replace("among", "between")
    return f"{size} {job.trips} {'travel' if real else 'would travel'} {where}.", card


def _load_card(data: ZoneData, job: Job, flows: Flows) -> Card:
    load = loads(flows.estimate)
    at = int(load.argmax())
    start, end = _places(data, job, flows.origins[at : at + 2])
    return Card("Busiest section", trips(load[at]), f"From {start} to {end}\nFixed by the counts")


def _places(data: ZoneData, job: Job, zones: Iterable[str]) -> list[str]:
    return [re.sub(r"^zone(?= \d+$)", job.zone, name) for name in places(data, zones)]


def _journeys(data: ZoneData, job: Job, table: pd.DataFrame) -> list[str]:
    pairs = zip(_places(data, job, table["origin"]), _places(data, job, table["destination"]), strict=True)
    labels = [f"Within {start}" if start == end else f"{start} → {end}" for start, end in pairs]
    return [
        re.sub(rf"^({job.zone} \d+|outside the area) →", lambda ours: ours[0].capitalize(), label)
        for label in labels
    ]


def _card(label: str, row: pd.Series, where: str) -> Card:
    value = range_words(row)
    detail = f"Estimate {about(row['estimate'])}" if " to " in value else "Taken as known"
    return Card(label, value, f"{where}\n{detail}".strip())


def _largest_between_zones(result: Result, flows: Flows) -> pd.Series | None:
    n = len(result.study.data.zones)
    sizes = np.nan_to_num(flows.estimate[:n, :n])
    np.fill_diagonal(sizes, 0)
    if not sizes.any():
        return None
    rows, columns = np.unravel_index([sizes.argmax()], sizes.shape)
    return cell_table(result.study.data, flows, rows, columns).iloc[0]


def _sector_totals(result: Result, flows: Flows) -> pd.DataFrame | None:
    if not has_sectors(result.study.data):
        return None
    groups = grouping(result.study.data, flows, by_sector=True)
    if len(groups.row_names) > _MOST_SECTORS:
        return None
    table = pd.MultiIndex.from_product([groups.row_names, groups.column_names]).to_frame(
        False, ["origin", "destination"]
    )
    table["label"] = [f"Within {a}" if a == b else f"{a} → {b}" for a, b in table.to_numpy()]
    totals = flows.totals(groups.rows, groups.columns)
    return table.assign(**{key: part.ravel() for key, part in totals._asdict().items()})


def _matrix_cards(result: Result, sectors: pd.DataFrame | None) -> list[Card]:
    cards, figures = [], Headline.of(result)
    if sectors is not None:
        across = sectors[sectors["origin"] != sectors["destination"]]
        busiest = across.loc[across["estimate"].idxmax()]
        cards.append(_card("Largest flow between sectors", busiest, busiest["label"]))
    standing = "Follows from the assumptions" if is_illustration(result) else "Estimate"
    if figures.intrazonal_share > 0:
        detail = standing + ", of trips inside the area" * (figures.external > 0)
        cards.append(Card("Trips that stay in their zone", percent(figures.intrazonal_share), detail))
    if np.isfinite(figures.mean_cost) and result.study.data.costs is not None:
        unit = cost_unit(result.study)
        detail = standing + ", in the cost table's unit" * (not unit)
        cards.append(Card("Average trip cost", f"{number(figures.mean_cost)} {unit}".strip(), detail))
    return cards


def _forecast_cards(result: ForecastResult, period: int) -> list[Card]:
    roads = forecasts.roads_table(result, period, most=len(result.link_table))
    totals = forecasts.totals_table(result, period)
    cards = [
        Card("Largest gain on a road", limits, f"{road}\nEstimate {change}, from {before}")
        for road, before, change, limits in roads[roads["Change"].str.startswith("+")].head(1).to_numpy()
    ]
    if lost := result.lost(period)["trips"].sum():
        cards.append(Card("Trips cut off", about(lost), "They have no route left"))
    cards += [
        Card(f"Change in {name[0].lower()}{name[1:]}", limits, f"Estimate {change}, from {before}")
        for name, before, change, limits in totals.to_numpy()
    ]
    return cards[: _MOST_CARDS - 1]


def _road(result: NetworkResult, link: str) -> str:
    assert isinstance(result.study.data, NetworkData)
    links = result.study.data.links
    name = "".join(links.loc[links["link"] == link, "name"]) if "name" in links else ""
    return f"{name} (link {link})" if name else f"Link {link}"


def _network_cards(result: NetworkResult, period: int) -> list[Card]:
    cards = []
    links = result.links(period).dropna(subset="estimate")
    if len(links):
        busiest = links.loc[links["estimate"].idxmax()]
        cards.append(_card("Vehicles on the busiest road", busiest, _road(result, busiest["link"])))
    counts = hourly_counts(modelled_counts(result), read_criteria(result.study.criteria))
    aside = counts[counts["role"] == "validate"]
    tested, which = (
        (aside, "kept back as a test") if len(aside) else (counts, "counts, none kept back as a test")
    )
    if len(tested):
        passed = tested["passed"]
        detail = f"{passed.sum():,} of the {len(passed):,} {which}"
        if is_corrected(tested):
            detail += f"\n{percent(tested['coded_passed'].mean())} {AS_CODED}"
        cards.append(Card("Counts closely matched", percent(passed.mean()), detail))
    return cards
