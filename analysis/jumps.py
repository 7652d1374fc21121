"""Finds where a running total, such as a displacement or a controller's volume, jumps between readings."""

from dataclasses import dataclass

import numpy as np

from analysis.columns import Array, Column, complete_rows

_AROUND = 3  # intervals on each side
_COUNTS = 3.5  # of a coarse instrument, whose smallest move is one count
_GAP, _PACE_OVER = 4.0, 10  # times the wait before; intervals
_SUDDEN = 10.0  # times what the readings before would lead one to expect


@dataclass(frozen=True)
class Jump:
    """It lies between the readings at ``before_s`` and ``after_s``. ``size`` leaves out the steady movement.

    Soil ``goes_on`` moving after a load. A gauge that was knocked or reset, or a refilled pump, does not.
    """

    before_s: float
    after_s: float
    size: float
    goes_on: bool


def find_jumps(seconds: Column, total: Column, least: float) -> list[Jump]:
    """Jumps of more than ``least``, in time order. A spike is none, and nor is a change in the last reading.

    >>> [(jump.before_s, jump.size) for jump in find_jumps(range(8), [0, 1, 2, 3, -46, -45, -44, -43], 5)]
    [(3.0, -50.0)]
    """
    time, value = complete_rows(seconds, total)
    moves, waits = np.diff(value), np.maximum(np.diff(time), 1e-3)
    rates, found, sizes = moves / waits, [], np.abs(moves[np.abs(moves) > 1e-9])
    count = float(sizes.min(initial=np.inf))
    if len(sizes) > 2 or count < _SUDDEN * least:  # a total that has only ever leapt does not show its count
        least = max(least, _COUNTS * count)
    bends = np.abs(moves[1:-1] - rates[:-2] * waits[1:-1]) > least
    for at in (np.flatnonzero(bends & (np.abs(moves[1:-1]) > least)) + 1).tolist():
        if waits[at] > _GAP * waits[at - 1] and _slowed(time, value, at):
            continue
        before, after = slice(max(at - _AROUND, 0), at), slice(at + 1, at + 1 + _AROUND)
        # Soon after a real movement, the calm may show only in the interval before and in those after.
        for calm in (before, *[np.r_[at - 1, at + 1 : at + _AROUND]] * (at + _AROUND <= len(moves))):
            steady = float(np.median(rates[calm]))
            size = float(moves[at] - steady * waits[at])
            unrest = float(np.abs(moves[calm] - steady * waits[calm]).max())
            if abs(size) > max(least, _SUDDEN * unrest, abs(steady) * waits[at]):
                break
        else:
            continue
        further = np.cumsum(moves[after] - steady * waits[after]) / size
        if further.min() > -0.5:
            goes_on = bool(np.abs(further).max() > 1 / _SUDDEN)
            found.append(Jump(float(time[at]), float(time[at + 1]), size, goes_on))
    return found


def _slowed(time: Array, value: Array, at: int) -> bool:
    """Whether a movement that was under way accounts for the change, by dying down while nobody looked."""
    first = max(at - _PACE_OVER, 0)
    kept_up = (value[at] - value[first]) / max(time[at] - time[first], 1e-3) * (time[at + 1] - time[at])
    return bool(min(kept_up, 0.0) <= value[at + 1] - value[at] <= max(kept_up, 0.0))
