"""Finds the stretch of a flexible-wall record in which inflow and outflow are steady and equal.

Volumes are set against the *drive*, the time integral of the measured pressure difference. Under Darcy's law
that is a straight line however the controllers wander, and its slope is the conductance.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from analysis.columns import Array

DETERMINATIONS = 4
_CANDIDATE_EDGES = 41
_SHORTEST_SHARE = 0.2
# A window is preferred if its determinations agree this closely, or as closely as its noise allows.
_TIGHT = 0.015
BALANCED_WITHIN = 0.05
# A random walk tilts a fitted line by 4.2 times its residual; twice that covers most.
_TILT_PER_RESIDUAL = 8.4


@dataclass(frozen=True)
class Windows:
    """Stretches of a record, one to each position of the last axis. Flows are inflow, then outflow."""

    first: NDArray[np.intp]
    last: NDArray[np.intp]
    share: Array
    conductance: Array
    parts: Array
    noise: Array

    @property
    def ratio(self) -> Array:
        """Outflow over inflow."""
        return _divided(self.conductance[1], self.conductance[0])

    @property
    def scatter(self) -> Array:
        """How far the worst determination of either flow lies from that flow's value over the window."""
        departure = np.abs(_divided(self.parts, self.conductance[:, None]) - 1)
        return np.asarray(departure.max(axis=(0, 1)))


def measure(
    drive: Array, volumes: Array, first: NDArray[np.intp], last: NDArray[np.intp], directed: bool
) -> Windows:
    """Fit both volumes over each window and over its four parts. Unless ``directed``, signs are dropped."""
    cuts = np.linspace(first, last, DETERMINATIONS + 1).round().astype(np.intp)
    whole, _ = _slopes(drive, volumes, first, last)
    parts, residual = _slopes(drive, volumes, cuts[:-1], cuts[1:])
    sign = np.ones_like(whole) if directed else np.sign(whole)
    progress = np.concatenate(([0.0], np.cumsum(np.abs(np.diff(drive)))))
    covered = progress[last] - progress[first]
    noise = _divided(np.median(residual, axis=1), np.abs(whole) * covered / DETERMINATIONS).max(axis=0)
    return Windows(first, last, covered / progress[-1], whole * sign, parts * sign[:, None], noise)


def candidates(drive: Array, volumes: Array, directed: bool) -> Windows:
    """Every window between some forty edges that is long enough to stand for the test."""
    edges = np.unique(np.linspace(0, len(drive) - 1, _CANDIDATE_EDGES).round().astype(np.intp))
    first, last = (edges[side] for side in np.triu_indices(len(edges), 1))
    progress = np.concatenate(([0.0], np.cumsum(np.abs(np.diff(drive)))))
    long = (last - first >= DETERMINATIONS) & (
        progress[last] - progress[first] >= _SHORTEST_SHARE * progress[-1]
    )
    return measure(drive, volumes, first[long], last[long], directed)


def choose(windows: Windows, balance: float, steadiness: float) -> int:
    """The longest of the best windows: those that pass, then the tightly steady, then the closely balanced.

    If none passes, it is the one that best shows why.
    """
    scatter, imbalance = windows.scatter, np.abs(windows.ratio - 1)
    passing = (scatter <= steadiness) & (imbalance <= balance) & (windows.conductance > 0).all(axis=0)
    latest = windows.last == windows.last.max()
    if not passing.any():
        return int(np.argmin(np.where(latest, np.abs(windows.share - 0.5), np.inf)))
    balanced = passing & (imbalance <= BALANCED_WITHIN)
    allowance = _TIGHT + np.minimum(_TILT_PER_RESIDUAL * windows.noise, 6 * scatter[passing].min())
    for preferred in (balanced & (scatter <= allowance), passing & (scatter <= allowance)):
        if preferred.any():
            return int(np.argmax(np.where(preferred, windows.share + 1e-6 * windows.last, -1)))
    # Nothing has settled yet, and the end of the record is nearest to it.
    pool = passing & latest if (passing & latest).any() else passing
    return int(np.argmin(np.where(pool, scatter / np.sqrt(windows.share), np.inf)))


def without_jumps(drive: Array, volume: Array) -> tuple[Array, NDArray[np.intp]]:
    """The volume carried across refills, re-zeroings and stray readings, and the rows that these follow."""
    steps, pushes = np.diff(volume), np.diff(drive)
    sizes = np.abs(steps)
    if len(steps) < 9 or not sizes.any():
        return volume, np.array([], dtype=np.intp)
    nearby = np.median(sliding_window_view(np.pad(sizes, 4, mode="reflect"), 9), axis=1)
    # A long wait between two readings makes a large step that is no jump.
    wait = np.maximum(_divided(np.abs(pushes), np.full_like(pushes, np.median(np.abs(pushes)))), 1)
    jumps = sizes > 12 * wait * np.maximum(nearby, np.median(sizes[sizes > 0]))
    usual = steps[~jumps].sum() / (pushes[~jumps].sum() or np.inf)
    mended = np.concatenate(([0.0], np.cumsum(np.where(jumps, usual * pushes, steps))))
    return mended, np.flatnonzero(jumps)


def _slopes(x: Array, y: Array, first: NDArray[np.intp], last: NDArray[np.intp]) -> tuple[Array, Array]:
    """Slope and residual of each row of ``y`` against ``x``, over many ranges at once, by running sums."""
    x, y = (x - x.mean())[None], y - y.mean(axis=1, keepdims=True)

    def mean(values: Array) -> Array:
        running = np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))
        return np.asarray((running[:, last + 1] - running[:, first]) / (last + 1 - first))

    mean_x, mean_y = mean(x), mean(y)
    spread, together = mean(x * x) - mean_x**2, mean(x * y) - mean_x * mean_y
    slope = together / np.where(spread > 1e-12 * np.mean(x * x), spread, np.inf)
    return slope, np.sqrt(np.maximum(mean(y * y) - mean_y**2 - slope * together, 0))


def _divided(above: Array, below: Array) -> Array:
    """A quotient that is infinite, without complaint, where the divisor is zero."""
    return np.asarray(np.divide(above, below, out=np.full(above.shape, np.inf), where=below != 0))
