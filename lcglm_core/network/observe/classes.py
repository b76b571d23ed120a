"""Which vehicle classes a study estimates, and the split between them that it starts from."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Doubt, Finding, listed
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel
from lcglm_core.core.text import percent
from lcglm_core.network.observe.sites import classes_of
from lcglm_core.network.observe.start import Fleet
from lcglm_core.network.supply.delay import can_be_congested

OTHER = "other"
UNCLASSED = 0.03
"""Classes that fall short of all vehicles by more than this share, over many counts, leave some out."""
LEAST_SHARE = 0.01
"""No class starts from less of the traffic, so that counts of it can still move it."""
_PLACE = ["kind", "links", "date", "period"]


def class_names(data: NetworkData, model: NetworkModel, findings: list[Finding]) -> tuple[str, ...]:
    """Those that are asked for or counted, if a fitted count or the seed tells of any; spelt as counted."""
    fitted = _fitted(data.counts)
    counted = [name for name in dict.fromkeys(classes_of(fitted)) if name]
    seeded = [name for name in dict.fromkeys(name for _, name in data.seeds) if name]
    heeded = filter(None, classes_of(data.counts[data.counts["role"] != "ignore"]))
    asked = _spelt([*model.classes, *dict.fromkeys(heeded)], [*counted, *seeded])
    if len(seeded) > 1 and not asked:
        doubt = Doubt(
            f"The seed's classes, {listed(seeded)}, were added up, since the counts have none.",
            "They can be estimated apart, though only the seed then tells one from another.",
            effect=0.1,
            remedy=("Estimate each class", {"classes": {name: {"pcu": 1.0} for name in seeded}}),
        )
        findings.append(Finding("warning", doubt))
    # A seed whose classes are none of these is split some other way, such as by purpose.
    seeded = seeded if set(_spelt(seeded, asked)) & set(asked) else []
    names = _spelt([*asked, *seeded], asked)
    told = set(_spelt([*counted, *seeded], names))
    untold = [name for name in names if name not in told]
    of_all = bool((classes_of(fitted) == "").any())
    if untold and not (told and of_all):
        lead = (
            f"No fitted count and no seed tells of the class {listed(untold)}, so it is not estimated apart."
        )
        advice = "Give the counts a column for each class, or the seed a matrix for each, under these names."
        findings.append(Finding("warning", Doubt(lead, advice, effect=0.6)))
        return tuple(name for name in names if name in told)
    if len(untold) == 1:
        note = f"The class {untold[0]} is not counted, so it is what the others leave of all vehicles."
        findings.append(Finding("note", note))
    elif untold:
        lead = f"Nothing tells {listed(untold)} apart, so they share what the other classes leave equally."
        advice = "Count one of them on its own, or make them one class."
        findings.append(Finding("warning", Doubt(lead, advice, effect=0.7)))
    if names and of_all and not untold and (len(names) == 1 or _leave_some_out(data, fitted, names)):
        rest = next(name for name in (OTHER, "the rest") if name not in names)
        note = f'All vehicles are more than {listed(names)}, so the rest are estimated as the class "{rest}".'
        findings.append(Finding("note", note))
        names.append(rest)
    return tuple(names)


def _fitted(counts: pd.DataFrame) -> pd.DataFrame:
    return counts[(counts["role"] == "fit") & (counts["links"].map(len) > 0)]


def _spelt(names: Sequence[str], known: Sequence[str]) -> list[str]:
    """Without repeats, and as `known` has them where they differ only by capitals."""
    own = {name.casefold(): name for name in reversed(known)}
    return list(dict.fromkeys(name if name in known else own.get(name.casefold(), name) for name in names))


def summed_classes(counts: pd.DataFrame, names: Sequence[str]) -> Floats:
    """For each count, all the classes' counts at its place and time, over its hours; NaN if one lacks."""
    if counts.empty:
        return np.empty(0)
    place = counts.groupby(_PLACE, sort=False).ngroup().to_numpy()
    classed, hours = np.isin(classes_of(counts), names), counts["hours"].to_numpy(float)
    total = np.bincount(place, counts["count"].to_numpy(float) / hours * classed)[place] * hours
    return np.where(np.bincount(place, classed)[place] == len(names), total, np.nan)


def _leave_some_out(data: NetworkData, fitted: pd.DataFrame, names: Sequence[str]) -> bool:
    sums = summed_classes(fitted, names)
    both = (classes_of(fitted) == "") & ~np.isnan(sums)
    if both.any():
        return bool(sums[both].sum() < (1 - UNCLASSED) * fitted["count"][both].sum())
    seeded = {name for _, name in data.seeds} - {""}
    return len(seeded) == len(names) and any(
        sum(seed.sum() for (when, name), seed in data.seeds.items() if name and when == time)
        < (1 - UNCLASSED) * whole.sum()
        for (time, name), whole in data.seeds.items()
        if not name and all((time, each) in data.seeds for each in seeded)
    )


def repeated_totals(counts: pd.DataFrame, names: Sequence[str]) -> np.ndarray:
    """Fitted counts of all vehicles that only add up their site's classes, and so are no further evidence."""
    fitted = counts["role"].to_numpy() == "fit"
    gaps = np.full(len(counts), np.inf)
    gaps[fitted] = np.abs(summed_classes(counts[fitted], names) - counts["count"].to_numpy()[fitted])
    return (classes_of(counts) == "") & (gaps <= len(names) / 2)


def fleet_for(
    names: tuple[str, ...],
    model: NetworkModel,
    levels: Mapping[str, float],
    whole: Floats | None,
    seeds: Mapping[str, Floats],
) -> tuple[Fleet, Floats | None]:
    """The classes, and their seeds' sum.

    `levels` are the counts of each class, and of all (""), for a unit of seed. `whole` is the seed of all
    vehicles, and `seeds` those of any classes.
    """
    given = {name.casefold(): each.pcu for name, each in model.classes.items()}
    pcu = np.array([given.get(name.casefold(), 1.0) for name in names])
    level = np.array([levels.get(name, np.nan) for name in names])
    has = np.array([name in seeds for name in names])
    if whole is None or not has.any():
        return Fleet(
            names=names, pcu=pcu, shares=_shares(_filled(level, levels.get(""))), guessed=True
        ), whole
    layers = np.array([seeds.get(name, 0 * whole) for name in names])
    rest = np.maximum(whole - layers.sum(axis=0), 0)
    if remains := not has.all() and rest.sum() > LEAST_SHARE * whole.sum():
        layers[~has] = np.multiply.outer(_shares(_filled(level, levels.get(""))[~has]), rest)
    elif not has.all():
        own, both = layers.sum(axis=(1, 2)) / whole.sum(), has & (level > 0)
        scale = level[both].sum() / own[both].sum() if both.any() else 1.0
        level = _filled(np.where(has & np.isnan(level), own * scale, level), levels.get(""))
        layers[~has] = np.multiply.outer(np.maximum(level[~has] / scale, LEAST_SHARE), whole)
    whole = layers.sum(axis=0)
    shares = layers.sum(axis=(1, 2)) / whole.sum()
    parts = np.where(whole > 0, layers / np.maximum(whole, 1e-300), shares[:, None, None])
    return Fleet(names=names, pcu=pcu, shares=shares, parts=parts, guessed=(~has).sum() > remains), whole


def _filled(levels: Floats, of_all: float | None) -> Floats:
    """Classes that are not counted share what the others leave of all vehicles."""
    lacking, counted = np.isnan(levels), np.nansum(levels)
    whole = (counted or 1.0) if of_all is None else of_all
    return np.where(lacking, max(whole - counted, LEAST_SHARE * whole) / max(lacking.sum(), 1), levels)


def _shares(levels: Floats) -> Floats:
    shares = np.maximum(levels / max(levels.sum(), 1e-300), LEAST_SHARE)
    return shares / shares.sum()


def about_classes(data: NetworkData, model: NetworkModel, fleet: Fleet) -> list[Finding]:
    notes = [f"The vehicle classes {listed(fleet.names)} are estimated together, on the same routes."]
    if len(fleet.names) == 1:
        notes = [f"Only the class {fleet.names[0]} is estimated."]
    elif fleet.guessed and fleet.parts is None:
        split = listed(
            f"{percent(share)} {name}" for name, share in zip(fleet.names, fleet.shares, strict=True)
        )
        notes.append(
            f"No seed tells the classes apart, so every trip starts from the split in the counts ({split}), "
            "and each class's ranges allow for a split that differs from place to place."
        )
    if data.origins is not None or data.bands is not None:
        notes.append("Trip ends and bands are taken to be of all vehicles.")
    found = [Finding("note", note) for note in notes]
    if model.route_choice == "equilibrium" and can_be_congested(data, model):
        sizes = listed(f"{name} {pcu:g}" for name, pcu in zip(fleet.names, fleet.pcu, strict=True))
        found.append(
            Finding("note", f"Capacities are in passenger car units, of which a vehicle takes: {sizes}.")
        )
        stated = {OTHER, *(name.casefold() for name in model.classes)}
        if unstated := [name for name in fleet.names if name.casefold() not in stated]:
            doubt = Doubt(
                f"A vehicle of the class {listed(unstated)} is taken to use as much road as a car, which "
                "understates the delays if it is heavy.",
                "Give each class its passenger car units.",
                effect=0.3,
            )
            found.append(Finding("warning", doubt))
    return found
