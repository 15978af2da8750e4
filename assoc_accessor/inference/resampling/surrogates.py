"""Phase-randomised surrogates (Ebisuzaki 1997)."""

import numpy as np

from assoc_accessor.design.spacing import Spacing
from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.resampling.draws import stream_key
from assoc_accessor.inference.resampling.recompute import with_other_y
from assoc_accessor.kernels.arrays import Array, Floats
from assoc_accessor.kernels.special import ndtri


def _rotations(seed: int, n: int, draws: range) -> Array:
    """(draws, frequencies) factors that randomise the phases of a real FFT."""
    frequencies = n // 2 + 1
    # Skipping ahead keeps each draw the same however the draws are cut into runs.
    bits = np.random.PCG64(stream_key(seed, "phase")).advance(draws.start * frequencies)
    angles = 2 * np.pi * np.random.Generator(bits).random((len(draws), frequencies))
    rotations = np.exp(1j * angles)
    rotations[:, 0] = 0
    if n % 2 == 0:  # the Nyquist term must stay real, with the same mean power
        rotations[:, -1] = np.sqrt(2) * np.cos(angles[:, -1])
    return rotations


def _surrogates(data: Array, rotations: Array) -> Array:
    """Each variable's own values, in the order of each surrogate series.

    Ties and skew shape a measure's null distribution, so they must survive. All the columns of a
    block turn by the same phases, which keeps their cross-spectra.
    """
    n = data.shape[1]
    values = np.moveaxis(data.reshape(len(data), n, -1), 1, -1)[:, None]
    if data.dtype.kind == "i":
        series = ndtri((values + 1) / (2 * n))
    else:
        series = values / np.maximum(np.abs(values).max(axis=-1, keepdims=True), 1e-300)
    waves = np.fft.irfft(np.fft.rfft(series) * rotations[:, None], n)
    reordered = np.empty(waves.shape, data.dtype)
    np.put_along_axis(reordered, waves.argsort(axis=-1), np.sort(values), axis=-1)
    return np.ascontiguousarray(np.moveaxis(reordered, -1, 2)).reshape(-1, *data.shape[1:])


def _of_each_member(data: Array, options: Options, draws: range, spacing: Spacing | None) -> Array:
    """The members of an ensemble all turn by the same phases, which keeps what they share."""
    if not (options.ensemble and spacing):
        return _surrogates(data, _rotations(options.seed, data.shape[1], draws))
    members = np.split(data, np.diff(spacing.places // spacing.width).nonzero()[0] + 1, axis=1)
    rotations = _rotations(options.seed, max(member.shape[1] for member in members), draws)
    each = [_surrogates(member, rotations[:, : member.shape[1] // 2 + 1]) for member in members]
    return np.concatenate(each, axis=1)


def surrogate_series(
    series: Floats, options: Options, draws: range, spacing: Spacing | None = None
) -> Floats:
    """(draws, n) surrogates of one gap-free series."""
    return _of_each_member(series[None], options, draws, spacing)


def phase_estimates(batch: Batch, draws: range) -> Floats:
    """(components, pairs, draws) estimates with y replaced by its surrogates."""
    given = batch.options, draws, batch.design.spacing
    return with_other_y(batch, len(draws), lambda data: _of_each_member(data, *given))
