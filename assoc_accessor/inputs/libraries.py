"""Recognise the objects of a library that is slow to import, without importing it."""

import sys
from typing import Any


def is_instance(value: Any, module: str, name: str) -> bool:
    """No value can have a class of a module that has not been loaded."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_cftime_index(index: Any) -> bool:
    return is_instance(index, "xarray", "CFTimeIndex")
