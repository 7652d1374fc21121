"""The virtual Modbus devices against mbpoll, which is built on libmodbus, and against stray bytes."""

import asyncio
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators.wire.modbus import ModbusRtu, ModbusTcp, Unit, crc
from tests.simulators.rehearsal import rehearse
from tests.support.servers import program

LAB = """
buses.line = { protocol = "%s", port = "192.0.2.1:502" }
[devices.pump]
model = "modbus-controller"
bus = "line"
address = 17
channels.pressure = { table = "input", register = 0, type = "float32", unit = "kPa" }
channels.volume = { table = "input", register = 2, type = "int32", unit = "mm3", word_order = "low-first" }
channels.setpoint = { table = "holding", register = 100, type = "float32", unit = "bar" }
channels.count = { table = "holding", register = 103, type = "uint16", byte_order = "low-first" }
channels.running = { table = "coil", register = 8, type = "bit" }
channels.open = { table = "coil", register = 17, type = "bit" }
"""
RAWS = {"pressure": 96.8125, "volume": -123456, "setpoint": 2.5, "count": 0x1234, "running": 0, "open": 1}


async def mbpoll(protocol, address, options, *written):
    host, _, number = address.rpartition(":")
    link = (
        ["-m", "tcp", "-p", number, host]
        if protocol == "modbus-tcp"
        else ["-m", "rtu", "-P", "none", address]
    )
    arguments = ["-1", "-0", "-q", "-a", "17", "-o", "10", *options.split(), *link, *written]
    process = await asyncio.create_subprocess_exec(
        program("mbpoll"), *arguments, stdout=asyncio.subprocess.PIPE, stderr=asyncio.subprocess.STDOUT
    )
    output = (await process.communicate())[0].decode()
    return re.findall(r"\]:\s+(\S+)", output) or output


@pytest.mark.parametrize("protocol", ["modbus-tcp", "modbus-rtu"])
async def test_mbpoll_reads_and_writes_the_right_values(tmp_path, protocol):
    async with rehearse(LAB % protocol, tmp_path, ports="pty") as lab:

        def ask(*arguments):
            return mbpoll(protocol, lab.bench.addresses["line"], *arguments)

        await ask("-t 4:float -B -r 100", "1.5")
        assert [write[1:] for write in lab.bench.writes] == [("pump", "set-pressure", 150)]
        assert await ask("-t 4:float -B -r 100") == ["1.5"]
        lab.bench.play("pump", RAWS)
        assert await ask("-t 3:float -B -r 0") == ["96.8125"]
        assert await ask("-t 3:int -r 2") == ["-123456"]
        assert await ask("-t 4:hex -r 101 -c 3") == ["0x0000", "0x0000", "0x3412"]
        assert await ask("-t 0 -r 8 -c 10") == [*"0000000001"]
        assert "Illegal data address" in await ask("-t 3 -r 3 -c 2")
        assert "Illegal data address" in await ask("-t 4 -r 103", "5")
        assert lab.bench.writes[-1].action == "other"


class Blank(Unit):
    names = ("blank",)

    def read(self, table, start, count, seconds):
        return bytes(2 * count)

    def write(self, table, start, data, seconds):
        assert len(data) % 2 == 0


@given(st.binary(min_size=1, max_size=12), st.integers(0, 17))
def test_any_request_gets_a_reply_to_its_own_function(rest, function):
    for pdu in (bytes([function]) + rest, bytes([function])):
        frame = bytes([0, 9, 0, 0, 0, len(pdu) + 1, 1]) + pdu
        dialect = ModbusTcp({1: Blank()})
        (reply,) = dialect.answer(dialect.next_request(bytearray(frame)), 0.0)
        assert (reply.data[:2], reply.data[5], reply.data[7] & 0x7F) == (
            frame[:2],
            len(reply.data) - 6,
            function,
        )


@given(st.binary(max_size=40))
def test_rtu_finds_a_request_after_noise(noise):
    request = bytes.fromhex("01 03 10 00 00 08 40 CC")  # from Waveshare's manual
    dialect, received = ModbusRtu({}, 0.0), bytearray(noise + request)
    found = list(iter(lambda: dialect.next_request(received), None))
    assert found[-1] == request
    assert all(crc(frame[:-2]) == frame[-2:] for frame in found)
