"""The virtual sensors against the examples in the SDI-12 specification, version 1.4."""

import math
import re
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators.wire.sdi12 import Sdi12, Sensor, crc_characters, value_text


def bus(values, measuring_s=0.0):
    def measure(group, seconds):
        return re.findall(r"[-+][\d.]+", values) if group == 0 else []

    return Sdi12([Sensor("first", "0", "13METER   TER31 100T31-00001", measure, measuring_s)])


def ask(dialect, command):
    return b"".join(reply.data for reply in dialect.answer(command.encode(), 0.0)).decode()


@pytest.mark.parametrize(
    ("text", "sent"),
    [
        ("0+3.14", "OqZ"),
        ("0+2.718", "Gbc"),
        ("0+1.414", "GtW"),
        ("0+3.14+2.718", "IWO"),
        ("0", "AP@"),
        ("0+7.77+8.88+9.99", "IvW"),
        ("1+1.23+2.34+345+4.4678", "KoO"),
        ("0+1.234-4.56+12354-0.00045+2.223+145.5+7.7003+4328.8+9+10+11.433+12", "Ba]"),
    ],
)
def test_crc(text, sent):
    assert crc_characters(text) == sent


def test_a_measurement_with_a_service_request_and_a_crc():
    sensor = bus("+3.14+2.718+1.414", measuring_s=1e-9)
    assert ask(sensor, "0MC!") == "00013\r\n0\r\n"
    assert ask(sensor, "0D0!") == ask(sensor, "0D0!") == "0+3.14+2.718+1.414Ipz\r\n"


def test_nine_values_take_two_pages_and_no_wait_means_no_service_request():
    sensor = bus("+1.11+2.22+3.33+4.44+5.55+6.66+7.77+8.88+9.99")
    assert ask(sensor, "0M!") == "00009\r\n"
    pages = [ask(sensor, f"0D{page}!") for page in range(3)]
    assert pages == ["0+1.11+2.22+3.33+4.44+5.55+6.66+7.77\r\n", "0+8.88+9.99\r\n", "0\r\n"]


def test_a_concurrent_measurement_has_longer_pages():
    values = "+1.234-4.56+12354-0.00045+2.223+145.5+7.7003+4328.8+9+10+11.433+12"
    sensor = bus(values)
    assert ask(sensor, "0CC!") == "000012\r\n"
    assert ask(sensor, "0D0!") == ask(sensor, "0RC0!") == f"0{values}Ba]\r\n"


@pytest.mark.parametrize(
    ("command", "reply"),
    [
        ("0!", "0\r\n"),
        ("?!", "0\r\n"),
        ("0I!", "013METER   TER31 100T31-00001\r\n"),
        ("0M1!", "00000\r\n"),
        ("0C1!", "000000\r\n"),
        ("0RC1!", "0AP@\r\n"),
        ("0Ab!", "b\r\n"),
        ("0A#!", "0\r\n"),
        ("1M!", ""),
        ("0Q!", ""),
    ],
)
def test_other_commands(command, reply):
    assert ask(bus("+1"), command) == reply


@pytest.mark.parametrize(("start", "data"), [("0M!", "0\r\n"), ("0C!", "0+1\r\n")])
def test_a_command_to_another_sensor_aborts_all_but_a_concurrent_measurement(start, data, monkeypatch):
    sensor = bus("+1", measuring_s=900)
    ask(sensor, start)
    ask(sensor, "5!")
    monkeypatch.setattr("simulators.wire.sdi12.time", SimpleNamespace(monotonic=lambda: math.inf))
    assert ask(sensor, "0D0!") == data


@given(st.integers(-9_999_999, 9_999_999), st.integers(0, 7))
def test_any_value_of_seven_digits_is_sent_exactly(digits, decimals):
    value = float(f"{digits}e-{decimals}")
    text = value_text(value)
    assert float(text) == value
    assert re.fullmatch(r"[-+]\d{1,7}", text.replace(".", "", 1))
