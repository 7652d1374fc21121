"""When each device is due."""

import math
from collections.abc import Callable


class Timetable:
    """Polls fall on a grid counted from one origin, so they do not drift. A test may ask for more between.

    A poll that is late is made once, and those that it overran are skipped: there is never a burst.
    """

    def __init__(self, origin: float, faster: Callable[[str, float], float | None]) -> None:
        self._origin, self._faster = origin, faster
        self._last: dict[str, float] = {}
        self.missed = 0

    def due(self, device: str, interval: float, now: float) -> float:
        last = self._last.get(device)
        if last is None:
            return now
        on_grid = self._origin + (self._slot(last, interval) + 1) * interval
        extra = self._faster(device, now)
        return on_grid if extra is None else min(on_grid, last + extra)

    def begin(self, device: str, interval: float, now: float) -> None:
        if (last := self._last.get(device)) is not None:
            self.missed += max(0, self._slot(now, interval) - self._slot(last, interval) - 1)
        self._last[device] = now

    def _slot(self, time: float, interval: float) -> int:
        return math.floor((time - self._origin + 2e-6) / interval)  # times are rounded to the microsecond
