"""A study: inputs, settings and named scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from lcglm_core.core.checking import validated
from lcglm_core.core.matrix_data import MatrixData
from lcglm_core.core.messages import Finding, counted
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import Model
from lcglm_core.core.sources import Source


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """Everything that decides an estimate."""

    data: MatrixData | NetworkData
    """The inputs, read and matched by id. `data.zones` has the zones, in the order of every matrix."""
    model: Model
    """The `[model]` settings as they were given; None is left to be chosen."""
    name: str = "Untitled study"
    scenarios: Mapping[str, Model] = field(default_factory=dict)
    """Whole sets of settings, by name. To fit one: `study.with_model(**dict(study.scenarios[name]))`."""
    criteria: Mapping[str, float] = field(default_factory=dict)
    """Acceptance thresholds that differ from the defaults."""
    findings: tuple[Finding, ...] = ()
    """Notes and warnings about the inputs."""
    sources: tuple[Source, ...] = ()
    """The inputs as they were given, from which the study is saved."""

    def __repr__(self) -> str:
        return f"<Study {self.name!r}: {self.kind}, {counted(len(self.data.zones), 'zone')}>"

    @property
    def kind(self) -> Literal["matrix", "network"]:
        return "matrix" if isinstance(self.data, MatrixData) else "network"

    def with_model(self, **changes: Any) -> "Study":
        """The same study with some `[model]` keys changed. Raises `InputError` for a wrong key or value."""
        values = {"lambda" if key == "lambda_" else key: v for key, v in (dict(self.model) | changes).items()}
        return replace(self, model=validated(type(self.model), values, "The model"))
