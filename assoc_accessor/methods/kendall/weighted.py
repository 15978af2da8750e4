"""Kendall's τ-b of weighted rows: a pair of rows counts by the product of their weights."""

import math
from typing import NamedTuple

import numpy as np

from assoc_accessor.design.rows import Design
from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.protocols import LeftOut
from assoc_accessor.kernels.arrays import Floats, Ints, Ranks, Rows
from assoc_accessor.kernels.compiling import inner_step, step, summing_kernel
from assoc_accessor.kernels.levels import rank_codes
from assoc_accessor.kernels.ranks import sort_order
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.shared.weighted.columns import equal_rows, fractions_of, weighted_levels
from assoc_accessor.methods.shared.weighted.signed import (
    Scored,
    fisher_change,
    scored,
    signed_record,
)

_ONE = np.uint64(1)


class _Column(NamedTuple):
    codes: Rows
    order: Rows
    heights: Ints  # of a binary tree with a leaf for each level
    untied: Floats  # for each row, its weight times that of the rows that differ from it


def _prepare(ranks: Ranks, design: Design) -> Scored:
    fractions = fractions_of(design, len(ranks))
    levels = weighted_levels(rank_codes(ranks), fractions)
    order = sort_order(ranks, np.arange(ranks.shape[1], dtype=np.int32))
    untied = fractions * levels.by_row(1 - levels.totals) * (levels.counts > 1)[:, None]
    heights = np.frexp(levels.counts - 1)[1].astype(np.int64)
    return scored(levels.ranks(), fractions, _Column(levels.codes, order, heights, untied))


@inner_step
def _meet(tree: Floats, level: int, height: int, weight: float) -> float:
    """The weight in the tree below this level, less that above; then add this weight at it."""
    node, below = np.uint64(level + (1 << height)), 0.0
    for _ in range(height):
        side = np.float64(np.int64(node & _ONE)) * 2 - 1
        below += side * tree[node ^ _ONE]
        tree[node] += weight
        node >>= _ONE
    return below


@step
def _concordances(
    x: Rows, order: Rows, y: Rows, height: int, weights: Floats, tree: Floats, out: Floats
) -> None:
    """For each row, Σ wⱼ sign(y − yⱼ) over the rows with a smaller x, plus that over the rows with
    no larger x. Less the same over all rows, it is the row's concordant less discordant weight."""
    for node in range(2 << height):
        tree[node] = 0.0
    start = 0
    while start < x.size:
        row, stop = np.uint32(order[start]), start + 1
        while stop < x.size and x[np.uint32(order[stop])] == x[row]:
            stop += 1
        if stop == start + 1:
            out[row] = 2 * _meet(tree, y[row], height, weights[row])
        else:
            for place in range(start, stop):
                row = np.uint32(order[place])
                out[row] = _meet(tree, y[row], height, 0.0)
            for place in range(start, stop):
                row = np.uint32(order[place])
                _meet(tree, y[row], height, weights[row])
            for place in range(start, stop):
                row = np.uint32(order[place])
                out[row] += _meet(tree, y[row], height, 0.0)
        start = stop


@summing_kernel
def _fill(
    x: _Column,
    y: _Column,
    y_ranks: Floats,
    fractions: Floats,
    ix: Ints,
    iy: Ints,
    tree: Floats,
    found: Floats,
    without: Floats,
) -> None:
    """`without` gets τ without each row. If it has one row, the pairs take turns in it."""
    for pair in range(ix.size):
        a, b, left = ix[pair], iy[pair], without[pair % len(without)]
        weights, ranks, of_x, of_y = fractions[a], y_ranks[b], x.untied[a], y.untied[b]
        _concordances(x.codes[a], x.order[a], y.codes[b], y.heights[b], weights, tree, left)
        score = in_x = in_y = 0.0
        for row in range(left.size):
            left[row] = weights[row] * (left[row] - ranks[row])
            score += left[row]
            in_x += of_x[row]
            in_y += of_y[row]
        tau = score / math.sqrt(in_x * in_y) if in_x * in_y > 0 else np.nan
        tau = math.copysign(1.0, tau) if abs(tau) > 1 - 1e-13 else tau
        squares = fourths = 0.0
        for row in range(left.size):
            untied = (in_x - 2 * of_x[row]) * (in_y - 2 * of_y[row])
            value = (score - 2 * left[row]) / math.sqrt(max(untied, 1e-300))
            left[row] = value if untied > 1e-12 * in_x * in_y else 0.0
            change = fisher_change(tau, left[row])
            squares += change * change
            fourths += (change * change) * (change * change)
        found[0, pair], found[1, pair], found[2, pair] = tau, squares, fourths


def _run(batch: Batch, without: Floats) -> Floats:
    x, y, pairs = batch.x.prepared, batch.y.prepared, batch.pairs
    tree, found = np.empty(2 << y.own.heights.max()), np.empty((3, pairs.size))
    _fill(x.own, y.own, y.scores, x.fractions, pairs.ix, pairs.iy, tree, found, without)
    return found


def _compute(batch: Batch) -> Floats:
    found = batch.in_parts(lambda part: _run(part, np.empty((1, part.rows))))
    return np.vstack([found, equal_rows(batch)])


def _without_each_row(batch: Batch) -> Floats:
    without = np.empty((batch.pairs.size, batch.rows))
    _run(batch, without)
    return without


def weighted(plain: Method) -> Method:
    return signed_record(
        plain,
        _prepare,
        _compute,
        estimates=("statistic", "_squares", "_fourths", "_equal_rows"),
        seconds=lambda n: 2e-7 + 2e-9 * n * n.bit_length(),
        left_out=LeftOut(_without_each_row),
    )
