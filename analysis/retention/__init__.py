"""Soil-water retention curves: fitted to measured points, or predicted from grading."""

from analysis.retention.construction import Tangents, tangents
from analysis.retention.curves import BrooksCorey, Curve, FredlundXing, VanGenuchten
from analysis.retention.families import MODELS
from analysis.retention.fit import RetentionFit, fit_branches, fit_retention
from analysis.retention.predictions import Prediction, predict_retention, rank_predictions

__all__ = [
    "MODELS",
    "BrooksCorey",
    "Curve",
    "FredlundXing",
    "Prediction",
    "RetentionFit",
    "Tangents",
    "VanGenuchten",
    "fit_branches",
    "fit_retention",
    "predict_retention",
    "rank_predictions",
    "tangents",
]
