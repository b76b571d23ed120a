"""From sources to a study."""

import hashlib
from collections.abc import Iterable, Mapping

import pandas as pd
import pyarrow as pa

from lcglm_core.core.messages import Finding, InputError, listed
from lcglm_core.core.settings import MatrixModel, Model, NetworkModel
from lcglm_core.core.sources import NETWORK_ROLES, ROLES, ROLES_OF_MANY_FILES, Source
from lcglm_core.core.study import Study
from lcglm_core.io.assembly import sites
from lcglm_core.io.assembly.network import network_data
from lcglm_core.io.assembly.totals import by_fitting_ids, matrix_data
from lcglm_core.io.reading import read, with_classes_of

_LARGE_BYTES = 10_000_000
"""The cells of a file above this size are not kept once it has been read."""


def kind_of(roles: Iterable[str]) -> str:
    roles = set(roles)
    return (
        "network"
        if "counts" in roles or (roles & {"routes", "links"} and "margins" not in roles)
        else "matrix"
    )


def missing(sources: Iterable[Source], kind: str | None = None) -> str:
    """What must be added before the sources make a study; "" if nothing."""
    roles = {source.role for source in sources}
    if (kind or kind_of(roles)) == "matrix":
        if "margins" not in roles:
            return "The study needs zone totals (`margins`) to estimate a matrix, or `counts` for a network."
        if "tld" in roles and "costs" not in roles:
            return (
                'Trip length bands need `costs`: a cost matrix, or "straight-line" if the zones have '
                "coordinates."
            )
    elif "counts" not in roles:
        return "A network study needs traffic `counts`."
    elif not roles & {"routes", "links"}:
        return "Counts need a route table (`routes`), or the network's `links` from which to generate routes."
    return ""


def offers_straight_line(study: Study) -> bool:
    """Whether the study has no costs, and coordinates from which to make some."""
    places = study.data.places
    return study.data.costs is None and places is not None and bool(places["x"].notna().all())


def build_study(
    sources: Iterable[Source],
    *,
    kind: str | None = None,
    model: Model | None = None,
    name: str = "Untitled study",
    scenarios: Mapping[str, Model] | None = None,
    criteria: Mapping[str, float] | None = None,
) -> Study:
    """Read, match and check the sources. Any with no role, and models of the other kind, are passed over."""
    order = list(ROLES)
    used = sorted((source for source in sources if source.role), key=lambda source: order.index(source.role))
    used = [with_classes_of(source, model) for source in used]
    kind = kind or kind_of(source.role for source in used)
    if lacking := missing(used, kind):
        raise InputError(lacking)
    files = {role: [source.title for source in used if source.role == role] for role in ROLES}
    for role, names in files.items():
        if len(names) > 1 and role not in ROLES_OF_MANY_FILES:
            raise InputError(
                f"{listed(names)} are each given as the {role}. Keep one, or give them other roles."
            )
    findings: list[Finding] = []
    readings = []
    for place, source in enumerate(used):
        if kind == "matrix" and source.role in NETWORK_ROLES:
            findings.append(
                Finding("warning", f"{source.name} is not used: a matrix study has no {source.role}.")
            )
        else:
            readings.append(read(source))
            if kind == "matrix" and source.role == "zones":
                readings[-1] = by_fitting_ids(readings[-1], pd.Index(readings[0].value["zone"]), findings)
                used[place] = readings[-1].source
            findings += readings[-1].findings
            if len(source.content) > _LARGE_BYTES:
                source.forget("grid")
                pa.default_memory_pool().release_unused()
    record = "".join(source.manner + source.sha256 for source in used)
    about = {
        "files": {role: sites.files_named(names) for role, names in files.items() if names},
        "digest": hashlib.sha256((kind + record).encode()).hexdigest(),
    }
    data = (matrix_data if kind == "matrix" else network_data)(readings, about, findings)
    data.seal()
    settings = MatrixModel if kind == "matrix" else NetworkModel
    return Study(
        data=data,
        model=model if isinstance(model, settings) else settings(),
        name=name,
        scenarios={key: value for key, value in (scenarios or {}).items() if isinstance(value, settings)},
        criteria=dict(criteria or {}),
        findings=tuple(dict.fromkeys(findings)),
        sources=tuple(used),
    )
