"""Retention curves: points, fits with their tangents, predictions, and unsaturated k."""

from collections.abc import Mapping, Sequence

import numpy as np

from analysis.columns import Array
from analysis.retention import Prediction, RetentionFit, Tangents
from daq.plots.figure import Axis, Figure, Layer, Pick, Series


def retention_figure(
    fits: RetentionFit | Mapping[str, RetentionFit], predictions: Sequence[Prediction] = ()
) -> Figure:
    """One fit, or one for each branch. Tangents are drawn for the first that has them."""
    branches = _branches(fits)
    suction = _suction_range(branches)
    layers: list[Layer] = []
    for name, fit in branches.items():
        measured, theta = np.array(fit.suction_kpa), np.array(fit.theta)
        label = name.capitalize() or "Measured"
        layers.append(
            Series(label, measured[measured > 0], theta[measured > 0], draw="points", group=name or "points")
        )
        if (zero := measured == 0).any():
            edge = np.full(int(zero.sum()), suction[0] * 1.15)
            layers.append(
                Series(f"{label} at zero suction", edge, theta[zero], draw="points", group=name or "points")
            )
        if fit.curve:
            label = f"{name.capitalize()} fit" if name else fit.method
            layers.append(Series(label, suction, fit.curve.theta(suction), "fit", group=name or None))
    for prediction in predictions:
        if prediction.curve:
            score = "" if prediction.rmse is None else f", RMSE {prediction.rmse:.3f}"
            layers.append(
                Series(prediction.method + score, suction, prediction.curve.theta(suction), "prediction")
            )
    if tangents := next((fit.tangents for fit in branches.values() if fit.tangents), None):
        layers += _construction(tangents, suction)
    notes = [f"{name}: {_summary(fit)}" if name else _summary(fit) for name, fit in branches.items()]
    return Figure(
        "Soil-water retention",
        _suction_axis(suction),
        Axis("Volumetric water content"),
        layers,
        "; ".join(notes),
    )


def relative_conductivity_figure(fits: RetentionFit | Mapping[str, RetentionFit]) -> Figure:
    branches = _branches(fits)
    suction = _suction_range(branches)
    layers: list[Layer] = []
    note = "Predicted from the retention curve (Mualem), not measured"
    for name, fit in branches.items():
        try:
            if fit.curve:
                relative = fit.curve.relative_conductivity(suction)
                shown = relative > 1e-10
                layers.append(Series(name.capitalize(), suction[shown], relative[shown], "prediction"))
        except ValueError as error:
            note = str(error)
    return Figure(
        "Unsaturated conductivity", _suction_axis(suction), Axis("k / saturated k", scale="log"), layers, note
    )


def _branches(fits: RetentionFit | Mapping[str, RetentionFit]) -> Mapping[str, RetentionFit]:
    return {"": fits} if isinstance(fits, RetentionFit) else fits


def _suction_range(branches: Mapping[str, RetentionFit]) -> Array:
    """From well before the first point to a little after the last."""
    measured = [suction for fit in branches.values() for suction in fit.suction_kpa if suction > 0] or [
        1,
        100,
    ]
    return np.geomspace(min(measured) / 10, min(max(measured) * 5, max(1e6, *measured)), 300)


def _suction_axis(suction: Array) -> Axis:
    return Axis("Matric suction", "kPa", "log", limits=(float(suction[0]), float(suction[-1])))


def _construction(tangents: Tangents, suction: Array) -> list[Layer]:
    corners = [tangents.air_entry, tangents.residual or tangents.inflection, *filter(None, [tangents.tail])]
    x, y = np.array([(min(suction[0], corners[0][0]), corners[0][1]), *corners]).T
    # Clipped here, so that a far corner does not stretch the water-content axis.
    inside = np.unique(np.clip(x, suction[0], suction[-1]))
    layers: list[Layer] = [
        Series("Tangents", inside, np.interp(np.log(inside), np.log(x), y), "construction", draw="line")
    ]
    picks = [Pick(f"Air entry {_rounded(tangents.air_entry[0])} kPa", *tangents.air_entry)]
    if tangents.residual:
        picks.append(Pick(f"Residual {_rounded(tangents.residual[0])} kPa", *tangents.residual, side="below"))
    return layers + [pick for pick in picks if suction[0] < pick.x < suction[-1]]


def _summary(fit: RetentionFit) -> str:
    return fit.reason or f"RMSE {fit.rmse:.2g} on {len(fit.theta)} points"


def _rounded(suction_kpa: float) -> str:
    return f"{suction_kpa:.3g}" if suction_kpa < 999 else f"{suction_kpa:.0f}"
