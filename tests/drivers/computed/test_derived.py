import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import Fault
from tests.drivers.peers import driver

BENCH = {
    "air.pressure": (80.0, "kPa"),
    "pore.pressure": (76.0, "kPa"),
    "cell-1.pressure": (100.0, "kPa"),
    "in.volume": (900.0, "mm3"),
    "ram.displacement": (0.5, "mm"),
    "ram.load": (1.0, "kN"),
    "room.temperature": (22.0, "degC"),
    "adc.ai0": (2.0, "V"),
}
CONSTANTS = {
    "length": "10 cm",
    "diameter": "20 mm",
    "compliance": "0.002 mL/kPa",
    "drift": "3 mm3/degC",
    "reference": "68 degF",
    "gain": "5 mm/V",
    "lapse": "1 min",
}


def computed(**channels):
    def unit_of(name):
        if name not in BENCH:
            raise ValueError(f"there is no channel {name}")
        return BENCH[name][1]

    return driver("derived", "rig", channels=channels, constants=CONSTANTS).computed(unit_of)


def result(formula, **earlier):
    channel = computed(**earlier, x=formula)[-1]
    return channel.compute(0, [BENCH[name][0] for name in channel.inputs], {}), channel.unit


@pytest.mark.parametrize(
    ("formula", "value", "unit"),
    [
        ("air.pressure - pore.pressure", 4, "kPa"),
        ("{cell-1.pressure} - air.pressure", 20, "kPa"),
        ("head(air.pressure - pore.pressure) / length", 4 / 9.81 / 0.1, ""),
        (
            "-(in.volume - compliance * {cell-1.pressure}) - pi/4 * diameter^2 * ram.displacement",
            -700 - 50 * math.pi,
            "mm3",
        ),
        ("in.volume - drift * (room.temperature - reference)", 894, "mm3"),
        ("ram.load / length**2", 100, "kPa"),
        ("in.volume / lapse", 15, "mm3/s"),
        ("gain * adc.ai0", 10, "mm"),
        ("adc.ai0 / 2 / 4 - adc.ai0 * -2^2", 8.25, "V"),
        ("sqrt(in.volume / length)", 3, "mm"),
        ("max(abs(-air.pressure), pore.pressure) * log10(1e3)", 240, "kPa"),
        ({"expression": "ram.displacement / length", "unit": "%"}, 0.5, "%"),
        ({"expression": "air.pressure", "unit": "bar"}, 80, "kPa"),
    ],
)
def test_formulas(formula, value, unit):
    assert result(formula) == (pytest.approx(value, rel=1e-12), unit)


def test_a_formula_may_use_an_earlier_one():
    assert result("2 * suction + rig.suction", suction="air.pressure - pore.pressure") == (12, "kPa")


@pytest.mark.parametrize("formula", ["length / (0 * ram.displacement)", "ln(-ram.displacement / length)"])
def test_what_has_no_value_is_a_gap(formula):
    assert result(formula)[0] == Fault("out-of-range")


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("air.pressure - in.volume", r"different kinds of unit \(air.pressure against in.volume\)"),
        ("air.pressure - 5", "against a constant"),
        ("air.pressure - 5 kPa", "goes under constants"),
        ("air.pressure / length", "give a unit of that kind"),
        ({"expression": "air.pressure", "unit": "mm"}, "give a unit of that kind"),
        ("air.presure", "no channel air.presure"),
        ("in.volume / lenght", "did you mean length"),
        ("(air.pressure", "do not match"),
        ("air.pressure +", "ends too early"),
        ("2 * length", "uses no channel"),
        ("air.pressure ^ adc.ai0", "plain number"),
        ("air.pressure * 9**9**9", "out of all proportion"),
        ("__import__('os')", "cannot read it"),
        ("open(air.pressure)", "no function open"),
        ("(" * 500, "too long"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(formula, cause):
    with pytest.raises(ValueError, match=f"channels.x: .*{cause}"):
        computed(x=formula)


@given(
    st.lists(
        st.sampled_from([*"+-*/^(),.", "0", "2.5", "1e308", "length", "adc.ai0", "sqrt(", "exp(", "min("])
    )
)
def test_any_text_gives_a_value_a_gap_or_a_value_error(tokens):
    with contextlib.suppress(ValueError):
        assert isinstance(result("adc.ai0 * " + " ".join(tokens))[0], float | Fault)
