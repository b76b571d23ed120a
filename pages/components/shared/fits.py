"""Fitting for the pages: with progress, verdict and warnings, and never twice for the same settings."""

import copy
import gc
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import streamlit as st

from lcglm_core import fitting
from lcglm_core.core.messages import Progress
from lcglm_core.core.network_data import NetworkData
from lcglm_core.core.results import Result
from lcglm_core.core.study import Study
from lcglm_core.core.text import markdown
from lcglm_core.network.observe.one_class import OneClass
from lcglm_core.report import parts
from lcglm_core.report.doubts import NOT_CONVERGED, UNUSABLE, doubts_of
from lcglm_core.report.verdict import verdict
from lcglm_core.scenarios.compare import as_calibrated
from lcglm_core.scenarios.headline import Headline
from lcglm_core.validation.criteria import read_criteria
from lcglm_core.validation.review import Review, review
from pages.components.data import wording
from pages.components.shared import controls, doubts, frame, state

T = TypeVar("T")
MOST_ENTRIES = 40
MOST_BYTES = 600e6
_BYTES_A_CELL = 80
_BYTES_A_ROUTE = 4000
_CANCELLED = state.key("cancelled", per_data=True)
_CLASS = state.key("vehicle_class", per_data=True)
_LAST_FITTED = state.key("last_fitted", per_data=True)
"""The settings of the current study when it last had a result."""

# The libraries' objects last as long as the process, so the garbage collector need not search them.
gc.collect()
gc.freeze()


class Recent:
    """The values used most recently, within a count and a size. The newest two large ones always stay."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, tuple[Any, float]] = {}
        # A run that the user has interrupted goes on for a while beside the one that replaces it.
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._entries)

    def get(self, key: Hashable) -> Any:
        return self._entries.get(key, (None,))[0]

    def put(self, key: Hashable, value: Any, size: float) -> None:
        with self._lock:
            self._entries.pop(key, None)
            self._entries[key] = value, size
            if len(self) > MOST_ENTRIES:
                del self._entries[next(iter(self._entries))]
            large = [old for old, (_, size) in self._entries.items() if size > MOST_BYTES / MOST_ENTRIES]
            for old in large[:-2]:
                if sum(size for _, size in self._entries.values()) > MOST_BYTES:
                    del self._entries[old]


def _recent() -> Recent:
    """Each session has its own cache, so that users neither see nor evict each other's results."""
    return st.session_state.setdefault(state.FITS, Recent())


@contextmanager
def working(doing: str, cancel: Callable[[], None] | None = None) -> Iterator[Progress]:
    """A progress bar, which the style sheet floats over the page once the work has proved slow.

    With `cancel` it has a button. Any click starts a new run, which ends this one at its next progress.
    """
    place, shown = st.empty(), time.monotonic()
    box = place.container(horizontal=True, vertical_alignment="bottom", key=frame.unique("working"))
    slot = box.empty()

    def progress(done: float, step: str) -> None:
        nonlocal shown
        if time.monotonic() - shown > 0.15:
            shown = time.monotonic()
            slot.progress(min(max(float(done), 0.0), 1.0), markdown(step or doing))

    slot.progress(0, markdown(doing))
    if cancel:
        box.button("Cancel", key=frame.unique("cancel"), on_click=cancel)
    try:
        yield progress
    finally:
        place.empty()


def remember(study: Study, key: Hashable, doing: str, work: Callable[[Progress], T], size: float = 0) -> T:
    """The outcome of `work`, which must depend only on the study's data, its model and `key`."""
    recent, key = _recent(), (study.data.digest, study.model, key)
    value = recent.get(key)
    if value is None:
        cancelled = st.session_state.setdefault(_CANCELLED, set())
        if key in cancelled:
            raise frame.Cancelled(cancelled.clear)
        if size > MOST_BYTES / 10:
            gc.collect()
        with working(doing, lambda: _cancel(study, key)) as progress:
            value = work(progress)
            recent.put(key, value, size)
    else:
        st.empty()  # In the bar's place, so that the charts below are updated and not rebuilt.
        recent.put(key, value, size)
    return value


def _cancel(study: Study, key: Hashable) -> None:
    """Go back to the last settings that had a result. If there are none, leave the work undone."""
    last = st.session_state.get(_LAST_FITTED)
    if last is not None and last != study.model == state.loaded().model:
        state.set_model(last)
        st.toast("Stopped. The settings are as they were before your last change.", icon=":material/undo:")
    else:
        st.session_state.setdefault(_CANCELLED, set()).add(key)


def estimate(study: Study) -> Result:
    """Fit a study, or find it fitted. Raises `InputError`."""
    if isinstance(data := study.data, OneClass):
        return estimate(data.whole_study(study)).for_class(data.vehicle_class)
    size = _rough_size(study)
    result = remember(study, "fit", "Estimating…", lambda p: fitting.estimate(study, progress=p), size)
    if state.fingerprint(result.study) != state.fingerprint(study) or result.study.findings != study.findings:
        # A new name or scenario changes no number, but reports read them from the result.
        result = copy.copy(result)
        object.__setattr__(result, "study", study)
        _recent().put((study.data.digest, study.model, "fit"), result, size)
    return result


def _rough_size(study: Study) -> float:
    data = study.data
    cells = len(data.zones) ** 2
    if not isinstance(data, NetworkData):
        return _BYTES_A_CELL * cells
    routes = cells if data.routes is None else len(data.routes.table)
    routes *= data.counts["class"].nunique() if "class" in data.counts else 1
    return _BYTES_A_ROUTE * routes * data.counts.groupby(["date", "period"]).ngroups


def headline(result: Result, period: int = 0) -> Headline:
    return remember(result.study, ("headline", period), "Adding up…", lambda _: Headline.of(result, period))


def tests_of(result: Result, period: int) -> Review:
    """The acceptance tests. A what-if is tested without its changes."""
    study = as_calibrated(result.study)
    tested = result if study is result.study else estimate(study)
    criteria = read_criteria(study.criteria)
    return remember(
        study, ("review", period, criteria), "Testing…", lambda _: review(tested, period, criteria)
    )


def try_result(study: Study, *, warnings: int = 1) -> Result | None:
    """The result under its verdict and the first few `warnings`, or None with the reason shown.

    With `warnings=0`, only those are shown that make it unusable, and the page shows the rest elsewhere.
    """
    result = None
    with st.container(gap="xsmall"), frame.guarded():
        result = estimate(study)
        if len(result.classes) > 1:
            _pick_class(result)
        result = shown(result)
        if name := result.vehicle_class:
            st.markdown(f":blue-badge[{markdown(name)}] This page shows that one class of vehicle.")
        if study.model == state.loaded().model:
            st.session_state[_LAST_FITTED] = study.model
        found = doubts_of(result, wording.plain)
        if not result.converged:
            reason = found.pop(0) if result.warnings and not found[0].remedy else ""
            st.error(markdown(reason), title=NOT_CONVERGED.rstrip("."), icon=":material/error:")
        frame.later(partial(_show_verdict, result), "verdict_strip")
        doubts.show([d for d in found if warnings or d.effect >= UNUSABLE], most=warnings)
    return result


def shown(result: Result) -> Result:
    """The vehicle class that the user chose, or else all vehicles."""
    chosen = st.session_state.get(_CLASS, "")
    return result.for_class(chosen) if chosen in result.classes else result


def _pick_class(result: Result) -> None:
    with st.sidebar:
        controls.menu(
            "Vehicles",
            shown(result).vehicle_class,
            {"": "All vehicles"} | {name: name for name in result.classes},
            lambda name: st.session_state.update({_CLASS: name}),
            key="class_menu",
            help="Which class to show, test and download, on every page. All of them are fitted together.",
        )


def _show_verdict(result: Result) -> None:
    period = period_of(result)
    with st.container():
        tests = tests_of(result, period)
    st.html(parts.part("verdict", verdict(result, tests, period)))


def need_result(study: Study, *, warnings: int = 1) -> Result:
    """The result with its warnings shown. If there is none, link to where that can be mended, and stop."""
    result = try_result(study, warnings=warnings)
    if result is None:
        with st.container(horizontal=True):
            frame.link("Network" if study.kind == "network" else "OD matrix", "Change the assumptions")
            frame.link("Data", "Check the data")
        st.stop()
    return result


def period_of(result: Result) -> int:
    """The period that the user chose, or else the first, or the busiest of many lines or junctions."""
    chosen = st.session_state.get(state.PERIOD)
    return result.periods.index(chosen) if chosen in result.periods else getattr(result, "busiest", 0)


def pick_period(result: Result, width: int | str = "stretch") -> int:
    """Which of `result.periods` to show. The choice holds on every page."""
    periods = result.periods
    if len(periods) == 1:
        return 0
    index = period_of(result)
    controls.menu(
        "Period",
        periods[index],
        {period: period.label for period in periods},
        lambda period: st.session_state.update({state.PERIOD: period}),
        key="period_menu",
        help="Which date and time of day to show. All of them are fitted.",
        width=width,
    )
    return index
