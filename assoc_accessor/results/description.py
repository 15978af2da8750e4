"""How a result was made, as plain text and numbers that any file format can hold."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tasks import now_or_later
from assoc_accessor.inference.choices import quoted
from assoc_accessor.inference.procedures import TEST_NAMES
from assoc_accessor.kernels.arrays import Array
from assoc_accessor.methods.difference import Difference
from assoc_accessor.methods.kinds import PART_NAMES

_FIRST = (
    "statistic",
    "pvalue",
    "pvalue_adjusted",
    "ci_low",
    "ci_high",
    "n",
    "n_effective",
    "n_clusters",
    "dof",
    "test",
)
# Fields that are stored as codes, and the names that those stand for. Code 0 is for none.
CODED = {"test": TEST_NAMES, "measure": PART_NAMES}
_NAMES = {field: np.array([None, *names[1:]], object) for field, names in CODED.items()}
_DESCRIBED: WeakKeyDictionary[Plan, dict[str, Any]] = WeakKeyDictionary()
_OPTIONS = (
    "pvalue",
    "ci",
    "alternative",
    "confidence_level",
    "adjust",
    "min_periods",
    "n_resamples",
    "p_tol",
    "autocorrelation",
    "block_size",
    "step",
    "slope",
)


def describe(plan: Plan, coding: Any = "") -> dict[str, Any]:
    """`coding` says which level of a nominal column was taken as 1, and may be delayed."""
    if plan not in _DESCRIBED:
        _DESCRIBED[plan] = _description(plan)
    uncoded = isinstance(coding, str) and not coding
    return _DESCRIBED[plan] | ({} if uncoded else {"coding": coding})


def _description(plan: Plan) -> dict[str, Any]:
    method, options = plan.method, plan.options
    attrs: dict[str, Any] = {"method": method.name, "symbol": method.symbol}
    attrs["signed"] = int(method.estimator.signed)
    attrs["bounded"] = int(method.bounds[1] == 1)
    measure = plan.measure
    if isinstance(measure, Difference):
        groups = " minus ".join(map(quoted, options.contrast or ()))
        attrs["difference"], measure = groups or "first minus second", measure.measure
    if is_dataclass(measure):
        values = ((field.name, getattr(measure, field.name)) for field in fields(measure))
        if settings := [f"{name}={getattr(v, '__name__', None) or repr(v)}" for name, v in values]:
            attrs["settings"] = ", ".join(settings)
    attrs |= {
        name: getattr(options, name) for name in _OPTIONS if getattr(options, name) is not None
    }
    attrs["rng"] = options.seed if options.seed < 2**31 else str(options.seed)  # netCDF-3's limit
    if options.remove:
        attrs["remove"] = " ".join(options.remove)
    if options.conditioning != "auto":
        attrs["conditioning"] = options.conditioning
    if options.trend:
        attrs["trend"] = 1
    if options.window:
        window = options.window if isinstance(options.window, int) else str(options.window)
        attrs |= {"window": window, "center": int(options.center)}
    if options.partial:
        attrs["partial"] = 1
    if options.clustered:
        attrs |= {"scope": options.scope, "stratified": int(options.stratified)}
    if options.conditioned:
        named = options.n_covariates - (options.scope == "within")  # the cluster is one
        attrs |= {"weighted": int(options.weighted), "covariates": named}
    if own := [test for test in method.tests.values() if test.name not in TEST_NAMES]:
        attrs["own_tests"] = " ".join(f"{test.code}:{test.name}" for test in own)
    return attrs


def _joined(notes: tuple[str, ...]) -> str:
    return "\n".join(notes)


def notes_attr(notes: Any) -> dict[str, Any]:
    """As one text, a line for each, which files can hold. It is delayed if they are."""
    return {"notes": now_or_later(_joined, "notes", notes)}


def in_order(names: Iterable[str]) -> list[str]:
    """The public fields, common ones first."""
    public = [name for name in names if not name.startswith("_")]
    return [name for name in _FIRST if name in public] + [n for n in public if n not in _FIRST]


def code_names(field: str, attrs: Mapping[str, Any]) -> dict[int, str]:
    """What the codes of a field in `CODED` stand for, with those of the measure's own tests."""
    own = attrs.get("own_tests", "").split() if field == "test" else ()
    entries = (entry.partition(":") for entry in own)
    return dict(enumerate(CODED[field])) | {int(code): name for code, _, name in entries}


def readable(field: str, values: Array, attrs: Mapping[str, Any]) -> Any:
    """A field's values as users see them: codes by name, and None where there was none."""
    if field not in CODED:
        return values
    if "own_tests" not in attrs:
        return _NAMES[field][values]
    names = code_names(field, attrs)
    return np.array([None, *map(names.get, range(1, max(names) + 1))], object)[values]


def scope_words(attrs: Mapping[str, Any]) -> str:
    """To follow the name of a measure."""
    scope = attrs.get("scope", "total")
    return "" if scope == "total" else f" {scope} clusters"


def headline(attrs: dict[str, Any]) -> str:
    name, symbol = attrs["method"], attrs["symbol"]
    if "difference" in attrs:
        name += f" ({symbol}, {attrs['difference']})"
    elif symbol.lower() != name.lower():
        name += f" ({symbol})"
    return name + scope_words(attrs)


def value_range(values: Array, form: str = ",") -> str:
    """Such as "12 to 30", or one number if all print alike; empty if all are NaN."""
    known = values[values == values]
    ends = (f"{end:{form}}" for end in (known.min(), known.max())) if known.size else ()
    return " to ".join(dict.fromkeys(ends))
