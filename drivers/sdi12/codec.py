"""The replies of SDI-12 v1.4, without their CR LF. Each parser raises ValueError for anything else."""

import re
import string
from typing import NamedTuple

ADDRESSES = string.digits + string.ascii_uppercase + string.ascii_lowercase

# The standard stops at seven digits; a few more harm nothing.
_VALUE = re.compile(rb"[-+](?:\d{1,10}(?:\.\d{0,10})?|\.\d{1,10})")
_PROMISE = re.compile(rb".(\d{3})(\d{1,2})")
_IDENTIFICATION = re.compile(rb".1\d[ -~]{6,60}")


class NoCrcError(ValueError):
    """Well-formed values, with no trace of the CRC that was asked for."""


class Promise(NamedTuple):
    """How many values a measurement will give, and within how long."""

    seconds: int
    values: int


class Identification(NamedTuple):
    vendor: str
    model: str
    firmware: str
    serial: str

    def __str__(self) -> str:
        return " ".join(" ".join(self).split())


def crc(text: bytes) -> bytes:
    """
    >>> crc(b"0+3.14")
    b'OqZ'
    """
    value = 0
    for byte in text:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 if value & 1 else value >> 1
    return bytes((0x40 | value >> 12, 0x40 | value >> 6 & 0x3F, 0x40 | value & 0x3F))


def parse_values(reply: bytes, *, with_crc: bool) -> list[float]:
    """
    >>> parse_values(b"0+1.5-0.25-80+3", with_crc=False)
    [1.5, -0.25, -80.0, 3.0]
    """
    if with_crc and reply[-1:].isdigit():
        parse_values(reply, with_crc=False)
        raise NoCrcError("it has no CRC")
    if with_crc:
        reply, check = reply[:-3], reply[-3:]
        if not reply or crc(reply) != check:
            raise ValueError("its CRC is wrong")
    values = _VALUE.findall(reply, 1)
    if sum(map(len, values)) != len(reply) - 1:
        raise ValueError("it is not a list of values")
    return [float(value) for value in values]


def parse_promise(reply: bytes) -> Promise:
    """
    >>> parse_promise(b"00053")
    Promise(seconds=5, values=3)
    """
    match = _PROMISE.fullmatch(reply)
    if match is None:
        raise ValueError("it is not a time and a number of values")
    return Promise(int(match[1]), int(match[2]))


def parse_identification(reply: bytes) -> Identification:
    """
    >>> parse_identification(b"113METER   TER31 100T31-00001")
    Identification(vendor='METER', model='TER31', firmware='100', serial='T31-00001')
    """
    if not _IDENTIFICATION.fullmatch(reply):
        raise ValueError("it is not an identification")
    text = reply.decode("ascii")
    return Identification(*(field.strip() for field in (text[3:11], text[11:17], text[17:20], text[20:])))
