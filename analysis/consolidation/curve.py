"""Terzaghi's whole curve with seating and creep, fitted without starting values.

    movement = seating + primary U(t / scale) + creep g(t / (onset scale)),    scale = H^2 / cv

How creep sets in is not known beforehand, so a family of laws g is tried: abrupt, log max(1, x), and gradual,
log(1 + x), each with a range of onsets. For a given law and scale the three amplitudes follow from linear
least squares. The laws are then averaged by likelihood, which carries the doubt about creep into that of cv.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from analysis.consolidation.record import Record
from analysis.consolidation.terzaghi import Floats, degree_of_consolidation

_ABRUPT_ONSETS = np.geomspace(0.7, 3.5, 18)
_GRADUAL_ONSETS = np.r_[np.geomspace(1e-4, 0.1, 10), np.geomspace(0.14, 4, 14)]
_ONSETS = np.r_[_ABRUPT_ONSETS, _GRADUAL_ONSETS]
_ABRUPT = np.arange(len(_ONSETS)) < len(_ABRUPT_ONSETS)
# Creep during primary consolidation can mimic a change of cv, so the readings have to ask for it.
_PRIOR = np.where(_ONSETS < 0.6, 0.05, 1.0)

_MODEL_ERROR = 1e-3  # of the whole movement: averaging thousands of readings does not make a point exact
_FEWEST_FREEDOMS = 12  # about three independent readings in each log cycle
_IRREGULAR = 0.03
_EARLY_CREEP = 0.04
_SCALES_PER_CYCLE = 8
_SMOOTHING_CYCLES = 0.06


@dataclass(frozen=True)
class Curve:
    """Millimetres of movement against seconds since loading. `creep_onset` is a time factor."""

    scale_s: float
    seating_mm: float
    primary_mm: float
    creep_mm_per_cycle: float
    creep_onset: float
    abrupt_creep: bool

    def at(self, seconds: ArrayLike) -> Floats:
        degree = degree_of_consolidation(np.asarray(seconds, dtype=float) / self.scale_s)
        return self.seating_mm + self.primary_mm * degree + self.creep_at(seconds)

    def creep_at(self, seconds: ArrayLike) -> Floats:
        ratio = np.asarray(seconds, dtype=float) / (self.scale_s * self.creep_onset)
        return self.creep_mm_per_cycle * _creep(ratio, self.abrupt_creep)

    @property
    def early_creep(self) -> float:
        """Creep up to Tv = 0.5 as a share of primary consolidation."""
        return float(self.creep_at(0.5 * self.scale_s)) / self.primary_mm if self.primary_mm else math.inf

    @property
    def creeps_early(self) -> bool:
        return self.early_creep > _EARLY_CREEP

    def on_gauge(self, record: Record) -> "Curve":
        """The same curve in gauge readings rather than movement."""
        return replace(
            self,
            seating_mm=record.gauge(self.seating_mm),
            primary_mm=record.sign * self.primary_mm,
            creep_mm_per_cycle=record.sign * self.creep_mm_per_cycle,
        )


@dataclass(frozen=True)
class Fit:
    """The likeliest curve. `uncertainty` is the relative standard uncertainty of its scale."""

    curve: Curve
    uncertainty: float
    rmse_mm: float
    creep_only_rmse_mm: float
    noise_mm: float

    @property
    def departure(self) -> float:
        """RMSE beyond the noise, as a share of primary consolidation."""
        beyond = math.sqrt(max(self.rmse_mm**2 - self.noise_mm**2, 0))
        return beyond / self.curve.primary_mm if self.curve.primary_mm else math.inf

    @property
    def irregular(self) -> bool:
        return self.departure > _IRREGULAR

    def noise_near(self, record: Record, seconds: float) -> float:
        """Scatter of the record's points about that time, which is less where they are averages."""
        return self.noise_mm / math.sqrt(np.interp(seconds, record.seconds, record.counts))


def fit_curve(record: Record) -> Fit:
    weights = 1 / (record.noise_mm**2 / record.counts + (_MODEL_ERROR * np.ptp(record.movement)) ** 2)
    weights /= weights.sum()
    scales, misfit, curvature = _best_scales(record, weights)

    def weigh(freedom: float) -> tuple[Floats, Floats]:
        """Each law's probability, and the standard error of its log scale."""
        odds = _PRIOR * (misfit / misfit.min()) ** (-freedom / 2)
        return odds / odds.sum(), np.sqrt(2 * misfit.min() / freedom / curvature)

    # The curve is one law's own best fit: the likely one whose scale is nearest to the mean of all.
    spare = len(weights) - 4
    odds, errors = weigh(spare)
    law = int(np.argmax(np.log(odds + 1e-300) - 2 * ((scales - odds @ scales) / (odds @ errors)) ** 2))
    seating, primary, creep = (float(one[law, 0]) for one in _solve(record, weights, scales[:, None])[1:])
    curve = Curve(float(10 ** scales[law]), seating, primary, creep, float(_ONSETS[law]), bool(_ABRUPT[law]))
    odds, errors = weigh(_freedom((record.movement - curve.at(record.seconds)) * np.sqrt(weights)))
    uncertainty = math.log(10) * math.sqrt(odds @ (errors**2 + (scales - scales[law]) ** 2))
    rmse = math.sqrt(misfit[law])
    # Between sparse readings the record's own estimate of noise takes in curvature; the misfit caps it.
    noise = min(record.noise_mm, rmse * math.sqrt(len(weights) / spare * record.counts.max()))
    return Fit(curve, uncertainty, rmse, _creep_only(record, weights), noise)


def _freedom(residuals: Floats) -> float:
    """Degrees of freedom. Where a soil departs from the theory, residuals run in waves and count for less."""
    correlation = max(float(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300)), 0)
    spare = len(residuals) - 4
    return float(max(min(spare, _FEWEST_FREEDOMS), spare * (1 - correlation) / (1 + correlation)))


def drawn_through(record: Record, curve: Curve, seconds: ArrayLike) -> Floats:
    """The curve that a draughtsman would draw through the readings.

    It follows the readings wherever they are. The fitted curve serves as the French curve between them, where
    a chord between two readings taken by hand would cut the corner and shorten t90 by a tenth or more.
    """
    nearness = np.exp(-0.5 * ((record.cycles[:, None] - record.cycles) / _SMOOTHING_CYCLES) ** 2)
    residual = nearness @ (record.movement - curve.at(record.seconds)) / nearness.sum(axis=1)
    return np.asarray(curve.at(seconds) + np.interp(np.log10(seconds), record.cycles, residual))


def _creep(ratio: Floats, abrupt: ArrayLike) -> Floats:
    return np.log10(np.where(abrupt, np.maximum(ratio, 1), 1 + ratio))


def _best_scales(record: Record, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """For each law: the best log scale, its mean square misfit, and the misfit's second derivative there."""
    step = 1 / _SCALES_PER_CYCLE
    low = max(record.cycles[0] - 0.5, record.cycles[-1] - 9)
    trials = np.arange(low, record.cycles[-1] + 1, step)[None, :]
    best = trials[0, _solve(record, weights, trials)[0].argmin(axis=1)]
    for _ in range(5):
        step /= 3
        trials = best[:, None] + step * np.arange(-2, 3)
        best = trials[np.arange(len(best)), _solve(record, weights, trials)[0].argmin(axis=1)]
    step = 0.02
    before, at, after = _solve(record, weights, best[:, None] + step * np.arange(-1, 2))[0].T
    return best, at, np.maximum((before - 2 * at + after) / step**2, at / len(weights))


def _solve(record: Record, weights: Floats, log_scales: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Misfit, seating, primary and creep for each law (rows) and scale (columns). Neither may be negative."""
    tv = record.seconds / 10 ** log_scales[..., None]
    u, g = degree_of_consolidation(tv), _creep(tv / _ONSETS[:, None, None], _ABRUPT[:, None, None])
    u_mean, g_mean, y_mean = u @ weights, g @ weights, record.movement @ weights
    u, g, y = u - u_mean[..., None], g - g_mean[..., None], record.movement - y_mean
    uu, gg, ug = (u * u) @ weights + 1e-14, (g * g) @ weights + 1e-14, (u * g) @ weights
    uy, gy, yy = u @ (weights * y), g @ (weights * y), y @ (weights * y)
    creep = np.maximum((uu * gy - ug * uy) / np.maximum(uu * gg - ug**2, 1e-12 * uu * gg), 0)
    primary = np.maximum((uy - creep * ug) / uu, 0)
    creep = np.where(primary > 0, creep, np.maximum(gy / gg, 0))
    misfit = yy - 2 * (primary * uy + creep * gy - primary * creep * ug) + primary**2 * uu + creep**2 * gg
    return np.maximum(misfit, 1e-12 * yy), y_mean - primary * u_mean - creep * g_mean, primary, creep


def _creep_only(record: Record, weights: Floats) -> float:
    """The least RMSE with no primary consolidation: abrupt or gradual creep, or a power of time."""
    y = record.movement - record.movement @ weights
    first, last = record.cycles[[0, -1]]
    laws: list[tuple[Callable[[Floats], Floats], float, float]] = [
        (lambda onset: _creep(record.seconds / 10**onset, True), first, last),
        (lambda onset: _creep(record.seconds / 10**onset, False), first - 3, last + 1),
        (lambda power: (record.seconds / record.seconds[-1]) ** power, 0.01, 1.0),
    ]
    explained = 0.0
    for law, low, high in laws:
        for _ in range(3):
            trials, step = np.linspace(low, high, 40, retstep=True)
            g = law(trials[:, None])
            g -= (g @ weights)[:, None]
            gains = (g @ (weights * y)) ** 2 / ((g * g) @ weights + 1e-14)
            low, high = trials[gains.argmax()] - step, trials[gains.argmax()] + step
            explained = max(explained, gains.max())
    return math.sqrt(max(float(y @ (weights * y)) - explained, 0))
