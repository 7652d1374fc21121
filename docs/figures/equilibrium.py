"""Draws equilibrium.png, beside this file: python docs/figures/equilibrium.py"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.equilibrium import judge_record
from daq.plots.equilibrium import equilibrium_figures
from daq.plots.figure import Mark
from daq.plots.paper import save

TOLERANCE_KPA = 0.2

hours = np.arange(0, 16, 1 / 60)
to_come = 14 * np.exp(-hours / 0.4) + 4 * np.exp(-hours / 2.2)
hunting = 0.2 * np.sin(2 * np.pi * hours / 0.45)
readings = 30 - to_come + hunting + np.random.default_rng(1).normal(0, 0.05, len(hours))

judged = judge_record(3600 * hours, readings, TOLERANCE_KPA)
whole, close_up = equilibrium_figures(3600 * hours, readings, judged, label="Suction", unit="kPa")
arrival = Mark("Truly within tolerance", float(hours[np.argmax(to_come <= TOLERANCE_KPA)]))
figures = [
    replace(whole, title="Simulated suction with two rates and hunting", y=replace(whole.y, limits=(10, 35))),
    replace(close_up, layers=[*close_up.layers, arrival]),
]
save(figures, Path(__file__).with_suffix(".png"))
