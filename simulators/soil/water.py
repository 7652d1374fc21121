"""Water in soil: its viscosity and density, and Darcy's law."""

UNIT_WEIGHT_KPA_PER_MM = 9.81e-3
ATMOSPHERE_KPA = 101.325


def fluidity(celsius: float) -> float:
    """How much faster water flows than at 20 degC (Kestin, Sokolov and Wakeham's correlation)."""
    below = 20 - celsius
    series = 1.2378 + below * (-1.303e-3 + below * (3.06e-6 + below * 2.55e-8))
    return float(10 ** (-below / (celsius + 96) * series))


def density_g_per_mm3(celsius: float) -> float:
    """Thiesen's formula."""
    return 1e-3 * (1 - (celsius - 3.98) ** 2 * (celsius + 283) / (503570 * (celsius + 67.26)))


def transmission_mm2_per_s(k20_m_per_s: float, celsius: float, area_mm2: float, length_mm: float) -> float:
    """The flow, in mm3/s, for each millimetre of head lost."""
    return 1000 * k20_m_per_s * fluidity(celsius) * area_mm2 / length_mm
