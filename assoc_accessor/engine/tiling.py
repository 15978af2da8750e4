"""Cut a job in memory into tiles, and compute them on threads."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from assoc_accessor.engine.alerts import Alerts
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.limits import check_rows
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.pool import thread_pool
from assoc_accessor.engine.progress import progress_bar
from assoc_accessor.engine.tile.blocks import Block
from assoc_accessor.engine.tile.fields import tile_fields
from assoc_accessor.inference.batch import ParallelMap
from assoc_accessor.kernels.arrays import Ints

_TILE_SECONDS = 0.25  # so that Ctrl-C and the progress bar answer promptly
_TILE_PAIRS = 1024**2  # 8 MB a field
_MOST_TILES = 50_000  # or listing the tiles of a very slow job would itself fill memory
_TILES_PER_THREAD = 16  # so that no thread waits long for the last one
_VALUES_USED_ONCE = 2**17  # a block that no other tile needs should stay in cache
_KEPT_BYTES = 2**31  # of prepared blocks, unless the input itself is larger
_SECONDS_PER_VALUE = 5e-9  # to copy and prepare it
_WORTH_SHARING = 0.005  # seconds; less is over before threads have started


class Tile(NamedTuple):
    """Some x against some y, in each of some matrices. Its fields are (matrices, a, b) arrays.

    A job has a matrix for each of its groups, and that again for each set of its schedule.
    """

    matrices: Ints
    a: range
    b: range

    def in_sets(self, places: Ints, groups: int) -> "Tile":
        """The tile's place in a job of so many groups, if its own job was made of these sets."""
        sets, group = np.divmod(self.matrices, groups)
        return self._replace(matrices=places[sets] * groups + group)


# Takes each tile with what was computed for it, from any thread and in any order.
Receive: TypeAlias = Callable[[Tile, Any], None]
# Computes a tile from its prepared x and y. On a diagonal there is no y.
Compute: TypeAlias = Callable[[Plan, Tile, Block, Block | None, ParallelMap], Any]
_BlockKey: TypeAlias = tuple[int, range]  # 0 for x or 1 for y, and the variables


def all_fields(plan: Plan, tile: Tile, x: Block, y: Block | None, parallel_map: ParallelMap) -> Any:
    return tile_fields(plan, x, y, len(tile.matrices), parallel_map)


def whole_tile(job: Job) -> Tile:
    groups, a, b = job.shape
    return Tile(np.arange(groups), range(a), range(b))


def cut(length: int, most: float) -> list[range]:
    """Nearly equal runs of at most `most`."""
    parts = math.ceil(length / max(1, int(most)))
    return [range(length * part // parts, length * (part + 1) // parts) for part in range(parts)]


def _pairs_per_tile(job: Job, threads: int, depth: int) -> float:
    all_pairs = math.prod(job.shape)
    pairs = max(_TILE_SECONDS / job.plan.seconds(max(job.rows, 1)), all_pairs / _MOST_TILES)
    pairs = max(min(pairs, _TILE_PAIRS / depth), 1)
    return pairs if threads == 1 else min(pairs, all_pairs / (_TILES_PER_THREAD * threads))


def _tiles(job: Job, pairs: float) -> list[Tile]:
    if job.x.prepared:
        return [whole_tile(job)]
    (groups, a, b), n = job.shape, max(job.rows, 1)
    widest = job.plan.widest(n)
    used_once = min(max(_VALUES_USED_ONCE // n, 1), widest)
    if groups > 1 and a * b <= pairs and max(a, b) <= widest:
        runs = cut(groups, min(pairs / (a * b), used_once / max(a, b)))
        return [Tile(np.arange(run.start, run.stop), range(a), range(b)) for run in runs]
    height = width = min(math.sqrt(pairs), widest)
    if job.y is not None and (job.y.prepared or b < width):
        height, width = min(pairs / b, max(used_once, b)), b
    elif job.y is not None and a < height:
        height, width = a, min(pairs / a, max(used_once, a))
    one_triangle = job.y is None and job.plan.method.symmetric
    return [
        Tile(group, of_x, of_y)
        for group in np.arange(groups)[:, None]
        for of_x in cut(a, height)
        for of_y in cut(b, width)
        if not (one_triangle and of_y.start < of_x.start)
    ]


def _block_keys(job: Job, tile: Tile) -> list[_BlockKey]:
    """Of the tile's x and y; only one on a diagonal."""
    first, last = int(tile.matrices[0]), int(tile.matrices[-1])
    _, a, b = job.shape
    x = 0, range(first * a + tile.a.start, last * a + tile.a.stop)
    y = int(job.y is not None), range(first * b + tile.b.start, last * b + tile.b.stop)
    return [x] if x == y else [x, y]


def _worth_keeping(job: Job, tiles: list[Tile]) -> list[_BlockKey]:
    """As many of the blocks that serve several tiles as fit; the rest are prepared again."""
    uses = Counter(key for tile in tiles for key in _block_keys(job, tile))
    reused = [key for key, count in uses.items() if count > 1]
    if not reused:
        return []
    room = max(_KEPT_BYTES, 8 * sum(side.values.nbytes for side in (job.x, job.y) if side))
    variables = np.cumsum([len(run) for _, run in reused])
    fit = int(np.count_nonzero(variables * job.plan.bytes_per_variable(job.rows) <= room))
    return reused[: max(1, fit)]


def each_tile(job: Job, receive: Receive, compute: Compute = all_fields, depth: int = 1) -> None:
    """Compute every tile of the job. `depth` is how many results `compute` gives for each pair."""
    plan, sides, alerts = job.plan, (job.x, job.y or job.x), Alerts(job.plan)
    check_rows(plan, sides[0].variable_shape, sides[1].variable_shape)
    if not math.prod(job.shape):
        return
    seconds = math.prod(job.shape) * plan.seconds(job.rows)
    seconds += sum(side.values.size for side in sides) * _SECONDS_PER_VALUE

    def prepare(key: _BlockKey) -> Block:
        side, variables = key
        return job.block(sides[side], variables, alerts)

    with thread_pool(job.resources.n_jobs, seconds) as pool:
        threads = pool.size if seconds > _WORTH_SHARING else 1
        tiles = _tiles(job, _pairs_per_tile(job, threads, depth))
        reused = _worth_keeping(job, tiles)
        blocks = dict(zip(reused, pool(prepare, reused), strict=True))

        def run(tile: Tile) -> None:
            x, *y = (blocks.get(key) or prepare(key) for key in _block_keys(job, tile))
            receive(tile, compute(plan, tile, x, y[0] if y else None, pool))
            advance()

        with progress_bar(job.resources.progress, plan.method.name, len(tiles)) as advance:
            if len(tiles) < 4 * threads and seconds > 2 * _TILE_SECONDS * len(tiles):
                # A few heavy tiles share out badly, so the threads go to the work inside each.
                for tile in tiles:
                    run(tile)
            else:
                pool(run, tiles)
    alerts.give()
