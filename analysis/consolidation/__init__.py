"""The oedometer: cv and creep from one increment, and compressibility and yield from a whole test."""

from analysis.consolidation.compression import (
    Compression,
    CompressionPicks,
    Preconsolidation,
    analyze_compression,
)
from analysis.consolidation.estimate import Estimate, IncrementPicks
from analysis.consolidation.increment import Increment, analyze_increment
from analysis.consolidation.strain import LoadStep, void_ratios
from analysis.consolidation.terzaghi import conductivity_m_per_s, cv_m2_per_yr, degree_of_consolidation

__all__ = [
    "Compression",
    "CompressionPicks",
    "Estimate",
    "Increment",
    "IncrementPicks",
    "LoadStep",
    "Preconsolidation",
    "analyze_compression",
    "analyze_increment",
    "conductivity_m_per_s",
    "cv_m2_per_yr",
    "degree_of_consolidation",
    "void_ratios",
]
