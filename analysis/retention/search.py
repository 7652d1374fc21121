"""Bounded least squares for a retention curve, with no starting values.

For any shape the two water contents follow from a linear fit. So a grid of shapes is scored in one pass, and
its best valleys are followed down by Levenberg-Marquardt steps, in which the water contents stay solved.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.columns import Array
from analysis.regression import student_t95
from analysis.retention.curves import log_suction
from analysis.retention.families import Family

_NUDGE = 1e-6
_MOST_STEPS = 200
# The grid only has to find the valley, so a long record is thinned for it.
_GRID_POINTS = 100
# Each step tries all of these dampings at once, which costs numpy little more than one.
_DAMPINGS = np.array([1e-9, 1e-5, 1e-3, 1e-2, 0.1, 1.0, 10.0, 1e3])[:, None]


@dataclass(frozen=True)
class Solution:
    """``intervals`` are 95 %, linearised and cut off at the bounds; ``at_bound`` names parameters on one."""

    values: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    at_bound: tuple[str, ...]


class Search:
    """One family of curves set against one set of points. A position holds the free shape parameters."""

    def __init__(self, family: Family, suction_kpa: Array, theta: Array, fixed: Mapping[str, float]) -> None:
        self._family, self._fixed = family, fixed
        self._log_kpa, self._theta = log_suction(suction_kpa), theta
        self._free = [parameter for parameter in family.parameters if parameter.name not in fixed]
        self._floor = np.array([parameter.floor for parameter in self._free])
        self._low = np.log(np.array([parameter.low for parameter in self._free]) - self._floor)
        self._high = np.log(np.array([parameter.high for parameter in self._free]) - self._floor)

    def solve(self) -> Solution:
        ends = [self._descend(start) for start in self._starts()] if self._free else [(0.0, np.zeros(0))]
        return self._solution(min(ends, key=lambda end: end[0])[1])

    def _shapes(self, positions: Array, rows: slice = slice(None)) -> Array:
        free = iter((np.exp(positions) + self._floor).T[:, :, None])
        values = (
            self._fixed[p.name] if p.name in self._fixed else next(free) for p in self._family.parameters
        )
        return np.atleast_2d(self._family.shape(self._log_kpa[rows], *values))

    def _levels(self, shapes: Array, theta: Array) -> tuple[Array, Array]:
        """theta_s and theta_r for each shape: the linear fit, moved along the bound that it would cross."""
        drained = 1 - shapes
        ss, sd, dd = (
            np.einsum("ij,ij->i", a, b) for a, b in ((shapes, shapes), (shapes, drained), (drained, drained))
        )
        st, dt = shapes @ theta, drained @ theta
        tiny = 1e-300
        if "theta_r" in self._fixed:
            dry = np.full(len(shapes), self._fixed["theta_r"])
        else:
            dry = np.maximum((ss * dt - sd * st) / np.maximum(ss * dd - sd * sd, 1e-14 * ss * dd + tiny), 0)
        if "theta_s" in self._fixed:
            wet = np.full(len(shapes), self._fixed["theta_s"])
        else:
            wet = np.minimum(np.maximum((st - sd * dry) / (ss + tiny), 0), 1)
        if "theta_r" not in self._fixed:
            dry = np.minimum(np.maximum((dt - sd * wet) / (dd + tiny), 0), wet)
        return wet, dry

    def _residuals(self, positions: Array, rows: slice = slice(None)) -> Array:
        shapes, theta = self._shapes(positions, rows), self._theta[rows]
        wet, dry = self._levels(shapes, theta)
        return np.asarray(dry[:, None] + (wet - dry)[:, None] * shapes - theta)

    def _starts(self) -> Array:
        """The best trial at each value of the first parameter, with the bottoms of valleys first."""
        axes = np.meshgrid(*(np.log(p.trials - p.floor) for p in self._free), indexing="ij")
        grid = np.clip(np.stack(axes, axis=-1).reshape(-1, len(axes)), self._low, self._high)
        residuals = self._residuals(grid, slice(None, None, math.ceil(len(self._theta) / _GRID_POINTS)))
        costs = np.einsum("ij,ij->i", residuals, residuals).reshape(len(axes[0]), -1)
        profile = costs.min(axis=1)
        walls = np.concatenate(([np.inf], profile, [np.inf]))
        on_a_slope = (profile > walls[:-2]) | (profile > walls[2:])
        order = np.lexsort((profile, on_a_slope & (profile > 1.5 * profile.min())))[: self._family.starts]
        return np.asarray(grid[order * costs.shape[1] + costs.argmin(axis=1)[order]])

    def _descend(self, position: Array) -> tuple[float, Array]:
        nudges = np.vstack((np.zeros(len(position)), _NUDGE * np.eye(len(position))))
        cost = math.inf
        for _ in range(_MOST_STEPS):
            around = self._residuals(position + nudges)
            cost = float(around[0] @ around[0])
            slopes = (around[1:] - around[0]) / _NUDGE
            downhill = -(slopes @ around[0])
            held = ((position <= self._low) & (downhill < 0)) | ((position >= self._high) & (downhill > 0))
            slopes[held], downhill[held] = 0, 0
            curvatures, directions = np.linalg.eigh(slopes @ slopes.T)
            if curvatures[-1] < 1e-24:
                break
            steps = (downhill @ directions) / (curvatures + _DAMPINGS * curvatures[-1]) @ directions.T
            trials = np.minimum(np.maximum(position + steps, self._low), self._high)
            residuals = self._residuals(trials)
            costs = np.einsum("ij,ij->i", residuals, residuals)
            best = costs.argmin()
            gain = cost - costs[best]
            if gain > 0:
                position, cost = trials[best], float(costs[best])
            if gain <= 1e-8 * cost + 1e-26:
                break
        return cost, position

    def _solution(self, position: Array) -> Solution:
        shapes = self._shapes(position + np.vstack((np.zeros(len(position)), _NUDGE * np.eye(len(position)))))
        wet, dry = (float(level[0]) for level in self._levels(shapes[:1], self._theta))
        slopes = {"theta_s": shapes[0], "theta_r": 1 - shapes[0]}
        slopes = {name: slope for name, slope in slopes.items() if name not in self._fixed}
        slopes |= {
            p.name: (wet - dry) * (row - shapes[0]) / _NUDGE
            for p, row in zip(self._free, shapes[1:], strict=True)
        }
        margins = _margins(slopes, dry + (wet - dry) * shapes[0] - self._theta)

        values = {**self._fixed, "theta_s": wet, "theta_r": dry}
        intervals: dict[str, tuple[float, float]] = {
            name: (max(values[name] - margins[name], 0.0), min(values[name] + margins[name], 1.0))
            for name in ("theta_s", "theta_r")
            if name in margins
        }
        at_bound = ["theta_s"] * (wet >= 1 and "theta_s" in margins)
        for parameter, x, low, high in zip(self._free, position, self._low, self._high, strict=True):
            name, floor = parameter.name, parameter.floor
            values[name] = floor + math.exp(x)
            intervals[name] = (
                floor + math.exp(max(x - margins[name], low)),
                floor + math.exp(min(x + margins[name], high)),
            )
            at_bound += [name] * (not low + 1e-6 < x < high - 1e-6)
        return Solution(values, intervals, tuple(at_bound))


def _margins(slopes: dict[str, Array], residuals: Array) -> dict[str, float]:
    if not slopes:
        return {}
    freedom = len(residuals) - len(slopes)
    _, strengths, directions = np.linalg.svd(np.array(list(slopes.values())).T, full_matrices=False)
    spread = np.linalg.norm(directions / np.maximum(strengths, 1e-100)[:, None], axis=0)
    scatter = student_t95(freedom) * math.sqrt(float(residuals @ residuals) / freedom)
    return dict(zip(slopes, (scatter * spread).tolist(), strict=True))
