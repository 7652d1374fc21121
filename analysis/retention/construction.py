"""Air-entry value and residual state, by the tangents of Zhai and Rahardjo 2012 on a log suction axis."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.columns import require_positive
from analysis.retention.curves import OVEN_DRY_KPA, Curve

Point = tuple[float, float]

_LOG_KPA = np.linspace(math.log(1e-5), math.log(OVEN_DRY_KPA), 160)
_KPA = np.exp(_LOG_KPA)
_ZOOM = np.linspace(-1.5, 1.5, 121)
_TAIL_KPA = 3000.0


@dataclass(frozen=True)
class Tangents:
    """The construction, as (suction in kPa, theta) points.

    The tangent at ``inflection`` meets the saturated level at ``air_entry``, and the tangent at ``tail`` at
    ``residual``. The last two are None if the curve does not flatten again.
    """

    air_entry: Point
    inflection: Point
    residual: Point | None
    tail: Point | None


def tangents(
    curve: Curve, *, inflection_kpa: float | None = None, tail_kpa: float | None = None
) -> Tangents | None:
    """The construction, or None for a curve with no inflection. Either point of contact may be given.

    The tail is touched at 3000 kPa, or at 30 times the suction of the inflection if that is more.
    """
    if inflection_kpa is None and (inflection_kpa := _inflection_kpa(curve)) is None:
        return None
    if tail_kpa is None:
        tail_kpa = min(max(_TAIL_KPA, 30 * inflection_kpa), 0.9 * OVEN_DRY_KPA)
    require_positive(inflection=inflection_kpa, tail=tail_kpa)
    (theta, slope), (tail_theta, tail_slope) = _touch(curve, inflection_kpa), _touch(curve, tail_kpa)
    if slope > -1e-9:
        return None
    air_entry = inflection_kpa * math.exp((curve.theta_s - theta) / slope), curve.theta_s
    if tail_kpa <= inflection_kpa or tail_slope < 0.8 * slope:
        return Tangents(air_entry, (inflection_kpa, theta), None, None)
    run = (tail_theta - theta - tail_slope * math.log(tail_kpa / inflection_kpa)) / (slope - tail_slope)
    residual = inflection_kpa * math.exp(run), theta + slope * run
    return Tangents(air_entry, (inflection_kpa, theta), residual, (tail_kpa, tail_theta))


def _inflection_kpa(curve: Curve) -> float | None:
    drops = -np.diff(curve.effective_saturation(_KPA))
    steepest = int(drops.argmax())
    if steepest in (0, len(drops) - 1):
        return None
    centre, width = float(_LOG_KPA[steepest : steepest + 2].mean()), float(_LOG_KPA[1] - _LOG_KPA[0])
    for _ in range(2):
        near = centre + width * _ZOOM
        steepest = int(np.diff(curve.effective_saturation(np.exp(near))).argmin())
        centre, width = float(near[steepest : steepest + 2].mean()), float(near[1] - near[0])
    return math.exp(centre)


def _touch(curve: Curve, suction_kpa: float) -> tuple[float, float]:
    """theta and its slope against ln(suction), taken on the dry side so that a corner has one."""
    here, further = curve.theta([suction_kpa, suction_kpa * math.exp(1e-6)]).tolist()
    return here, (further - here) / 1e-6
