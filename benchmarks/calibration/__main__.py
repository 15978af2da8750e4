"""Run the calibration studies: ``python -m benchmarks.calibration [--studies name ...]``."""

import argparse
from pathlib import Path

from benchmarks.calibration import (
    categories,
    clusters,
    differences,
    given,
    grid,
    panels,
    special_cases,
    time_series,
    weights,
)

# These choose their own methods and numbers of runs.
_SELF_CONTAINED = {
    **special_cases.STUDIES,
    **categories.STUDIES,
    "given": given.run,
    "time-series": time_series.run,
    "clusters": clusters.run,
    "weights": weights.run,
    "panels": panels.run,
    "differences": differences.run,
}
_EVERY = [*grid.STUDIES, *_SELF_CONTAINED]

parser = argparse.ArgumentParser(prog="python -m benchmarks.calibration", description=__doc__)
parser.add_argument("--studies", nargs="+", choices=_EVERY, default=_EVERY)
parser.add_argument("--methods", nargs="+", default=grid.METHODS)
parser.add_argument("--seconds", type=float, default=2.0, help="CPU time for each cell")
parser.add_argument("--processes", type=int)
parser.add_argument("--save", type=Path, help="a folder for every cell's counts, as CSV")
arguments = parser.parse_args()

for name in arguments.studies:
    if name in _SELF_CONTAINED:
        _SELF_CONTAINED[name]()
        continue
    table = grid.run(name, arguments.methods, arguments.seconds, arguments.processes)
    if arguments.save:
        table.round(4).to_csv(arguments.save / f"calibration_{name}.csv", index=False)
