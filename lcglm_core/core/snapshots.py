"""Telling cheaply whether a dataclass of arrays and tables has changed, so that no cache goes stale."""

import hashlib
import pickle
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd


def _parts(value: Any) -> Mapping[Any, Any] | None:
    """A dataclass's stored fields, or a mapping's items; None for anything else."""
    if is_dataclass(value):
        return {field.name: vars(value)[field.name] for field in fields(value) if field.name in vars(value)}
    return value if isinstance(value, Mapping) else None


def arrays_in(value: Any) -> Iterator[np.ndarray]:
    if isinstance(value, np.ndarray):
        yield value
    for part in (_parts(value) or {}).values():
        yield from arrays_in(part)


def copied(value: Any, *, trusting: bool = False) -> Any:
    """A copy that shares only what cannot change. If `trusting`, nobody holds the arrays' memory to write."""
    if isinstance(value, np.ndarray):
        owner = value.base if isinstance(value.base, np.ndarray) else value
        if not trusting and (value.flags.writeable or owner.flags.writeable):
            value = value.copy()
            value.flags.writeable = False
        return value
    if isinstance(value, pd.DataFrame | pd.Series | list):
        return value.copy()
    if (parts := _parts(value)) is None:
        return value
    copies = {key: copied(part, trusting=trusting) for key, part in parts.items()}
    return type(value)(**copies) if not isinstance(value, Mapping) else copies


def unchanged(value: Any, copy: Any) -> bool:
    """Whether a value still equals the copy that was made of it."""
    if isinstance(value, np.ndarray):
        if value is copy:
            return not value.flags.writeable
        return (
            isinstance(copy, np.ndarray) and value.shape == copy.shape and value.tobytes() == copy.tobytes()
        )
    if isinstance(value, pd.DataFrame):
        return (
            isinstance(copy, pd.DataFrame)
            and value.columns.equals(copy.columns)
            and value.index.equals(copy.index)
            and all(unchanged(column, copy[name]) for name, column in value.items())
        )
    if isinstance(value, pd.Series):
        # The bytes of an array of objects are their addresses, so tuples and shapes need no comparing.
        return unchanged(np.array(value), np.array(copy)) if value.dtype == object else value.equals(copy)
    if (parts := _parts(value)) is None:
        return value is copy or value == copy
    others = _parts(copy) or {}
    return parts.keys() == others.keys() and all(unchanged(part, others[key]) for key, part in parts.items())


def hashed(value: Any, salt: str) -> str:
    """A digest of a dataclass's whole content."""
    digest = hashlib.sha256(salt.encode())
    digest.update(pickle.dumps(_parts(value), 5, buffer_callback=lambda buffer: digest.update(buffer.raw())))
    return digest.hexdigest()
