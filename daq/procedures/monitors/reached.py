"""The criterion that a signal has passed a level."""

from typing import Any

from analysis.equilibrium import State, Verdict
from analysis.equilibrium.criteria.protocol import Snapshot, Values
from analysis.equilibrium.verdict import NO_READINGS

_IN_A_ROW = 3  # so that no spike ends a stage


class Reached:
    """Met while the named value is at or beyond ``level``: above it with a ``sign`` of 1, below it with -1.

    One that is ``typed`` needs only one such reading.
    """

    def __init__(self, name: str, level: float, sign: int, unit: str, typed: bool = False) -> None:
        self._name, self._level, self._sign, self._unit = name, level, sign, f" {unit}".rstrip()
        self._needed = 1 if typed else _IN_A_ROW
        self.verdict, self._count = NO_READINGS, 0

    def update(self, seconds: float, values: Values) -> Verdict:
        if self._name not in values:
            return self.verdict
        if (value := values[self._name]) is None:
            self.verdict = Verdict(
                State.NO_DATA, f"The latest reading of {self._name} is missing or flagged."
            )
            return self.verdict
        self._count = self._count + 1 if self._sign * (value - self._level) >= 0 else 0
        met, side = self._count >= self._needed, "above" if self._sign > 0 else "below"
        told = f"The {self._name} is {value:.5g}{self._unit}, and {'is' if met else 'is to be'} {side}"
        self.verdict = Verdict(
            State.STABLE if met else State.SETTLING, f"{told} {self._level:g}{self._unit}."
        )
        return self.verdict

    def snapshot(self) -> dict[str, Any]:
        return {"count": self._count, "verdict": self.verdict.as_dict()}

    def load(self, snapshot: Snapshot) -> None:
        self._count, self.verdict = snapshot["count"], Verdict.from_dict(snapshot["verdict"])
