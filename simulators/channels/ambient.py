"""Plausible values for channels that belong to no rig."""

import math

from simulators.channels.channel import Signal
from simulators.noise import fraction

_DAY_S = 86400.0
_SUCTIONS_KPA = (8.0, 15.0, 26.0, 38.0, 22.0, 12.0)
_PLATEAU_S, _TENSIOMETER_LAG_S = 7200.0, 180.0
_LEVELS = {
    "kPa": 100.0,
    "mm": 5.0,
    "mm3": 1e5,
    "g": 250.0,
    "V": 1.5,
    "mV": 1500.0,
    "mA": 12.0,
    "uA": 12000.0,
    "%": 45.0,
}


def room(seed: int) -> Signal:
    phase = math.tau * fraction(seed, "room")
    return lambda seconds: 21.0 + 0.4 * math.sin(math.tau * seconds / _DAY_S + phase)


def weather(seed: int) -> Signal:
    """Air pressure, with passing fronts and the twice-daily tide."""
    front, tide = (math.tau * fraction(seed, "weather", part) for part in ("front", "tide"))
    return lambda seconds: (
        100.0
        + 0.8 * math.sin(math.tau * seconds / (4.3 * _DAY_S) + front)
        + 0.06 * math.sin(2 * math.tau * seconds / _DAY_S + tide)
    )


def stepping_suction(seed: int, name: str) -> Signal:
    """A tensiometer that settles, is moved to another suction every two hours, and settles again."""
    size = 0.8 + 0.4 * fraction(seed, name, "suction")

    def suction(seconds: float) -> float:
        step, since = divmod(max(seconds, 0.0), _PLATEAU_S)
        now, before = (_SUCTIONS_KPA[int(at) % len(_SUCTIONS_KPA)] for at in (step, step - 1))
        return size * (now + ((before if step else 0.0) - now) * math.exp(-since / _TENSIOMETER_LAG_S))

    return suction


def usual_level(unit: str) -> float:
    return _LEVELS.get(unit, 10.0)


def wandering(seed: int, name: str, level: float) -> Signal:
    """Within half a per cent of ``level``."""
    phase, speed, size = math.tau * fraction(seed, name, "wander"), math.tau / (0.7 * _DAY_S), level / 200
    return lambda seconds: level + size * math.sin(speed * seconds + phase)
