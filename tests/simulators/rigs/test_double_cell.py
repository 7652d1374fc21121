import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from tests.simulators.rigs.running import Running

AREA_MM2 = math.pi * 35**2
VOLUME_MM3 = AREA_MM2 * 131.5


def theta(kpa):
    return 0.021 + (0.697 / 1.697 - 0.021) / (1 + (kpa / 1.959) ** 4.603) ** 0.544


def test_the_published_case_settles_at_76_kpa_in_two_and_a_half_minutes():
    specimen = {"diameter_mm": 70, "height_mm": 131.5, "water_content": 0.052}
    rig = Running("double-cell", specimen, hunting_kpa=0).set(inner=100, outer=100, air=80)
    assert rig.wait(60).read("pore_pressure") < 72
    assert rig.wait(90).read("pore_pressure") == pytest.approx(76, abs=0.15)


def test_the_controllers_hunt_about_the_published_case():
    rig = Running("double-cell").set(inner=100, outer=100, air=80).wait(300)
    air, water = map(np.array, rig.record(["air_pressure", "pore_pressure"], 900, every=5))
    assert 1.5 < np.ptp(air) <= 2
    assert np.mean(air - water) == pytest.approx(4, abs=0.03)


def test_water_leaves_as_fast_as_the_ceramic_lets_it():
    rig = Running("double-cell", initial_suction_kpa=2, hunting_kpa=0, diffusion_mm3_per_day_kpa=0)
    rig.set(inner=100, outer=100, air=80, back=77).wait(300).do("open-drainage")
    conductance = 8.6e-5 * AREA_MM2 / 7 / 9.81e-3

    def rate(t, kpa):
        return conductance * (3 - kpa) / (VOLUME_MM3 * (theta(kpa - 1e-5) - theta(kpa + 1e-5)) / 2e-5)

    (expected,) = solve_ivp(rate, (0, 15 + 9000), [2.0], rtol=1e-8).y[:, -1]
    gone = 5e5 - rig.wait(9000).read("back_volume")
    assert gone == pytest.approx((theta(2) - theta(expected)) * VOLUME_MM3, rel=0.01)
    assert 5e5 - rig.wait(5e5).read("back_volume") == pytest.approx((theta(2) - theta(3)) * VOLUME_MM3)
    assert rig.truth()["suction_kpa"] == pytest.approx(3)


def test_the_corrections_for_air_compliance_and_ram_recover_the_true_volumes():
    declared = {"cell_compliance": 3.0, "ram_area": 500.0}
    rig = Running("double-cell", declared=declared, hunting_kpa=0, diffusion_mm3_per_day_kpa=8)
    rig.set(inner=200, outer=200, air=100, back=50).wait(300).do("open-drainage")
    air = rig.wait(86400 - 15).do("flush")["air_volume_mm3"] * 101.325 / 151.325  # Boyle
    truth = rig.truth()
    assert air == pytest.approx(8 * 50, abs=0.1)
    assert rig.read("back_volume") - 5e5 + air == pytest.approx(truth["water_change_mm3"], abs=0.5)
    into_cell = rig.read("inner_volume") - 5e5 - 3 * 200 + 500 * rig.read("displacement")
    assert -into_cell == pytest.approx(truth["volume_change_mm3"])
    assert truth["volume_change_mm3"] < -1000
    assert rig.wait(1).do("flush")["air_volume_mm3"] < 0.3


def test_air_blows_through_beyond_the_air_entry_value():
    rig = Running("double-cell", declared={"air_entry": 50.0}).set(inner=90, outer=90, air=45)
    rig.wait(60).do("open-drainage")
    assert not rig.wait(600).truth()["air_entry_exceeded"]
    assert rig.set(air=60).wait(600).truth()["air_entry_exceeded"]
    assert rig.do("flush")["air_volume_mm3"] > 10_000


def test_the_glass_breaks_when_the_cells_part():
    together = Running("double-cell").set(inner=1000, outer=1000).wait(600).truth()
    assert not together["glass_broken"]
    assert together["greatest_wall_difference_kpa"] == 0
    apart = Running("double-cell", glass_kpa=50, slew_kpa_per_s=1).set(inner=200).wait(600)
    assert apart.truth()["glass_broken_at"] == pytest.approx(50)
    assert apart.read("inner_pressure") == apart.read("outer_pressure")


def test_an_operator_brings_the_pressures_up_together():
    rig = Running("double-cell", hunting_kpa=0, pumps={"outer": {"slew_kpa_per_s": 1}})
    seconds, _ = rig.timeline.operate(
        0.0, "set-pressures", {"inner_kpa": 400, "outer_kpa": 400, "air_kpa": 100}
    )
    roles = ["inner_pressure", "outer_pressure", "air_pressure"]
    assert [rig.timeline.read(role, 215) for role in roles] == pytest.approx([200, 200, 50])
    assert [rig.timeline.read(role, seconds) for role in roles] == pytest.approx([400, 400, 100])


@settings(max_examples=15)
@given(st.lists(st.floats(0, 3000), max_size=30))
def test_when_it_was_read_makes_no_difference(moments):
    def final(looks):
        rig = Running("double-cell").set(inner=100, outer=100, air=80, back=74)
        rig.timeline.operate(0.0, "open-drainage", {})
        for moment in sorted(looks):
            rig.timeline.at(moment)
        rig.wait(3000.5)
        return [rig.read(role) for role in rig.timeline.model.roles()]

    assert final(moments) == final([])
