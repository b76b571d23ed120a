"""A network study's model beside its relatives."""

import pandas as pd

from lcglm_core.core.messages import InputError, Progress, part_of
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.settings import NetworkModel, Prior
from lcglm_core.core.study import Study
from lcglm_core.glm.comparison import compare
from lcglm_core.network.fit import estimate_network
from lcglm_core.network.observe.paths import has_seed

_LINK_DESIGNS = {
    "scaled": "Counted links: one pattern, scaled up or down (M0)",
    "period": "Counted links: one pattern for each time of day (M1)",
    "date_and_period": "Counted links: date effects and period effects (M2)",
    "separate": "Counted links: each period on its own (Ms)",
}
_ROUTE_DESIGNS = {
    "period": "Every route: one pattern for each time of day (X2)",
    "separate": "Every route: each period on its own (X1)",
}


def compare_network_models(study: Study, progress: Progress) -> pd.DataFrame:
    """Zone models by their terms, or the paper's designs. Those that the data cannot support are left out."""
    own = estimate_network(study, part_of(progress, 0, 0.2))
    model, data = own.model, study.data
    assert isinstance(model, NetworkModel) and isinstance(data, NetworkData)
    # X² is comparable only between fits that allow the counts the same error.
    alike = study.with_model(count_error=model.count_error, check_modes=False)
    nested: dict[str, Study] = {}
    others: dict[str, Study] = {}
    if model.design == "zones":
        terms = [t for t in ("cost", "gravity", "seed") if _is_fitted(getattr(model, t))]
        alike = alike.with_model(check_modes=model.check_modes, seed=model.seed)
        for used in range(len(terms) + 1):
            name = " + ".join(["Zones", *terms[:used]])
            nested[name] = alike.with_model(**dict.fromkeys(terms[used:], "off"))
    elif len(own.periods) > 1:
        nested = {name: alike.with_model(design="links", pooling=key) for key, name in _LINK_DESIGNS.items()}
        others = {
            name: alike.with_model(design="routes", pooling=key) for key, name in _ROUTE_DESIGNS.items()
        }
    else:
        nested = {"Counted links": alike.with_model(design="links")}
        others = {"Every route": alike.with_model(design="routes")}
    if model.design != "zones" and has_seed(data):
        pooling = model.pooling if model.design == "adjust" else "separate"
        others["Seed adjusted"] = alike.with_model(design="adjust", pooling=pooling)

    fits = {}
    studies = nested | others
    for done, (name, relative) in enumerate(studies.items()):
        start, end = (0.2 + 0.8 * step / len(studies) for step in (done, done + 1))
        try:
            fits[name] = estimate_network(relative, part_of(progress, start, end))
        except InputError:
            continue
    return compare(fits, not_nested=others.keys())


def _is_fitted(term: object) -> bool:
    return term == "estimate" or isinstance(term, Prior)
