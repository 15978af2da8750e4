"""Notes: where an assumption of a call fails, and which option mends it."""

from typing import Any, NamedTuple

from assoc_accessor.engine.alerts import warn
from assoc_accessor.engine.tasks import each_chunk, is_delayed


class Note(NamedTuple):
    topic: str  # a call keeps the first note on each
    text: str
    warning: str = ""  # for a failure that must not wait to be printed


def published(*found: list[Note]) -> tuple[str, ...]:
    """The notes of a call, from those of its jobs. Their warnings are given as one."""
    by_topic: dict[str, Note] = {}
    for notes in found:
        for note in notes:
            by_topic.setdefault(note.topic, note)
    if not by_topic:
        return ()
    if warnings := [note.warning for note in by_topic.values() if note.warning]:
        warn("\n".join(warnings))
    return tuple(note.text for note in by_topic.values())


def _unchanged(values: Any, notes: Any) -> Any:
    return values


def waiting_for(notes: Any, fields: Any) -> Any:
    """Lazy fields whose p-values wait for delayed notes, so that computing them warns."""
    import dask.array as da

    if is_delayed(fields):  # one task labels them, and that takes the notes
        return fields
    names = ("pvalue_adjusted", "pvalue", "ci_low", "statistic")
    name = next(name for name in names if name in fields)
    return fields | {name: each_chunk("check", _unchanged, da.asarray(fields[name]), float, notes)}
