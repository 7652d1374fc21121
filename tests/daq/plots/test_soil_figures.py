import json

import numpy as np
import pytest

from analysis import conductivity
from analysis.grading import GrainSizes, grading_curve
from analysis.retention import fit_retention
from daq.plots import conductivity as plots
from daq.plots.browser import to_plotly
from daq.plots.grading import estimates_figure, grading_figure
from daq.plots.retention import relative_conductivity_figure, retention_figure
from tests.support.permeameter import SPECIMEN, falling_head_record, flexible_wall_record


def layers(figure):
    json.dumps(to_plotly(figure), allow_nan=False)
    return {layer.label: layer for layer in figure.layers}


def test_flexible_wall_shows_the_window_and_the_commanded_difference():
    record = flexible_wall_record(transient=0.3, hunting=1, count=5000)
    result = conductivity.flexible_wall(record[0] + 1.8e9, *record[1:], 20, commanded_kpa=15, **SPECIMEN)
    flow, pressure, k = map(layers, plots.flexible_wall_figures(result))
    assert (flow["Window"].start, flow["Window"].end) == pytest.approx(
        ((result.window_s[0] - 1.8e9) / 60, 60)
    )
    assert flow["Inflow"].y[-1] == pytest.approx(record[3][-1] / 1000)
    assert len(flow["Inflow"].x) <= 1500
    assert set(pressure["Commanded"].y) == {15}
    assert k["From outflow"].y[-1] == pytest.approx(2, rel=0.01)
    assert plots.k_history_figure(result).y.unit == "1e-07 m/s"


def test_falling_head_is_straight_once_the_offset_is_off():
    result = conductivity.falling_head(*falling_head_record(offset=80), 20, standpipe_area_mm2=20, **SPECIMEN)
    head = layers(plots.falling_head_figure(result))["Readings"].y
    assert np.abs(np.diff(np.log(head), 2)).max() < 1e-6


def test_retention_keeps_zero_suction_in_sight_and_marks_the_air_entry():
    fit = fit_retention([0, 1, 2, 4, 8, 30], [0.400, 0.372, 0.270, 0.131, 0.072, 0.052])
    figure = retention_figure(fit)
    drawn = layers(figure)
    assert figure.x.limits[0] < drawn["Measured at zero suction"].x[0] < 1
    assert [layer.x for label, layer in drawn.items() if label.startswith("Air entry")] == [fit.air_entry_kpa]
    assert layers(relative_conductivity_figure(fit))[""].y[0] == pytest.approx(1, abs=0.01)


def test_grading_marks_only_the_sizes_that_it_reaches():
    assert [label[:3] for label in layers(grading_figure(grading_curve([0.1, 1], [20, 100])))] == [
        "",
        "D30",
        "D60",
    ]


def test_a_result_without_a_number_is_drawn_with_its_reason():
    figures = [
        *plots.flexible_wall_figures(conductivity.flexible_wall([], [], [], [], [], **SPECIMEN))[::2],
        plots.falling_head_figure(conductivity.falling_head([], [], standpipe_area_mm2=20, **SPECIMEN)),
        plots.constant_head_figure(conductivity.constant_head([], [], [], **SPECIMEN)),
        plots.power_law_figure(conductivity.fit_power_law([], [])),
        retention_figure(fit_retention([], [])),
        estimates_figure(conductivity.estimate_from_grading(GrainSizes())),
    ]
    for figure in figures:
        assert not any(len(layer.x) for layer in layers(figure).values())
        assert figure.note
