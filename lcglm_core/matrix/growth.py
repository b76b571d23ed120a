"""Trip ends after growth, and the pattern that added trips take."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from lcglm_core.core.data import EXTERNAL, Floats, Ints
from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.messages import Doubt, Finding, InputError, listed
from lcglm_core.core.settings import MatrixModel
from lcglm_core.matrix.seed import layers_of, open_pairs
from lcglm_core.matrix.setup import Setup
from lcglm_core.matrix.solution import MatrixSolution
from lcglm_core.matrix.table import Pattern, Table, Totals, reconcile, trips
from lcglm_core.numerics.evidence import UNSEEN_VARIANCE, weigh_seed

_SIDES = ("origins", "destinations")


@dataclass(frozen=True, eq=False)
class Grown:
    """A study after growth. Any new zones follow the old ones."""

    data: MatrixData
    totals: Totals
    pattern: Pattern
    variances: Floats | None
    findings: list[Finding]


class _Ends(NamedTuple):
    """Arrays are (2, zones): origins, then destinations."""

    totals: Floats
    added: Floats
    borrowed: dict[tuple[int, int, int], float]
    """The trips that take another zone's pattern, by side, zone and that other zone."""


def places_of(data: MatrixData, zones: tuple[str, ...], key: str) -> Ints:
    """Where some zones are; none named means all."""
    places = {zone: place for place, zone in enumerate(data.zones)}
    if unknown := [zone for zone in zones if zone not in places]:
        new = " For a new zone, add trips and name a zone that it is `like`." * (key == "growth")
        raise InputError(
            f"`{key}` names {listed(unknown)}, but {data.files.get('margins', 'the study')} has no such "
            f"zone. Correct the id, or undo that change.{new}"
        )
    return np.unique([places[zone] for zone in zones or data.zones])


def grow(setup: Setup, base: MatrixSolution, variances: Floats | None) -> Grown:
    """Growth applies to the totals as they were fitted, after any scaling."""
    model, findings = setup.model, list[Finding]()
    data, pattern, variances = _with_new_zones(setup, variances)
    ends = _ends(data, len(setup.data.zones), model, base.table, findings)
    if ends.added.any():
        data = _with_gaps_filled(data, pattern, ends, base)
        data, pattern = _with_borrowed(data, pattern, ends, base)
        if "seed" in base.coefficients:
            # The seed knows nothing of the added trips.
            rows, columns = UNSEEN_VARIANCE * (ends.added / np.maximum(ends.totals, 1e-300)) ** 2
            variances = np.maximum.outer(rows, columns) + (0 if variances is None else variances)
        findings += [Finding("note", note) for note in _describe(model)]
    changed = [
        any(getattr(each, side) != 1 or getattr(each, f"add_{side}") for each in model.growth)
        for side in _SIDES
    ]
    if pattern.job.pairs in ("onward", "turns") and sum(changed) == 1:
        totals = _followed(data, pattern, ends, base, changed.index(True))
    else:
        try:
            totals = _matched(ends, model, base.table, pattern, changed[0])
        except InputError as error:
            raise InputError(f"The growth cannot be applied. {error}") from None
    return Grown(data, totals, pattern, variances, findings)


def _with_new_zones(setup: Setup, variances: Floats | None) -> tuple[MatrixData, Pattern, Floats | None]:
    """Each new zone starts as an empty copy of the zone that it is like."""
    data, pattern = setup.data, setup.pattern
    new = {
        zone: growth.like
        for growth in setup.model.growth
        for zone in growth.zones
        if zone not in (*data.zones, EXTERNAL)
        and growth.like
        and (growth.add_origins or growth.add_destinations)
    }
    if not new:
        return data, pattern, variances
    if (job := pattern.job).pairs in ("onward", "turns"):
        raise InputError(
            f"The growth names {listed(new)}, but there is no such {job.zone}. To open a new one, give it a "
            "row of zeros in its place in the totals."
        )
    copied = np.append(
        np.arange(len(data.zones)), [places_of(data, (like,), "like")[0] for like in new.values()]
    )
    costs, seed, allowed, variances = (
        None if each is None else each[np.ix_(copied, copied)]
        for each in (data.costs, data.seed, pattern.allowed, variances)
    )
    origins, destinations = (np.pad(getattr(data, side), (0, len(new))) for side in _SIDES)
    data = MatrixData(
        zones=(*data.zones, *new),
        costs=costs,
        seed=seed,
        files=data.files,
        origins=origins,
        destinations=destinations,
    )
    return data, pattern._replace(allowed=allowed), variances


def _ends(data: MatrixData, old: int, model: MatrixModel, table: Table, findings: list[Finding]) -> _Ends:
    ends = _Ends(np.zeros((2, len(data.zones))), np.zeros((2, len(data.zones))), {})
    ends.totals[:, :old] = table.totals.origins[:old], table.totals.destinations[:old]
    before = ends.totals.copy()
    for growth in model.growth:
        places = places_of(data, growth.zones, "growth") if growth.zones else np.arange(old)
        like = None if growth.like is None else int(places_of(data, (growth.like,), "like")[0])
        for side, name in enumerate(_SIDES):
            factor, more = getattr(growth, name), getattr(growth, f"add_{name}")
            if (
                growth.zones
                and factor > 1
                and not more
                and (empty := places[ends.totals[side, places] == 0]).size
            ):
                doubt = Doubt(
                    f"Growth leaves the {name} of {listed(data.zones[place] for place in empty)} at 0, "
                    "since it multiplies them.",
                    "Give a new development a number of added trips instead.",
                )
                findings.append(Finding("warning", doubt))
            for amounts in (ends.totals, ends.added):
                amounts[side, places] = factor * amounts[side, places] + more
            for key in ends.borrowed:
                ends.borrowed[key] *= factor if key[0] == side and key[1] in places else 1
            if like is None or not more:
                continue
            if not before[side, like]:
                raise InputError(
                    f"The added {name} are to be like those of {growth.like}, which has none. Name another "
                    "zone."
                )
            for key in ((side, int(place), like) for place in places if place != like):
                ends.borrowed[key] = ends.borrowed.get(key, 0) + more
    return ends


def _logs(data: MatrixData, pattern: Pattern, base: MatrixSolution) -> Floats:
    """The logarithm of each cell, less its zones' factors; −inf where there can be no trips."""
    allowed = open_pairs(data, pattern)
    layers = layers_of(data, allowed)
    if "seed" in base.coefficients and data.seed is not None:
        allowed = allowed & (data.seed > 0)
        layers["seed"] = np.log(np.where(allowed, data.seed, 1))
    logs = np.zeros(allowed.shape) if pattern.weights is None else np.log(pattern.weights)
    for term in layers.keys() & base.coefficients.keys():
        logs += base.coefficients[term] * layers[term]
    return np.where(allowed, logs, -np.inf)


def _pulls(base: MatrixSolution, count: int) -> Floats:
    """(2, count): for each side, the log factors of the zones at the other end of its trips."""
    pulls, table = np.full((2, count), -np.inf), base.table
    height, width = table.inner_shape
    pulls[0, table.columns[:width]] = base.balanced.columns[:width]
    pulls[1, table.rows[:height]] = base.balanced.rows[:height]
    return pulls


def _with_gaps_filled(data: MatrixData, pattern: Pattern, ends: _Ends, base: MatrixSolution) -> MatrixData:
    """Where a zone that gains trips has none in the seed, it gets the seed's general pattern of cost."""
    if "seed" not in base.coefficients or data.seed is None:
        return data
    rows, columns = ends.added[0] * ~data.seed.any(axis=1) > 0, ends.added[1] * ~data.seed.any(axis=0) > 0
    if not (rows.any() or columns.any()):
        return data
    smooth = weigh_seed(data.seed, allowed=open_pairs(data, pattern), costs=data.costs).seed
    return replace(data, seed=np.where(rows[:, None] | columns, smooth, data.seed))


def _with_borrowed(
    data: MatrixData, pattern: Pattern, ends: _Ends, base: MatrixSolution
) -> tuple[MatrixData, Pattern]:
    """Weights that turn a zone's row or column into a mix of its own and those that it borrows."""
    if not ends.borrowed:
        return data, pattern
    wanted, pulls = _logs(data, pattern, base), _pulls(base, len(data.zones))
    costs, seed = (None if each is None else each.copy() for each in (data.costs, data.seed))
    for side in (0, 1):
        lines = wanted.T if side else wanted
        old = lines.copy()
        for zone in {key[1] for key in ends.borrowed if key[0] == side and ends.totals[key[:2]]}:
            shares = {
                key[2]: amount for key, amount in ends.borrowed.items() if key[:2] == (side, zone) and amount
            }
            if (own := ends.totals[side, zone] - sum(shares.values())) > 1e-9 * ends.totals[side, zone]:
                shares = {zone: own} | shares
            sources = list(shares)
            reach = special.logsumexp(old[sources] + pulls[side], axis=1)
            scales = np.log(np.array(list(shares.values())) / ends.totals[side, zone]) + reach[0] - reach
            lines[zone] = special.logsumexp(old[sources] + scales[:, None], axis=0)
            # A pair that only the other zone has a cost or a seed for is opened with those.
            for values, shut in ((costs, np.inf), (seed, 0)):
                if values is not None:
                    each = values.T if side else values
                    for source in sources:
                        each[zone] = np.where(each[zone] == shut, each[source], each[zone])
    data = replace(data, costs=costs, seed=seed)
    plain = _logs(data, pattern._replace(weights=None), base)
    allowed = np.isfinite(wanted) & np.isfinite(plain)
    weights = np.exp(np.clip(np.where(allowed, wanted, 0) - np.where(allowed, plain, 0), -600, 600))
    barriers = (*pattern.barriers, "pattern of the zones that others are like")
    return data, pattern._replace(allowed=allowed, weights=weights, barriers=barriers)


def _followed(data: MatrixData, pattern: Pattern, ends: _Ends, base: MatrixSolution, side: int) -> Totals:
    """On a line or at a junction, those who are added leave where their pattern takes them."""
    logs, words = _logs(data, pattern, base), (pattern.job.origins, pattern.job.destinations)
    used = ends.totals[side] > 0
    logs = ((logs.T if side else logs) + _pulls(base, len(data.zones))[side])[used]
    if (shut := np.flatnonzero(used)[~np.isfinite(logs).any(axis=1)]).size or not used.any():
        stranded = f"the {words[side]} at {listed(data.zones[place] for place in shut)} have no other end"
        raise InputError(f"The growth cannot be applied: {stranded if used.any() else 'it leaves no trips'}.")
    fitted = base.table.laid_out(base.balanced.cells)
    fitted = (fitted.T if side else fitted)[used]
    factors = (ends.totals - ends.added)[side, used] / np.maximum(fitted.sum(axis=1), 1e-300)
    other = factors @ fitted + ends.added[side, used] @ special.softmax(logs, axis=1)
    note = f"The {words[1 - side]} follow from the changed {words[side]}, and add up to {trips(other.sum())}."
    return Totals(other, ends.totals[1], note) if side else Totals(ends.totals[0], other, note)


def _matched(
    ends: _Ends, model: MatrixModel, table: Table, pattern: Pattern, origins_changed: bool
) -> Totals:
    """A study with no external zone gains none: destinations give way, unless they alone were changed."""
    origins, destinations = ends.totals.copy()
    if len(table.totals.origins) != len(table.totals.destinations):
        return reconcile(origins, destinations, "external")
    rule = model.unmatched
    if rule == "external":
        rule = "origins" if origins_changed else "destinations"
    whole = reconcile(origins, destinations, rule, pattern.job)
    if ends.added.any():
        # Zones with added trips keep the totals that they were given, if the others can make up the sum.
        given = ends.added.any(axis=0)
        left = whole.origins.sum() - ends.totals[:, given].sum(axis=1)
        if (left > 0).all() and (others := ends.totals[:, ~given].sum(axis=1)).all():
            origins, destinations = np.where(given, ends.totals, ends.totals * (left / others)[:, None])
    # Groups of zones that exchange no trips must each balance.
    for part in parts if len(parts := np.unique(table.support.row_parts)) > 1 else ():
        rows = table.rows[table.support.row_parts == part]
        columns = table.columns[table.support.column_parts == part]
        if origins[rows].any() and destinations[columns].any() and pattern.job.pairs != "onward":
            sent, received = ends.totals[0, rows], ends.totals[1, columns]
            origins[rows], destinations[columns], _ = reconcile(sent, received, rule)
    return reconcile(origins, destinations, rule)._replace(note=whole.note)


def _describe(model: MatrixModel) -> list[str]:
    return [
        f"The trips added to {listed(growth.zones) or 'every zone'} take "
        + (
            f"the pattern of {growth.like}."
            if growth.like
            else "the zone's own pattern, or the general one if it had no trips."
        )
        for growth in model.growth
        if growth.add_origins or growth.add_destinations
    ]
