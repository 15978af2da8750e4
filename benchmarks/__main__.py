"""Run the speed studies: ``python -m benchmarks [study ...] [--methods name ...]``."""

import argparse

import numba
from threadpoolctl import threadpool_limits

from benchmarks import budgets, categories, climate, groups, peers, real, scaling, shapes
from benchmarks.timing import hardware

STUDIES = {
    "peers": peers.run,
    "categories": categories.run,
    "climate": climate.run,
    "groups": groups.run,
    "shapes": shapes.awkward,
    "defaults": shapes.default_call,
    "inference": budgets.inference,
    "real": real.run,
    "threads": budgets.threads,
    "start": budgets.start_up,
    "scaling": scaling.run,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}; all by default")
parser.add_argument("--methods", nargs="+", help="only the cases of these methods")
arguments = parser.parse_args()
if unknown := set(arguments.studies) - set(STUDIES):
    parser.error(f"unknown study {unknown.pop()!r}; choose from {', '.join(STUDIES)}")

print(hardware())
numba.set_num_threads(1)  # for the peers; our kernels are serial
with threadpool_limits(1):
    for name in arguments.studies or STUDIES:
        STUDIES[name](lambda method: not arguments.methods or method in arguments.methods)
