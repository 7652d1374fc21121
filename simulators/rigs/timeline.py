"""A rig through time. Its state depends on its inputs and the time alone, never on when it was read.

The model advances only over a grid that the inputs fix. A reading between two nodes comes from a twin that
takes the remaining part of the step and is then thrown away.
"""

import heapq
import math
from collections.abc import Callable, Mapping
from itertools import count
from typing import Any, NamedTuple

from simulators.rigs.model import Job, Model

_SHORTEST_STEP_S, _LONGEST_STEP_S = 1.0, 300.0
_GLIMPSE_S = 0.01


class _Change(NamedTuple):
    seconds: float
    order: int
    effect: Callable[[], None]
    by_operator: bool


class Timeline:
    def __init__(self, model: Model[Any]) -> None:
        self.model = model
        self._agenda: list[_Change] = []
        self._order = count()
        self._seen, self._seen_at = model, math.nan
        self._under_way: tuple[str, Mapping[str, Any], float, Job] | None = None
        self._restart_grid()

    def at(self, seconds: float) -> Model[Any]:
        """The rig at that time, to be read only. Time does not run backwards past a node."""
        if seconds != self._seen_at:
            self._advance(seconds)
            self._seen, self._seen_at = self.model, seconds
            if seconds > self.model.seconds:
                self._seen = self.model.twin()
                _step(self._seen, seconds)
        return self._seen

    def read(self, role: str, seconds: float) -> float:
        return self.at(seconds).read(role)

    def rate(self, role: str, seconds: float) -> float:
        """How fast a reading is changing, per second."""
        later = self.at(seconds).twin()
        _step(later, later.seconds + _GLIMPSE_S)
        return (later.read(role) - self.read(role, seconds)) / _GLIMPSE_S

    def schedule(self, seconds: float, effect: Callable[[], None], *, by_operator: bool = False) -> None:
        """``effect`` will change ``model`` at that time."""
        heapq.heappush(self._agenda, _Change(seconds, next(self._order), effect, by_operator))
        self._seen_at = math.nan

    def mount(self, seconds: float, specimen: Mapping[str, object]) -> None:
        self.at(seconds).twin().mount(specimen)  # a refused specimen must leave no trace
        self._arrive(seconds)
        self.model.mount(specimen)
        self._agenda = sorted(change for change in self._agenda if not change.by_operator)
        self._under_way = None

    def operate(
        self, seconds: float, action: str, values: Mapping[str, Any]
    ) -> tuple[float, dict[str, float]]:
        """Asked again for the job in hand, as after a restart, the operator carries on with it."""
        if self._under_way and self._under_way[:2] == (action, values) and seconds <= self._under_way[2]:
            return self._under_way[2] - seconds, dict(self._under_way[3].entries)
        self.at(seconds).twin().operate(action, values)  # a refused job must leave no trace
        self._arrive(seconds)
        job = self.model.operate(action, values)
        if job.effect is not None:
            self.schedule(seconds + job.effect_s, job.effect, by_operator=True)
        self._under_way = action, dict(values), seconds + job.takes_s, job
        return job.takes_s, dict(job.entries)

    def _arrive(self, seconds: float) -> None:
        self._advance(seconds)
        _step(self.model, seconds)
        self._restart_grid()

    def _restart_grid(self) -> None:
        self._disturbed = self.model.seconds
        self._node = self._disturbed + _SHORTEST_STEP_S
        self._seen, self._seen_at = self.model, math.nan

    def _advance(self, seconds: float) -> None:
        model, agenda = self.model, self._agenda
        while True:
            if agenda and agenda[0].seconds <= min(seconds, self._node):
                change = heapq.heappop(agenda)
                _step(model, change.seconds)
                change.effect()
                self._restart_grid()
            elif self._node <= seconds:
                _step(model, self._node)
                length = min(max((self._node - self._disturbed) / 4, _SHORTEST_STEP_S), _LONGEST_STEP_S)
                self._node += min([length, *(pump.steady_for() for pump in model.pumps.values())])
            else:
                return


def _step(model: Model[Any], until: float) -> None:
    if until > model.seconds:
        model.step(until - model.seconds)
        model.seconds = until
