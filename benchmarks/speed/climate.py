"""Maps of anomalies and of trends, beside the usual way to make them."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy import stats

import assoc_accessor  # noqa: F401  (registers .assoc)
from benchmarks.markdown import heading, row
from benchmarks.speed.timing import best_time, peak_bytes, report

_SAMPLED_CELLS = 60


def _monthly(*shape: int) -> xr.DataArray:
    """Noise, a seasonal cycle and a trend, in float32."""
    time = xr.date_range("1980", periods=480, freq="MS")
    values = np.random.default_rng(len(shape)).standard_normal((*shape, 480), np.float32)
    values += 3 * np.cos(2 * np.pi * time.month.to_numpy() / 12) + np.linspace(0, 1, 480)
    dims = ["time", "lat", "lon"][: len(shape) + 1]
    return xr.DataArray(np.moveaxis(values, -1, 0).copy(), {"time": time}, dims)


def _anomalies(data: xr.DataArray) -> xr.DataArray:
    data = data.groupby("time.month") - data.groupby("time.month").mean()
    return data - xr.polyval(data["time"], data.polyfit("time", 1)["polyfit_coefficients"])


def _anomaly_map() -> None:
    field, index = _monthly(180, 360), _monthly()

    def call() -> xr.Dataset:
        return field.assoc.corr(index, remove=["trend", "season"], n_jobs=1)

    ours, found = best_time(call)
    theirs, expected = best_time(lambda: xr.corr(_anomalies(field), _anomalies(index), "time"))
    # One fit of both differs a little from one after the other.
    np.testing.assert_allclose(found["statistic"], expected, atol=2e-3)
    case = "Pearson map with both removals, 480 × 180 × 360 float32"
    report(case, "xarray's groupby, polyfit and corr", ours, theirs, 10)
    share = peak_bytes(call) / field.nbytes
    row("Its extra memory", "", f"{share:.0%} of the field", "", "", "25%", met=share < 0.25)


def _trend_map(steps: int) -> None:
    field = _monthly(45, 90)[:steps]
    years = (field["time"] - field["time"][0]).values / np.timedelta64(1, "D") / 365.25
    sample = field.values[:, 0, :_SAMPLED_CELLS].T.astype(np.float64)

    def loop() -> list[tuple[float, float]]:
        return [
            (stats.kendalltau(cell, years).statistic, stats.theilslopes(cell, years).slope)
            for cell in sample
        ]

    ours, found = best_time(lambda: field.assoc.trend("kendall", n_jobs=1))
    theirs, expected = best_time(loop)
    both = found[["statistic", "slope"]].to_dataarray()[:, 0, :_SAMPLED_CELLS]
    np.testing.assert_allclose(both.T, expected, atol=1e-9)
    case = f"Mann–Kendall map with Sen's slope, {steps} × 45 × 90"
    report(case, "a loop over SciPy", ours, theirs * field[0].size / _SAMPLED_CELLS, 30)


def run(wanted: Callable[[str], bool]) -> None:
    heading("Anomalies and trends", "Case", "Peer", "Ours", "Peer's", "Ratio", "Target")
    if wanted("pearson"):
        _anomaly_map()
    for steps in (40, 120, 480) if wanted("kendall") else ():
        _trend_map(steps)
