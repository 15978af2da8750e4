"""Warnings about variables, gathered from the blocks and given once with their names."""

import contextlib
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from types import FrameType
from typing import Any, TypeAlias

import numpy as np

from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tile.blocks import Block
from assoc_accessor.inference.choices import quoted
from assoc_accessor.methods.difference import Difference
from assoc_accessor.methods.protocols import ColumnWarning

# A label for each variable, or one description for all the series of a field.
Names: TypeAlias = Sequence[Any] | str
_Columns: TypeAlias = dict[str, dict[str, None]]  # in order, by the message about them
_held: ContextVar[_Columns | None] = ContextVar("alerts", default=None)

_INFINITY = (
    "Infinity in {columns} makes the pairs that meet it NaN. Replace it with NaN to leave those "
    "rows out, or use a rank measure, to which infinity is a value."
)
_UNFIT = (
    "Pairs with {columns} are NaN: an identifier or a measurement, most of whose values are "
    "distinct, cannot be taken as categories, nor a nominal column as ordered. Leave out "
    'identifiers; for measurements beside categories use "mixed".'
)


class AssocWarning(UserWarning, RuntimeWarning):
    """The data was used, or left out, in a way that may surprise."""


def warn(message: str) -> None:
    """Warn at the user's own line or, from a cluster worker, in the client."""
    workers = sys.modules.get("distributed.worker")
    if workers and hasattr(workers.thread_state, "execution_state"):
        workers.warn(message, AssocWarning)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith("assoc_accessor."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AssocWarning, stacklevel=level)


class Alerts:
    def __init__(self, plan: Plan) -> None:
        self._column_warning = plan.method.get(ColumnWarning)
        self._infinity = _INFINITY
        if isinstance(plan.measure, Difference) and plan.measure.columns:  # they travel together
            self._infinity = _INFINITY.replace("{columns}", "{columns} or the second pair")
        self._found: list[tuple[str, Names, list[int]]] = []

    def inspect(
        self, block: Block, names: Names, places: Any = None, role: int | None = None
    ) -> None:
        """`places` are the block's among the names. `role` is 0 for x, 1 for y, None for both."""
        flags = [(self._infinity, block.infinite)]
        if block.unfit is not None:
            unfit = block.unfit[0] & block.unfit[1] if role is None else block.unfit[role]
            flags.append((_UNFIT, unfit))
        if self._column_warning:
            flags.append(
                (
                    self._column_warning.message,
                    self._column_warning.applies(block.data, block.design),
                )
            )
        for message, flagged in flags:
            if np.count_nonzero(flagged):
                found = flagged.nonzero()[0] if places is None else np.asarray(places)[flagged]
                self._found.append((message, names, found.tolist()))

    def add(self, message: str) -> None:
        """An alert that names no columns."""
        self._found.append((message, (), []))

    def give(self) -> None:
        held = _held.get()
        by_message: _Columns = {} if held is None else held
        for message, names, places in sorted(self._found, key=lambda found: found[2]):
            shown = by_message.setdefault(message, {})
            if isinstance(names, str):
                shown[f"some series of {names}"] = None
            else:
                shown.update((quoted(names[place % len(names)]), None) for place in places)
        if held is None:
            _warn_of(by_message)


def _warn_of(by_message: _Columns) -> None:
    for message, shown in by_message.items():
        more = f" and {len(shown) - 20:,} more" if len(shown) > 20 else ""
        warn(message.replace("{columns}", ", ".join(list(shown)[:20]) + more))


@contextlib.contextmanager
def alerts_together(silent: bool = False) -> Iterator[None]:
    """Give the alerts of several jobs as one. `silent` is for columns already warned of."""
    if _held.get() is not None and not silent:
        yield
        return
    by_message: _Columns = {}
    token = _held.set(by_message)
    try:
        yield
    finally:
        _held.reset(token)
    if not silent:
        _warn_of(by_message)
