"""The server's side of Modbus: the application protocol, in TCP and RTU frames."""

import struct
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from simulators.wire.line import Dialect, Reply

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE = 1, 2, 3, 4
TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_PROCESSING_S = 0.002
_TWO_WORDS = struct.Struct(">HH")


class Refusal(Exception):
    """Becomes an exception reply with this ``code``."""

    def __init__(self, code: int) -> None:
        self.code = code


class Unit(ABC):
    """One addressable device. A register is two bytes, high first; a coil is a register that holds 0 or 1."""

    names: Sequence[str]  # of the devices in the lab file that have its address

    @abstractmethod
    def read(self, table: str, start: int, count: int, seconds: float) -> bytes: ...

    @abstractmethod
    def write(self, table: str, start: int, data: bytes, seconds: float) -> None: ...


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc(frame: bytes | bytearray) -> bytes:
    """The two check bytes of an RTU frame.

    >>> crc(bytes.fromhex("01 04 00 00 00 08")).hex()
    'f1cc'
    """
    check = 0xFFFF
    for byte in frame:
        check = check >> 8 ^ _CRC_TABLE[(check ^ byte) & 0xFF]
    return check.to_bytes(2, "little")


def respond(unit: Unit, request: bytes, seconds: float) -> bytes:
    """The reply to one protocol data unit."""
    try:
        return _carry_out(unit, request, seconds)
    except Refusal as refusal:
        return bytes([request[0] | 0x80, refusal.code])


def _carry_out(unit: Unit, request: bytes, seconds: float) -> bytes:
    function = request[0]
    if function not in (1, 2, 3, 4, 5, 6, 15, 16):
        raise Refusal(ILLEGAL_FUNCTION)
    if len(request) < 5 or (function < 15 and len(request) > 5):
        raise Refusal(ILLEGAL_VALUE)
    start, count = _TWO_WORDS.unpack_from(request, 1)
    if function > 4:
        table = "coil" if function in (5, 15) else "holding"
        unit.write(table, start, _written(request, count), seconds)
        return request[:5]
    if not 1 <= count <= (125 if function > 2 else 2000):
        raise Refusal(ILLEGAL_VALUE)
    data = unit.read(TABLES[function], start, count, seconds)
    if function <= 2:
        data = sum(bit << place for place, bit in enumerate(data[1::2])).to_bytes((count + 7) // 8, "little")
    return bytes([function, len(data)]) + data


def _written(request: bytes, count: int) -> bytes:
    function, data = request[0], request[6:]
    if function == 6:
        return request[3:5]
    if function == 5 and count in (0, 0xFF00):
        return bytes([0, bool(count)])
    size = 2 * count if function == 16 else (count + 7) // 8
    if function == 5 or not data or not len(data) == request[5] == size:
        raise Refusal(ILLEGAL_VALUE)
    if function == 16:
        return data
    return b"".join(bytes([0, data[place // 8] >> place % 8 & 1]) for place in range(count))


class ModbusTcp(Dialect):
    """A unit that is not there stays silent, as it does behind many gateways."""

    header = 7

    def __init__(self, units: Mapping[int, Unit]) -> None:
        self._units = units

    def next_request(self, received: bytearray) -> bytes | None:
        if len(received) < 8:
            return None
        protocol, length = _TWO_WORDS.unpack_from(received, 2)
        if protocol or not 2 <= length <= 254:
            received.clear()
        if len(received) < 6 + length:
            return None
        request = bytes(received[: 6 + length])
        del received[: 6 + length]
        return request

    def addressees(self, request: bytes) -> Sequence[str]:
        return self._units[request[6]].names if request[6] in self._units else ()

    def answer(self, request: bytes, seconds: float) -> Sequence[Reply]:
        unit = self._units.get(request[6])
        if unit is None:
            return ()
        reply = respond(unit, request[7:], seconds)
        return (Reply(request[:4] + bytes([0, len(reply) + 1, request[6]]) + reply),)


class ModbusRtu(Dialect):
    """Sockets and pseudo-terminals lose the silence between frames, so length and CRC delimit them."""

    def __init__(self, units: Mapping[int, Unit], character_s: float) -> None:
        self._units = units
        self.character_s = character_s

    def next_request(self, received: bytearray) -> bytes | None:
        for start in range(len(received) - 3):
            end = self._end(received, start)
            if end <= len(received) and crc(received[start : end - 2]) == received[end - 2 : end]:
                request = bytes(received[start:end])
                del received[:end]
                return request
        del received[:-256]
        return None

    @staticmethod
    def _end(received: bytearray, start: int) -> int:
        function = received[start + 1]
        if function in (15, 16):
            return start + 9 + sum(received[start + 6 : start + 7])
        return start + 8 if function <= 6 else min(len(received), start + 256)

    def addressees(self, request: bytes) -> Sequence[str]:
        return self._units[request[0]].names if request[0] in self._units else ()

    def answer(self, request: bytes, seconds: float) -> Sequence[Reply]:
        unit = self._units.get(request[0])
        if unit is None:
            return ()
        frame = request[:1] + respond(unit, request[1:-2], seconds)
        return (Reply(frame + crc(frame), max(3.5 * self.character_s, 0.00175) + _PROCESSING_S),)
