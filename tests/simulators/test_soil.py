"""The soil laws against tables and closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from simulators.soil.retention import Retention
from simulators.soil.specimen import Specimen
from simulators.soil.time_laws import consolidated, lagged
from simulators.soil.water import density_g_per_mm3, fluidity

SAND = Retention(0.438, 0.022, 1 / 1.746, 4.6, 0.476, hysteresis=2.0)


@pytest.mark.parametrize(
    ("celsius", "iapws"), [(5, 1.5158), (15, 1.1358), (20, 1), (23, 0.9306), (30, 0.7960)]
)
def test_viscosity_ratio_is_the_iapws_one(celsius, iapws):
    assert 1 / fluidity(celsius) == pytest.approx(iapws, rel=1.5e-3)


def test_density_of_water():
    assert [1e6 * density_g_per_mm3(t) for t in (20, 30)] == pytest.approx([998.21, 995.65], abs=0.05)


def test_consolidation_is_terzaghis_series():
    m = np.pi * (np.arange(5000) + 0.5)
    for tv in [*np.geomspace(1e-6, 12, 60), 0.2199, 0.22]:
        assert consolidated(tv) == pytest.approx(1 - np.sum(2 / m**2 * np.exp(-(m**2) * tv)), abs=2e-7)
    assert (consolidated(0.197), consolidated(0.848)) == pytest.approx((0.5, 0.9), abs=5e-4)


def test_lag_solves_its_equation():
    solution = solve_ivp(lambda t, y: (2 + t / 10 - y) / 17, (0, 50), [7.0], rtol=1e-10, atol=1e-10)
    assert lagged(7.0, 2.0, 7.0, 50, 17) == pytest.approx(solution.y[0, -1], abs=1e-7)


def test_main_curves_are_van_genuchtens_with_alpha_doubled_for_wetting():
    def theta(alpha, kpa):
        return 0.022 + 0.416 / (1 + (alpha * kpa) ** 4.6) ** 0.476

    dry = SAND.to_suction(SAND.at_suction(0.5), 30.0)
    assert dry.theta == pytest.approx(theta(1 / 1.746, 30))
    assert SAND.to_suction(dry, 1.5).theta == pytest.approx(theta(2 / 1.746, 1.5))
    assert SAND.to_theta(dry, theta(2 / 1.746, 1.5)).suction_kpa == pytest.approx(1.5)


@given(st.lists(st.floats(0.03, 0.43), min_size=2, max_size=6))
def test_a_path_stays_between_the_main_curves_and_does_not_depend_on_its_steps(thetas):
    state = SAND.at_theta(thetas[0])
    for theta in thetas[1:]:
        halved = SAND.to_theta(SAND.to_theta(state, (state.theta + theta) / 2), theta)
        before, state = state, SAND.to_theta(state, theta)
        assert halved == pytest.approx(state)
        assert SAND.to_suction(before, state.suction_kpa) == pytest.approx(state)
        assert 0.5 - 1e-9 <= state.suction_kpa / SAND.at_theta(theta).suction_kpa <= 1 + 1e-9


@given(st.floats(0, 1), st.floats(0, 1))
def test_any_water_content_has_a_finite_suction(first, second):
    assert math.isfinite(SAND.to_theta(SAND.at_theta(first), second).suction_kpa)


def test_void_ratio_of_gavrics_specimen_a2():
    given = {"diameter_mm": 75, "height_mm": 21.185, "dry_mass_g": 164.59 / 1.3337, "particle_density": 2.692}
    assert Specimen(1, 1, 1, 1).altered(given).void_ratio == pytest.approx(1.042, abs=1e-3)
    with pytest.raises(ValueError, match=r"specimen\.dry_mass_g: .* do not fit"):
        Specimen(1, 1, 1, 1).altered(given | {"dry_mass_g": 300})
