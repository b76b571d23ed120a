"""The `[model]` table of a study file. A setting left as None is chosen from the data."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(gt=0, lt=1)]
Sample = Annotated[float, Field(gt=0, le=1)]


class Settings(BaseModel):
    """An immutable, hashable table of a study file that refuses unknown keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        validate_by_name=True,
        serialize_by_alias=True,
    )

    def __hash__(self) -> int:
        values = self.__dict__.values()
        return hash(tuple(frozenset(each.items()) if isinstance(each, dict) else each for each in values))


class Prior(Settings):
    """A normal prior."""

    mean: float
    sd: Positive


Term = Literal["off", "estimate"] | float | Prior


class Growth(Settings):
    """Multiply the trip ends of some zones, or of all when none is named, and then add trips to each."""

    zones: tuple[str, ...] = ()
    origins: NonNegative = 1.0
    destinations: NonNegative = 1.0
    add_origins: NonNegative = 0.0
    add_destinations: NonNegative = 0.0
    like: str | None = None
    """The zone whose pattern the added trips take, in place of the zone's own."""


class CostChange(Settings):
    """Replace cost by `factor × cost + add` between some zones; none named means all."""

    origins: tuple[str, ...] = ()
    destinations: tuple[str, ...] = ()
    factor: Positive = 1.0
    add: float = 0.0


class LinkChange(Settings):
    """Multiply the capacity and the uncongested cost of some links."""

    links: Annotated[tuple[str, ...], Field(min_length=1)]
    capacity: Positive = 1.0
    cost: Positive = 1.0


class NewLink(Settings):
    """A road to be built between two nodes. With no capacity it is never congested."""

    link: str
    from_node: str
    to_node: str
    cost: NonNegative
    capacity: Positive | None = None
    directed: bool = True


class VehicleClass(Settings):
    """How much road one vehicle takes, in passenger car units."""

    pcu: Positive = 1.0


class RoadType(Settings):
    """The delay curve of the links of one type that state none of their own."""

    lane_capacity: NonNegative
    """Vehicles an hour in each lane; 0 is never congested."""
    alpha: NonNegative = 0.15
    beta: Annotated[float, Field(ge=1, le=20)] = 4.0


class MatrixModel(Settings):
    """A matrix from zone totals."""

    pairs: Literal["all", "between", "onward", "turns"] | None = None
    banned: tuple[tuple[str, str], ...] = ()
    """Pairs with no trips, such as a banned turn."""
    ahead: Positive | None = None
    """At a junction, how many times as likely going ahead is as each turn."""
    seed_source: Literal["model", "observed"] = "model"
    seed_sample: Sample | None = None
    diagonal: Term | None = None
    cost: Term | None = None
    gravity: Term | None = None
    seed: Term | None = None
    # Targets in planners' terms, in place of `diagonal` and of `cost`.
    intrazonal_share: Share | Prior | None = None
    mean_cost: Positive | Prior | None = None
    unmatched: Literal["external", "origins", "destinations", "average"] = "external"
    cell_spread: NonNegative | None = None
    level: Share = 0.95
    check_modes: bool | None = None
    # What-if changes, made after calibration with the coefficients held.
    growth: tuple[Growth, ...] = ()
    cost_changes: tuple[CostChange, ...] = ()


class NetworkModel(Settings):
    """Route flows from traffic counts."""

    design: Literal["links", "zones", "routes", "adjust"] | None = None
    # What dates and periods share. With "links" these are the paper's Ms, M2, M1 and M0;
    # with "routes", "separate" is its X1 and "period" its X2.
    pooling: Literal["separate", "date_and_period", "period", "scaled"] = "separate"
    slack: Literal["auto"] | bool = "auto"
    count_error: Literal["estimate"] | NonNegative | None = None
    level: Share = 0.95
    check_modes: bool | None = None
    # For "routes".
    prior: Literal["laplacian", "gamma"] = "laplacian"
    lambda_: Literal["cv"] | Positive = Field(default="cv", alias="lambda")
    seed_weight: Positive = 0.5
    # For "zones", where `zone_spread` below is a prior on the zones' sizes; None leaves them free.
    same_zones: tuple[tuple[str, ...], ...] = ()
    cost: Term | None = None
    gravity: Term | None = None
    seed: Term | None = None
    # For "adjust": the typical relative change of each kind, learnt from the counts when None.
    level_spread: NonNegative | None = None
    zone_spread: NonNegative | None = None
    slope_spread: NonNegative | None = None
    cell_spread: NonNegative | None = None
    frozen: tuple[tuple[str, str], ...] = ()
    # For generated routes: how many a pair, and the logit's sensitivity to relative extra cost.
    routes_per_pair: Annotated[int, Field(ge=1, le=10)] = 1
    route_sensitivity: NonNegative = 10.0
    # Routes that respond to traffic, on a network whose costs may be miscoded.
    route_choice: Literal["equilibrium", "fixed"] | None = None
    link_spread: NonNegative | None = None
    capacity_hours: Positive | None = None
    road_types: dict[str, RoadType] = {}
    classes: dict[str, VehicleClass] = {}
    seed_source: Literal["model", "observed"] = "model"
    seed_sample: Sample | None = None
    # What-if changes, made after the fit with the matrix and the links' corrections held.
    closed: tuple[str, ...] = ()
    link_changes: tuple[LinkChange, ...] = ()
    new_links: tuple[NewLink, ...] = ()
    growth: tuple[Growth, ...] = ()


Model = MatrixModel | NetworkModel
