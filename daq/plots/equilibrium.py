"""A record with what the equilibrium detector made of it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from analysis.equilibrium import RecordVerdict
from daq.plots.figure import Axis, Band, Figure, Layer, Mark, Series, Values

_MOST_POINTS = 4000
_CLOSE_UP = 6  # tolerances each way


def equilibrium_figures(
    seconds: Values,
    values: Values,
    judged: RecordVerdict,
    *,
    flagged: Sequence[bool] | None = None,
    label: str = "Value",
    unit: str = "",
    note: str = "",
) -> list[Figure]:
    """The whole record and, where it has a final value, a close-up of the forecast about that value."""
    time, value = np.array(seconds, dtype=float), np.array(values, dtype=float)
    bad = np.zeros(len(time), dtype=bool) if flagged is None else np.array(flagged)
    size, time_unit = _time_unit(float(time[-1] - time[0]))
    x = Axis("Time", time_unit)
    layers: list[Layer] = [Series("Readings", *_thinned(time / size, np.where(bad, np.nan, value)))]
    if bad.any():
        layers.append(Series("Flagged", *_thinned(time[bad] / size, value[bad]), role="flagged"))
    for spell in judged.spells[-4:]:
        layers.append(Mark("Stable", spell.stable_at_s / size))
        if spell.lost_at_s is not None:
            layers.append(Mark("Lost", spell.lost_at_s / size))
    whole = Figure("Approach to equilibrium", x, Axis(label, unit), layers, note or judged.verdict.reason)
    final, tolerance = judged.verdict.final, judged.tolerance
    if final is None or note:
        return [whole]

    when = np.repeat([*(now for now, _ in judged.forecasts), time[-1]], 2)[1:-1] / size
    estimates = [(v.final, *(v.interval or (None, None))) for _, v in judged.forecasts]
    estimate, low, high = np.repeat(np.array(estimates, dtype=float), 2, axis=0).T
    ends, top, bottom = time[[0, -1]] / size, final + tolerance, final - tolerance
    forecast: list[Layer] = [
        Band("95 % interval", when, low, high),
        Series("Forecast of the final value", when, estimate, role="fit"),
        Series("Tolerance", [*ends, None, *ends], [top, top, None, bottom, bottom], role="construction"),
    ]
    y = Axis(label, unit, limits=(final - _CLOSE_UP * tolerance, final + _CLOSE_UP * tolerance))
    return [
        whole,
        Figure("Close-up", x, y, [*layers, *forecast], "Each forecast uses only earlier readings."),
    ]


def _time_unit(span: float) -> tuple[float, str]:
    units = ((86400.0, "d"), (3600.0, "h"), (60.0, "min"))
    return next((unit for unit in units if span >= 3 * unit[0]), (1.0, "s"))


def _thinned(
    x: NDArray[np.float64], y: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Keeps the lowest and the highest reading of each stretch, so that spikes and gaps survive."""
    if len(x) <= _MOST_POINTS:
        return x, y
    stretches = np.array_split(np.arange(len(x)), _MOST_POINTS // 2)
    kept = np.unique([(rows[np.argmin(y[rows])], rows[np.argmax(y[rows])]) for rows in stretches])
    return x[kept], y[kept]
