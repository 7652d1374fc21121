import pytest

from drivers import Fault
from tests.drivers.peers import driver

LOOP = ["4 mA", "20 mA"]


def reading(model, signal_unit, level, **keys):
    """The value, or the fault, as the service would store it."""
    (channel,) = driver(model, input="adc.ai0", **keys).computed(lambda name: signal_unit)
    raw = channel.compute(0, [level], {})
    if isinstance(raw, Fault):
        return raw.quality
    value = raw * channel.scale + channel.offset
    return (
        pytest.approx(value, abs=0.005) if channel.valid[0] <= value <= channel.valid[1] else "out-of-range"
    )


@pytest.mark.parametrize(
    ("milliamps", "kpa"),
    [
        (0, "loop-fault"),
        (3.7, "loop-fault"),
        (3.8, "out-of-range"),
        (4, 0),
        (12, 30),
        (20, 60),
        (20.5, "out-of-range"),
        (20.6, "loop-fault"),
    ],
)
def test_a_t1_on_a_current_loop(milliamps, kpa):
    assert reading("t1", "mA", milliamps, signal=LOOP) == kpa


def test_a_loop_read_across_a_shunt():
    assert reading("t1", "mV", 0, signal=["1 V", "5 V"], loop=True) == "loop-fault"
    assert reading("t1", "mV", 3000, signal=["1 V", "5 V"], loop=True) == 30
    assert reading("t1", "V", 0, signal=["0 V", "5 V"]) == 0


def test_the_hanging_column_or_the_zero_is_taken_off_but_never_both():
    assert reading("t1", "mA", 12, signal=LOOP, column="20 cm") == 30 - 0.2 * 9.79
    assert reading("t1", "mA", 12, signal=LOOP, zero="40 hPa") == 26
    assert reading("t1", "mA", 4, signal=LOOP, zero="40 hPa") == -4  # the range is the gauge's
    assert "neither column nor zero" in driver("t1", input="a.b", signal=LOOP).warnings[0]
    with pytest.raises(ValueError, match="not both"):
        driver("t1", input="a.b", signal=LOOP, zero="4 kPa", column="20 cm")


def test_other_transducers():
    assert reading("lvdt", "V", 2.5, signal=["5 V", "-5 V"], range=["0 in", "1 in"]) == 6.35
    assert reading("analog", "", 1024, signal=[0, 4096], range=["0 bar", "10 bar"]) == 250
    for volts, expected in ((-0.01, -0.1), (-0.5, "out-of-range"), (10.5, "out-of-range")):
        assert reading("analog", "V", volts, signal=["0 V", "10 V"], range=["0 bar", "1 bar"]) == expected


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"signal": ["0 V", "5 V"]}, "signal: 'V' is not convertible to mA"),
        ({"signal": ["4 mA", "4 mA"]}, "signal: its two ends are the same"),
        ({"signal": LOOP, "range": ["0 mm", "5 mm"]}, "range: 'mm' is not a pressure"),
    ],
)
def test_refuses_a_line_that_makes_no_sense(keys, cause):
    with pytest.raises(ValueError, match=cause):
        reading("t1", "mA", 4, **keys)
