"""Measures by name, and the lists that follow from them."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

from assoc_accessor.inference.choices import check_choice, listing
from assoc_accessor.inference.options import Options
from assoc_accessor.methods.custom import Custom
from assoc_accessor.methods.record import Measure, Method

# Each is a folder or a file of this package, with its measures in `BY_NAME`.
_HOMES = (
    "pearson",
    "spearman",
    "kendall",
    "lambda_corr",
    "xi",
    "lancaster",
    "dcor",
    "hsic",
    "hhg",
    "cca",
    "rv",
)
# `compare` runs these only when asked to, or when a column is text or a categorical.
_FURTHER_HOMES = ("bicor", "polychoric", "cramer", "theil", "eta", "mixed")


def _measures(homes: Sequence[str]) -> dict[str, Measure]:
    modules = (import_module(f"{__package__}.{home}") for home in homes)
    return {name: measure for module in modules for name, measure in module.BY_NAME.items()}


MEASURES = _measures(_HOMES + _FURTHER_HOMES)
FOR_NUMBERS = tuple(_measures(_HOMES))
DEFAULT_RECORDS = {name: measure._method(Options()) for name, measure in MEASURES.items()}


def offering(has: Callable[[Method], Any]) -> str:
    """For messages: the names of the methods that have something."""
    return listing(name for name, record in DEFAULT_RECORDS.items() if has(record))


def find_measure(method: Any) -> Measure:
    """The measure meant by a name, a settings object or a function."""
    if isinstance(method, Measure):
        return method
    if isinstance(method, type) and issubclass(method, Measure):
        raise TypeError(f"Pass an instance, aa.{method.__name__}(), rather than the class.")
    if callable(method):
        return Custom(method)
    check_choice("method", method, MEASURES)
    return MEASURES[method]
