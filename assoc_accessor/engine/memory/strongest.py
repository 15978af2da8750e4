"""The k strongest pairs, found tile by tile without holding the matrix."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.memory.screening import Screened, places_reaching, screened
from assoc_accessor.engine.memory.threads import thread_pool
from assoc_accessor.engine.memory.tiles import Tile, cut, each_tile
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.tile.blocks import Block, prepare_block
from assoc_accessor.engine.tile.fields import pair_fields, tile_fields
from assoc_accessor.inference.adjustment import Adjustment
from assoc_accessor.inference.batch import ParallelMap
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.kernels.arrays import Array, Floats, Ints

_MOST_PVALUES_KEPT = 5_000_000


class Leaders(NamedTuple):
    """The best pairs so far, in no order, and what is known of the pairs they beat."""

    fields: Fields  # with their "_strength", and their column numbers as "x" and "y"
    tested: int
    beaten: list[Floats] | None  # their p-values, if kept

    @property
    def columns(self) -> Ints:
        return np.bincount(np.concatenate([self.fields["x"], self.fields["y"]])).nonzero()[0]


def _keeps_pvalues(plan: Plan, width: int) -> bool:
    """A stepwise correction is exact only with every p-value, so keep them while that is cheap."""
    pairs = width * (width - 1) // (2 if plan.method.symmetric else 1)
    return plan.options.adjust not in (None, "bonferroni") and pairs <= _MOST_PVALUES_KEPT


def first_pass(plan: Plan, width: int) -> Plan:
    return plan.ranking(_keeps_pvalues(plan, width))


def _in_order(fields: Fields) -> Ints:
    """Strongest first; equal pairs by their columns."""
    order = (-fields["_strength"]).argsort()
    strength = fields["_strength"][order]
    equal = np.append(strength[1:] == strength[:-1], False)[: order.size]
    tied = (equal | np.roll(equal, 1)).nonzero()[0]
    pairs = order[tied]
    order[tied] = pairs[np.lexsort((fields["y"][pairs], fields["x"][pairs], -strength[tied]))]
    return order


def merge_leaders(k: int, *parts: Leaders) -> Leaders:
    fields = {
        name: np.concatenate([part.fields[name] for part in parts]) for name in parts[0].fields
    }
    strength, beaten = fields["_strength"], [p for part in parts for p in part.beaten or ()]
    if strength.size > k:
        least = np.partition(strength, -k)[-k]
        wins, level = strength > least, (strength == least).nonzero()[0]
        level = level[np.lexsort((fields["y"][level], fields["x"][level]))]
        wins[level[: k - np.count_nonzero(wins)]] = True
        beaten += [] if parts[0].beaten is None else [fields["pvalue"][~wins]]
        places = wins.nonzero()[0]
        fields = {name: values[places] for name, values in fields.items()}
    tested = sum(part.tested for part in parts)
    return Leaders(fields, tested, None if parts[0].beaten is None else beaten)


def _strength(plan: Plan, statistic: Floats) -> Floats:
    strength = np.abs(statistic) if plan.method.estimator.signed else statistic.copy()
    if np.isfinite(plan.method.bounds[1]):
        strength.round(12, out=strength)  # so equal pairs keep their order however tiles are cut
    return strength


def ranking_fields(
    k: int,
    least: float,
    plan: Plan,
    x: Block,
    y: Block | None,
    groups: int,
    parallel_map: ParallelMap,
) -> Fields | Screened:
    """As `tile_fields`, but it may leave out pairs below `least` or the tile's k-th best."""
    return screened(plan, k, least, x, y, parallel_map) or tile_fields(
        plan, x, y, groups, parallel_map
    )


def tile_leaders(
    plan: Plan,
    k: int,
    width: int,
    corner: tuple[int, int],
    tile: Fields | Screened,
    least: float = -np.inf,
) -> Leaders:
    """The best k of a tile. Pairs weaker than `least` are known to be beaten."""
    if isinstance(tile, Screened):
        found, tested, beaten = dict(tile.fields), tile.tested, None
    else:
        strength = _strength(plan, tile["statistic"][0])
        if corner[0] == corner[1]:
            repeated = np.tri if plan.method.symmetric else np.eye
            strength[repeated(len(strength), dtype=bool)] = np.nan
        ix, iy = np.divmod(places_reaching(strength.ravel(), k, least), strength.shape[1])
        found = {name: values[0, ix, iy] for name, values in tile.items()} | {"x": ix, "y": iy}
        others = ~np.isnan(strength)
        tested, others[ix, iy] = int(np.count_nonzero(others)), False
        keeps = "pvalue" in tile and _keeps_pvalues(plan, width)
        beaten = [tile["pvalue"][0][others]] if keeps else None
    found["_strength"] = _strength(plan, found["statistic"])
    found["x"], found["y"] = found["x"] + corner[0], found["y"] + corner[1]
    return merge_leaders(k, Leaders(found, tested, beaten))


def finished(plan: Plan, *sets: Leaders) -> Fields:
    """The winners' fields, set after set, adjusted for every pair that was tested."""
    orders = [(one.fields, _in_order(one.fields)) for one in sets]
    fields = {
        name: np.concatenate([found[name][order] for found, order in orders])
        for name in ("x", "y", *plan.fields)
    }
    if plan.options.adjust:
        family = np.concatenate([fields["pvalue"], *(p for one in sets for p in one.beaten or ())])
        adjustment = Adjustment(plan.options.adjust, family, sum(one.tested for one in sets))
        fields["pvalue_adjusted"] = adjustment(fields["pvalue"])
    return fields


def _renumbered(columns: Ints) -> tuple[Ints, Ints]:
    """As `np.unique` with its inverse, but with no sort."""
    is_used = np.bincount(columns.ravel()) > 0
    return is_used.nonzero()[0], (is_used.cumsum() - 1)[columns]


def retested(
    plan: Plan, leaders: Leaders, data: Array, prepare: Callable[[Array], Block], n_jobs: int | None
) -> Leaders:
    """Test the winners alone. `data` holds their `columns`, for `prepare` to make blocks of."""
    listed = _renumbered(np.array([leaders.fields["x"], leaders.fields["y"]]))[1]
    found: Fields = {name: np.empty(listed.shape[1], kind) for name, kind in plan.fields.items()}
    with thread_pool(n_jobs) as pool:
        for run in cut(listed.shape[1], plan.widest(data.shape[1]) / 2):
            used, index = _renumbered(listed[:, run.start : run.stop])
            block, (ix, iy) = prepare(data[used]), index
            part = pair_fields(plan, block, block, Pairs((used.size, used.size), (ix, iy)), pool)
            for name, values in found.items():
                values[run.start : run.stop] = part[name]
    return leaders._replace(fields=leaders.fields | found)


def strongest(job: Job, k: int) -> Fields:
    """The fields of the k strongest pairs, with their column numbers as "x" and "y"."""
    plan, width, lock = job.plan, job.x.width, threading.Lock()
    so_far: list[Leaders] = []
    least, waiting = -np.inf, 0

    def work(*given: Any) -> Fields | Screened:
        return ranking_fields(k, least, *given)

    def receive(tile: Tile, fields: Fields | Screened) -> None:
        nonlocal least, waiting
        found = tile_leaders(plan, k, width, (tile.a.start, tile.b.start), fields, least)
        with lock:
            so_far.append(found)
            waiting += found.fields["x"].size + 1
            if 2 * waiting > k:  # a merge costs k steps, so it waits for about as many pairs
                so_far[:], waiting = [merge_leaders(k, *so_far)], 0
                if so_far[0].fields["x"].size == k:
                    least = float(so_far[0].fields["_strength"].min())

    each_tile(job._replace(plan=first_pass(plan, width)), receive, work)
    best = merge_leaders(k, *so_far)
    data, prepare = job.x.take(best.columns), partial(prepare_block, plan, extras=job.extras)
    return finished(plan, retested(plan, best, data, prepare, job.resources.n_jobs))
