"""One channel: its true value through time, and the raw value that the service will turn back into it."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from simulators.noise import gaussian, noise_key

Signal = Callable[[float], float]


class Channel:
    """The service computes ``calibration(raw * scale + offset)``; ``raw`` undoes that."""

    def __init__(self, device: str, short: str, described: Mapping[str, Any], seed: int) -> None:
        self.device, self.short, self.name = device, short, f"{device}.{short}"
        self.unit: str = described.get("unit", "")
        self.scale: float = described.get("scale", 1.0)
        self.offset: float = described.get("offset", 0.0)
        self.inputs: Sequence[str] = described.get("inputs") or ()
        self.compute: Callable[[float, Sequence[float], dict[str, Any]], Any] | None = described.get(
            "compute"
        )
        calibration = list(described.get("calibration") or ())
        self._calibration = [] if calibration == [0, 1] else calibration
        self._key = noise_key(seed, self.name)
        self.source: str | None = None  # what sets its value, for messages
        self.signal: Signal = lambda seconds: 0.0
        self.rate: Signal = lambda seconds: 0.0  # of the signal, where an instrument needs it
        self.noise = 0.0

    def follow(self, signal: Signal, noise: float, source: str) -> None:
        self.signal, self.noise, self.source = signal, noise, source

    def raw(self, seconds: float) -> float:
        value = self.signal(seconds)
        if self.noise:
            value += self.noise * gaussian(self._key, seconds)
        if self._calibration:
            value = solve(self._calibrated, value, guess=self._straight_guess(value))
        return (value - self.offset) / self.scale

    def value_of(self, raw: float) -> float:
        value = raw * self.scale + self.offset
        return self._calibrated(value) if self._calibration else value

    def computed(self, seconds: float, inputs: Sequence[float]) -> float:
        """The raw value that the lab file's formula gives; NaN where it fails."""
        raw = self.compute(seconds, inputs, {}) if self.compute else None
        return float(raw) if isinstance(raw, int | float) else math.nan

    def _calibrated(self, value: float) -> float:
        result = 0.0
        for coefficient in reversed(self._calibration):
            result = result * value + coefficient
        return result

    def _straight_guess(self, value: float) -> float:
        constant, slope = [*self._calibration, 0.0][:2]
        return float((value - constant) / slope) if slope else value


def solve(function: Callable[[float], float], wanted: float, guess: float) -> float:
    """The argument near ``guess`` that gives ``wanted``, by the secant method; NaN if there is none."""
    here, miss = guess, function(guess) - wanted
    there = guess + 1e-3 * (abs(guess) + 1)
    for _ in range(50):
        if abs(miss) <= 1e-12 * (abs(wanted) + 1e-3):
            return here
        next_miss = function(there) - wanted
        if next_miss == miss:
            break
        here, miss, there = there, next_miss, there - next_miss * (there - here) / (next_miss - miss)
    return here if abs(miss) <= 1e-7 * (abs(wanted) + 1) else math.nan
