"""Particle-size distribution and the Unified Soil Classification System."""

from analysis.grading.curve import Grading, GrainSizes, grading_curve
from analysis.grading.uscs import Classification, a_line, classify

__all__ = ["Classification", "Grading", "GrainSizes", "a_line", "classify", "grading_curve"]
