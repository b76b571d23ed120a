"""A network study's seed for each period and class, and the trips that it loses to the network."""

import numpy as np
import pandas as pd

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import Doubt, Finding, listed
from lcglm_core.io.assembly.matrices import slices_over
from lcglm_core.io.reading import Reading
from lcglm_core.io.roles.long_matrix import combined
from lcglm_core.io.tables.spans import span

_LEAST_SHARE_LOST = 0.001
"""Of the seed's trips. Less than this is within the rounding of any count."""


def seeds_for(
    reading: Reading, zones: pd.Index, counts: pd.DataFrame, findings: list[Finding]
) -> dict[tuple[str, str], Floats]:
    """As `NetworkData.seeds` has them, with the periods and classes spelt as in the counts."""
    keys, name = reading.value.keys, reading.source.title
    if others := [key for key in keys if key not in ("period", "class")]:
        doubt = Doubt(
            f"{name} has a matrix for each {listed(others)}, which a network study cannot use apart, so "
            "dates were averaged and the rest added up.",
            "If that is wrong, keep only the rows that are meant.",
            effect=0.3,
        )
        findings.append(Finding("warning", doubt))
    if len(others) == len(keys):
        return {}
    slices = slices_over(reading, zones)
    labels = pd.DataFrame(list(slices), columns=list(keys))
    for key in ("period", "class"):
        counted_as = [label for label in counts.get(key, pd.Series()).unique() if label]
        labels[key] = _spelt(labels[key], counted_as, key, name, findings) if key in labels else ""
    parts = list(slices.items())
    seeds = {}
    for label, rows in labels.groupby(["period", "class"], sort=False).indices.items():
        seeds[label] = combined(keys, dict(parts[k] for k in rows))
        seeds[label].flags.writeable = False
    return seeds


def _spelt(
    labels: pd.Series, counted_as: list[str], key: str, name: str, findings: list[Finding]
) -> pd.Series:
    def loose(label: str) -> object:
        return (key == "period" and span(label)) or label.casefold()

    own = {loose(label): label for label in counted_as}
    labels = labels.map(lambda label: label if label in counted_as else own.get(loose(label), label))
    given = [label for label in labels.unique() if label]
    lacking = [label for label in counted_as if label not in given]
    if given and (lacking or (key == "period" and not counted_as and len(given) > 1)):
        what = f"the {key} of some counts" if lacking else "the counts"
        whole = "the average over its periods" if key == "period" else "its classes together"
        doubt = Doubt(
            f"{name} has no matrix for {what}, which start from {whole}.",
            f"It has {listed(given)}: name each {key} the same in the seed and the counts.",
            rows=[{key.capitalize(): label} for label in lacking],
            effect=0.4,
        )
        findings.append(Finding("warning", doubt))
    return labels


def trips_left_out(seed: Reading, kept: np.ndarray) -> list[Finding]:
    """The traffic of zones that the network lacks is still in the counts, and is put down to other zones."""
    whole = np.nansum(seed.value.values)
    lost = whole - kept.sum()
    if not lost > _LEAST_SHARE_LOST * whole or not kept.any():
        return []
    doubt = Doubt(
        f"{lost:,.0f} of the {whole:,.0f} trips in {seed.source.title} were left out with zones that the "
        "network lacks, so any of their traffic that was counted is put down to other zones.",
        "Give each of those zones a node or a route, unless its trips never use these roads.",
        effect=0.6 if lost > 0.05 * whole else 0.3,
    )
    return [Finding("warning", doubt)]
