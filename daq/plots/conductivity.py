"""Permeameter tests, and k against void ratio."""

import math

import numpy as np

from analysis.conductivity import Conductivity, ConstantHead, FallingHead, FlexibleWall, PowerLaw
from daq.plots.figure import Axis, Figure, Layer, Level, Series, Window

_MOST_POINTS = 1500


def constant_head_figure(result: ConstantHead) -> Figure:
    """Velocity against gradient, which Darcy's law makes a line through the origin."""
    layers: list[Layer] = []
    for label, used in (("Runs", True), ("Left out", False)):
        if runs := [run for run in result.runs if run.used is used]:
            gradients, velocities = (
                [run.gradient for run in runs],
                [run.velocity_m_per_s * 1000 for run in runs],
            )
            layers.append(Series(label, gradients, velocities, "measured" if used else "flagged", "points"))
    if result.k20_m_per_s:
        k = float(np.mean([run.k20_m_per_s for run in result.runs if run.used]))
        steepest = 1.1 * max(run.gradient for run in result.runs)
        layers.append(Series("Darcy's law", [0, steepest], [0, k * steepest * 1000], "fit"))
    velocity = Axis("Discharge velocity at 20 °C", "mm/s")
    return Figure("Constant head", Axis("Hydraulic gradient"), velocity, layers, _k_note(result))


def falling_head_figure(result: FallingHead) -> Figure:
    """Head above its zero on a log axis, on which the fall is straight."""
    shown = slice(None, None, len(result.seconds) // _MOST_POINTS + 1)
    axis, per_unit = _time_axis(result.seconds)
    time = np.array([_elapsed(result.seconds, moment) for moment in result.seconds[shown]]) / per_unit
    head, fitted = (
        np.array(values[shown]) - (result.offset_mm or 0) for values in (result.head_mm, result.fitted_mm)
    )
    # Once the fall is lost in the scatter, a log axis would show only that scatter.
    fitted[fitted < (result.rmse_mm or 0)] = np.nan
    head[np.isnan(fitted)] = np.nan
    refills = np.flatnonzero(np.diff(fitted) > 0) + 1
    layers = [
        Series("Readings", time, head, draw="points"),
        Series("Fit", np.insert(time, refills, np.nan), np.insert(fitted, refills, np.nan), "fit"),
    ]
    label = f"Head less offset of {result.offset_mm:.3g} mm" if result.offset_mm else "Head"
    return Figure("Falling head", axis, Axis(label, "mm", "log"), layers, _k_note(result))


def flexible_wall_figures(result: FlexibleWall) -> list[Figure]:
    return [flow_figure(result), pressure_difference_figure(result), k_history_figure(result)]


def flow_figure(result: FlexibleWall) -> Figure:
    history = result.history
    axis, time, layers = _against_time(result, history.seconds)
    layers += [
        Series("Inflow", time, np.array(history.inflow_mm3) / 1000),
        Series("Outflow", time, np.array(history.outflow_mm3) / 1000),
    ]
    note = result.reason or f"Outflow is {result.flow_ratio:.3f} of inflow in the window"
    return Figure("Inflow and outflow", axis, Axis("Volume", "cm³"), layers, note)


def pressure_difference_figure(result: FlexibleWall) -> Figure:
    history = result.history
    axis, time, layers = _against_time(result, history.seconds)
    layers.append(Series("Measured", time, history.difference_kpa))
    note = ""
    if history.commanded_kpa:
        layers.append(Series("Commanded", time, history.commanded_kpa, "prediction"))
    if result.difference_kpa is not None:
        commanded = f" of {result.commanded_kpa:.3g} kPa commanded" if result.commanded_kpa else ""
        note = f"{result.difference_kpa:.3g} kPa held{commanded}, varying by {result.hunting_kpa:.2g} kPa"
    both = np.array([0, *history.difference_kpa, *history.commanded_kpa])
    limits = (float(np.nanmin(both)), 1.1 * float(np.nanmax(both)) or 1.0)
    return Figure("Pressure difference", axis, Axis("Inlet less outlet", "kPa", limits=limits), layers, note)


def k_history_figure(result: FlexibleWall) -> Figure:
    history, k = result.history, result.k20_uncorrected_m_per_s
    axis, time, layers = _against_time(result, history.k_seconds)
    inflow, outflow = np.array(history.k20_inflow), np.array(history.k20_outflow)
    decade = 10.0 ** math.floor(math.log10(k or np.abs(inflow).max(initial=0) or 1))
    layers += [
        Series("From inflow", time, inflow / decade, draw="both"),
        Series("From outflow", time, outflow / decade, draw="both"),
    ]
    if k:
        corrected = result.k20_m_per_s != k
        layers.append(Level("Before the empty-cell correction" if corrected else "Result", k / decade))
    k_axis = Axis("k at 20 °C", f"{decade:.0e} m/s", limits=(0, 2.5 * k / decade) if k else None)
    return Figure("k against time", axis, k_axis, layers, _k_note(result))


def power_law_figure(result: PowerLaw) -> Figure:
    layers = [Series("Measured", result.void_ratio, result.k_m_per_s, draw="points")]
    if result.beta is not None:
        e = np.linspace(0.97 * min(result.void_ratio), 1.03 * max(result.void_ratio), 50)
        layers.append(Series("Power law", e, [result.k(value) for value in e], "fit"))
    note = result.reason or f"k = {result.alpha_m_per_s:.3g} × e^{result.beta:.3g} m/s"
    return Figure("k against void ratio", Axis("Void ratio"), Axis("k", "m/s", "log"), layers, note)


def _against_time(result: FlexibleWall, seconds: tuple[float, ...]) -> tuple[Axis, list[float], list[Layer]]:
    """Time since the first reading, and the window on that axis."""
    axis, per_unit = _time_axis(result.history.seconds)
    layers: list[Layer] = []
    if result.window_s:
        start, end = (_elapsed(result.history.seconds, moment) / per_unit for moment in result.window_s)
        layers.append(Window("Refused" if result.reason else "Window", start, end))
    return axis, [_elapsed(result.history.seconds, moment) / per_unit for moment in seconds], layers


def _elapsed(seconds: tuple[float, ...], moment: float) -> float:
    """A file's own elapsed times are kept, so that a window can be read off the plot; clock times are not."""
    return moment - seconds[0] if seconds[0] > 1e8 else moment


def _time_axis(seconds: tuple[float, ...]) -> tuple[Axis, float]:
    span = seconds[-1] - seconds[0] if seconds else 0
    unit, length = ("h", 3600.0) if span > 5 * 3600 else ("min", 60.0) if span > 600 else ("s", 1.0)
    return Axis("Time", unit), length


def _k_note(result: Conductivity) -> str:
    if result.k20_m_per_s is None:
        return result.reason or ""
    interval = " (95 %: {:.2e} to {:.2e})".format(*result.k20_interval) if result.k20_interval else ""
    return f"k20 = {result.k20_m_per_s:.2e} m/s{interval}"
