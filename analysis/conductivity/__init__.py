"""Hydraulic conductivity: measured in a permeameter, or estimated from what the soil is made of."""

from analysis.conductivity.clay import ahuja_k, estimate_for_clay, specific_surface_from_liquid_limit
from analysis.conductivity.constant import ConstantHead, constant_head
from analysis.conductivity.estimate import Estimate
from analysis.conductivity.falling import FallingHead, falling_head
from analysis.conductivity.flexible import FlexibleWall, flexible_wall
from analysis.conductivity.grain_size import estimate_from_grading, porosity_from_uniformity
from analysis.conductivity.permeameter import empty_cell_resistance
from analysis.conductivity.power_law import PowerLaw, fit_power_law
from analysis.conductivity.result import Conductivity, conductivity_class
from analysis.conductivity.skempton import BCheck, skempton_b

__all__ = [
    "BCheck",
    "Conductivity",
    "ConstantHead",
    "Estimate",
    "FallingHead",
    "FlexibleWall",
    "PowerLaw",
    "ahuja_k",
    "conductivity_class",
    "constant_head",
    "empty_cell_resistance",
    "estimate_for_clay",
    "estimate_from_grading",
    "falling_head",
    "fit_power_law",
    "flexible_wall",
    "porosity_from_uniformity",
    "skempton_b",
    "specific_surface_from_liquid_limit",
]
