"""Tells the flow into a beaker from the hands that tare the balance, or lift, empty and replace the beaker.

Flow lasts and handling does not. A step that the present rate does not explain is held back, and its reading
flagged, until later steps show the rate again. Held steps that the old or the new rate explains are then
counted as weighed, and the others are bridged at the rate around them.
"""

from typing import Any, NamedTuple

from drivers.device import Fault, Sample

_MOST_STEPS_HELD = 200


class _Step(NamedTuple):
    seconds: float
    gain: float

    @property
    def rate(self) -> float:
        return self.gain / self.seconds

    def fits(self, low_rate: float, high_rate: float, jump: float) -> bool:
        return low_rate * self.seconds - jump <= self.gain <= high_rate * self.seconds + jump


def collect(
    seconds: float, reading: float, memory: dict[str, Any], jump: float, longest_s: float
) -> Sample | None:
    """The total so far, in the unit of ``reading``. ``longest_s`` is how long a beaker may be away."""
    if not memory:
        memory.update(seconds=seconds, reading=reading, total=0.0, rate=0.0, held=[])
        return 0.0
    if seconds <= memory["seconds"]:
        return None
    step = _Step(seconds - memory["seconds"], reading - memory["reading"])
    held = [*(_Step(*each) for each in memory["held"]), step]
    memory.update(seconds=seconds, reading=reading)
    old = memory["rate"]
    if not _shows_the_rate(held, old, jump, longest_s):
        memory["held"] = [list(each) for each in held]
        return Fault("unstable")
    # Averaging keeps single drops, and the last digit of the display, from passing for a rate.
    slight = abs(step.gain) <= jump and step.fits(old, old, jump)
    new = max(0.0, 0.8 * old + 0.2 * step.rate if slight else step.rate)
    low, high = 0.75 * min(old, new), 1.25 * max(old, new)
    if new > 2 * old and all(each.gain >= -jump for each in held):
        high = 3 * new  # flow that a load sets off is fastest at first
    for each in held:
        memory["total"] += each.gain if each.fits(low, high, jump) else each.seconds * (old + new) / 2
    memory.update(held=[], rate=new)
    return float(memory["total"])


def _shows_the_rate(held: list[_Step], old: float, jump: float, longest_s: float) -> bool:
    last = held[-1]
    if last.fits(0.75 * old, 1.25 * old, jump) or len(held) >= _MOST_STEPS_HELD:
        return True
    if len(held) == 1 or last.gain < -jump:
        return False
    lifted = abs(last.gain) <= jump and any(each.gain < -jump for each in held)
    if lifted and sum(each.seconds for each in held) < longest_s:
        return False
    return held[-2].fits(last.rate / 2, last.rate * 2, jump)
