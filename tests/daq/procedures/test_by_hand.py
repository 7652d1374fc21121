"""Rigs that the service may only read: set by hand, read by eye, or logged by another program."""

import pytest

from tests.daq.procedures.trial import Trial

READ_ONLY = [("allow_control = true", ""), ('interval = "10 s"', 'interval = "1 min"')]
LOGGED = """
[devices.logger]
model = "log"
path = "logger.csv"
interval = "5 s"
time_column = "Time"
channels.cell = "Cell (kPa)"
channels.back = "Back (kPa)"
channels.base = "Base (kPa)"
channels.back_volume = "Back volume (mm3)"
channels.base_volume = "Base volume (mm3)"

[rigs.triaxial]
kind = "flexible-wall"
channels.cell_pressure = "logger.cell"
channels.back_pressure = "logger.back"
channels.base_pressure = "logger.base"
channels.back_volume = "logger.back_volume"
channels.base_volume = "logger.base_volume"
"""
SHORT_FLOW = {"soak": "10 min", "effective_stresses": "50 kPa", "check_b": False}


@pytest.mark.parametrize(
    ("lab", "plan", "hidden", "key", "expected"),
    [
        ("double-cell", {"suctions": None}, {"initial_suction_kpa": 9.0}, "suction_kpa", 9.0),
        ("flexible-wall", SHORT_FLOW, {"k20_m_per_s": 4e-7}, "k20_m_per_s", 4e-7),
        ("oedometer", {"rig": "oed2", "loads": "600, 1200, 2400 kPa"}, {"cc": 0.3}, "cc", 0.3),
    ],
)
def test_without_permission_the_operator_sets_the_pressures_and_nothing_is_written(
    tmp_path, lab, plan, hidden, key, expected
):
    trial = Trial(tmp_path, lab, plan, hidden, edits=READ_ONLY[: 1 if lab == "oedometer" else 2])
    trial.run(kill_at=700).run(away=30)
    assert trial.writes == []
    assert "set-pressures" in trial.prompts()
    assert trial.summary.values[key] == pytest.approx(expected, rel=0.015)


def test_a_breach_on_a_rig_that_is_only_read_alarms_and_still_writes_nothing(tmp_path):
    def stall(trial):
        yield 1
        trial.bench.inject("stall", device="outer")
        yield 300

    trial = Trial(tmp_path, "double-cell", {"air_pressure": "30 kPa"}, edits=READ_ONLY).run(stall)
    assert trial.record.status == "held"
    assert "interlock-wall" in trial.alarms()
    assert trial.writes == []


def test_a_test_runs_on_the_log_of_another_program(tmp_path):
    edits = [(r"(?s)\[buses.*", LOGGED)]
    trial = Trial(tmp_path, "flexible-wall", SHORT_FLOW, {"k20_m_per_s": 4e-7}, edits=edits).run()
    assert trial.summary.values["k20_m_per_s"] == pytest.approx(4e-7, rel=0.03)


def test_a_dial_gauge_that_is_read_by_eye_gives_cv_and_cc(tmp_path):
    plan = {"rig": "oed3", "loads": "600, 1200, 2400 kPa", "until": "duration", "duration": "2 h"}
    values = Trial(tmp_path, "oedometer", plan, {"cv_m2_per_yr": 1.5}).run().summary.values
    assert values["cc"] == pytest.approx(0.27, rel=0.03)
    assert values["cv20_m2_per_yr"] == pytest.approx(1.5, rel=0.1)


def test_with_no_outflow_channel_the_operator_times_a_collection(tmp_path):
    edits = [("channels.outflow = .*", "")]
    trial = Trial(tmp_path, "rigid-wall", {"falling_heads": None}, {"k20_m_per_s": 9e-5}, edits=edits).run()
    assert trial.prompts() == ["set-head", "collect"] * 3
    assert trial.summary.values["k20_m_per_s"] == pytest.approx(9e-5, rel=0.03)
    assert {"Hazen", "Beyer"} <= {one["method"].split()[0] for one in trial.summary.values["estimates"]}
