"""Cut a job in memory into tiles, and run them on threads."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from assoc_accessor.engine.alerts import Alerts
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.limits import check_fits, check_rows
from assoc_accessor.engine.memory.partial import partial_fields
from assoc_accessor.engine.memory.progress import progress_bar
from assoc_accessor.engine.memory.threads import thread_pool
from assoc_accessor.engine.plan import Fields
from assoc_accessor.engine.sides import Side
from assoc_accessor.engine.tile.blocks import Block, prepare_block
from assoc_accessor.engine.tile.fields import pair_fields, tile_fields
from assoc_accessor.inference.pairs import Pairs

_TILE_SECONDS = 0.25
_TILE_PAIRS = 1024**2
_MOST_TILES = 50_000  # or listing the tiles of a very slow job would itself fill memory
_VALUES_USED_ONCE = 2**17  # a block that no other tile needs should stay in cache
_KEPT_BYTES = 2**31
_SECONDS_PER_VALUE = 5e-9
_WORTH_SHARING = 0.005


class Tile(NamedTuple):
    groups: range
    a: range
    b: range

    @property
    def slices(self) -> tuple[slice, ...]:
        return tuple(slice(run.start, run.stop) for run in (self.groups, self.a, self.b))


def cut(length: int, most: float) -> list[range]:
    """Nearly equal runs of at most `most`."""
    parts = math.ceil(length / max(1, int(most)))
    return [range(length * part // parts, length * (part + 1) // parts) for part in range(parts)]


def _tiles(job: Job, threads: int, seconds: float, depth: int) -> list[Tile]:
    (groups, a, b), n = job.shape, max(job.rows, 1)
    pairs = max(_TILE_SECONDS / job.plan.seconds(n), groups * a * b / _MOST_TILES)
    pairs = max(min(pairs, _TILE_PAIRS / depth), 1)
    if threads > 1 and seconds > _WORTH_SHARING:
        pairs = min(pairs, groups * a * b / (16 * threads))
    widest = job.plan.widest(n)
    used_once = min(max(_VALUES_USED_ONCE // n, 1), widest)
    if groups > 1 and a * b <= pairs and max(a, b) <= widest:
        runs = cut(groups, min(pairs / (a * b), used_once / max(a, b)))
        return [Tile(run, range(a), range(b)) for run in runs]
    across = down = min(math.sqrt(pairs), widest)
    if job.y is not None and (job.y.prepared or b < across):
        across, down = b, min(pairs / b, max(used_once, b))
    elif job.y is not None and a < down:
        across, down = min(pairs / a, max(used_once, a)), a
    triangle = job.y is None and job.plan.method.symmetric
    return [
        Tile(range(group, group + 1), rows, columns)
        for group in range(groups)
        for rows in cut(a, down)
        for columns in cut(b, across)
        if not (triangle and columns.start < rows.start)
    ]


def _variables(side: Side, groups: range, run: range) -> range:
    return range(groups.start * side.width + run.start, (groups.stop - 1) * side.width + run.stop)


def _worth_keeping(job: Job, reused: list[tuple[int, range]]) -> list[tuple[int, range]]:
    """As many blocks as fit in memory; the rest, if they are n × n matrices, are made again."""
    room = max(_KEPT_BYTES, 8 * sum(side.values.nbytes for side in (job.x, job.y) if side))
    sizes = np.cumsum([len(run) for _, run in reused]) * job.plan.bytes_per_variable(job.rows)
    return reused[: max(1, int((sizes <= room).sum()))]


def each_tile(
    job: Job,
    receive: Callable[[Tile, Any], None],
    work: Callable[..., Any] = tile_fields,
    depth: int = 1,
) -> None:
    """Pass what `work` makes of each tile to `receive`, from any thread and in any order.

    `depth` is how many results `work` gives for each pair.
    """
    plan, sides, alerts = job.plan, (job.x, job.y or job.x), Alerts(job.plan)
    check_rows(plan, sides[0].variable_shape, sides[1].variable_shape)
    if not math.prod(job.shape):
        return
    seconds = math.prod(job.shape) * plan.seconds(job.rows)
    seconds += (sides[0].values.size + sides[1].values.size) * _SECONDS_PER_VALUE

    def keys(tile: Tile) -> list[tuple[int, range]]:
        second = int(job.y is not None)
        return [
            (which, _variables(sides[which], tile.groups, run))
            for which, run in ((0, tile.a), (second, tile.b))
        ]

    def prepare(key: tuple[int, range]) -> Block:
        side, run = sides[key[0]], key[1]
        if side.prepared:
            return side.prepared
        return alerts.inspect(
            prepare_block(plan, side.take(run), job.extras_for(side, run)),
            side.names,
            run.start,
            key[0] if job.y else None,
        )

    with thread_pool(job.resources.n_jobs, seconds) as pool:
        tiles = _tiles(job, pool.size if seconds > _WORTH_SHARING else 1, seconds, depth)
        uses: dict[tuple[int, range], int] = {}
        for tile in tiles:
            for key in set(keys(tile)):
                uses[key] = uses.get(key, 0) + 1
        reused = _worth_keeping(job, [key for key, count in uses.items() if count > 1])
        blocks = dict(zip(reused, pool(prepare, reused), strict=True))

        def run(tile: Tile) -> None:
            x, *y = (blocks.get(key) or prepare(key) for key in dict.fromkeys(keys(tile)))
            receive(tile, work(plan, x, y[0] if y else None, len(tile.groups), pool))
            advance()

        with progress_bar(job.resources.progress, plan.method.name, len(tiles)) as advance:
            if len(tiles) < 4 * pool.size and seconds > 2 * _TILE_SECONDS * len(tiles):
                # A few heavy tiles share out badly, so the threads go to the work inside each.
                for tile in tiles:
                    run(tile)
            else:
                pool(run, tiles)
    alerts.give()


def place_tile(job: Job, out: Fields, tile: Tile, fields: Fields) -> None:
    """Store a tile, and its mirror image, in the last three axes of the job's fields."""
    (groups, a, b), plan = tile.slices, job.plan
    for name, values in out.items():
        values[..., groups, a, b] = fields[name]
        if job.y is None and plan.method.symmetric and a != b:
            values[..., groups, b, a] = fields[plan.mirror[name]].swapaxes(-1, -2)


def evaluate(job: Job) -> Fields:
    """Every field, as a (groups, a, b) array."""
    if job.plan.options.partial:
        return partial_fields(job)
    check_fits(job.plan, job.shape)
    out: Fields = {name: np.empty(job.shape, kind) for name, kind in job.plan.fields.items()}
    each_tile(job, partial(place_tile, job, out))
    return out


def evaluate_one(job: Job) -> Fields:
    """The fields of a lone pair, private ones included, without the cost of tiling."""
    plan, sides, alerts = job.plan, (job.x, job.y or job.x), Alerts(job.plan)
    check_rows(plan, sides[0].variable_shape, sides[1].variable_shape)
    with thread_pool(job.resources.n_jobs, plan.seconds(job.rows)) as pool:
        x, y = (
            alerts.inspect(prepare_block(plan, side.take(range(1)), job.extras), side.names)
            for side in sides
        )
        fields = pair_fields(plan, x, y, Pairs((1, 1)), pool)
    alerts.give()
    return fields
