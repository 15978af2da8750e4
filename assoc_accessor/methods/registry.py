"""Measures by name."""

from typing import Any

from assoc_accessor.inference.choices import check_choice
from assoc_accessor.methods.cca import Cca
from assoc_accessor.methods.custom import Custom
from assoc_accessor.methods.dcor import Dcor
from assoc_accessor.methods.hhg import Hhg
from assoc_accessor.methods.hsic import Hsic
from assoc_accessor.methods.kendall import Kendall
from assoc_accessor.methods.lambda_corr import Lambda
from assoc_accessor.methods.lancaster import Lancaster
from assoc_accessor.methods.pearson import Pearson
from assoc_accessor.methods.record import Measure
from assoc_accessor.methods.rv import Rv
from assoc_accessor.methods.spearman import Spearman
from assoc_accessor.methods.xi import Xi

MEASURES: dict[str, Measure] = {
    "pearson": Pearson(),
    "spearman": Spearman(),
    "kendall": Kendall(),
    "lambda": Lambda(),
    "xi": Xi(),
    "lancaster": Lancaster(),
    "lancaster_linear": Lancaster(type="linear"),
    "dcor": Dcor(),
    "dcor_unbiased": Dcor(unbiased=True),
    "hsic": Hsic(),
    "hhg": Hhg(),
    "cca": Cca(),
    "rv": Rv(),
}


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
