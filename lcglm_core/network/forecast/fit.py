"""A network study's fit, and then its what-if changes, for which the fit is not made again."""

import copy
from dataclasses import dataclass, field, replace
from weakref import WeakValueDictionary

from lcglm_core.core.messages import Progress, part_of
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel
from lcglm_core.core.study import Study
from lcglm_core.network.fit import estimate_network
from lcglm_core.network.forecast.changes import check, unchanged
from lcglm_core.network.forecast.result import forecast
from lcglm_core.network.observe.one_class import OneClass
from lcglm_core.network.result import NetworkResult

_FIT_SHARE = 0.8


@dataclass
class _Fits:
    """The fits of some data that are still in use anywhere. The latest two are held on to."""

    by_model: WeakValueDictionary[NetworkModel, NetworkResult] = field(default_factory=WeakValueDictionary)
    latest: list[NetworkResult] = field(default_factory=list)

    def add(self, model: NetworkModel, result: NetworkResult) -> NetworkResult:
        self.by_model[model] = result
        self.latest = [*[each for each in self.latest if each is not result][-1:], result]
        return result


def estimate_with_changes(study: Study, progress: Progress) -> NetworkResult:
    assert isinstance(study.data, NetworkData) and isinstance(study.model, NetworkModel)
    if isinstance(study.data, OneClass):
        return estimate_with_changes(replace(study, data=study.data.whole[0]), progress).seen_as(study)
    fits, model = study.data.keep("fits", None, _Fits), unchanged(study.model)
    if model == study.model:
        return fits.add(model, estimate_network(study, progress))
    check(study.data.snapshot, study.model)
    plain = replace(study, model=model)
    found = fits.by_model.get(model) or estimate_network(plain, part_of(progress, 0, _FIT_SHARE))
    # The study's name or scenarios may have changed since the fit. The copy shares all else with it.
    base = copy.copy(fits.add(model, found))
    object.__setattr__(base, "study", plain)
    return forecast(base, study, part_of(progress, _FIT_SHARE, 1))
