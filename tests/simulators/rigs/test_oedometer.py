import math

import numpy as np
import pytest

from tests.simulators.rigs.running import Running

SOLIDS_MM = 21.185 / 2.042
PLAIN = {"seating": 0, "creep_ratio": 0, "cv_m2_per_yr": 2.0}
CV_MM2_PER_S = 2e6 / 31_557_600


def terzaghi(tv):
    m = np.pi * (np.arange(500) + 0.5)
    return 1 - np.sum(2 / m**2 * np.exp(-(m**2) * tv)) if tv > 0 else 0.0


def void_ratios(rig, stresses):
    found = []
    for stress in stresses:
        rig.do("load", stress_kpa=stress)
        found.append(1.042 - rig.wait(86400).read("displacement") / SOLIDS_MM)
    return found


def test_defaults_follow_gavrics_specimen_a2():
    stresses = [25, 50, 100, 200, 400, 800, 1600, 400, 100, 50]
    published = [1.021, 1.013, 1.004, 0.988, 0.965, 0.920, 0.839, 0.859, 0.888, 0.900]
    assert void_ratios(Running("oedometer"), stresses) == pytest.approx(published, abs=0.04)


def test_slopes_are_cc_and_cr_in_spite_of_creep_and_the_clay_remembers_its_load():
    rig = Running("oedometer", cc=0.4, cr=0.05, preconsolidation_kpa=80)
    e = void_ratios(rig, [50, 100, 200, 400, 100, 200, 800, 1600])
    slopes = -np.diff(e) / math.log10(2)
    assert slopes[[1, 2, 6]] == pytest.approx(0.4, rel=0.01)
    assert slopes[3] == pytest.approx(-2 * 0.05, rel=1e-3)
    assert 0.05 < slopes[4] < 0.06
    assert (e[3] - e[6]) / math.log10(2) == pytest.approx(0.4, rel=0.01)


def test_increments_that_overlap_are_superposed():
    rig = Running("oedometer", preconsolidation_kpa=5, **PLAIN)
    rig.do("load", stress_kpa=10)
    rig.wait(200).do("load", stress_kpa=20)
    fall = 0.27 * math.log10(2)
    for _ in range(20):
        rig.wait(90)
        expected = 0.0
        for number, increment in enumerate(rig.truth()["increments"]):
            path_mm = SOLIDS_MM * (2.042 - (number + 0.5) * fall) / 2
            expected += (
                SOLIDS_MM
                * fall
                * terzaghi(CV_MM2_PER_S * (rig.seconds - increment["loaded_at"]) / path_mm**2)
            )
        assert rig.read("displacement") == pytest.approx(expected, abs=1e-6)


def test_seating_and_the_frame_move_at_once_and_creep_is_straight_in_log_time():
    def loaded():
        hidden = {"preconsolidation_kpa": 5, "seating": 0.1, "creep_ratio": 0.04}
        rig = Running("oedometer", declared={"compliance": 1e-3}, **hidden)
        rig.timeline.operate(0.0, "load", {"stress_kpa": 50})
        return rig

    moment = loaded().wait(30).truth()["increments"][0]["loaded_at"]
    rig = loaded()
    assert rig.wait(moment - 1e-9).read("displacement") == 0
    assert rig.wait(2e-9).read("displacement") == pytest.approx(0.05 + 0.1 * 0.27 * SOLIDS_MM, abs=1e-4)
    early, late = rig.wait(1e4).read("displacement"), rig.wait(9e4).read("displacement")
    assert late - early == pytest.approx(0.04 * 0.27 * SOLIDS_MM, rel=1e-4)


def test_a_controller_loads_as_the_weights_would():
    by_weights = Running("oedometer", **PLAIN)
    by_controller = Running("oedometer", declared={"load_ratio": 4.0}, **PLAIN)
    by_weights.do("load", stress_kpa=800)
    by_weights.seconds = by_weights.truth()["increments"][0]["loaded_at"] + 600
    by_controller.set(load=200).wait(600)
    assert by_controller.read("displacement") == pytest.approx(by_weights.read("displacement"), rel=1e-3)
    assert [increment["stress_kpa"] for increment in by_controller.truth()["increments"]] == [800]


def test_a_swelling_clay_heaves_until_the_load_holds_it():
    rig = Running("oedometer", swelling_pressure_kpa=100)
    rig.do("load", stress_kpa=25)
    assert rig.wait(300).read("displacement") > rig.wait(3000).read("displacement") + 0.05
    rig.do("load", stress_kpa=100)
    assert rig.wait(300).read("displacement") < rig.wait(3000).read("displacement")


def test_falling_head_gives_the_k_of_the_present_void_ratio():
    rig = Running(
        "oedometer", declared={"standpipe_area": 10.0}, k20_m_per_s=1e-9, k_exponent=4, creep_ratio=0
    )
    (e,) = void_ratios(rig, [1600])
    rig.do("fill-standpipe", head_mm=1000)
    first, last = rig.read("head"), rig.wait(7200).read("head")
    k = 10 * SOLIDS_MM * (1 + e) / (math.pi * 37.5**2 * 7200) * math.log(first / last) / 1000
    assert k == pytest.approx(1e-9 * (e / 1.042) ** 4)


def test_the_frame_deflects_as_its_declared_table_says():
    rig = Running("oedometer", declared={"deflection": [[100, 0.05], [500, 0.09]]})
    for stress, deflection in {50: 0.025, 300: 0.07, 900: 0.13}.items():
        rig.do("load", stress_kpa=stress)
        assert rig.read("displacement") - rig.truth()["settlement_mm"] == pytest.approx(deflection)
