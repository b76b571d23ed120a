"""A study's data as they concern one vehicle class."""

from dataclasses import dataclass, fields, replace

import numpy as np

from lcglm_core.core.data import Floats
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.study import Study
from lcglm_core.network.observe.sites import classes_of
from lcglm_core.network.observe.start import Fleet
from lcglm_core.network.observe.starting import seeds_at


@dataclass(frozen=True, eq=False, kw_only=True)
class OneClass(NetworkData):
    """The class's own counts and seed. To estimate it is to fit the whole, and show this class."""

    vehicle_class: str
    whole: tuple[NetworkData]
    """In a tuple, so that it is not copied and compared along with these."""

    @classmethod
    def of(cls, data: NetworkData, name: str, seed: Floats | None) -> "OneClass":
        """What is known only of all vehicles together is left out."""
        given = {field.name: getattr(data, field.name) for field in fields(NetworkData)}
        given |= dict.fromkeys(("observed", "bands", "origins", "destinations"))
        counts = data.counts.iloc[np.flatnonzero(classes_of(data.counts) == name)].reset_index(drop=True)
        given |= {"counts": counts, "seed": seed, "seeds": {}, "digest": f"{data.digest} {name}"}
        found = cls(**given, vehicle_class=name, whole=(data,))
        if not data.edited:
            found.seal()
        return found

    def study_of(self, whole: Study) -> Study:
        """Its name ends with the class, which every report and file then shows."""
        return replace(whole, data=self, name=f"{whole.name}, {self.vehicle_class}")

    def whole_study(self, own: Study) -> Study:
        return replace(own, data=self.whole[0], name=own.name.removesuffix(f", {self.vehicle_class}"))


def seed_of(data: NetworkData, fleet: Fleet | None, name: str, time: str) -> Floats | None:
    """The seed as given for a class ("" for all) and a time of day, or else the class's part of the whole."""
    whole, seeds = seeds_at(data, time)
    whole = data.seed if all(not when for when, _ in data.seeds) else whole
    own = {each.casefold(): seed for each, seed in seeds.items()}.get(name.casefold())
    if whole is None or fleet is None or not name or own is not None:
        return whole if own is None else own
    vehicle = fleet.names.index(name)
    return whole * (fleet.shares[vehicle] if fleet.parts is None else fleet.parts[vehicle])
