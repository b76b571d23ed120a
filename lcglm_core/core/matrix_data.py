"""A matrix study's inputs."""

from dataclasses import dataclass

from lcglm_core.core.data import Floats, ZoneData


@dataclass(frozen=True, eq=False, kw_only=True)
class MatrixData(ZoneData):
    """Inputs of a matrix study. Totals that differed only by rounding are already equal."""

    origins: Floats
    destinations: Floats
