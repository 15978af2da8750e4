"""Run the speed studies: ``python -m benchmarks [study ...] [--methods name ...]``."""

import argparse
from pkgutil import resolve_name

import numba
from threadpoolctl import threadpool_limits

from benchmarks.speed.timing import hardware

# By name, so that a study needs only its own peers installed.
STUDIES = {
    "peers": "peers:run",
    "categories": "categories:run",
    "climate": "climate:run",
    "groups": "groups:run",
    "clustered": "clustered:run",
    "weights": "weights:run",
    "shortcuts": "shortcuts:run",
    "given": "given:run",
    "shapes": "table_shapes:awkward",
    "defaults": "table_shapes:default_call",
    "inference": "overheads:inference",
    "real": "real_tables:run",
    "threads": "overheads:threads",
    "start": "overheads:start_up",
    "scaling": "scaling:run",
    "first": "first_answer:run",
}
_BY_DEFAULT = [name for name in STUDIES if name != "first"]  # that one compiles everything afresh

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument(
    "studies", nargs="*", help=f"any of {', '.join(STUDIES)}; by default all but `first`"
)
parser.add_argument(
    "--methods", nargs="+", help="only the cases of these methods; `first` also has demo and warmup"
)
arguments = parser.parse_args()
if unknown := set(arguments.studies) - set(STUDIES):
    parser.error(f"unknown study {unknown.pop()!r}; choose from {', '.join(STUDIES)}")

# Loaded before the limit is set, since it holds only for the libraries loaded by then.
names = arguments.studies or _BY_DEFAULT
studies = [resolve_name(f"benchmarks.speed.{STUDIES[name]}") for name in names]
print(hardware())
numba.set_num_threads(1)  # for the peers; our kernels are serial
with threadpool_limits(1):
    for study in studies:
        study(lambda method: not arguments.methods or method in arguments.methods)
