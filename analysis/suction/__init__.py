"""Suction in kPa, positive when the pore water is in tension."""

from analysis.suction.capillarity import (
    capillary_radius_mm,
    capillary_rise_mm,
    capillary_suction_kpa,
    matric_suction_kpa,
    tensiometer_suction_kpa,
    total_suction_kpa,
)
from analysis.suction.double_cell import (
    AxisTranslation,
    VolumeChange,
    axis_translation,
    diffused_air_mm3,
    pressure_breaches,
    volume_change,
)

__all__ = [
    "AxisTranslation",
    "VolumeChange",
    "axis_translation",
    "capillary_radius_mm",
    "capillary_rise_mm",
    "capillary_suction_kpa",
    "diffused_air_mm3",
    "matric_suction_kpa",
    "pressure_breaches",
    "tensiometer_suction_kpa",
    "total_suction_kpa",
    "volume_change",
]
