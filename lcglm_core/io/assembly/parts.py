"""The lines, junctions or periods of a totals file, each matched with its share of the other inputs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats
from lcglm_core.core.jobs import compass_bearings
from lcglm_core.core.matrix_data import MatrixData, Part, key_words
from lcglm_core.core.messages import Doubt, Finding, InputError, counted, listed
from lcglm_core.core.snapshots import arrays_in
from lcglm_core.io.parsed import Matrix
from lcglm_core.io.reading import Reading
from lcglm_core.io.roles.arms import ARMS, TO
from lcglm_core.io.roles.stops import KEYS
from lcglm_core.io.tables.ids import locate, loose
from lcglm_core.validation.inputs import differ_by_rounding

_TIMES = ("date", "period")


def parts_of(
    margins: pd.DataFrame,
    whole: MatrixData,
    given: Mapping[str, Reading],
    digest: str,
    findings: list[Finding],
) -> list[Part]:
    """A part for each label of the totals' keys that has trips; a single one if there are no keys."""
    keys = [key for key in KEYS if key in margins]
    groups = margins.groupby(keys, sort=False).indices if keys else {(): np.arange(len(margins))}
    places = pd.Index(whole.zones).get_indexer(margins["zone"])
    ends = margins[["origins", "destinations"]].to_numpy(float)
    turns = margins[[column for column in margins if column.startswith(TO)]].to_numpy(float)
    sliced = {role: _Slices(given[role], whole) for role in ("seed", "observed") if role in given}
    parts, empty = [], []
    for label, rows in sorted(groups.items(), key=lambda group: group[1][0]):
        own = dict(zip(keys, label if isinstance(label, tuple) else (label,), strict=True))
        if not ends[rows].any(axis=0).all():
            empty.append({"Table": key_words(own)})
            continue
        cells, zones = np.ix_(places[rows], places[rows]), tuple(whole.zones[place] for place in places[rows])
        known: dict[str, Any] = {
            role: None if (all_ := slices.of(own)) is None else all_[cells] for role, slices in sliced.items()
        }
        if turns.size:
            never = np.isnan(turns[rows]) & ~np.eye(len(rows), dtype=bool)
            known["banned"] = tuple((zones[i], zones[j]) for i, j in np.argwhere(never))
            known.setdefault("observed", np.nan_to_num(turns[rows]))
        if known.get("seed") is not None and not known["seed"].any():
            known["seed"] = None
            sliced["seed"].lacking.append(own)
        data = replace(
            whole,
            zones=zones,
            origins=ends[rows, 0],
            destinations=ends[rows, 1],
            rounded=differ_by_rounding(*ends[rows].T),
            costs=None if whole.costs is None else whole.costs[cells],
            places=None if whole.places is None else whole.places.iloc[places[rows]],
            digest=f"{digest} {own}",
            **known,
        )
        for array in arrays_in(data):
            array.flags.writeable = False
        parts.append(Part(own, data))
    if not parts:
        raise InputError(
            f"No table in {whole.files['margins']} has trips both starting and ending. Fill them in."
        )
    if empty:
        lead = f"{counted(len(empty), 'table')} of the totals had no trips in or out, and got no estimate."
        findings.append(Finding("warning", Doubt(lead, rows=empty, effect=0.1)))
    for role, slices in sliced.items():
        findings += slices.findings(role, keys)
    return parts


class _Slices:
    """A seed or an observed matrix, which may itself hold one for each line, junction or period."""

    def __init__(self, reading: Reading, whole: MatrixData) -> None:
        self.matrix: Matrix = reading.value
        self.name, self.is_seed = reading.source.title, reading.source.role == "seed"
        self.whole = whole.seed if self.is_seed else whole.observed
        self.lacking: list[dict[str, str]] = []
        self.averaged: set[str] = set()
        labels = pd.DataFrame(list(self.matrix.slices), columns=list(self.matrix.keys))
        self.labels = {
            key: np.array([_plain(label) for label in labels[key]]) for key in labels if labels[key].any()
        }
        self.values = list(self.matrix.slices.values())
        self.places = (
            locate(self.matrix.origins, pd.Index(whole.zones), self.name, []) if self.values else np.arange(0)
        )

    def of(self, keys: dict[str, str]) -> Floats | None:
        """Over all the study's zones. A seed of another time will do, but an observed matrix will not."""
        if not (shared := [key for key in self.labels if key in keys]) or self.whole is None:
            return self.whole
        fitting = np.ones(len(self.values), dtype=bool)
        for key in sorted(shared, key=lambda key: (key in _TIMES, key == "date")):
            alike = fitting & (self.labels[key] == _plain(keys[key]))
            if alike.any():
                fitting = alike
            elif self.is_seed and key in _TIMES:
                self.averaged.add(key)
            else:
                self.lacking.append(keys)
                return None
        chosen = np.flatnonzero(fitting)
        times = {tuple(self.labels[key][k] for key in _TIMES if key in self.labels) for k in chosen}
        values = np.nansum([self.values[k] for k in chosen], axis=0) / len(times)
        laid, kept = np.where(np.isnan(self.whole), np.nan, 0.0), self.places >= 0
        laid[np.ix_(self.places[kept], self.places[kept])] = values[np.ix_(kept, kept)]
        return laid

    def findings(self, role: str, keys: list[str]) -> list[Finding]:
        findings = []
        if self.lacking:
            outcome = "estimated without a seed" if self.is_seed else "not compared"
            doubt = Doubt(
                f"{self.name} has nothing for {counted(len(self.lacking), 'table')} of the totals, "
                f"{outcome}.",
                "Check that both files name their lines, junctions and periods alike.",
                rows=[{"Table": key_words(own)} for own in self.lacking],
                remedy=("Check the data", "Data"),
            )
            findings.append(Finding("warning", doubt))
        if self.averaged:
            message = f"Where {self.name} lacks a {listed(sorted(self.averaged))}, its mean is the {role}."
            findings.append(Finding("note", message))
        places = [
            key for key in ("line", "junction") if key not in keys and len(set(self.labels.get(key, ()))) > 1
        ]
        if places:
            doubt = Doubt(
                f"{self.name} holds more than one {places[0]}, and the totals name none, so all were mixed.",
                f"Give the totals a column headed {places[0]}, or keep one {places[0]} in {self.name}.",
                effect=0.8,
                remedy=("Check the data", "Data"),
            )
            findings.append(Finding("warning", doubt))
        return findings


def _plain(label: str) -> str:
    return loose(label).casefold()


def by_compass(reading: Reading, zones: pd.Index) -> Reading:
    """A turning sheet's North is the arm that the totals call N, or High Street (north)."""
    matrix, named = reading.value, compass_bearings(list(zones))
    if named is None or not set(matrix.origins) <= set(ARMS) or matrix.origins != matrix.destinations:
        return reading
    arms = dict(zip(named, zones, strict=True))
    ids = tuple(arms.get(90.0 * ARMS.index(arm), arm) for arm in matrix.origins)
    return replace(reading, value=replace(matrix, origins=ids, destinations=ids))
