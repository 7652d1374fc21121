"""Follows a drying specimen until a tensiometer gives out."""

from dataclasses import dataclass, field
from statistics import median

from analysis.equilibrium import Elapsed, State, Verdict
from daq.kinds.evaporation.rig import CUPS
from daq.procedures.monitors import Concern, Monitor, Values, Watched

_BOILS_ABOVE_KPA = 50.0
_STALLED_S = 86400.0


@dataclass
class _Drying(Watched):
    peaks: dict[str, list[float]] = field(default_factory=dict)  # when each last rose by 2 %, and to what
    recent: dict[str, list[float]] = field(default_factory=dict)
    ending: str | None = None


class DryingMonitor(Monitor):
    state: _Drying

    def __init__(self, until_kpa: float | None, longest_s: float) -> None:
        super().__init__(Elapsed(longest_s))
        self._until, self.state = until_kpa, _Drying()

    @property
    def verdict(self) -> Verdict:
        if self.state.ending:
            return Verdict(State.STABLE, self.state.ending)
        if self.criterion.verdict.ended:
            return Verdict(State.TIMED_OUT, "The time is up.")
        return Verdict(State.WAITING, "The specimen is drying. This goes on until a tensiometer cavitates.")

    def update(self, seconds: float, values: Values) -> None:
        super().update(seconds, values)
        state, age = self.state, seconds - (self.state.began or seconds)
        for cup in CUPS:
            if (kpa := values.get(cup)) is None:
                continue
            recent = state.recent[cup] = [*state.recent.get(cup, ())[-2:], kpa]
            kpa = median(recent)  # so that no spike counts
            if kpa > 1.02 * state.peaks.setdefault(cup, [seconds, kpa])[1]:
                state.peaks[cup] = [seconds, kpa]
            risen, peak = state.peaks[cup]
            if self._until and kpa >= self._until:
                state.ending = f"The suction has reached {self._until:g} kPa."
            elif peak > _BOILS_ABOVE_KPA and (kpa < 0.8 * peak or seconds - risen > 0.1 * age):
                state.ending = f"A tensiometer has cavitated, at {peak:.0f} kPa."

    def concern(self) -> Concern | None:
        risen = max((when for when, _ in self.state.peaks.values()), default=self.state.latest)
        if self.state.latest - risen < _STALLED_S:
            return None
        return Concern("overdue", "the suction has not risen for a day; see that the specimen is uncovered")

    def flagged(self, quality: str) -> None:
        if quality == "cavitated":
            self.state.ending = "A tensiometer has cavitated."

    def ends_blind(self) -> bool:
        return self.state.ending is not None
