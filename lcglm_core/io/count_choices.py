"""What the planner decides about counts. Each choice is an option of a count file, so it is saved with it."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, NamedTuple

from lcglm_core.core.messages import InputError, listed
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.sources import Source
from lcglm_core.core.study import Study
from lcglm_core.io.assembly.placing import site_names
from lcglm_core.io.assembly.sites import gathered
from lcglm_core.io.assembly.study import build_study
from lcglm_core.io.content import content_of, table_of
from lcglm_core.io.counts import coded
from lcglm_core.io.counts.where import place_keys
from lcglm_core.io.log import Log
from lcglm_core.io.options import LATE
from lcglm_core.io.reading import read
from lcglm_core.io.roles.counts import tidy_counts
from lcglm_core.io.roles.turning_sheets import is_turning_sheet
from lcglm_core.io.tables import dates

Role = Literal["fit", "validate", "ignore"]


def with_count_role(
    study: Study,
    links: str | Iterable[str],
    role: Role,
    reason: str = "",
    *,
    date: str | None = None,
    period: str | None = None,
) -> Study:
    """The study with some counts fitted, kept for validation, or set aside ("ignore"), and the reason why.

    `links` are labels in the `link` column of the study's counts. With no `date` or `period`, all are meant.
    """
    labels = [links] if isinstance(links, str) else [str(link) for link in links]
    if role not in ("fit", "validate", "ignore"):
        raise InputError(f"A count cannot have the role {role}. Choose fit, validate or ignore.")
    when = {key: value for key, value in (("date", date), ("period", period)) if value is not None}
    counts = _network(study).counts
    for key, value in when.items():
        counts = counts[counts[key] == value]
    if unknown := sorted(set(labels).difference(counts["link"].unique())):
        raise InputError(f"The study has no count at {' '.join([listed(unknown), *when.values()]).strip()}.")
    files = [source for source in study.sources if source.role == "counts"]
    earlier = [
        choice
        for source in files
        for choice in source.options.get("roles", ())
        if not (str(choice["link"]) in labels and when.items() <= choice.items())
    ]
    why = {"reason": reason.strip()} if reason.strip() else {}
    choices = [*earlier, *({"link": label, **when, "role": role, **why} for label in labels)]
    return _rebuilt(study, lambda source: source.with_options(roles=choices if source is files[0] else None))


def with_site_link(study: Study, site: str, links: Sequence[str] | None) -> Study:
    """The study with a site of `count_sites` on these links: one, two for both directions, or none to leave
    it out. None leaves it to its position again."""
    data = _network(study)
    if data.count_sites is None or site not in set(data.count_sites["site"]):
        raise InputError(f"The counts have no site called {site}.")
    if unknown := [link for link in links or () if not (data.links["link"] == link).any()]:
        raise InputError(f"The network has no link {listed(unknown)}.")

    def change(source: Source) -> Source:
        counts = read(source).value
        if site not in site_names(counts.iloc[coded.groups(place_keys(counts))[1]]):
            return source
        chosen: dict[str, Any] = {k: v for k, v in source.options.get("sites", {}).items() if k != site}
        if links is not None:
            chosen[site] = list(links) if len(links) > 1 else "".join(links)
        return source.with_options(sites=chosen or None)

    return _rebuilt(study, change)


class Held(NamedTuple):
    """What there is to pick from in a file of counts."""

    dates: list[str]
    times: list[float]
    """The hours of the day at which its counts begin."""
    classes: list[str]
    used: list[str]
    apart: bool
    """Whether the `used` classes are kept apart."""


def held_by(source: Source) -> Held | None:
    """None for a file that holds no counts or turning counts, or that cannot be read."""

    def look() -> Held | None:
        log = Log(source)
        try:
            if source.role == "counts":
                reading = read(source)
                counts, vehicles = gathered([reading], []), reading.classes
                day = dates.in_file_name(source.title)[0]
            elif is_turning_sheet(table := table_of(content_of(log), log)):
                counts, vehicles, day = tidy_counts(table, log, sited=False), {}, ""
            else:
                return None
        except InputError:
            return None
        days = [text for text in counts["date"].unique() if re.fullmatch(r"\d{4}-\d\d-\d\d", text)]
        times = counts["start"].dropna().unique().tolist()
        used = [label for label, name in vehicles.items() if name is not None]
        return Held(days or [day] * bool(day), times, list(vehicles), used, any(vehicles.values()))

    wanted = source.role in ("counts", "margins")
    return source.keep("held", source.with_options(**dict.fromkeys(LATE)).manner, look) if wanted else None


def _network(study: Study) -> NetworkData:
    if not isinstance(study.data, NetworkData) or not study.sources:
        raise InputError("This study was not read from count files, so its counts cannot be changed.")
    return study.data


def _rebuilt(study: Study, change: Callable[[Source], Source]) -> Study:
    return build_study(
        (change(source) if source.role == "counts" else source for source in study.sources),
        kind=study.kind,
        model=study.model,
        name=study.name,
        scenarios=study.scenarios,
        criteria=study.criteria,
    )
