"""What is the matrix, and how do my assumptions move it?"""

from collections.abc import Callable

import numpy as np

from lcglm_core.core.jobs import job_of
from lcglm_core.figures.geometry import plan_of
from lcglm_core.matrix.result import single
from pages.components.matrix import job_views, matrix_views
from pages.components.shared import assumptions, charts, frame, model_views

with frame.page("OD matrix", "What is the matrix, and how do my assumptions move it?"):
    whole = assumptions.fit_with_controls(frame.need_study())
    chosen = assumptions.introduce(
        whole, lambda k: matrix_views.sentence(*single(whole, k)), job_views.part_picker(whole)
    )
    result, period = single(whole, chosen)
    job = job_of(result.study.data, result.model)

    tabs: dict[str, Callable[[], object]] = {}
    if job.pairs in ("onward", "turns"):
        tabs["Load" if job.pairs == "onward" else "Turns"] = lambda: job_views.picture(result, job)
    tabs["Matrix"] = lambda: matrix_views.overview(result, period)
    if np.isfinite(plan_of(result.study.data).zones).all(axis=1).sum() > 1:
        tabs["Map"] = lambda: matrix_views.desire_lines(result, period)
    tabs |= {
        "Largest flows": lambda: matrix_views.largest_flows(result, period),
        "Coefficients": lambda: model_views.coefficients(result, period),
        "Model": lambda: model_views.comparison(result),
        "Download": lambda: model_views.downloads(whole, chosen),
    }
    charts.tabs("matrix_tab", tabs)
