"""Consolidation in a triaxial cell, by the pore pressure at the point that is furthest from the drains."""

import math
from dataclasses import dataclass, field

import numpy as np

from analysis.columns import Column, in_time_order
from analysis.consolidation.terzaghi import cv_m2_per_yr

_TV_50 = 0.379  # at which Terzaghi's excess pressure has halved there
_UNDRAINED = 0.7  # of the step: a transducer that never shows so much is at a drain, or the soil holds air
_LEAST_STEP_KPA = 2.0
_POINTS = 150
_WIDEST = 3.0  # ratio of the times of the readings around t50


@dataclass(frozen=True, kw_only=True)
class Dissipation:
    """``reached`` is the share of the greatest excess pressure that had gone by the end.

    It is empty where the transducer did not show the inside of the specimen.
    """

    reached: float | None = None
    t50_s: float | None = None
    cv_m2_per_yr: float | None = None
    seconds: tuple[float, ...] = field(default=(), repr=False)
    shares: tuple[float, ...] = field(default=(), repr=False)


def dissipation(seconds: Column, excess_kpa: Column, step_kpa: float, drainage_path_mm: float) -> Dissipation:
    """``seconds`` count from the start of drainage, and the excess is pore less back pressure."""
    time, excess = in_time_order(seconds, excess_kpa)
    time, excess = time[time > 0], excess[time > 0] * math.copysign(1, step_kpa)
    if len(time) < 5 or abs(step_kpa) < _LEAST_STEP_KPA:
        return Dissipation()
    starts = np.unique(np.searchsorted(time, np.geomspace(time[0], time[-1], _POINTS)[:-1]))
    counts = np.diff(np.r_[starts, len(time)])
    time, excess = (np.add.reduceat(column, starts) / counts for column in (time, excess))
    peak = int(np.argmax(excess))
    greatest = float(np.median(np.sort(excess)[-3:]))
    if greatest < _UNDRAINED * abs(step_kpa):
        return Dissipation()
    time, shares = time[peak:], 1 - excess[peak:] / greatest
    half = None
    past = int(np.argmax(shares >= 0.5))
    if shares[-1] >= 0.5 and time[past] <= _WIDEST * time[max(past - 1, 0)]:
        half = math.exp(np.interp(0.5, np.maximum.accumulate(shares), np.log(time)))
    return Dissipation(
        reached=min(float(shares[-1]), 1.0),
        t50_s=half,
        cv_m2_per_yr=half and cv_m2_per_yr(_TV_50, drainage_path_mm, half),
        seconds=tuple(time.tolist()),
        shares=tuple(shares.tolist()),
    )


def t100_s(cv: float, drainage_path_mm: float) -> float:
    """Where the straight part of the root-time curve, produced, meets the final volume: Tv = pi / 4.

    >>> round(t100_s(1.0, 100) / 3600, 1)
    68.8
    """
    return cv_m2_per_yr(math.pi / 4, drainage_path_mm, 1.0) / cv
