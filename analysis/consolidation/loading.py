"""Finding the moment of loading in a displacement record."""

import numpy as np

from analysis.consolidation.terzaghi import Floats

_EARLY_SHARE = 0.3  # of the whole movement: settlement still goes with the root of time
_MOST_READINGS = 120
_STILL = 0.15  # the greatest rate before loading, as a share of the rate after it
_SIGNIFICANT = 30  # fall in chi-squared that a later start must bring


def nominal_start(seconds: Floats) -> float:
    """Zero if the times count from loading, or the first reading if they come from a running clock."""
    first, last = seconds[0], seconds[-1]
    second = seconds[np.argmax(seconds > first)]
    running = first > 0.2 * last or first > max(600, 20 * (second - first))
    return float(first) if running else 0.0


def later_start(seconds: Floats, movement: Floats, noise: float) -> float | None:
    """When the load went on, if the record opens with readings taken at rest. Movement grows with time.

    The last reading at rest lies furthest below the chord from the first reading to the early part of the
    curve. Near it, the start is the time from which a jump and a parabola fit the readings best.
    """
    risen = movement - movement[0]
    early = int(np.argmax(risen >= _EARLY_SHARE * risen[-1]))
    if early < 2 or seconds[early] == seconds[0]:
        return None
    chord = risen[early] * (seconds[:early] - seconds[0]) / (seconds[early] - seconds[0])
    corner = int(np.argmax(chord - risen[:early]))
    stop = min(max(early + 1, corner + 4), len(seconds))
    after = corner + np.unique(np.geomspace(1, stop - corner, _MOST_READINGS).round().astype(int)) - 1
    rows = np.r_[np.arange(max(0, corner - 30), corner), after]
    near = np.unique(seconds[max(0, corner - 15) : min(corner + 16, stop - 2)])
    starts = np.r_[seconds[0], np.linspace(near[:-1], near[1:], 10, endpoint=False).T.ravel()]
    misfit = _misfit(seconds[rows], movement[rows], starts)
    # Of the starts that the noise cannot tell apart, a reading's own time is the likeliest.
    best = int(np.argmin(misfit - 2 * noise**2 * np.isin(starts, near)))
    start = float(starts[best])
    resting = int(np.searchsorted(seconds, start, side="right"))
    if resting < 2 or seconds[early] <= start or misfit[0] - misfit[best] < _SIGNIFICANT * noise**2:
        return None
    rate_after = (risen[early] - risen[resting - 1]) / (seconds[early] - start)
    allowed = _STILL * rate_after * (seconds[resting - 1] - seconds[0]) + 3 * noise
    return start if risen[resting - 1] <= allowed else None


def _misfit(seconds: Floats, movement: Floats, starts: Floats) -> Floats:
    """For each start, the sum of squares of a level before it and a line in root time after it."""
    loaded = seconds > starts[:, None]
    root = np.sqrt(np.maximum(seconds - starts[:, None], 0))

    def centred(values: Floats, among: np.ndarray) -> Floats:
        mean = (values * among).sum(axis=1) / np.maximum(among.sum(axis=1), 1)
        return np.asarray((values - mean[:, None]) * among)

    x, y = centred(root, loaded), centred(movement, loaded)
    explained = (x * y).sum(axis=1) ** 2 / np.maximum((x * x).sum(axis=1), 1e-300)
    return np.asarray((centred(movement, ~loaded) ** 2).sum(axis=1) + (y * y).sum(axis=1) - explained)
