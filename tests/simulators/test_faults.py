"""Scripted faults, as the real drivers meet them."""

import asyncio
from pathlib import Path

import pytest

from tests.simulators.rehearsal import START, rehearse

LAB = """
buses.line = { protocol = "modbus-rtu", port = "COM1", timeout = "%s s" }
[devices.a]
model = "modbus"
bus = "line"
channels.p = { table = "input", register = 0, type = "float32" }
[devices.b]
model = "modbus"
bus = "line"
address = 2
channels.p = { table = "input", register = 0, type = "float32" }
"""
REQUEST, REPLY = bytes.fromhex("01 04 00 00 00 02 71 cb"), bytes.fromhex("01 04 04 00 00 00 00 fb 84")
CELL = """
buses.line = { protocol = "modbus-tcp", port = "192.0.2.1" }
devices.inner = { model = "isco", bus = "line", address = 1 }
devices.outer = { model = "isco", bus = "line", address = 2 }
rigs.cell = { kind = "double-cell", controllers = { inner = "inner", outer = "outer" } }
simulation.rigs.cell = { hunting_kpa = 0, stroke_mm3 = 1e5 }
"""


@pytest.mark.parametrize(
    ("kind", "heard"),
    [
        ("silence", b""),
        ("cut", REPLY[:4]),
        ("garbled", REPLY[:4] + b"\x40" + REPLY[5:]),
        ("junk", b"\x00" + REPLY + b"\xff\x55"),
    ],
)
async def test_what_a_fault_does_to_the_bytes(tmp_path, kind, heard):
    async with rehearse(LAB % 9, tmp_path) as lab:
        lab.bench.play("a", {"p": 0.0})
        lab.bench.inject(kind, device="a", replies=1)
        reader, writer = await asyncio.open_connection(
            "127.0.0.1", lab.bench.addresses["line"].rpartition(":")[2]
        )
        writer.write(REQUEST * 2)
        writer.write_eof()
        assert await reader.read() == heard + REPLY
        writer.close()
        await writer.wait_closed()


async def test_a_late_reply_comes_after_a_later_one(tmp_path):
    async with rehearse(LAB % 9, tmp_path) as lab:
        lab.bench.inject("late", bus="line", replies=1, delay_s=0.01)
        reader, writer = await asyncio.open_connection(
            "127.0.0.1", lab.bench.addresses["line"].rpartition(":")[2]
        )
        writer.write(REQUEST + bytes.fromhex("02 04 00 00 00 02 71 f8"))
        assert (await reader.readexactly(18))[::9] == bytes([2, 1])
        writer.close()
        await writer.wait_closed()


async def test_a_scripted_fault_keeps_to_its_device_and_its_time(tmp_path):
    script = '[[simulation.faults]]\nkind = "silence"\ndevice = "a"\nstart_s = 100\nduration_s = 50'
    async with rehearse(LAB % 0.5 + script, tmp_path) as lab:
        polls = [await lab.poll(after) for after in (99, 1, 50)]
    assert [values["a.p"] == "no-reply" for values in polls] == [False, True, False]
    assert all(isinstance(values["b.p"], float) for values in polls)


@pytest.mark.parametrize("ports", ["socket", "pty"])
async def test_an_unplugged_port_comes_back_at_the_same_address(tmp_path, ports):
    async with rehearse(LAB % 9, tmp_path, ports=ports) as lab:
        link = Path(lab.bench.addresses["line"])
        await lab.poll()
        lab.bench.inject("unplug", bus="line")
        assert set((await lab.poll(after=10)).values()) == {"disconnected"}
        assert not await asyncio.to_thread(link.is_symlink)
        lab.bench.mend("line")
        assert all(isinstance(value, float) for value in (await lab.poll(after=60)).values())


async def test_a_stuck_reading_and_a_tare(tmp_path):
    async with rehearse(LAB % 9, tmp_path) as lab:
        lab.bench.inject("stuck", device="a")
        lab.bench.inject("tare", device="b")
        first, later = await lab.poll(), await lab.poll(after=5000)
    assert first["a.p"] == later["a.p"] == pytest.approx(10, rel=0.01)
    assert first["b.p"] == 0 != later["b.p"]


async def test_with_a_stalled_outer_pump_the_glass_breaks_unless_the_inner_one_is_held(tmp_path):
    async with rehearse(CELL, tmp_path) as lab:
        lab.bench.inject("stall", device="outer")
        for pump in lab.connections.values():
            await pump.set_pressure(300)
        values = await lab.poll(after=10)
        assert (values["inner.pressure"], values["outer.pressure"]) == pytest.approx((50, 0), abs=0.1)
        await lab.connections["inner"].hold()
        await lab.poll(after=100)
        assert not lab.bench.truth("cell")["glass_broken"]
        await lab.connections["inner"].set_pressure(300)
        await lab.poll(after=100)
        assert lab.bench.truth("cell")["glass_broken_at"] == pytest.approx(START + 120, abs=0.1)


async def test_a_pump_feeds_a_leak_until_its_stroke_ends(tmp_path):
    script = 'simulation.faults = [{ kind = "leak", device = "outer", start_s = 100, leak_mm3_per_s = 10 }]'
    async with rehearse(CELL + script, tmp_path) as lab:
        for pump in lab.connections.values():
            await pump.set_pressure(200)
        first, second = await lab.poll(after=100), await lab.poll(after=1000)
        assert second["outer.volume"] - first["outer.volume"] == pytest.approx(20 * 1000, abs=5)
        assert second["outer.pressure"] == pytest.approx(200, abs=0.1)
        assert (await lab.poll(after=5000))["outer.volume"] == pytest.approx(0, abs=2)  # nothing is left
        # The stroke ends at 2100 s; the outer cell, at 50 mm3/kPa, then loses half its pressure in 347 s.
        assert lab.bench.truth("cell")["glass_broken_at"] - START == pytest.approx(2100 + 347, abs=25)
