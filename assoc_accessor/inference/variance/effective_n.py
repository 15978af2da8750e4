"""The fraction of the rows that count as independent, from where the rows truly lie.

Series are gap-free (variables, n) arrays. `places` is (1, n) or has a row for each of them.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy  # it loads scipy.fft on first use

from assoc_accessor.design.rows import Design
from assoc_accessor.design.spacing import Spacing
from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.products import inner_products
from assoc_accessor.inference.protocols import EffectiveFraction, SerialScores
from assoc_accessor.inference.subsets import by_complete_groups, on_used_variables
from assoc_accessor.kernels.arrays import Floats, Ints, Mask
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.kernels.standardise import standardise

AUTOCORRELATIONS = ("ar1", "bartlett")
_LAGS_DIVISOR = 5  # Bartlett's sum stops at a fifth of the record (Pyper & Peterman 1998)
_MAP_DIVISOR = 3  # beyond a third of a map's side, displacements add more noise than signal
_FEWEST_NEIGHBOURS = 3  # two pairs always correlate perfectly
_NEGLIGIBLE = 1e-9
_VALUES_AT_ONCE = 2**19


class Lattice(NamedTuple):
    """The rows' places, less the empty margins."""

    line: Ints
    step: Ints
    spatial: bool

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.line.max()) + 1, int(self.step.max()) + 1

    @property
    def adjacent(self) -> Mask:
        return (np.diff(self.step) == 1) & (np.diff(self.line) == 0)


def _lattice_of(batch: Batch) -> Lattice:
    """With one row for all the pairs, or one for each."""
    spacing = batch.design.spacing or Spacing(np.arange(batch.rows), batch.rows)
    places = spacing.places[None] if spacing.places.ndim == 1 else spacing.places[batch.pairs.ix]
    line, step = (at - at.min(axis=1, keepdims=True) for at in np.divmod(places, spacing.width))
    # Seasonal means counted in months are neighbours three steps apart.
    step //= np.maximum(np.gcd.reduce(step, axis=1, keepdims=True), 1)
    return Lattice(line, step, batch.options.autocorrelation == "spatial")


def _unit(series: Floats) -> Floats:
    return standardise(np.array(series, np.float64, order="C"))[0]


def _displacements(lattice: Lattice, divisor: int) -> tuple[Ints, Ints, Mask]:
    """One of each two opposite displacements, and which are in range for each row of places."""
    down, across = (np.maximum((at.max(axis=1) + 1) // divisor, 1)[:, None] for at in lattice[:2])
    down = down * lattice.spatial
    lines, steps = np.mgrid[: down.max() + 1, -across.max() : across.max() + 1].reshape(2, -1)
    forward = (lines > 0) | (steps > 0)
    lines, steps = lines[forward], steps[forward]
    return lines, steps, (lines <= down) & (abs(steps) <= across)


def _displaced_sums(series: Floats, lattice: Lattice, lines: Ints, steps: Ints) -> Floats:
    """(variables, displacements) sums of the products of values that lie so far apart."""
    height, width = lattice.shape
    padded = [scipy.fft.next_fast_len(width + int(steps.max()), real=True)]
    if lattice.spatial:
        padded.insert(0, scipy.fft.next_fast_len(height + int(lines.max())))
    line, step = (np.broadcast_to(at, series.shape) for at in lattice[:2])
    sums = np.empty((len(series), lines.size))
    at_once = max(_VALUES_AT_ONCE // (height * width), 1)
    for start in range(0, len(series), at_once):
        part = slice(start, start + at_once)
        laid = np.zeros((len(series[part]), height, width))
        laid[np.arange(len(laid))[:, None], line[part], step[part]] = series[part]
        spectrum = scipy.fft.rfftn(laid, padded)
        power = spectrum.real**2 + spectrum.imag**2
        power = power if lattice.spatial else power.sum(axis=1, keepdims=True)
        sums[part] = scipy.fft.irfftn(power, padded)[:, lines, steps]
    return sums


def _pair_counts(lattice: Lattice, lines: Ints, steps: Ints) -> Floats:
    return np.rint(_displaced_sums(np.ones(lattice.step.shape), lattice, lines, steps))


def _autocorrelations(series: Floats, lattice: Lattice) -> tuple[Floats, Floats]:
    """At each displacement in range, with the pairs of rows behind it as a fraction of n."""
    divisor = _MAP_DIVISOR if lattice.spatial else _LAGS_DIVISOR
    lines, steps, within = _displacements(lattice, divisor)
    weights = _pair_counts(lattice, lines, steps) * within / series.shape[1]
    sums = _displaced_sums(_unit(series), lattice, lines, steps)
    return sums / np.where(weights > 0, weights, np.inf), weights


def _lag_one(series: Floats, lattice: Lattice) -> Floats:
    adjacent = lattice.adjacent
    adjacent = adjacent & (adjacent.sum(axis=1, keepdims=True) >= _FEWEST_NEIGHBOURS)
    earlier, later = (_unit(np.where(adjacent, s, np.nan)) for s in (series[:, :-1], series[:, 1:]))
    return np.vecdot(earlier, later)


def _ar1_fraction(product: Floats, lattice: Lattice) -> Floats:
    """For an autocorrelation of `product` to the power of the lag."""
    product = np.clip(product, 0.0, 1.0)
    fraction, unbroken = (1 - product) / (1 + product), lattice.adjacent.all(axis=1)
    if unbroken.all():
        return fraction
    lasts = math.log(_NEGLIGIBLE) / math.log(np.clip(product.max(), 0.1, 1 - _NEGLIGIBLE))
    steps = np.arange(1, int(min(lattice.shape[1], lasts)) + 1)
    total = np.zeros(product.size)
    for count in _pair_counts(lattice, 0 * steps, steps).T[::-1]:
        total = (total + count) * product
    return np.where(unbroken, fraction, 1 / (1 + 2 * total / lattice.step.shape[1]))


def _bartlett_fraction(total: Floats, lattice: Lattice) -> Floats:
    """From Bartlett's sum. Clifford, Richardson & Hémon (1989) count one cell more."""
    fraction = 1 / (1 + 2 * np.maximum(total, 0.0))
    return np.minimum(fraction + lattice.spatial / lattice.step.shape[1], 1.0)


def series_of(batch: Batch, columns: Columns) -> Floats:
    scores = batch.estimator.get(SerialScores)
    return scores.of(columns) if scores else columns.data


def _pair_fraction(batch: Batch) -> Floats:
    """n_effective / n for the association of each pair of a gap-free batch."""
    lattice, sides, indices = _lattice_of(batch), [], []
    for columns, index in ((batch.x, batch.pairs.ix), (batch.y, batch.pairs.iy)):
        if len(lattice.step) == 1:
            used, index = np.unique(index, return_inverse=True)
        else:
            used, index = index, np.arange(index.size)
        sides.append(series_of(batch, columns)[used])
        indices.append(index)
    ix, iy = indices
    if batch.options.autocorrelation == "ar1":
        x, y = (_lag_one(series, lattice) for series in sides)
        return _ar1_fraction(x[ix] * y[iy], lattice)
    (x, weights), (y, _) = (_autocorrelations(series, lattice) for series in sides)
    x, y = np.ascontiguousarray(x * weights), np.ascontiguousarray(y)
    return _bartlett_fraction(inner_products(x, y, Pairs((len(x), len(y)), (ix, iy))), lattice)


def _residual_fraction(batch: Batch, residuals: Floats) -> Floats:
    """n_effective / n for a sum over (pairs, n) residuals, such as a trend's."""
    lattice = _lattice_of(batch)
    if lattice.spatial:
        correlations, weights = _autocorrelations(residuals, lattice)
        return _bartlett_fraction(np.vecdot(correlations, weights), lattice)
    phi = _lag_one(residuals, lattice)
    # From short residuals φ runs low; this took the size at n = 100, φ = 0.6 from 6.6% to 5.0%.
    fraction = _ar1_fraction(phi + (2 + 5 * phi) / batch.rows, lattice)
    if batch.options.autocorrelation == "ar1":
        return fraction
    # The autocorrelations of residuals sum to −1/2 whatever the truth, so the sum stops at the
    # first negative one (Geyer 1992), and counts only where it shows more than AR(1) does.
    correlations, weights = _autocorrelations(residuals, lattice)
    lasting = np.logical_and.accumulate(correlations >= 0, axis=1)
    return np.minimum(
        fraction, _bartlett_fraction(np.vecdot(correlations * lasting, weights), lattice)
    )


def _robustly_detrended(x: Floats, times: Floats) -> Floats:
    """About the median slope between rows half the record apart (Theil 1950)."""
    order, half = times.argsort(axis=1, kind="stable"), (x.shape[1] + 1) // 2
    rise, run = (np.take_along_axis(values, order, axis=1) for values in (x, times))
    rise, run = (values[:, half:] - values[:, :-half] for values in (rise, run))
    slopes = np.median(np.nan_to_num(rise / run), axis=1, keepdims=True)
    return x - slopes * (times - times[:, :1])


@np.errstate(all="ignore")  # infinity is a value to ranks
def _trend_fraction(batch: Batch) -> Floats:
    """From the residuals about the line, since a trend is not persistence.

    After Santer et al. (2000), and for ranks Hamed & Rao (1998).
    """
    ix, iy = batch.pairs.ix, batch.pairs.iy
    if batch.x.values is not None and batch.y.values is not None:
        residuals = _robustly_detrended(batch.x.values[ix], batch.y.values[iy])
        return _residual_fraction(batch, rank_columns(residuals).astype(np.float64))
    x, times = _unit(series_of(batch, batch.x)[ix]), _unit(series_of(batch, batch.y)[iy])
    return _residual_fraction(batch, x - np.vecdot(x, times)[:, None] * times)


def _row_fraction(batch: Batch) -> Floats:
    if batch.options.trend:
        return _trend_fraction(batch)
    return by_complete_groups(batch, _pair_fraction)


def hold_whole_series(design: Design) -> bool:
    """Whether each series lies in one cluster, so that no persistence runs between clusters."""
    if design.spacing is None:
        return False
    within = np.diff(design.spacing.places // design.spacing.width) == 0
    return not np.diff(design.clusters.codes)[within].any()


def _cluster_fraction(batch: Batch) -> Floats:
    """Where clusters follow each other in time, it is their series of means that persists."""
    clusters, spacing = batch.design.clusters, batch.design.spacing
    steps = np.arange(batch.rows) if spacing is None else spacing.places % spacing.width
    middles = clusters.totals(steps) / clusters.sizes
    order, are_times = middles.argsort(), np.array_equal(middles[clusters.codes], steps)
    places = middles[order].astype(np.int64)
    are_times = are_times and bool(np.diff(places).all())
    design = Design(spacing=Spacing(places, int(places[-1]) + 1) if are_times else None)

    def means(columns: Columns, used: Ints) -> Columns:
        totals = clusters.totals(series_of(batch, columns)[used])
        return Columns((totals / clusters.sizes)[:, order], None, design)

    plain, counts = replace(batch.estimator, protocols=()), np.full_like(batch.n, clusters.count)
    fraction = _row_fraction(on_used_variables(batch, means).having(estimator=plain, n=counts))
    if are_times:  # the members' own persistence counts too, though their mean hides it
        fraction = np.minimum(fraction, _row_fraction(batch))
    return fraction * clusters.count / batch.rows


def effective_fraction(batch: Batch) -> Floats:
    """n_effective / n, by Bretherton et al. (1999) or Pyper & Peterman (1998); at most 1."""
    if own := batch.estimator.get(EffectiveFraction):
        return own.of(batch)
    design = batch.design
    if design.cluster is None or np.isnan(design.clusters.dof) or hold_whole_series(design):
        return _row_fraction(batch)
    return _cluster_fraction(batch)
