"""Seeded row orders. Every pair sees the same draws, so a matrix cell equals the lone pair."""

import hashlib
from functools import lru_cache

import numpy as np

from assoc_accessor.design.spacing import Spacing
from assoc_accessor.inference.options import Options
from assoc_accessor.kernels.arrays import Rows
from assoc_accessor.kernels.draws import fill_bootstrap, fill_shuffled
from assoc_accessor.kernels.spaced_draws import fill_spaced

_PILOT_DRAWS = 64


def stream_key(seed: int, purpose: str) -> int:
    """A 63-bit key, so that each use of the seed gets draws unrelated to the others'."""
    digest = hashlib.blake2b(f"{purpose}:{seed}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1


def _shuffled(seed: int, purpose: str, n: int, keep: int, block: int, draws: range) -> Rows:
    rows = np.empty((len(draws), keep), np.int32)
    fill_shuffled(rows, stream_key(seed, purpose), draws.start, n, block)
    return rows


def rows_in_blocks(
    options: Options, spacing: Spacing | None, purpose: str, n: int, keep: int, draws: range
) -> Rows:
    """Rows in blocks, which count in steps of time if the rows have holes between them."""
    block, drawn_again = options.block_size or 1, purpose.startswith("bootstrap")
    rows, key = np.empty((len(draws), keep), np.int32), stream_key(options.seed, purpose)
    if block > 1 and spacing is not None and spacing.breaks:
        fill_spaced(rows, key, draws.start, spacing.places, spacing.width, block, drawn_again)
    elif drawn_again:
        fill_bootstrap(rows, key, draws.start, block)
    else:
        fill_shuffled(rows, key, draws.start, n, block)
    return rows


def random_order(seed: int, purpose: str, n: int) -> Rows:
    """One random order of n rows."""
    return _shuffled(seed, purpose, n, n, 1, range(1))[0]


@lru_cache(maxsize=8)
def random_orders(seed: int, purpose: str, n: int, count: int) -> Rows:
    return _shuffled(seed, purpose, n, n, 1, range(count))


def permutation_rows(
    options: Options, n: int, draws: range, spacing: Spacing | None = None
) -> Rows:
    return rows_in_blocks(options, spacing, "permutation", n, n, draws)


def pilot_rows(options: Options, n: int) -> Rows:
    return _shuffled(options.seed, "pilot", n, n, 1, range(_PILOT_DRAWS))


def subsample_rows(
    options: Options, n: int, size: int, draws: range, spacing: Spacing | None = None
) -> Rows:
    """`size` of the n rows, without replacement."""
    return rows_in_blocks(options, spacing, "subsample", n, size, draws)


def bootstrap_rows(options: Options, n: int, draws: range, spacing: Spacing | None = None) -> Rows:
    return rows_in_blocks(options, spacing, "bootstrap", n, n, draws)
