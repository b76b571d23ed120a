"""The wording of faults in any table of a study file."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from lcglm_core.core.messages import InputError, listed
from lcglm_core.core.settings import Settings

T = TypeVar("T", bound=BaseModel)


def refuse_unknown(keys: Iterable[str], known: Iterable[str], where: str) -> None:
    known = list(known)
    for key in keys:
        if key not in known:
            near = get_close_matches(key.lower(), known, n=1, cutoff=0.5)
            hint = f"Did you mean {near[0]}?" if near else f"Its keys are {listed(known, 30)}."
            raise InputError(f"{where} has the unknown key {key}. {hint}")


def validated(kind: type[T], values: Mapping[str, Any], where: str) -> T:
    """`values` as a `kind`, or one plain message on the first key that is wrong."""
    refuse_unknown(values, [field.alias or key for key, field in kind.model_fields.items()], where)
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        faults = error.errors()
    key = faults[0]["loc"][0]
    faults = [fault for fault in faults if fault["loc"][0] == key]
    if extra := next((fault for fault in faults if fault["type"] == "extra_forbidden"), None):
        nested = {name for model in Settings.__subclasses__() for name in model.model_fields}
        missing = [str(fault["loc"][-1]) for fault in faults if fault["type"] == "missing"]
        refuse_unknown(
            [str(extra["loc"][-1])], missing or nested - {extra["loc"][-1]}, f"{where}, under {key},"
        )
    # Of a value's alternatives, the ones that it was nearest to say the most.
    telling = [
        fault for fault in faults if not fault["type"].endswith(("_type", "_parsing", "literal_error"))
    ]
    wanted = " or ".join(dict.fromkeys(map(_wanted, telling or faults)))
    raise InputError(
        f"{where} has {key} = {_shown(values[str(key)])}, which cannot be used: it needs {wanted}."
    )


def _wanted(fault: Any) -> str:
    last = fault["loc"][-1]
    if fault["type"] == "missing":
        return f"a value for {last}" if isinstance(last, str) else "more values"
    if fault["type"] == "model_type":
        return "a prior such as { mean = 0.1, sd = 0.02 }" if last == "Prior" else "a table"
    plain = {
        "float": "a number",
        "int": "a whole number",
        "bool": "true or false",
        "tuple": "a list",
        "string": "text",
    }
    if fault["type"].endswith(("_type", "_parsing")) and (noun := plain.get(fault["type"].split("_")[0])):
        return noun
    text = fault["msg"].removeprefix("Input should be ").replace("'", '"')
    if fault["type"].startswith(("greater", "less")):
        return f"{last if last in ('mean', 'sd', 'factor') else 'a number'} {text}"
    return "one character" if fault["type"] == "string_pattern_mismatch" else text


def _shown(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_shown(inner)}" for key, inner in value.items()) + " }"
    return (
        f'"{value}"'
        if isinstance(value, str)
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )
