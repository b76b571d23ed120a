"""A network study's model beside its relatives."""

from contextlib import suppress

import pandas as pd

from lcglm_core.core.messages import InputError, Progress, part_of
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel
from lcglm_core.core.study import Study
from lcglm_core.glm.comparison import compare
from lcglm_core.network.fit import estimate_network


def compare_network_models(study: Study, progress: Progress) -> pd.DataFrame:
    """Relatives that the data cannot support are left out."""
    own = estimate_network(study, part_of(progress, 0, 0.2))
    assert isinstance(own.model, NetworkModel) and isinstance(study.data, NetworkData)
    # X² is comparable only between fits that allow the counts the same error.
    alike = study.with_model(count_error=own.model.count_error, check_modes=False)
    relatives = own.method.relatives(study.data, own.model, len(own.periods))
    fits = {}
    for done, (name, changes, _) in enumerate(relatives):
        start, end = (0.2 + 0.8 * step / len(relatives) for step in (done, done + 1))
        with suppress(InputError):
            fits[name] = estimate_network(alike.with_model(**changes), part_of(progress, start, end))
    return compare(fits, not_nested=[each.name for each in relatives if not each.nested])
