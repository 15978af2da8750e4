"""What reading has to say about a call's input, gathered into one warning."""

from collections.abc import Callable, Hashable
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeAlias, TypeVar

from assoc_accessor.engine.alerts import warn

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Notes: TypeAlias = dict[Hashable, str]  # by topic

_gathered: ContextVar[Notes | None] = ContextVar("notes", default=None)


def note(message: str, topic: Hashable = None) -> None:
    """Warn, or add to the call's warning. Of notes on one `topic`, only the first is kept."""
    notes = _gathered.get()
    if notes is None:
        warn(message)
    else:
        notes.setdefault(topic or message, message)


def notes_of(read: Callable[..., Result], /, *args: Any, **kwargs: Any) -> tuple[Result, Notes]:
    """The result of `read`, and the notes that it made, which are not given yet."""
    notes: Notes = {}
    token = _gathered.set(notes)
    try:
        return read(*args, **kwargs), notes
    finally:
        _gathered.reset(token)


def give_notes(*parts: Notes) -> None:
    if notes := {topic: message for part in parts for topic, message in part.items()}:
        warn("\n".join(notes.values()))


def warns_once(read: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Give all the notes made during `read` as one warning, when it returns."""

    @wraps(read)
    def gathering(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if _gathered.get() is not None:
            return read(*args, **kwargs)
        result, notes = notes_of(read, *args, **kwargs)
        give_notes(notes)
        return result

    return gathering
