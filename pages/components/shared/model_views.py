"""Views of the model behind a result: coefficients, comparisons and downloads."""

from dataclasses import replace
from functools import partial

import numpy as np
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from lcglm_core.core.messages import InputError, counted
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Result
from lcglm_core.core.settings import MatrixModel
from lcglm_core.core.study import Study
from lcglm_core.core.text import number, percent, zone_names
from lcglm_core.figures.intervals import coefficient_table, interval_plot
from lcglm_core.fitting import compare_models
from lcglm_core.io.export import FORMATS, export, formats_for
from lcglm_core.network.result import NetworkResult
from lcglm_core.report.doubts import in_words
from pages.components.network import network_controls
from pages.components.shared import charts, controls, fits, frame, state

_MOST_ROWS = 30


def pick_models(result: Result, tools: DeltaGenerator) -> dict[str, Result]:
    """The current result, and those that the user chooses to see beside it."""
    others = _alternatives(result)
    results = {"Current settings": result}
    if others:
        about = "Fit other models, or saved scenarios, and draw them side by side."
        for name in tools.multiselect(
            "Compare with",
            list(others),
            key="compare_with",
            max_selections=5,
            placeholder="Nothing",
            help=about,
        ):
            try:
                other = fits.estimate(others[name])
            except InputError as error:
                st.error(charts.md(f"{name}: {error}"))
            else:
                results[name if other.converged else f"{name} (did not converge)"] = other
    return results


def _alternatives(result: Result) -> dict[str, Study]:
    study = result.study
    others = {f"Scenario: {name}": replace(study, model=model) for name, model in study.scenarios.items()}
    if isinstance(study.data, NetworkData):
        now = getattr(result.model, "design", None), getattr(result.model, "pooling", None)
        for design, method in network_controls.designs(study.data).items():
            poolings = network_controls.poolings(study.data, design)
            for pooling, sharing in poolings.items():
                if (design, pooling) != now:
                    name = f"{method}: {sharing.lower()}" if len(poolings) > 1 else method
                    others[name] = network_controls.with_design(study, design).with_model(pooling=pooling)
    elif study.model != MatrixModel():
        others["Default settings"] = replace(study, model=MatrixModel())
    return others


def coefficients(result: Result, period: int) -> None:
    """Interval plots of the coefficients that hold in a period, one family at a time."""
    with fits.working("Working out standard errors…"):
        table = result.coefficients
    for column, value in result.periods[period]._asdict().items():
        table = table[table[column].isin([value, ""])] if column in table else table
    if table.empty:
        st.info("This method has no coefficients apart from the flows themselves.")
        return
    kinds, _, ids = table["term"].str.partition(":").to_numpy().T
    grouped = (ids != "") & (kinds != "slope")
    families = np.where(grouped, [f"{kind.capitalize()}s" for kind in kinds], "Main terms")
    options = sorted(dict.fromkeys(families.tolist()), key=lambda family: family != "Main terms")
    with charts.toolbar("coefficients"):
        family = controls.view("Show", options, key="coefficient_family", help="Which coefficients to draw.")
    table = coefficient_table(table[families == family], result.model.level)
    if family in ("Origins", "Destinations"):
        table["label"] = zone_names(result.study.data, ids[families == family])
    drawn = table[table["term"] != "intercept"] if len(table) > 1 else table
    if len(drawn) > _MOST_ROWS:
        drawn = drawn.loc[drawn["estimate"].abs().nlargest(_MOST_ROWS).index]
        st.caption(f"The {_MOST_ROWS} furthest from zero, of {len(table):,}, are drawn.")
    charts.plot(
        interval_plot({"": drawn}, x="Coefficient"), "coefficients", "Coefficients with their intervals"
    )
    adjusting = isinstance(result, NetworkResult) and result.method.adjusts_seed
    st.caption(
        f"Bars are {percent(result.model.level)} credible intervals; "
        "a term that is held at a value has none. "
        + ("Each is a change from the seed, on the log scale. " if adjusting else "")
        + (
            "Where a bar crosses zero, the data cannot tell that the term matters."
            if family == "Main terms"
            else ""
        )
    )
    headings = {
        "label": "Term",
        "estimate": "Estimate",
        "se": "Standard error",
        "lower": "From",
        "upper": "To",
    }
    formats = {
        k: st.column_config.NumberColumn(v, format="%.4g") for k, v in headings.items() if k != "label"
    }
    charts.table(table[list(headings)].head(5000), headings | formats)


def comparison(result: Result) -> None:
    """How the fit went, what it assumed, and how it compares with simpler and fuller models."""
    study = result.study
    with st.container(horizontal=True):
        about = (
            "Squared gaps between data and fit, in standard deviations. "
            "A good fit is near its degrees of freedom."
        )
        st.metric("Misfit, Pearson's X²", number(round(result.pearson, 2), 4), border=True, help=about)
        about = "The number of observations less the effective number of coefficients."
        st.metric("Degrees of freedom", number(round(result.df, 1)), border=True, help=about)
        outcome = "Converged" if result.converged else "Did not converge"
        st.metric("Fit", outcome, border=True, help=f"After {counted(result.iterations, 'iteration')}.")
    if result.notes:
        st.subheader("What the fit assumed", anchor=False)
        st.markdown("\n".join(f"- {charts.md(in_words(note))}" for note in result.notes))
    st.button(
        "Look for other solutions",
        key="look_for_modes",
        icon=":material/travel_explore:",
        disabled=bool(result.model.check_modes),
        on_click=lambda: state.change_model(check_modes=True),
        help="Fit again from other starting points. If different flows fit about as well, a warning says so.",
    )
    if result.model.check_modes:
        st.caption("Other starting points were tried. Any rival solution is among the warnings at the top.")

    st.subheader("Does a fuller model fit better?", anchor=False)
    table = fits.remember(
        study, "comparison", "Fitting each model…", lambda p: compare_models(study, progress=p)
    )
    for column in ("p_chi2", "p_f"):
        table = table.assign(
            **{column: table[column].map(lambda p: "< 0.0001" if p < 1e-4 else number(p, 2))}
        )
    charts.table(
        table.assign(converged=table["converged"].map({True: "Yes", False: "No"})),
        {
            "pearson": st.column_config.NumberColumn("Misfit, X²", format="%,.2f"),
            "df": st.column_config.NumberColumn("Degrees of freedom", format="%,.1f"),
            "change": st.column_config.NumberColumn("Improvement", format="%,.2f"),
            "p_chi2": st.column_config.TextColumn("p, by χ²", alignment="right"),
            "p_f": st.column_config.TextColumn("p, by F", alignment="right"),
        },
    )
    st.caption(
        "Each model is tested against the one above it. "
        "A p below 0.05 says that the improvement is more than "
        "chance. Go by the F test when the misfit is well above the degrees of freedom."
    )


def downloads(result: Result, period: int) -> None:
    """A button for each format. Nothing is written until one is pressed."""
    mark = "" if result.converged else "-not-converged"
    with st.grid(3, min_column_width=220):
        for key in formats_for(result):
            form = FORMATS[key]
            st.download_button(
                form.label,
                partial(export, result, key, period),
                f"{frame.file_stem(result.study)}{mark}.{form.suffix.lstrip('.')}",
                form.mime,
                key=f"download_{key}",
                on_click="ignore",
                icon=":material/download:",
                width="stretch",
                help=f"Download the results as a {form.suffix} file.",
            )
    note = "Intervals are included wherever the format has room."
    if len(result.periods) > 1:
        note += f" Formats that hold one period hold {charts.md(result.periods[period].label)}."
    st.caption(note)
