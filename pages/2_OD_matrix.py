"""What is the matrix, and how do my assumptions move it?"""

import numpy as np

from lcglm_core.figures.geometry import plan_of
from pages.components.matrix import matrix_views
from pages.components.shared import assumptions, charts, frame, model_views

with frame.page("OD matrix", "What is the matrix, and how do my assumptions move it?"):
    study = frame.need_study()
    result = assumptions.fit_with_controls(study)
    period = assumptions.introduce(result, lambda period: matrix_views.sentence(result, period))

    tabs = {"Matrix": lambda: matrix_views.overview(result, period)}
    if np.isfinite(plan_of(study.data).zones).all(axis=1).sum() > 1:
        tabs["Map"] = lambda: matrix_views.desire_lines(result, period)
    tabs |= {
        "Largest flows": lambda: matrix_views.largest_flows(result, period),
        "Coefficients": lambda: model_views.coefficients(result, period),
        "Model": lambda: model_views.comparison(result),
        "Download": lambda: model_views.downloads(result, period),
    }
    charts.tabs("matrix_tab", tabs)
