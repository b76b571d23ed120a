"""What a reader of a forecast must be told."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lcglm_core.core.messages import Doubt, counted
from lcglm_core.core.results import Period
from lcglm_core.core.settings import NetworkModel
from lcglm_core.core.text import trips
from lcglm_core.network.forecast.outcome import Outcome

HELD = (
    "The forecast holds the fitted trips and lets drivers change route. Nobody changes mode, time or "
    "destination, or stays at home."
)
_MOST_ROWS = 1000


def unsettled(outcomes: Sequence[Outcome]) -> list[str]:
    if all(each.shift.converged for each in outcomes):
        return []
    lead = "Traffic on the changed network did not settle, so the forecast cannot be relied on."
    return [Doubt(lead, "Check for links that carry several times their capacity.", effect=1.0)]


def warnings(outcomes: Sequence[Outcome], periods: Sequence[Period]) -> list[str]:
    found: list[str] = [
        *_lost(outcomes, periods),
        *dict.fromkeys(d for o in outcomes for d in o.shift.grown.doubts),
    ]
    roads, shifts = outcomes[0].roads, [each.shift for each in outcomes]
    ids = roads.data.links["link"]

    def about(links: np.ndarray, lead: str, advice: str, effect: float) -> None:
        if links.any():
            rows = ({"Link": link} for link in ids[links])
            found.append(
                Doubt(lead.format(counted(int(links.sum()), "link")), advice, rows=rows, effect=effect)
            )

    about(
        (roads.capacity != 1) & np.isinf(shifts[0].after.coded_capacity),
        "The change of capacity does nothing on {} with no capacity to change.",
        "Give the link a capacity in the link file, or change its cost instead.",
        0.5,
    )
    about(
        roads.closed & ~roads.new & ~np.any([shift.before.flow > 0 for shift in shifts], axis=0),
        "The fit puts no traffic on {} that you closed, so closing that diverts nobody.",
        "If traffic does use it, add a count there.",
        0.3,
    )
    if any(np.isnan(each.base.flows(each.period).estimate).any() for each in outcomes):
        lead = "The forecast leaves out the trips that no count sees, so changes may be understated."
        found.append(Doubt(lead, "Add a seed matrix, or counts on those routes."))
    if roads.graph and not outcomes[0].base.equilibrium():
        found.append(_uncorrected(outcomes[0]))
    return found


def _uncorrected(outcome: Outcome) -> Doubt:
    data, congested = outcome.base.system().data, np.isfinite(outcome.shift.after.coded_capacity).any()
    can = data.routes is None and outcome.base.method.adjusts_seed
    return Doubt(
        "The fit did not let routes respond to queues, so this forecast is rough and its ranges too narrow."
        if congested
        else "No count checked the links' costs, so diversions are less sure than their ranges say.",
        "Traffic moves between routes as it would on the network as coded. With a seed matrix, no route "
        "table and routes that respond to traffic, the fit corrects the costs and the ranges allow for "
        "their errors.",
        effect=0.6 if congested else 0.4,
        remedy=("Let routes respond to traffic", {"route_choice": "equilibrium"}) if can else None,
    )


def _lost(outcomes: Sequence[Outcome], periods: Sequence[Period]) -> list[Doubt]:
    tables = [each.lost() for each in outcomes]
    worst = int(np.argmax([table["trips"].sum() for table in tables]))
    table: pd.DataFrame = tables[worst]
    if table.empty:
        return []
    when = f" in {periods[worst].label}" * (len(periods) > 1)
    return [
        Doubt(
            f"The change cuts off {trips(table['trips'].sum())} trips{when}, between "
            f"{counted(len(table), 'pair')} of zones that no route now joins.",
            "Those trips are lost from the roads, which flatters vehicle hours and distance. They stay in "
            "the matrix. Add the link that they would use, or undo the closure.",
            rows=(
                {"OD pair": f"{origin} → {destination}", "Trips lost": float(lost)}
                for origin, destination, lost in table[:_MOST_ROWS].to_numpy()
            ),
            effect=0.7,
        )
    ]


def notes(outcomes: Sequence[Outcome], model: NetworkModel) -> list[str]:
    found = [HELD, *dict.fromkeys(note for each in outcomes for note in each.shift.grown.notes)]
    if outcomes[0].roads.graph is None:
        found[0] = "The study has no network, so the grown trips keep their fitted routes and meet no queues."
    elif np.isinf(outcomes[0].shift.after.coded_capacity).all():
        found.append("No link has a capacity, so diverted traffic slows nobody down.")
    if len(outcomes) > 1 and any(each.add_origins or each.add_destinations for each in model.growth):
        found.append("The added trips are added to every period.")
    return found
