import math

import numpy as np
import pytest

from tests.simulators.rigs.running import Running

AREA_MM2 = math.pi * 25**2


def test_constant_head_gives_petrinjaks_volume():
    rig = Running("rigid-wall", temperature_c=22)
    rig.do("set-head", head_mm=107)
    before = rig.wait(60).read("outflow")
    assert rig.wait(60).read("outflow") - before == pytest.approx(145_000, rel=0.01)
    assert rig.read("head") == pytest.approx(107)


def test_falling_head_is_exponential_and_the_standpipe_empties_into_the_beaker():
    rig = Running(
        "rigid-wall", {"diameter_mm": 50, "height_mm": 100}, {"standpipe_area": 80.0}, k20_m_per_s=3e-6
    )
    rig.do("fill-standpipe", head_mm=900)
    head = rig.read("head")
    assert rig.wait(1000).read("head") == pytest.approx(head * math.exp(-3e-3 * AREA_MM2 * 1000 / (80 * 100)))
    assert rig.read("outflow") == pytest.approx(80 * (900 - rig.read("head")))


def test_stones_and_lines_take_their_share_of_the_head():
    declared = {"empty_cell": {"loss": 0.981, "flow": 100.0}}  # 1 mm of head for each mm3/s
    rig = Running("rigid-wall", {"diameter_mm": 50, "height_mm": 100}, declared, k20_m_per_s=1e-4)
    rig.do("set-head", head_mm=200)
    flow = rig.timeline.rate("outflow", 1000)
    assert flow * (1 + 100 / (0.1 * AREA_MM2)) == pytest.approx(200)


def test_b_rises_with_back_pressure_and_is_what_a_b_check_measures():
    rig, measured = Running("flexible-wall", hunting_kpa=0), []
    for back in (0, 100, 200, 300):
        rig.set(cell=back + 10, back=back, base=back).wait(7200).do("close-drainage")
        before, low = rig.read("pore_pressure"), rig.truth()["b_value"]
        measured.append((rig.set(cell=back + 30).wait(60).read("pore_pressure") - before) / 20)
        assert low - 1e-9 <= measured[-1] <= rig.truth()["b_value"] + 1e-9
        rig.do("open-drainage")
    assert measured[0] < 0.4 < measured[1] < measured[2] < 0.95 < 0.99 < measured[3]


def test_a_clay_consolidates_by_mv_at_the_pace_of_its_cv():
    rig = Running("flexible-wall", k20_m_per_s=1e-9, mv_per_kpa=2e-4, initial_saturation=1, hunting_kpa=0)

    def expelled():
        return 1e6 - rig.read("back_volume") - rig.read("base_volume")

    final = 2e-4 * 100 * AREA_MM2 * 100
    rig.set(cell=100).wait(10)  # the middle of its ramp
    for time_factor, degree in ((0.0314, 0.2), (0.197, 0.5), (0.848, 0.9)):  # Terzaghi's table
        rig.seconds = 10 + time_factor * 0.05**2 / (1e-9 / (2e-4 * 9.81))
        assert expelled() / final == pytest.approx(degree, abs=0.003)
    assert rig.wait(1e5) and expelled() == pytest.approx(final)


@pytest.mark.parametrize("seed", range(3))
def test_darcy_holds_for_the_measured_difference_when_the_commanded_one_is_not_held(seed):
    rig = Running(
        "flexible-wall",
        seed=seed,
        k20_m_per_s=4e-6,
        mv_per_kpa=8e-5,
        held_fraction=1 / 3,
        hunting_kpa=1.5,
        temperature_c=30,
    )
    rig.set(cell=400, back=300, base=300).wait(10_000).set(base=315).wait(60)
    roles = ["base_pressure", "back_pressure", "base_volume", "back_volume"]
    base, back, inflow, outflow = map(np.array, rig.record(roles, 900, every=2))
    assert np.mean(base - back) == pytest.approx(5, abs=0.1)
    assert 2.5 < np.ptp(base) <= 3
    assert inflow[-1] - inflow[0] == pytest.approx(outflow[0] - outflow[-1], rel=1e-4)
    k = (inflow[-1] - inflow[0]) * 100 / AREA_MM2 / np.trapezoid((base - back) / 9.81e-3, dx=2) / 1000
    shrunk = (1 - 8e-5 * 97.5) ** (1 / 3)  # area over length, after consolidating under 97.5 kPa
    assert k / shrunk * 0.7960 == pytest.approx(4e-6, rel=2e-3)


def test_flow_ends_with_the_stroke_and_the_pump_can_back_off():
    rig = Running("flexible-wall", initial_saturation=1, hunting_kpa=0, pumps={"base": {"stroke_mm3": 1e5}})
    rig.set(cell=100, back=50, base=60).wait(3600)
    assert rig.truth()["pumps"]["base"]["at_end_of_stroke"]
    assert (rig.read("base_volume"), rig.read("base_pressure")) == pytest.approx((1e5, 50))
    assert rig.read("back_volume") == pytest.approx(5e5 - 5e4, rel=0.01)
    assert rig.set(base=45).wait(60).read("base_volume") < 0.95e5
