"""How things approach their end: a first-order lag, Terzaghi's consolidation, and creep."""

import math

CONSOLIDATED_TV = 12.0  # what remains after this is below 1e-12
END_OF_PRIMARY_TV = 1.5  # 98 % consolidated


def lagged(value: float, start: float, end: float, seconds: float, lag_s: float) -> float:
    """The exact value of a first-order lag whose target moves steadily from ``start`` to ``end``."""
    if lag_s <= 0:
        return end
    covered = -math.expm1(-seconds / lag_s)
    return value + (start - value) * covered + (end - start) * (1 - covered * lag_s / seconds)


def consolidated(time_factor: float) -> float:
    """Terzaghi's average degree of consolidation.

    Early on this is the solution by images, later the Fourier series; two terms of each reach 1e-7.
    """
    if time_factor <= 0:
        return 0.0
    if time_factor < 0.22:
        root = math.sqrt(time_factor)
        image = math.exp(-1 / time_factor) / math.sqrt(math.pi) - math.erfc(1 / root) / root
        return 2 * root * (1 / math.sqrt(math.pi) - 2 * image)
    first = math.exp(-(math.pi**2) * time_factor / 4)
    return 1 - 8 / math.pi**2 * (first + first**9 / 9)


def creep_cycles(time_factor: float) -> float:
    """Log cycles of time since the end of primary consolidation, with the corner there rounded off."""
    return math.log10(1 + (time_factor / END_OF_PRIMARY_TV) ** 4) / 4
