"""One exponential decay fitted to several fillings of a standpipe."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.columns import Array
from analysis.regression import student_t95


@dataclass(frozen=True)
class Decay:
    """The margins are half 95 % intervals, and infinite when no reading is to spare."""

    rate: float
    offset: float
    fitted: Array
    rmse: float
    rate_margin: float
    offset_margin: float


def fit_decay(clock: Array, head: Array, filling: NDArray[np.intp], offset: float | None) -> Decay:
    """Search the rate alone: for a given rate, each filling's starting head and the offset are linear."""

    def explained(values: Array, shape: Array) -> Array:
        return (np.bincount(filling, values * shape) / np.bincount(filling, shape * shape))[filling] * shape

    def solve(log_rate: float) -> tuple[float, Array]:
        shape = np.exp(-math.exp(log_rate) * clock)
        level = offset
        if level is None:
            rest = 1 - explained(np.ones_like(head), shape)
            level = float(rest @ (head - explained(head, shape)) / max(float(rest @ rest), 1e-300))
        return level, level + explained(head - level, shape)

    low, high = math.log(1e-5 / clock.max()), math.log(1e3 / clock.max())
    for points in (40, *[7] * 16):
        trials = np.linspace(low, high, points)
        best = int(np.argmin([np.sum((solve(trial)[1] - head) ** 2) for trial in trials]))
        low, high = trials[max(best - 1, 0)], trials[min(best + 1, points - 1)]
    rate = math.exp((low + high) / 2)
    level, fitted = solve(math.log(rate))

    shape = np.exp(-rate * clock)
    slopes = [clock * (fitted - level)] + [np.ones_like(head)] * (offset is None)
    design = np.array([slope - explained(slope, shape) for slope in slopes])
    freedom = len(head) - int(filling[-1]) - 1 - len(design)
    misfit = float(np.sum((fitted - head) ** 2))
    margins = np.full(2, math.inf)
    norms = np.linalg.norm(design, axis=1)
    if freedom > 0 and norms.all():
        unit = design / norms[:, None]
        inflation = 1 / max(1 - float(unit[0] @ unit[1]) ** 2, 1e-30) if offset is None else 1.0
        margins = student_t95(freedom) * math.sqrt(inflation * misfit / freedom) / norms
    return Decay(rate, level, fitted, math.sqrt(misfit / len(head)), float(margins[0]), float(margins[-1]))
