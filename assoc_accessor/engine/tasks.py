"""dask tasks with names that read well on the dashboard, and deterministic keys."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed

_FAN_IN = 4


def key_prefix(*words: str) -> str:
    """The dashboard cuts a name at its first underscore."""
    return "-".join(("assoc", *words)).replace("_", "-")


def _as_delayed(argument: Any) -> Any:
    """Arrays, alone or in a dict, as one chunk each.

    Given a bare array, `delayed` renames every key of its graph. That repeats the work, and cuts
    a peer-to-peer shuffle off from its own tasks.
    """
    if isinstance(argument, dict):
        return {name: _as_delayed(value) for name, value in argument.items()}
    if isinstance(argument, da.Array):
        return argument.rechunk(-1, method="tasks").to_delayed(optimize_graph=False).flat[0]
    return argument


def task(function: Callable[..., Any], name: str) -> Callable[..., Delayed]:
    """A delayed function with a readable, deterministic key."""
    delayed = dask.delayed(function, pure=True)

    def call(*args: Any) -> Delayed:
        args = tuple(map(_as_delayed, args))
        return delayed(
            *args, dask_key_name=f"{key_prefix(name)}-{dask.base.tokenize(delayed, *args)}"
        )

    return call


def reduce_keys(
    layer: dict[Any, Any], name: str, keys: list[Any], merge: Callable[..., Any]
) -> Any:
    """Add a tree of `merge` tasks over `keys`, and return the key at its root."""
    while len(keys) > 1:
        runs = [keys[start : start + _FAN_IN] for start in range(0, len(keys), _FAN_IN)]
        keys = [(name, len(layer) + place) for place in range(len(runs))]
        layer.update((key, (merge, *run)) for key, run in zip(keys, runs, strict=True))
    return keys[0]


def each_chunk(
    name: str, function: Callable[..., Any], array: da.Array, dtype: Any, *args: Any
) -> da.Array:
    """Like `map_blocks`, whose way of naming tasks differs between versions of dask."""
    axes, meta = tuple(range(array.ndim)), np.empty((0,) * array.ndim, dtype)
    whole = [part for arg in args for part in (arg, None)]
    return da.blockwise(function, axes, array, axes, *whole, meta=meta, token=key_prefix(name))


def shipped(value: Any, name: str) -> Delayed:
    """A value under one key, so that no task embeds its own copy."""
    if isinstance(value, Delayed):
        return value
    key = f"{key_prefix(name)}-{dask.base.tokenize(value)}"
    return Delayed(key, {key: (partial(_itself, value),)})


def _itself(value: Any) -> Any:
    return value
