import pytest

from analysis import seepage


@pytest.mark.parametrize(("gradient", "vertical", "horizontal"), [(0, 18, 9), (2, 58, 29), (-0.5, 8, 4)])
def test_published_effective_stresses(gradient, vertical, horizontal):
    stresses = seepage.stresses_at_depth(2, 19, downward_gradient=gradient, k0=0.5, water_unit_weight=10)
    assert (stresses.effective_kpa, stresses.horizontal_effective_kpa) == pytest.approx(
        (vertical, horizontal)
    )
    assert stresses.total_kpa == 38
    assert not stresses.quick


def test_beyond_the_critical_gradient_the_soil_is_quick():
    assert seepage.critical_gradient(19, 10) == pytest.approx(0.9)
    assert seepage.critical_gradient_of_specimen(0.7, 2.7) == pytest.approx(1)
    stresses = seepage.stresses_at_depth(2, 19, downward_gradient=-0.91, water_unit_weight=10)
    assert stresses.quick
    assert stresses.effective_kpa == 0


def test_published_flow_net():
    net = seepage.FlowNet(channels=4.125, drops=10, head_loss_m=4)
    assert net.discharge_m3_per_s_per_m(4e-3) == pytest.approx(6.6e-3)
    assert net.pore_pressure_kpa(
        8.6, tailwater_head_m=11, elevation_m=2, water_unit_weight=10
    ) == pytest.approx(124.4)
    assert net.gradient(square_m=2) == pytest.approx(0.2)
