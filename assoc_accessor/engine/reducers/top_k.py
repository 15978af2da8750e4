"""Keep the k strongest pairs of each set of rows, without holding a matrix.

A first pass only puts the pairs in order. The winners alone then get their tests and intervals.
"""

import threading
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from assoc_accessor.design.schedule import Schedule
from assoc_accessor.engine.jobs import AnyJob, Job, LazyJob
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.pool import thread_pool
from assoc_accessor.engine.reducers.reducer import MergingReducer, Scan
from assoc_accessor.engine.row_jobs import jobs_of
from assoc_accessor.engine.shortcuts.screening import Screened, lower_bound_of_kth, screened
from assoc_accessor.engine.tile.blocks import Block
from assoc_accessor.engine.tile.fields import pair_fields
from assoc_accessor.engine.tiling import Tile, all_fields, cut
from assoc_accessor.inference.adjustment import Adjustment
from assoc_accessor.inference.batch import ParallelMap
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.kernels.arrays import Floats, Ints, Mask

_MOST_PVALUES_KEPT = 5_000_000  # 40 MB
_DIGITS = 12  # of a strength, so that equal pairs keep their order however the tiles are cut


class Candidates(NamedTuple):
    """The best pairs so far, in no order, and what is known of the pairs that they beat."""

    fields: Fields  # with each pair's "strength", its "set", and its columns "x" and "y"
    tested: int
    beaten_pvalues: list[Floats]  # if they are kept


def _strength(plan: Plan, statistic: Floats) -> Floats:
    strength = np.abs(statistic) if plan.method.estimator.signed else statistic.copy()
    if np.isfinite(plan.method.bounds[1]):
        strength.round(_DIGITS, out=strength)
    return strength


def _in_order(fields: Fields) -> Ints:
    """Set by set, strongest first, and equal pairs by their columns."""
    order = (-fields["strength"]).argsort()
    strength = fields["strength"][order]
    # Sorting on three keys is slow, so only the ties get that.
    equals_next = np.append(strength[1:] == strength[:-1], False)[: order.size]
    tied = (equals_next | np.roll(equals_next, 1)).nonzero()[0]
    pairs = order[tied]
    order[tied] = pairs[np.lexsort((fields["y"][pairs], fields["x"][pairs], -strength[tied]))]
    return order[fields["set"][order].argsort(kind="stable")]


def _winners(fields: Fields, k: int) -> Mask:
    """Which of more than k pairs are among the best k of their set."""
    strength, sets = fields["strength"], fields["set"]
    if sets.min() < sets.max():
        order = _in_order(fields)
        rank_in_set = np.arange(order.size) - sets[order].searchsorted(sets[order])
        wins = np.zeros(order.size, bool)
        wins[order[rank_in_set < k]] = True
        return wins
    # One set needs no sort, which counts when k is large.
    least = np.partition(strength, -k)[-k]
    wins, tied = strength > least, (strength == least).nonzero()[0]
    tied = tied[np.lexsort((fields["y"][tied], fields["x"][tied]))]
    wins[tied[: k - np.count_nonzero(wins)]] = True
    return wins


def _renumbered(numbers: Ints) -> tuple[Ints, Ints]:
    """As `np.unique` with its inverse, but with no sort. `take` gives the C order kernels want."""
    is_used = np.bincount(numbers.ravel()) > 0
    return is_used.nonzero()[0], (is_used.cumsum() - 1).take(numbers)


def _retested(winners: Fields, job: Job, schedule: Schedule) -> Fields:
    """Every field of these pairs, from a job that holds just their columns."""
    _, columns = _renumbered(np.array([winners["x"], winners["y"]]))
    count = columns.shape[1]
    found: Fields = {name: np.empty(count, kind) for name, kind in job.plan.fields.items()}
    with thread_pool(job.resources.n_jobs) as pool:
        for places, own in jobs_of(job, schedule) if count else ():
            group_of_set = np.full(schedule.size, -1)
            group_of_set[places] = np.arange(places.size)
            group = group_of_set[winners["set"]]
            among = (group >= 0).nonzero()[0]
            for run in cut(among.size, own.plan.widest(own.rows) / 2):
                chosen = among[run.start : run.stop]
                used, (ix, iy) = _renumbered(columns[:, chosen] + group[chosen] * own.x.width)
                block, pairs = own.block(own.x, used), Pairs((used.size, used.size), (ix, iy))
                part = pair_fields(own.plan, block, block, pairs, pool)
                for name, values in found.items():
                    values[chosen] = part[name]
    return found


@dataclass(frozen=True)
class TopK(MergingReducer):
    """Gives the winners' fields, adjusted for every pair, with their "set", "x" and "y"."""

    k: int
    keeps_pvalues: bool  # of the pairs that lose
    in_two_passes: bool

    @classmethod
    def of(cls, k: int, job: AnyJob) -> "TopK":
        plan, width = job.plan, job.shape[-1]
        pairs = width * (width - 1) // (2 if plan.method.symmetric else 1)
        # A stepwise correction is exact only with every p-value, so keep them while that is cheap.
        is_stepwise = plan.options.adjust not in (None, "bonferroni")
        # Streamed rows are gone after one pass, and a partial correlation needs all the columns.
        in_one_pass = plan.options.partial or (isinstance(job, LazyJob) and job.x.pieces)
        return cls(k, is_stepwise and pairs <= _MOST_PVALUES_KEPT, not in_one_pass)

    def _of_tile(self, job: Job, tile: Tile, found: Fields | Screened, least: Floats) -> Candidates:
        """Pairs that are weaker than their set's `least` are known to be beaten."""
        beaten = []
        if isinstance(found, Screened):
            fields, ix, iy, tested = found
            matrix = np.zeros(ix.size, np.int64)
        else:
            strength = _strength(job.plan, found["statistic"])
            if job.y is None and tile.a == tile.b:
                repeated = np.tri if job.plan.method.symmetric else np.eye
                np.copyto(strength, np.nan, where=repeated(len(tile.a), dtype=bool))
            by_set = strength.reshape(len(strength), -1)
            passes = by_set >= np.maximum(least, lower_bound_of_kth(by_set, self.k))[:, None]
            matrix, ix, iy = np.unravel_index(np.flatnonzero(passes), strength.shape)
            fields = {name: found[name][matrix, ix, iy] for name in job.plan.fields}
            is_tested = ~np.isnan(by_set)
            tested = int(np.count_nonzero(is_tested))
            if self.keeps_pvalues and "pvalue" in fields:
                beaten = [found["pvalue"].reshape(by_set.shape)[is_tested & ~passes]]
        placed = {
            "strength": _strength(job.plan, fields["statistic"]),
            "set": tile.matrices[matrix],
            "x": job.x.start + tile.a.start + ix,
            "y": (job.y or job.x).start + tile.b.start + iy,
        }
        return self.merge(Candidates(fields | placed, tested, beaten))

    def _least_to_win(self, best: Candidates, sets: int) -> Floats:
        """In each set, the strength of the k-th best so far."""
        least = np.full(sets, np.inf)
        np.minimum.at(least, best.fields["set"], best.fields["strength"])
        return np.where(np.bincount(best.fields["set"], minlength=sets) < self.k, -np.inf, least)

    def reduce(self, scan: Scan, job: Job, schedule: Schedule) -> Candidates:
        if self.in_two_passes:
            job = job._replace(plan=job.plan.ranking(with_pvalues=self.keeps_pvalues))
        kinds = job.plan.fields | {"strength": float} | dict.fromkeys(("set", "x", "y"), int)
        parts = [Candidates({name: np.empty(0, kind) for name, kind in kinds.items()}, 0, [])]
        least, unmerged, lock = np.full(schedule.size, -np.inf), 0, threading.Lock()

        def compute(plan: Plan, tile: Tile, x: Block, y: Block | None, pool: ParallelMap) -> Any:
            bounds = least[tile.matrices]
            few = screened(plan, self.k, bounds[0], x, y, pool) if bounds.size == 1 else None
            return few or all_fields(plan, tile, x, y, pool)

        def receive(tile: Tile, found: Fields | Screened) -> None:
            nonlocal least, unmerged
            part = self._of_tile(job, tile, found, least[tile.matrices])
            with lock:
                parts.append(part)
                unmerged += part.fields["x"].size + 1
                # A merge costs a step for each pair that is kept, so it waits for about as many.
                if 2 * unmerged > self.k * schedule.size:
                    parts[:], unmerged = [self.merge(*parts)], 0
                    least = self._least_to_win(parts[0], schedule.size)

        scan(job, schedule, receive, compute)
        return self.merge(*parts)

    def merge(self, *parts: Candidates) -> Candidates:
        fields = {
            name: np.concatenate([part.fields[name] for part in parts]) for name in parts[0].fields
        }
        beaten = [pvalues for part in parts for pvalues in part.beaten_pvalues]
        if fields["x"].size > self.k:
            wins = _winners(fields, self.k)
            if self.keeps_pvalues and "pvalue" in fields:
                beaten.append(fields["pvalue"][~wins])
            places = wins.nonzero()[0]
            fields = {name: values[places] for name, values in fields.items()}
        return Candidates(fields, sum(part.tested for part in parts), beaten)

    @property
    def revisits(self) -> bool:
        return self.in_two_passes

    def revisited_columns(self, merged: Candidates) -> Ints:
        return _renumbered(np.array([merged.fields["x"], merged.fields["y"]]))[0]

    def finish(self, merged: Candidates, job: Job, schedule: Schedule) -> Fields:
        plan, found = job.plan, merged.fields
        if self.in_two_passes:
            found = found | _retested(found, job, schedule)
        order = _in_order(found)
        fields = {name: found[name][order] for name in ("set", "x", "y", *plan.fields)}
        if plan.options.adjust:
            family = np.concatenate([fields["pvalue"], *merged.beaten_pvalues])
            adjustment = Adjustment(plan.options.adjust, family, merged.tested)
            fields["pvalue_adjusted"] = adjustment(fields["pvalue"])
        return fields
