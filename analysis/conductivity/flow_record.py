"""The readings of a flexible-wall test, put into one order and one sign convention."""

from dataclasses import dataclass

import numpy as np

from analysis.columns import Array, running_integral
from analysis.conductivity import steady_flow
from analysis.conductivity.permeameter import Permeameter, viscosity_ratios

_K_HISTORY_POINTS = 24


@dataclass(frozen=True)
class FlowHistory:
    """The record as a plot needs it, thinned. Volumes count from zero and grow with the flow."""

    seconds: tuple[float, ...] = ()
    inflow_mm3: tuple[float, ...] = ()
    outflow_mm3: tuple[float, ...] = ()
    difference_kpa: tuple[float, ...] = ()
    commanded_kpa: tuple[float, ...] = ()
    k_seconds: tuple[float, ...] = ()
    k20_inflow: tuple[float, ...] = ()
    k20_outflow: tuple[float, ...] = ()


@dataclass(frozen=True)
class FlowRecord:
    """Readings with the inlet first. ``drive`` is in kPa s, at the pace of water at 20 degC."""

    seconds: Array
    difference: Array
    commanded: Array
    temperature: Array
    drive: Array
    volumes: Array
    jump_seconds: Array

    def mean(self, values: Array, span: slice) -> float:
        """The mean over time, however the readings are spaced."""
        return float(running_integral(self.seconds[span], values[span])[-1] / np.ptp(self.seconds[span]))


def oriented(rows: list[Array], commanded: Array, directed: bool) -> FlowRecord:
    """``rows`` are time, two pressures, two volumes and temperature, complete and in time order."""
    seconds, inlet, outlet, inlet_volume, outlet_volume, temperature = rows
    difference, ends = inlet - outlet, [inlet_volume, outlet_volume]
    if running_integral(seconds, difference)[-1] < 0:
        difference, ends = -difference, [-outlet_volume, -inlet_volume]
    drive = running_integral(seconds, difference / viscosity_ratios(temperature))
    mended, jumps = zip(*(steady_flow.without_jumps(drive, volume) for volume in ends), strict=True)
    volumes = np.array([volume - volume[0] for volume in mended])
    if not directed:
        volumes *= np.where(volumes[:, -1] < volumes[:, len(seconds) // 2], -1, 1)[:, None]
    return FlowRecord(
        seconds, difference, commanded, temperature, drive, volumes, seconds[np.union1d(*jumps)]
    )


def history(record: FlowRecord, cell: Permeameter) -> FlowHistory:
    count = len(record.seconds)
    shown = np.unique(np.linspace(0, count - 1, min(count, 1500)).round().astype(int))
    edges = np.unique(np.linspace(0, count - 1, _K_HISTORY_POINTS + 1).round().astype(int))
    push = np.diff(record.drive[edges])
    driven = np.abs(push) > 0.01 * np.abs(push).max()
    inflow, outflow = np.diff(record.volumes[:, edges])[:, driven] / push[driven] * cell.uncorrected_k(1.0)
    return FlowHistory(
        seconds=tuple(record.seconds[shown].tolist()),
        inflow_mm3=tuple(record.volumes[0, shown].tolist()),
        outflow_mm3=tuple(record.volumes[1, shown].tolist()),
        difference_kpa=tuple(record.difference[shown].tolist()),
        commanded_kpa=tuple(record.commanded[shown].tolist()) if np.isfinite(record.commanded).any() else (),
        k_seconds=tuple(((record.seconds[edges[1:]] + record.seconds[edges[:-1]]) / 2)[driven].tolist()),
        k20_inflow=tuple(inflow.tolist()),
        k20_outflow=tuple(outflow.tolist()),
    )
