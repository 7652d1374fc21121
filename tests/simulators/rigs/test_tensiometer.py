import math

import pytest

from tests.simulators.rigs.running import Running

SPECIMEN = {"diameter_mm": 100, "height_mm": 100, "dry_mass_g": 1191.3, "water_content": 0.2, "tare_g": 300}
SILT = {"alpha_per_kpa": 0.05, "n": 1.6, "theta_r": 0.02}


def test_drying_follows_the_published_curve_and_the_balance():
    rig = Running("tensiometer", SPECIMEN)
    rig.do("dry", water_content=0.0578)  # 20 % saturation, where Špoljarić measured 3.2 to 3.9 kPa
    assert rig.seconds == pytest.approx((0.2 - 0.0578) * 1191.3 / 78.54 * 86400, rel=1e-3)  # at 10 mm a day
    saturation = (0.0578 * 1191.3 / 785.4 - 0.022) / (0.438 - 0.022)
    expected = 1.746 * (saturation ** (-1 / 0.476) - 1) ** (1 / 4.6)
    assert rig.wait(7200).read("suction") == pytest.approx(expected, abs=0.002)
    assert rig.do("weigh") == {"mass_g": pytest.approx(300 + 1191.3 * 1.0578, abs=0.006)}
    assert [point["water_content"] for point in rig.truth()["points"]] == pytest.approx([0.2, 0.0578])


def test_the_sensor_lags_and_wetting_gives_less_suction_than_drying():
    rig = Running("tensiometer", SPECIMEN, lag_s=500)
    drying = rig.truth()["suction_kpa"]
    assert rig.wait(500).read("suction") == pytest.approx(drying * (1 - math.exp(-1)))
    rig.do("dry", water_content=0.03)
    rig.do("wet", water_content=0.2)
    assert rig.wait(10_000).read("suction") == pytest.approx(drying / 1.5)


def test_cavitation_levels_off_then_falls_to_zero_until_a_refill():
    rig = Running("tensiometer", initial_suction_kpa=300, **SILT)
    assert rig.wait(3600).read("suction") == 85
    assert rig.truth()["cavitated"]
    assert rig.wait(2 * 86400).read("suction") == pytest.approx(0, abs=0.01)
    rig.do("wet", water_content=0.2)
    assert rig.wait(7200).read("suction") == pytest.approx(0, abs=0.01)
    rig.do("refill")
    assert rig.wait(10_000).read("suction") == pytest.approx(rig.truth()["suction_kpa"])
    assert not rig.truth()["cavitated"]


def test_delayed_boiling_snaps_back_and_sags():
    rig = Running("tensiometer", initial_suction_kpa=60, cavitation="snap", **SILT)
    rig.timeline.operate(0.0, "dry", {"water_content": 0.04})
    (suction,) = rig.record(["suction"], 2 * 86400, every=120)
    peak = suction.index(max(suction))
    assert 140 < suction[peak] <= 150
    assert suction[peak + 1] == pytest.approx(95, abs=0.2)
    assert 85 < suction[peak + 200] < 90
