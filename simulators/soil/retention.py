"""Water retention after van Genuchten (1980), with hysteresis."""

import math
from dataclasses import dataclass
from typing import NamedTuple

_LEAST_KPA, _OVEN_DRY_KPA = 1e-3, 1e6
_SCANNING_SLOPE = 0.2  # of a scanning curve, against the main curves' slope on a log suction axis


class Wetness(NamedTuple):
    """A point on or between the main curves. ``drying_kpa`` is the drying curve's suction at its theta."""

    theta: float
    suction_kpa: float
    drying_kpa: float


@dataclass(frozen=True)
class Retention:
    """The main wetting curve is the main drying curve with alpha multiplied by ``hysteresis``.

    A path between them depends only on where it turned, not on the size of the steps taken along it.
    """

    theta_s: float
    theta_r: float
    alpha_per_kpa: float
    n: float
    m: float
    hysteresis: float

    def at_theta(self, theta: float) -> Wetness:
        """The point of the main drying curve."""
        theta = min(theta, self.theta_s)
        saturation = (theta - self.theta_r) / (self.theta_s - self.theta_r)
        suction = _OVEN_DRY_KPA
        if saturation > 0:
            suction = (
                math.expm1(min(-math.log(saturation) / self.m, 600)) ** (1 / self.n) / self.alpha_per_kpa
            )
        suction = min(max(suction, _LEAST_KPA), _OVEN_DRY_KPA)
        return Wetness(theta, suction, suction)

    def at_suction(self, suction_kpa: float) -> Wetness:
        """The point of the main drying curve."""
        suction = min(max(suction_kpa, _LEAST_KPA), _OVEN_DRY_KPA)
        saturation = (1 + (self.alpha_per_kpa * suction) ** self.n) ** -self.m
        return Wetness(self.theta_r + saturation * (self.theta_s - self.theta_r), suction, suction)

    def to_theta(self, start: Wetness, theta: float) -> Wetness:
        """Where drying or wetting leads from ``start``."""
        theta, drying, _ = self.at_theta(theta)
        scanning = start.suction_kpa * (drying / start.drying_kpa) ** (1 / _SCANNING_SLOPE)
        return Wetness(theta, min(max(scanning, drying / self.hysteresis), drying), drying)

    def to_suction(self, start: Wetness, suction_kpa: float) -> Wetness:
        """Where an imposed suction leads from ``start``."""
        suction = max(suction_kpa, _LEAST_KPA)
        scanning = start.drying_kpa * (suction / start.suction_kpa) ** _SCANNING_SLOPE
        theta, drying, _ = self.at_suction(min(max(scanning, suction), suction * self.hysteresis))
        return Wetness(theta, suction, drying)
