"""One period's matrix as OMX, Visum `$O` and SUMO `tazRelation`.

These tools need a square, so the external zone gets a row or a column of zeros where it lacks one.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import count
from typing import BinaryIO
from xml.sax.saxutils import escape

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lcglm_core.core.data import EXTERNAL, Floats
from lcglm_core.core.results import Flows, Result
from lcglm_core.io.formats.visum import IDS_FOLLOW
from lcglm_core.io.writers.intervals import Interval, hours_of, interval_of
from lcglm_core.io.writers.summary import NOT_CONVERGED, product

_BLOCK_CELLS = 250_000
_LARGEST_NUMBER = 2**31 - 1
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_omx(result: Result, period: int, file: BinaryIO) -> None:
    """The five matrices of `Ranges`. The lookup `zone` holds the ids, and `number` numbers text ids.

    Among ids that are whole numbers the external zone gets the next, since many tools take no text.
    """
    flows = result.flows(period)
    zones, numbers = _zones(flows), _numbers(_zones(flows))
    n = len(zones)
    # The last digits of estimates are noise to zlib, so only a matrix of many zeros repays the time.
    packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
    packing = packing if np.count_nonzero(flows.estimate) < n * n / 2 else {}
    with h5py.File(file, "w") as omx:
        omx.attrs["OMX_VERSION"] = np.bytes_("0.2")
        omx.attrs["OMX_CREATED_WITH"] = np.bytes_(product())
        omx.attrs["SHAPE"] = np.array([n, n], np.int32)
        omx.attrs["LCGLM_CONVERGED"] = np.int32(result.converged)
        omx.attrs["LCGLM_LEVEL"] = result.model.level
        if (hours := hours_of(result, period)) is not None:
            omx.attrs["LCGLM_HOURS"] = hours
        if result.vehicle_class:
            omx.attrs["LCGLM_CLASS"] = np.bytes_(result.vehicle_class.encode())
        data, lookup = omx.create_group("data"), omx.create_group("lookup")
        for name, values in flows.ranges._asdict().items():
            chunks = min(n, max(1, 65_536 // n)), n
            matrix = data.create_dataset(name, data=_square(values), chunks=chunks, **packing)
            if np.isnan(values).any():
                matrix.attrs["NA"] = np.nan
            if not result.converged:
                matrix.attrs["TITLE"] = matrix.attrs["description"] = np.bytes_(NOT_CONVERGED)
        own = zones[:-1] if zones[-1] == EXTERNAL else zones
        if own and all(re.fullmatch(r"0|[1-9][0-9]{0,17}", zone) for zone in own):
            ids = np.array([int(zone) for zone in own], np.int64)
            ids = np.append(ids, ids.max() + 1)[:n]
            lookup["zone"] = ids.astype(np.int32) if ids.max() <= _LARGEST_NUMBER else ids
            if len(own) < n:
                omx.attrs["LCGLM_EXTERNAL_ZONE"] = ids[-1]
        else:
            lookup["zone"] = np.array([zone.encode() for zone in zones])
            lookup["number"] = np.array(numbers, np.int32)


def write_visum(result: Result, period: int, file: BinaryIO) -> None:
    """Estimates alone, since the format has no room for intervals."""
    flows, interval = result.flows(period), interval_of(result, period, step=60)
    zones = _zones(flows)
    numbers = [str(number) for number in _numbers(zones)]
    begin, end = (f"{seconds // 3600}.{seconds % 3600 // 60:02}" for seconds in interval[:2])
    remarks = _remarks(result, period, interval)
    if numbers != list(zones):
        # SUMO's programs read this format too, and refuse Visum's own block of names.
        named = (
            f'Zone {n} is "{_one_line(zone)}"' for n, zone in zip(numbers, zones, strict=True) if n != zone
        )
        remarks += [IDS_FOLLOW, *named]
    lines = ["$O;D3", "* From  To", f"{begin} {end}", "* Factor", "1.00", *(f"* {line}" for line in remarks)]
    file.write("".join(f"{line}\r\n" for line in lines).encode())
    for origins, destinations, (values,) in _cells(numbers, [flows.estimate], interval.factor):
        file.write(_joined(origins, " ", destinations, " ", values, "\r\n"))


def write_sumo(result: Result, period: int, file: BinaryIO) -> None:
    """The estimate is `count`, and the ends of the intervals are further attributes."""
    flows, interval = result.flows(period), interval_of(result, period)
    ids = _xml_ids(_zones(flows))
    remarks = _remarks(result, period, interval)
    if any(map(_NOT_XML.search, _zones(flows))):
        remarks.append("Characters that XML cannot hold are written in ids as _x0001_, with their code")
    comments = "".join(f"<!-- {re.sub('-(?=-)', '- ', remark)} -->\n" for remark in remarks)
    opening = f'<data>\n  <interval id="DEFAULT_VEHTYPE" begin="{interval.begin}" end="{interval.end}">\n'
    file.write(f'<?xml version="1.0" encoding="UTF-8"?>\n{comments}{opening}'.encode())
    names = ["count", *flows.ranges._fields[1:]]
    for origins, destinations, values in _cells(ids, flows.ranges, interval.factor):
        numbers = [part for name, value in zip(names, values, strict=True) for part in (f'" {name}="', value)]
        file.write(_joined('    <tazRelation from="', origins, '" to="', destinations, *numbers, '"/>\n'))
    file.write(b"  </interval>\n</data>\n")


def _xml_ids(zones: Sequence[str]) -> list[str]:
    spelt = (_NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", zone) for zone in zones)
    return [escape(zone, {'"': "&quot;", "\n": "&#10;", "\r": "&#13;", "\t": "&#9;"}) for zone in spelt]


def _one_line(text: str) -> str:
    return " ".join(_NOT_XML.sub(" ", text).splitlines())


def _zones(flows: Flows) -> tuple[str, ...]:
    return max(flows.origins, flows.destinations, key=len)


def _square(values: Floats) -> Floats:
    rows, columns = values.shape
    return values if rows == columns else np.pad(values, [(0, int(rows < columns)), (0, int(columns < rows))])


def _numbers(zones: Sequence[str]) -> list[int]:
    """A number for each zone: its own id where that can serve, and else one that no other zone has."""
    own: dict[int, str] = {}
    for zone in sorted(zones, key=len):
        if re.fullmatch(r"[0-9]{1,18}", zone) and 0 < int(zone) <= _LARGEST_NUMBER:
            own.setdefault(int(zone), zone)
    kept = {zone: number for number, zone in own.items()}
    top = max(own, default=0)
    spare = (n for n in count(top + 1 if top + len(zones) <= _LARGEST_NUMBER else 1) if n not in own)
    return [kept.get(zone) or next(spare) for zone in zones]


def _cells(
    ids: Sequence[str], matrices: Sequence[Floats], factor: float
) -> Iterator[tuple[pa.Array, pa.Array, list[pa.Array]]]:
    """Blocks of cells as text. Cells with no estimate are left out, and so are zeros off the diagonal."""
    names, (height, width) = pa.array(ids, pa.string()), matrices[0].shape
    step = max(1, _BLOCK_CELLS // width)
    for top in range(0, height, step):
        block = matrices[0][top : top + step]
        diagonal = np.eye(len(block), width, k=top, dtype=bool)
        rows, columns = np.nonzero(np.isfinite(block) & ((block != 0) | diagonal))
        values = [pc.cast(pa.array(factor * matrix[top + rows, columns]), pa.string()) for matrix in matrices]
        yield names.take(top + rows), names.take(columns), values


def _joined(*parts: str | pa.Array) -> pa.Buffer:
    lines = pc.binary_join_element_wise(*parts, "")
    return pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "")[0].as_buffer()


def _remarks(result: Result, period: int, interval: Interval) -> list[str]:
    unknown = int(np.isnan(result.flows(period).estimate).sum())
    remarks = [
        "" if result.converged else NOT_CONVERGED,
        ", ".join(filter(None, [result.study.name, *result.periods[period]])),
        f"Written by {product()}",
        interval.remark,
        f"Pairs left out because the data say nothing of them: {unknown:,}" if unknown else "",
    ]
    return [" ".join(_one_line(remark).split()) for remark in remarks if remark]
