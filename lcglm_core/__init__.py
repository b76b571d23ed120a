"""Origin-destination demand with honest uncertainty: `estimate(load_study(path))`."""

from lcglm_core.numerics import threads as _threads  # noqa: F401 (it must run before NumPy is loaded)

# isort: split
from lcglm_core.core.messages import InputError
from lcglm_core.core.results import Result
from lcglm_core.core.study import Study
from lcglm_core.fitting import compare_models, estimate
from lcglm_core.io.study_file import load_study, make_study, save_study

__all__ = [
    "InputError",
    "Result",
    "Study",
    "compare_models",
    "estimate",
    "load_study",
    "make_study",
    "save_study",
]
