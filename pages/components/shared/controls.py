"""Widgets that show a value kept elsewhere, and report only what the user does to them.

Drawing one never changes or rounds the value, and each follows when the value is changed from outside.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import streamlit as st
from pydantic import ValidationError

from lcglm_core.core.messages import InputError
from lcglm_core.core.text import number, round_down
from pages.components.shared import state

T = TypeVar("T")


def nice_steps(low: float, high: float, about: int = 50) -> list[float]:
    """Evenly spaced round numbers that span a range."""
    step = round_down((high - low) / about)
    ends = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return [float(f"{k * step:.10g}") for k in range(ends[0], ends[1] + 1)]


def log_steps(low: float, high: float) -> list[float]:
    """Round numbers from `low` to `high`, ten to each power of ten."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    steps = [float(f"{k}e{power}") for power in powers for k in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)]
    return [step for step in steps if low <= step <= high]


def bound(key: str, value: T, apply: Callable[[T], None]) -> dict[str, Any]:
    """The arguments that make any widget show `value`, and call `apply` when the user changes it."""
    if key not in st.session_state or st.session_state[key] != value:
        st.session_state[key] = value

    def changed() -> None:
        try:
            apply(st.session_state[key])
        except (InputError, ValidationError):
            st.toast(
                "That value is outside what this setting allows, so it was not used.", icon=":material/block:"
            )

    return {"key": key, "on_change": changed}


def setting(name: str) -> Callable[[Any], None]:
    """An `apply` that changes one key of the current model."""
    return lambda value: state.change_model(**{name: value})


def slider(
    label: str,
    value: float,
    options: Iterable[float],
    apply: Callable[[float], None],
    *,
    key: str,
    help: str,
    show: Callable[[float], str] = number,
) -> None:
    """A slider over `options` and the present value, or a box if the user prefers to type."""
    value = float(value)
    if st.session_state.get(state.EXACT):
        scale = 100 if show(0.5).endswith("%") else 1
        first, second = sorted(sorted(map(float, options), key=lambda option: abs(option - value))[:2])
        st.number_input(
            label + (" (%)" if scale == 100 else ""),
            step=float(f"{scale * (second - first):.2g}"),
            format="%g",
            required=True,
            help=help,
            **bound(f"{key}_typed", float(f"{scale * value:.6g}"), lambda typed: apply(typed / scale)),
        )
        return
    # The widget knows its stops by their labels, so the present value replaces any that reads alike.
    stops = {show(option): float(option) for option in [*options, value]}
    st.select_slider(label, sorted(stops.values()), format_func=show, help=help, **bound(key, value, apply))


def choice(
    label: str, value: T, options: Mapping[T, str], apply: Callable[[T], None], *, key: str, help: str
) -> None:
    """A few options side by side."""
    st.segmented_control(
        label,
        list(options),
        format_func=options.__getitem__,
        required=True,
        help=help,
        width="stretch",
        **bound(key, value, apply),
    )


def menu(
    label: str,
    value: T,
    options: Mapping[T, str],
    apply: Callable[[T], None],
    *,
    key: str,
    help: str,
    width: Any = "stretch",
) -> None:
    """Options in a drop-down list."""
    st.selectbox(
        label,
        list(options),
        format_func=options.__getitem__,
        help=help,
        width=width,
        **bound(key, value, apply),
    )


def toggle(label: str, value: bool, apply: Callable[[bool], None], *, key: str, help: str) -> None:
    st.toggle(label, help=help, **bound(key, value, apply))


def view(label: str, options: list[str], *, key: str, help: str) -> str:
    """A choice of what to look at, which changes no setting. The first option is the default."""
    kept = f"{key}_kept"
    value = st.session_state.get(kept)
    value = value if value in options else options[0]
    remember = bound(key, value, lambda chosen: st.session_state.update({kept: chosen}))
    st.segmented_control(label, options, required=True, help=help, **remember)
    return value


def automatic_slider(
    label: str,
    is_automatic: bool,
    value: object,
    options: list[float],
    apply: Callable[[float | None], None],
    *,
    key: str,
    help: str,
    automatic: str = "Learn from the counts",
    show: Callable[[float], str] = number,
) -> None:
    """A slider that rests where the fit put it until it is moved. `apply(None)` hands it back."""
    known = isinstance(value, float | int)
    shown = float(value) if isinstance(value, float | int) else options[len(options) // 2]
    with st.container(gap=None):
        if known:
            slider(label, shown, options, apply, key=key, help=help, show=show)
        else:
            st.markdown(f":small[{label}]", help=help)
        st.checkbox(
            f":small[{automatic}]",
            help="Clear this, or move the slider, to set the value yourself.",
            **bound(f"{key}_automatic", is_automatic, lambda on: apply(None if on else shown)),
        )
