"""Write options.md from what each measure, test and interval honours."""

from pathlib import Path

from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tile.parts import check_parts
from assoc_accessor.inference.options import Options
from assoc_accessor.inputs.combinations import check_combination
from assoc_accessor.methods.registry import MEASURES

PAGE = Path(__file__).with_name("options.md")
OPTIONS = {
    "weights": Options(row_columns=(("weights", 1),)),
    "covariates": Options(row_columns=(("covariates", 1),)),
    "cluster": Options(row_columns=(("cluster", 1),)),
    "autocorrelation": Options(autocorrelation="bartlett"),
    "block_size": Options(block_size=2),
    "remove": Options(remove=("trend",)),
    "slope": Options(slope="xy"),
    'alternative="less"': Options(alternative="less"),
}
# The options that a test or an interval has to honour for itself.
OF_PROCEDURES = ("weights", "covariates", "cluster", "autocorrelation", "block_size")

TEXT = """\
<!-- Written by `python -m docs.option_tables`. -->

# Which measure takes which option

An option is honoured, or the call is refused with a message that names what can take it. These
tables are for each measure's default settings. `partial=True` goes with `covariates`. Every measure
takes `by`, `window`, `lags`, `min_periods` and `adjust`.

{measures}

## Tests and intervals

Under these options, `"auto"` and `"robust"` choose among the tests and intervals below, and naming
any other is refused. `block_size` is looser: it is enough that the test or the interval takes it.
With both `autocorrelation` and `block_size`, those of either row will do.

{procedures}
"""


def takes(name: str, option: str) -> bool:
    try:
        plan = Plan(MEASURES[name], OPTIONS[option])
        check_parts(plan)
        check_combination(plan)
    except ValueError:
        return False
    return True


def procedures(name: str, option: str) -> tuple[list[str], list[str]]:
    """The tests and the intervals that honour it."""
    method = Plan(MEASURES[name], OPTIONS[option]).method
    return list(method.tests.honouring(option)), list(method.intervals.honouring(option))


def _table(*rows: list[str]) -> str:
    header, *body = (f"| {' | '.join(row)} |" for row in rows)
    return "\n".join([header, "|---" * len(rows[0]) + "|", *body])


def _code(*names: str) -> str:
    return ", ".join(f"`{name}`" for name in names)


def page() -> str:
    by_measure = [
        [_code(name), *("yes" if takes(name, option) else "" for option in OPTIONS)]
        for name in MEASURES
    ]
    alike: dict[tuple[str, ...], list[str]] = {}
    for option in OF_PROCEDURES:
        for name in (name for name in MEASURES if takes(name, option)):
            tests, intervals = procedures(name, option)
            alike.setdefault((option, _code(*tests), _code(*intervals)), []).append(name)
    by_option = [
        [_code(option), _code(*names), tests, intervals]
        for (option, tests, intervals), names in alike.items()
    ]
    return TEXT.format(
        measures=_table(["Measure", *map(_code, OPTIONS)], *by_measure),
        procedures=_table(["Option", "Measures", "`pvalue`", "`ci`"], *by_option),
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
