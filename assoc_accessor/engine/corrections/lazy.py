"""Adjust lazy p-values exactly, with only a few million of them in any one task.

A stepwise correction needs each p-value's rank in the family. So chunks are taken in groups, each
group is cut into ranges of p, and a task for each range ranks what all the groups hold of it. Its
adjusted values go back the same way.
"""

import math
from collections.abc import Sequence
from functools import partial
from operator import getitem
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from assoc_accessor.engine.tasks import key_prefix
from assoc_accessor.inference.adjustment import Steps, bonferroni, stepwise
from assoc_accessor.kernels.arrays import Floats, Ints, Rows

# A task then needs about 110 MB, which fits above the 70% that dask lets a 1 GB worker fill.
_TESTS_AT_ONCE = 2**21
_MOST_GROUPS = 300  # tasks grow with its square; beyond, the groups grow instead
_SAMPLED_PER_RANGE = 256  # so ranges differ in size by about 6%


class _Piece(NamedTuple):
    """Distinct ascending p-values. Ties, such as the floor of a permutation test, take no room."""

    pvalues: Floats
    counts: Rows


def _tests(pvalues: Floats, on_diagonal: bool) -> Floats:
    wanted = ~np.isnan(pvalues)
    return pvalues[wanted & ~np.tri(pvalues.shape[-1], dtype=bool) if on_diagonal else wanted]


def _sample(stride: int, on_diagonal: bool, pvalues: Floats) -> tuple[Floats, int]:
    tests = _tests(pvalues, on_diagonal)
    return tests[::stride].copy(), tests.size


def _total(samples: list[tuple[Floats, int]]) -> int:
    return sum(size for _, size in samples)


def _edges(ranges: int, samples: list[tuple[Floats, int]]) -> Floats:
    sample = np.sort(np.concatenate([[1.0], *(part for part, _ in samples)]))
    return sample[np.arange(1, ranges) * sample.size // ranges]


def _distinct(ordered: Floats) -> Ints:
    """Where each run of equal values starts."""
    return np.append(True, ordered[1:] != ordered[:-1])[: ordered.size].nonzero()[0]


def _cut(on_diagonal: Sequence[bool], edges: Floats, chunks: list[Floats]) -> list[_Piece]:
    """A group's piece of each range."""
    tests = np.concatenate([np.empty(0), *map(_tests, chunks, on_diagonal)])
    tests.sort()
    pieces = []
    for part in np.split(tests, tests.searchsorted(edges)):
        starts = _distinct(part)
        pieces.append(_Piece(part[starts], np.diff(starts, append=part.size).astype(np.int32)))
    return pieces


def _sizes(pieces: list[_Piece]) -> Ints:
    return np.array([piece.counts.sum() for piece in pieces])


def _rank(kind: str, place: int, sizes: Ints, pieces: list[_Piece]) -> list[Steps]:
    """Each group's steps in one range."""
    ordered = np.concatenate([piece.pvalues for piece in pieces])
    ranks = np.concatenate([piece.counts for piece in pieces])[ordered.argsort()].cumsum(
        dtype=float
    )
    ordered.sort()
    # Each distinct value's first rank for Holm, else its last.
    starts = _distinct(ordered)
    ordered = ordered[starts]
    if kind == "holm":
        ranks = np.append(0, ranks)[starts] + 1
    else:
        ranks = np.append(ranks[starts[1:] - 1], ranks[-1:])
    del starts
    ranks += sizes[:place].sum()
    whole = Steps.through(ordered, stepwise(kind, ordered, ranks, int(sizes.sum())))
    return [
        Steps.through(pvalues, whole.adjusted[whole.corners.searchsorted(pvalues)])
        for pvalues, _ in pieces
    ]


def _bound(kind: str, parts: list[Steps]) -> float:
    """The bound that one range sets on the others."""
    adjusted = np.concatenate([part.adjusted for part in parts])
    return float(adjusted.max(initial=0) if kind == "holm" else adjusted.min(initial=1))


def _join(kind: str, bounds: list[float], parts: list[Steps]) -> Steps:
    """Holm's values are at least those of lower ranges; the others, at most those of higher."""
    adjusted = [
        np.maximum(part.adjusted, max(bounds[:place], default=0))
        if kind == "holm"
        else np.minimum(part.adjusted, min(bounds[place + 1 :], default=1))
        for place, part in enumerate(parts)
    ]
    return Steps.through(np.concatenate([part.corners for part in parts]), np.concatenate(adjusted))


def _look_up(pvalues: Floats, steps: Steps) -> Floats:
    return steps(pvalues)


def _groups(sizes: dict[Any, int]) -> list[list[Any]]:
    most = max(_TESTS_AT_ONCE, sum(sizes.values()) / _MOST_GROUPS)
    groups: list[list[Any]] = [[]]
    held = 0
    for key, size in sizes.items():
        if held and held + size > most:
            groups, held = [*groups, []], 0
        groups[-1].append(key)
        held += size
    return groups


def adjusted_lazily(kind: str, family: Sequence[Any], mirrored: bool) -> list[da.Array]:
    """If `mirrored`, only entries above the diagonal of the last two axes are distinct tests."""
    family = list(map(da.asarray, family))
    if mirrored:
        family = [p.rechunk({p.ndim - 1: p.chunks[-2]}, method="tasks") for p in family]
    token = tokenize(kind, mirrored, [pvalues.name for pvalues in family], _TESTS_AT_ONCE)
    layer: dict[Any, Any] = {}

    def add(stage: str, *place: int, task: Any) -> Any:
        key = (f"{key_prefix('adjust', stage)}-{token}", *place, 0)
        layer[key] = task
        return key

    def above(index: tuple[int, ...]) -> tuple[int, ...]:
        return (*index[:-2], *sorted(index[-2:])) if mirrored else index

    # A chunk is known by its array's place in the family, since two arrays may be the same.
    sizes = {
        (which, *index): math.prod(axis[at] for axis, at in zip(p.chunks, index, strict=True))
        for which, p in enumerate(family)
        for index in np.ndindex(p.numblocks)
        if index == above(index)
    }
    keys = {chunk: (family[chunk[0]].name, *chunk[1:]) for chunk in sizes}
    diagonal = {chunk: mirrored and chunk[-1] == chunk[-2] for chunk in sizes}
    groups = _groups(sizes)
    count, stride = len(groups), sum(sizes.values()) // (len(groups) * _SAMPLED_PER_RANGE) | 1
    samples = [
        add("sample", at, task=(partial(_sample, stride, diagonal[chunk]), keys[chunk]))
        for at, chunk in enumerate(sizes)
    ]
    if kind == "bonferroni":
        fitted = dict.fromkeys(sizes, add("count", task=(_total, samples)))
    else:
        edges = add("edges", task=(partial(_edges, count), samples))
        cuts = [
            add(
                "cut",
                at,
                task=(partial(_cut, [diagonal[c] for c in group]), edges, [keys[c] for c in group]),
            )
            for at, group in enumerate(groups)
        ]

        def split(stage: str, lists: list[Any], summary: Any) -> tuple[list[Any], list[Any]]:
            """Each list's summary, and the items at each place of all the lists.

            The next stage waits for the summaries, which are made from the items. So dask splits
            a list at once. Otherwise it spills the list, and reads it all back for every item.
            """
            items = [
                [add(stage, at, place, task=(getitem, one, place)) for place in range(count)]
                for at, one in enumerate(lists)
            ]
            summaries = [
                add(f"{stage}-summary", at, task=(summary, own)) for at, own in enumerate(items)
            ]
            return summaries, list(map(list, zip(*items, strict=True)))

        counted, by_range = split("piece", cuts, _sizes)
        in_ranges = add("count", task=(sum, counted))
        ranked = [
            add("rank", at, task=(partial(_rank, kind, at), in_ranges, pieces))
            for at, pieces in enumerate(by_range)
        ]
        each_bound, by_group = split("steps", ranked, partial(_bound, kind))
        bounds, fitted = add("bounds", task=(list, each_bound)), {}
        for at, (group, parts) in enumerate(zip(groups, by_group, strict=True)):
            steps = add("join", at, task=(partial(_join, kind), bounds, parts))
            fitted |= dict.fromkeys(group, steps)

    shared = f"{key_prefix('adjust', 'fit')}-{token}"
    graph, adjusted = HighLevelGraph.from_collections(shared, layer, family), []
    apply = bonferroni if kind == "bonferroni" else _look_up
    for which, p in enumerate(family):
        name = f"{key_prefix('adjust')}-{tokenize(token, which)}"
        own: Any = {
            (name, *index): (apply, (p.name, *index), fitted[which, *above(index)])
            for index in np.ndindex(p.numblocks)
        }
        needs = {**graph.dependencies, name: {shared, *p.__dask_layers__()}}
        whole = HighLevelGraph({**graph.layers, name: own}, needs)
        adjusted.append(da.Array(whole, name, p.chunks, meta=np.empty((0,) * p.ndim)))
    return adjusted
