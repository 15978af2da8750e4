"""Suggestions for misspelt keywords, which Python itself gives only from version 3.13."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from assoc_accessor.inference.choices import listing, suggestion

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def suggests_keywords(method: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    known = list(inspect.signature(method).parameters)[1:]

    @wraps(method)
    def checked(*args: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        for name in keywords:
            if name not in known:
                raise TypeError(
                    f"Unknown option {name!r}.{suggestion(name, known)} "
                    f"{method.__name__} takes {listing(known)}."
                )
        return method(*args, **keywords)

    return checked
