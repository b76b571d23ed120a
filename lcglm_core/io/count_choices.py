"""What the planner decides about counts. Each choice is an option of a count file, so it is saved with it."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal

from lcglm_core.core.messages import InputError, listed
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.sources import Source
from lcglm_core.core.study import Study
from lcglm_core.io.assembly.placing import site_names
from lcglm_core.io.assembly.study import build_study
from lcglm_core.io.counts import coded
from lcglm_core.io.counts.where import place_keys
from lcglm_core.io.reading import read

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
