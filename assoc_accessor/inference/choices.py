"""Checks on option values, with messages that suggest the right one."""

import difflib
from collections.abc import Iterable

import numpy as np


def quoted(label: object) -> str:
    """A label as users would type it: 3 rather than np.int64(3)."""
    with np.printoptions(legacy="1.25"):
        return repr(label)


def suggestion(value: object, choices: Iterable[object]) -> str:
    """A sentence that names the nearest choice, or nothing if none is near."""
    by_text = {str(choice).lower(): choice for choice in choices}
    near = difflib.get_close_matches(str(value).lower(), by_text, n=1)
    return f" Did you mean {by_text[near[0]]!r}?" if near else ""


def listing(items: Iterable[object], most: int = 20) -> str:
    items = list(items)
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(quoted, items[:most])) + more


def check_choice(name: str, value: object, choices: Iterable[str | None]) -> None:
    choices = list(choices)
    if not (isinstance(value, str | None) and value in choices):
        raise ValueError(
            f"Unknown {name} {value!r}.{suggestion(value, choices)} Choose from {listing(choices)}."
        )
