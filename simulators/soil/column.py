"""Unsaturated flow along a specimen, by Richards' equation on its main drying curve."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from simulators.soil.retention import Retention
from simulators.soil.water import UNIT_WEIGHT_KPA_PER_MM

_ITERATIONS = 3
_LEAST_KPA, _MOST_KPA = 1e-3, 1e5
_AIR_KPA = 2e4  # evaporation would stop at this suction in the top slice


class Profile(NamedTuple):
    """Of each slice, from the base up."""

    theta: tuple[float, ...]
    suction_kpa: tuple[float, ...]

    @property
    def mean_theta(self) -> float:
        return sum(self.theta) / len(self.theta)


class Ceramic(NamedTuple):
    suction_kpa: float  # under it
    resistance_s: float  # its thickness over its k


@dataclass(frozen=True)
class Column:
    """Water has weight only in an ``upright`` one."""

    curve: Retention
    k_m_per_s: float
    height_mm: float
    slices: int = 12
    upright: bool = False

    def at_rest(self, base_kpa: float) -> Profile:
        rise = UNIT_WEIGHT_KPA_PER_MM * self.height_mm / self.slices * self.upright
        suctions = tuple(max(base_kpa + rise * (at + 0.5), _LEAST_KPA) for at in range(self.slices))
        return Profile(tuple(self._soil(kpa)[0] for kpa in suctions), suctions)

    def conductivity_m_per_s(self, suction_kpa: float) -> float:
        """After Mualem (1976)."""
        return self._soil(max(suction_kpa, _LEAST_KPA))[2] / 1000

    def later(
        self,
        before: Profile,
        seconds: float,
        ceramic: Ceramic | None = None,
        evaporation_mm_per_s: float = 0.0,
    ) -> Profile:
        """One implicit step. The water is counted exactly, however well the suctions have converged."""
        thickness, suctions, water = (
            self.height_mm / self.slices,
            list(before.suction_kpa),
            list(before.theta),
        )
        pace, weight = thickness / max(seconds, 1e-9), UNIT_WEIGHT_KPA_PER_MM * thickness
        for _ in range(_ITERATIONS):
            soil = [self._soil(kpa) for kpa in suctions]
            links = [(low[2] + high[2]) / 2 / weight for low, high in pairwise(soil)]
            diagonal = [pace * slope for _, slope, _ in soil]
            gains = [pace * (theta - old) for (theta, _, _), old in zip(soil, before.theta, strict=True)]
            for at, link in enumerate(links):
                upward = link * (suctions[at + 1] - suctions[at] - weight * self.upright)
                diagonal[at] += link
                diagonal[at + 1] += link
                gains[at] += upward
                gains[at + 1] -= upward
            diagonal[-1] += evaporation_mm_per_s / _AIR_KPA
            gains[-1] += evaporation_mm_per_s * (1 - suctions[-1] / _AIR_KPA)
            if ceramic:
                k = (soil[0][2] + self._soil(max(ceramic.suction_kpa, _LEAST_KPA))[2]) / 2
                link = 1 / (weight / 2 / k + UNIT_WEIGHT_KPA_PER_MM * ceramic.resistance_s)
                diagonal[0] += link
                gains[0] += link * (ceramic.suction_kpa - suctions[0])
            for at, change in enumerate(_solved(diagonal, links, gains)):
                water[at] = soil[at][0] - soil[at][1] * change
                suctions[at] = self._suction(water[at], suctions[at] + change)
        return Profile(tuple(water), tuple(suctions))

    def _suction(self, theta: float, otherwise: float) -> float:
        inside = self.curve.theta_r < theta < self.curve.theta_s
        return min(
            max(self.curve.at_theta(theta).suction_kpa if inside else otherwise, _LEAST_KPA), _MOST_KPA
        )

    def _soil(self, suction_kpa: float) -> tuple[float, float, float]:
        """Theta, its fall for each kPa, and k in mm/s."""
        curve = self.curve
        power = (curve.alpha_per_kpa * suction_kpa) ** curve.n
        saturation, span = (1 + power) ** -curve.m, curve.theta_s - curve.theta_r
        slope = span * curve.m * curve.n * saturation * power / (1 + power) / suction_kpa
        k = 1000 * self.k_m_per_s * math.sqrt(saturation) * (1 - (power / (1 + power)) ** curve.m) ** 2
        return curve.theta_r + span * saturation, max(slope, 1e-12), max(k, 1e-30)


def _solved(diagonal: list[float], links: list[float], right: list[float]) -> list[float]:
    """A tridiagonal system, with minus the ``links`` beside its diagonal."""
    for at, link in enumerate(links):
        share = link / diagonal[at]
        diagonal[at + 1] = max(diagonal[at + 1] - share * link, 1e-300)
        right[at + 1] += share * right[at]
    right[-1] /= diagonal[-1]
    for at in range(len(links) - 1, -1, -1):
        right[at] = (right[at] + links[at] * right[at + 1]) / diagonal[at]
    return right
