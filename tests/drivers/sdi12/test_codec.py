import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.sdi12 import codec

# SDI-12 v1.4, section 4.4.12.
EXAMPLES = {
    b"0+3.14": b"OqZ",
    b"0+2.718": b"Gbc",
    b"0+1.414": b"GtW",
    b"0+3.14+2.718": b"IWO",
    b"0": b"AP@",
    b"0+7.77+8.88+9.99": b"IvW",
    b"0+3.14+2.718+1.414": b"Ipz",
    b"1+1.23+2.34+345+4.4678": b"KoO",
    b"0+1.11+2.22+3.33+4.44+5.55+6.66": b"I]q",
    b"0+1.234-4.56+12354-0.00045+2.223+145.5+7.7003+4328.8+9+10+11.433+12": b"Ba]",
}
written_values = st.lists(st.decimals(-9999, 9999, places=3).map("{:+}".format), min_size=1, max_size=9)


@pytest.mark.parametrize(("text", "check"), EXAMPLES.items())
def test_the_standards_crc_examples(text, check):
    assert codec.crc(text) == check
    assert len(codec.parse_values(text + check, with_crc=True)) == text.count(b"+") + text.count(b"-")


@pytest.mark.parametrize(
    "reply",
    [b"", b"0+", b"0-", b"0+-1", b"0+1+", b"0+.", b"01.5", b"0+1.2.3", b"0+1e3", b"0+1 ", b"0+nan", b"0+1_0"],
)
def test_refuses_what_is_not_a_list_of_values(reply):
    with pytest.raises(ValueError, match="not a list"):
        codec.parse_values(reply, with_crc=False)


@given(written_values)
def test_values_and_signs_survive(texts):
    reply = ("0" + "".join(texts)).encode()
    assert codec.parse_values(reply + codec.crc(reply), with_crc=True) == [float(text) for text in texts]


@given(written_values, st.integers(0), st.integers(1, 255))
def test_no_spoilt_or_cut_reply_passes_its_crc(texts, place, flips):
    body = ("0" + "".join(texts)).encode()
    reply = bytearray(body + codec.crc(body))
    place %= len(reply)
    cut = bytes(reply[:place])
    reply[place] ^= flips
    for spoilt in (bytes(reply), cut):
        with pytest.raises(ValueError, match="CRC|not a list"):  # noqa: RUF043
            codec.parse_values(spoilt, with_crc=True)


@given(st.binary(max_size=100) | st.text("0123456789+-.", max_size=100).map(str.encode), st.booleans())
def test_any_bytes_give_values_or_a_value_error(reply, with_crc):
    for parse in (codec.parse_promise, codec.parse_identification):
        with contextlib.suppress(ValueError):
            parse(reply)
    with contextlib.suppress(ValueError):
        assert len(codec.parse_values(reply, with_crc=with_crc)) == reply[1:].count(b"+") + reply[1:].count(
            b"-"
        )
