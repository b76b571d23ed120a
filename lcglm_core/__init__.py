"""Origin-destination demand with honest uncertainty: `estimate(load_study(path))`."""

from lcglm_core.numerics import threads as _threads  # noqa: F401 (it must run before NumPy is loaded)

# isort: split
from importlib import import_module
from typing import TYPE_CHECKING, Any

from lcglm_core.core.messages import InputError
from lcglm_core.core.results import Result
from lcglm_core.core.study import Study
from lcglm_core.fitting import compare_models, estimate
from lcglm_core.io.study_file import load_study, make_study, save_study

if TYPE_CHECKING:
    from lcglm_core.io.export import export, write_results
    from lcglm_core.report.html import render_report
    from lcglm_core.validation.review import review

_ON_DEMAND = {
    "export": "io.export",
    "render_report": "report.html",
    "review": "validation.review",
    "write_results": "io.export",
}
"""Their modules load the writers and plotly, which a program that only estimates should not wait for."""

__all__ = [
    "InputError",
    "Result",
    "Study",
    "compare_models",
    "estimate",
    "export",
    "load_study",
    "make_study",
    "render_report",
    "review",
    "save_study",
    "write_results",
]


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_ON_DEMAND[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
