"""A ramp at a set rate, and a stage that only the operator ends."""

from dataclasses import dataclass

from analysis.equilibrium import State, Verdict
from daq.procedures.monitors import Monitor, Watched
from daq.safety.rules import Pressures

_LEAST_STEP_KPA, _SHORTEST_STEP_S, _MOST_STEPS = 0.5, 10.0, 200


class Logging(Monitor):
    @property
    def verdict(self) -> Verdict:
        return Verdict(State.WAITING, "Logging, until you advance the test.")


@dataclass
class _Ramping(Watched):
    stepped: float | None = None  # when the last step was due
    left_kpa: float | None = None
    step_kpa: float | None = None


class SlowRamp(Monitor):
    """Time that is lost, as in a pause, is not made up for."""

    state: _Ramping

    def __init__(self, goal: Pressures, kpa_per_s: float) -> None:
        super().__init__()
        self._goal, self._rate, self.state = goal, kpa_per_s, _Ramping()

    @property
    def verdict(self) -> Verdict:
        if (left := self.state.left_kpa) is None:
            return Verdict(State.WAITING, "The ramp is about to begin.")
        if not left:
            return Verdict(State.STABLE, "The ramp has arrived.", seconds_to_go=0.0)
        return Verdict(State.WAITING, f"The ramp has {left:.3g} kPa to go.", seconds_to_go=left / self._rate)

    def interval(self) -> float | None:
        return self.state.step_kpa and self.state.step_kpa / self._rate / 2

    def steer(self, seconds: float, at: Pressures) -> Pressures | None:
        state = self.state
        left = state.left_kpa = max(abs(kpa - at[pump]) for pump, kpa in self._goal.items())
        if state.stepped is None or state.step_kpa is None:
            state.stepped = seconds
            state.step_kpa = max(left / _MOST_STEPS, _LEAST_STEP_KPA, self._rate * _SHORTEST_STEP_S)
        step_s = min(state.step_kpa, left) / self._rate
        if not left or seconds - state.stepped < step_s:
            return None
        lasted = min(seconds - state.stepped, 4 * step_s)
        state.stepped, share = seconds, self._rate * lasted / left
        return (
            self._goal if share >= 1 else {p: at[p] + share * (kpa - at[p]) for p, kpa in self._goal.items()}
        )
