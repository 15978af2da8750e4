"""dask tasks with deterministic keys, and names that read well on the dashboard.

dask is slow to import, so that waits until a task is made.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from assoc_accessor.design.rows import Design

if TYPE_CHECKING:
    import dask.array as da
    from dask.delayed import Delayed
    from dask.highlevelgraph import HighLevelGraph

_FAN_IN = 4  # a merge then holds few parts at once, and its tree is still shallow


def is_lazy(value: Any) -> bool:
    """Whether it is a dask array, a dask frame or a Delayed, or a dict that holds one."""
    if isinstance(value, dict):
        return any(map(is_lazy, value.values()))
    return hasattr(type(value), "__dask_postcompute__")


def is_delayed(value: Any) -> bool:
    """Whether it is lazy as a whole, so that not even its shape is known."""
    return is_lazy(value) and hasattr(type(value), "key")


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
    if is_lazy(argument) and hasattr(type(argument), "rechunk"):
        return argument.rechunk(-1, method="tasks").to_delayed(optimize_graph=False).flat[0]
    return argument


def task(function: Callable[..., Any], name: str) -> Callable[..., Delayed]:
    """A delayed function with a readable, deterministic key."""
    import dask

    delayed = dask.delayed(function, pure=True)

    def call(*args: Any) -> Delayed:
        args = tuple(map(_as_delayed, args))
        key = f"{key_prefix(name)}-{dask.base.tokenize(delayed, *args)}"
        return delayed(*args, dask_key_name=key)

    return call


def now_or_later(function: Callable[..., Any], name: str, *args: Any) -> Any:
    """Call the function, or make it a task if an argument is lazy."""
    return (task(function, name) if any(map(is_lazy, args)) else function)(*args)


def each_chunk(
    name: str, function: Callable[..., Any], array: da.Array, dtype: Any, *args: Any
) -> da.Array:
    """Like `map_blocks`, whose way of naming tasks differs between versions of dask.

    Further dask arrays have the first one's shape. Other arguments reach every chunk whole.
    """
    import dask.array as da

    axes, meta = tuple(range(array.ndim)), np.empty((0,) * array.ndim, dtype)
    given = [part for arg in args for part in (arg, axes if isinstance(arg, da.Array) else None)]
    return da.blockwise(function, axes, array, axes, *given, meta=meta, token=key_prefix(name))


def _itself(value: Any) -> Any:
    return value


def shipped(value: Any, name: str) -> Delayed:
    """A value under one key, so that no task embeds its own copy."""
    from dask.base import tokenize
    from dask.delayed import Delayed

    if isinstance(value, Delayed):
        return value
    key = f"{key_prefix(name)}-{tokenize(value)}"
    return Delayed(key, {key: (partial(_itself, value),)})


def _design_of(row_values: dict[str, Any]) -> Design:
    return Design(**row_values)


def shipped_design(design: Design) -> Delayed | None:
    """A design of NumPy or dask arrays under one key; None for plain rows."""
    return task(_design_of, "design")(design.row_values) if design.row_values else None


class Layer:
    """Tasks that are written out by hand, which is far quicker than a Delayed for each."""

    def __init__(self, name: str, inputs: Sequence[Any], *settings: Any) -> None:
        from dask.base import tokenize

        self._name, self._inputs = name, inputs
        self._token = tokenize([given.key for given in inputs], settings)
        self._tasks: dict[Any, Any] = {}

    def name(self, stage: str) -> str:
        return f"{key_prefix(self._name, stage)}-{self._token}"

    def add(self, stage: str, *place: int, task: tuple[Any, ...]) -> Any:
        """Add a task, a function followed by its arguments' keys, and return its own key."""
        key = (self.name(stage), *place) if place else self.name(stage)
        self._tasks[key] = task
        return key

    def merge(self, stage: str, keys: list[Any], merge: Callable[..., Any]) -> Any:
        """Add a tree of tasks that merges the keys' values, and return the key at its root."""
        while len(keys) > 1:
            runs = [keys[start : start + _FAN_IN] for start in range(0, len(keys), _FAN_IN)]
            keys = [self.add(stage, len(self._tasks), task=(merge, *run)) for run in runs]
        return keys[0]

    def graph(self, stage: str) -> HighLevelGraph:
        """With the stage that gives the result as the layer's name."""
        from dask.highlevelgraph import HighLevelGraph

        return HighLevelGraph.from_collections(self.name(stage), self._tasks, self._inputs)

    def delayed(self, stage: str, task: tuple[Any, ...]) -> Delayed:
        """Add the last task."""
        from dask.delayed import Delayed

        return Delayed(self.add(stage, task=task), self.graph(stage))
