"""Picks the falls out of a standpipe record, leaving out refills, pauses and stray readings."""

import math

import numpy as np
from numpy.typing import NDArray

from analysis.columns import Array

# A rise of this share of the record's range is a refill.
_REFILL = 0.1


def noise(values: Array) -> float:
    """The scatter from reading to reading, from third differences, in which a smooth curve cancels."""
    if len(values) < 8:
        return 0.0
    steps = np.abs(np.diff(values))
    # Readings that repeat show the resolution, which the median would miss.
    rounding = float(steps[steps > 0].min()) / math.sqrt(12) if steps.any() and np.median(steps) == 0 else 0.0
    return max(float(np.median(np.abs(np.diff(values, 3)))) / (0.6745 * math.sqrt(20)), rounding)


def spikes(head: Array) -> NDArray[np.bool_]:
    """Single readings far from both neighbours, which agree with each other."""
    before, here, after = head[:-2], head[1:-1], head[2:]
    away = np.minimum(np.abs(here - before), np.abs(here - after))
    usual = max(float(np.median(np.abs(np.diff(head)))), noise(head), 0.002 * float(np.median(np.abs(head))))
    return np.pad((away > 3 * np.abs(after - before)) & (away > 8 * usual), 1)


def falls(head: Array) -> list[NDArray[np.intp]]:
    """The rows of each filling in which the level falls."""
    scatter = noise(head)
    fillings = np.split(
        np.arange(len(head)), _refills(head, max(_REFILL * float(np.ptp(head)), 10 * scatter))
    )
    moving = (rows[_moving(head[rows], scatter)] for rows in fillings)
    return [rows for rows in moving if head[rows[0]] - head[rows[-1]] > 5 * scatter]


def _refills(head: Array, rise: float) -> list[int]:
    """The rows at which the level is being raised. A refill lasts for as long as the level climbs."""
    rows, lowest, rising = [], math.inf, False
    for row, level in enumerate(head.tolist()):
        rising = level > lowest + (0 if rising else rise)
        lowest = level if rising else min(lowest, level)
        if rising:
            rows.append(row)
    return rows


def _moving(levels: Array, scatter: float) -> slice:
    """Without the wait before the valve opens, and without the rest after it closes or the pipe is empty."""
    if np.ptp(levels) <= 40 * scatter:
        return slice(None)
    first = int(np.flatnonzero(levels >= levels.max() - 4 * scatter)[-1])
    fall = levels[first:]
    last = first + int(np.argmax(fall <= fall.min() + 5 * scatter))
    if last < len(levels) - 2 and last > first + 2:
        return slice(first, last)  # the first reading at rest came some time after the fall had stopped
    return slice(first, last + 1)
