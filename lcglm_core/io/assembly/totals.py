"""A matrix study's inputs, matched with its zone totals."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lcglm_core.core.jobs import JOBS
from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.messages import Finding, InputError, listed
from lcglm_core.io.assembly import geography
from lcglm_core.io.assembly.matrices import matrices
from lcglm_core.io.assembly.parts import by_compass, parts_of
from lcglm_core.io.log import Question
from lcglm_core.io.reading import Reading, read
from lcglm_core.io.roles.arms import TO
from lcglm_core.io.roles.places import Layer
from lcglm_core.io.roles.stops import KEYS
from lcglm_core.io.tables.ids import locate
from lcglm_core.validation import inputs


def matrix_data(readings: list[Reading], about: dict[str, Any], findings: list[Finding]) -> MatrixData:
    given = {reading.source.role: reading for reading in readings}
    margins, files = given["margins"].value, about["files"]
    about = about | {"job": margins.attrs.get("job", "zones"), "inward": margins.attrs.get("inward", False)}
    inputs.refuse_blanks(margins, files["margins"])
    summed = margins.groupby("zone", sort=False)[["origins", "destinations"]].sum()
    zones = pd.Index(summed.index.rename("zone"))
    split = any(column in KEYS or column.startswith(TO) for column in margins)
    # A line or a junction reconciles its own totals, and says so.
    exact = len(zones) < len(margins) or JOBS[about["job"]].pairs in ("onward", "turns")
    origins, destinations = inputs.checked_totals(summed, files["margins"], findings, rounding=not exact)
    given |= {role: by_compass(given[role], zones) for role in ("seed", "observed") if role in given}
    layers, geographic = geography.in_one_system(
        {"zones": given["zones"].value} if "zones" in given else {}, findings
    )
    known: dict[str, Any] = about | {"geographic": geographic, "places": None}
    if layers:
        known["places"] = geography.zone_places(layers["zones"], zones, findings)
    elif "name" in margins:
        names = margins.groupby("zone", sort=False)["name"].first().to_list()
        blank = {"x": np.nan, "y": np.nan, "name": names, "sector": "", "geometry": None}
        known["places"] = pd.DataFrame(blank, index=zones)
    known |= matrices(given, zones, origins + destinations > 0, known, findings, by_parts=split)
    if "tld" in given:
        totals = origins.sum(), destinations.sum()
        known["bands"] = inputs.bands_in_trips(given["tld"].value, totals, files, findings)
        inputs.check_gaps(known["bands"], known["costs"], min(totals), files["tld"], findings)
    if "seed" in known:
        if not known["seed"].any():
            raise InputError(
                f"{files['seed']} has no trips between the study's zones. Fill it in, or leave it out."
            )
        if not exact:
            inputs.check_orientation(known["seed"], origins, destinations, files, findings)
    known["rounded"] = exact and inputs.differ_by_rounding(origins, destinations)
    whole = MatrixData(zones=tuple(zones), origins=origins, destinations=destinations, **known)
    if not split and not any(given[role].value.slices for role in ("seed", "observed") if role in given):
        return whole
    parts = parts_of(margins, whole, given, about["digest"], findings)
    if len(parts) == 1 and parts[0].data.zones == whole.zones:
        own = parts[0].data
        same = len(margins) == len(zones)
        return replace(
            whole if same else own,
            seed=own.seed,
            observed=own.observed,
            banned=own.banned,
            digest=about["digest"],
        )
    return replace(whole, parts=tuple(parts), digest=about["digest"])


def by_fitting_ids(reading: Reading, zones: pd.Index, findings: list[Finding]) -> Reading:
    """A GIS layer has many columns that look like ids. The right one is that with the study's zones."""

    def matched(layer: Layer) -> int:
        return int(np.count_nonzero(locate(layer.table["zone"], zones, layer.name, []) >= 0))

    zones, source, key = zones.unique(), reading.source, "columns.zone"
    if key not in source.options and (guessed := matched(reading.value)) < len(zones):
        fitting = {}
        for column in next((guess.choices[1:40] for guess in reading.guesses if guess.key == key), ()):
            with suppress(InputError):
                other = read(source.with_options(**{key: column}))
                if matched(other.value) > max(guessed, len(zones) / 2):
                    fitting[column] = other
        if len(fitting) > 1:
            prompt = (
                f"The columns {listed(fitting)} of {source.title} all look like the zones' ids. Which are?"
            )
            raise Question(source, key, prompt, tuple(fitting))
        for column, other in fitting.items():
            findings.append(Finding("note", f"The zones' ids were found under “{column}” in {source.title}."))
            return other
    return reading
