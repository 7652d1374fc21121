"""Places rows that bring their own times on the steady time line."""

import math
from dataclasses import dataclass

from daq.clock import Stamp

_MOST_AHEAD_S = 5.0
_MOST_BACK_S = 60.0  # loggers repeat or undo a few seconds when they change stage
_FRESH_S = 3600.0


@dataclass
class RowTimes:
    """Rows keep their spacing, each comes after the one before, and none lies in the future.

    When the source's clock leaps, ``shift`` takes up the leap, and that one row is doubtful.
    """

    last: float = -math.inf
    shift: float = 0.0

    def place(self, now: Stamp, utc: float | None) -> tuple[Stamp, bool]:
        """The row's stamp, and whether the source's clock has leapt."""
        time, leapt = now.time, False
        if utc is not None:
            own = now.time + utc - now.utc
            time = own + self.shift
            if leapt := not self._follows(time, now):
                guess = now.time if time > now.time or now.time - self.last < _FRESH_S else self.last + 1
                time = own if self._follows(own, now) else guess
                self.shift = time - own
        stamp = now.later(max(time, self.last + 1e-6) - now.time)
        self.last = stamp.time
        return stamp._replace(doubtful=stamp.doubtful or leapt), leapt

    def _follows(self, time: float, now: Stamp) -> bool:
        return self.last - _MOST_BACK_S <= time <= now.time + _MOST_AHEAD_S
