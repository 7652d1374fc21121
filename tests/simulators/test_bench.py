"""The bench as a whole: what it keeps over a restart, where it serves, and what it refuses."""

import asyncio
import socket

import pytest

from simulators import Bench
from tests.simulators.rehearsal import START, Clock, Rehearsal, rehearse
from tests.support.servers import free_port

LAB = """
buses.net = { protocol = "modbus-tcp", port = "192.0.2.1" }
buses.sdi = { protocol = "sdi12", port = "COM3", interface = "uart" }
devices.load = { model = "isco", bus = "net" }
devices.tens = { model = "teros32", bus = "sdi", address = 1, barometer = "100 kPa" }
devices.dial = { model = "manual", channels.head.unit = "mm" }
devices.file = { model = "log", path = "x", channels.gauge = "G (mm)", interval = "100 s", time_column = "t" }
rigs.pot = { kind = "tensiometer", channels.suction = "tens.suction" }
[rigs.oed]
kind = "oedometer"
channels = { displacement = "file.gauge", head = "dial.head" }
controllers.load = "load"
"""


async def first_day(lab):
    lab.bench.mount("pot", {"water_content": 0.25, "dry_mass_g": 1200})
    lab.bench.operate("pot", "dry", {"water_content": 0.1})
    await lab.poll(after=130)
    await lab.connections["load"].set_pressure(400)
    await lab.poll(after=100)
    lab.bench.inject("leak", device="load", leak_mm3_per_s=1)
    lab.bench.operate("oed", "fill-standpipe", {"head_mm": 800})


async def outcome(lab):
    values = await lab.poll(after=START + 5000 - lab.clock.time)
    log = (lab.bench.addresses["file"], "rb")
    with await asyncio.to_thread(open, *log) as file:
        written = file.read()
    return values, written, lab.bench.writes, lab.bench.truth("oed"), lab.bench.reading("dial.head")


async def test_a_restart_finds_the_world_as_it_was_and_forgets_what_came_later(tmp_path):
    async with rehearse(LAB, tmp_path / "unbroken") as lab:
        await first_day(lab)
        expected = await outcome(lab)
    async with rehearse(LAB, tmp_path / "killed") as lab:
        await first_day(lab)
        await lab.poll(after=500)
        await lab.connections["load"].set_pressure(1600)  # the service's journal never learnt of this
    with (tmp_path / "killed/bench/inputs.jsonl").open("a", encoding="utf-8") as file:
        file.write('{"input": "wri')
    for _ in range(2):
        async with rehearse(LAB, tmp_path / "killed", clock=Clock(START + 400)) as lab:
            assert await outcome(lab) == expected
    assert 0 < expected[-1] < 800


async def test_readings_depend_on_the_seed_but_not_on_the_date_or_on_earlier_polls(tmp_path):
    async def suction(folder, start, steps, script=""):
        async with rehearse(LAB + script, tmp_path / folder, clock=Clock(start)) as lab:
            return [(await lab.poll(after))["tens.suction"] for after in steps][-3:]

    usual = await suction("a", START, [900, 1, 1])
    assert await suction("b", START + 0.123, [7, 593, 300, 1, 1]) == usual
    assert await suction("c", START, [900, 1, 1], "[simulation]\nseed = 5") != usual


async def test_asked_again_the_operator_carries_on(tmp_path):
    async with rehearse(LAB, tmp_path) as lab:
        seconds, _ = lab.bench.operate("pot", "dry", {"water_content": 0.1})
        lab.clock.time += 1000
        assert lab.bench.operate("pot", "dry", {"water_content": 0.1}) == (seconds - 1000, {})
        lab.clock.time += seconds - 1000
        assert lab.bench.truth("pot")["water_content"] == pytest.approx(0.1)


@pytest.mark.parametrize("interface", ["uart", "adapter"])
async def test_with_wire_timing_a_sensor_announces_its_wait_and_asks_for_service(tmp_path, interface):
    text = LAB.replace("uart", interface).replace(
        '"COM3"', f'"socket://127.0.0.1:{free_port()}", timeout = "9 s"'
    )
    async with rehearse(text, tmp_path, wire_timing=True, ports="lab") as lab:
        reader, writer = await asyncio.open_connection(
            "127.0.0.1", lab.bench.addresses["sdi"].rpartition(":")[2]
        )
        writer.write(b"1M!")
        echo = b"\x001M!" if interface == "uart" else b""
        assert [await reader.readline(), await reader.readline()] == [echo + b"10013\r\n", b"1\r\n"]
        writer.close()
        await writer.wait_closed()
        if interface == "adapter":  # a bare UART's deadlines are too short for a busy test machine
            assert (await lab.poll())["tens.pressure"] == pytest.approx(100, abs=0.02)


async def test_it_serves_at_the_lab_files_address_only_if_that_is_loopback(tmp_path):
    tcp, serial = free_port(), free_port()
    text = f"""{LAB}
        [buses.own]\nprotocol = "modbus-tcp"\nport = "localhost:{tcp}"
        [buses.url]\nprotocol = "text"\nport = "socket://127.0.0.1:{serial}"
        [buses."../odd"]\nprotocol = "text"\nport = "socket://192.0.2.7:4001"
    """
    async with rehearse(text, tmp_path, ports="lab") as lab:
        addresses = lab.bench.addresses
    assert (addresses["own"], addresses["url"]) == (f"127.0.0.1:{tcp}", f"socket://127.0.0.1:{serial}")
    assert addresses["net"].startswith("127.0.0.1:")
    assert addresses["sdi"] == str(tmp_path / "bench/ports/sdi")
    assert addresses["../odd"] == str(tmp_path / "bench/ports/%2E%2E%2Fodd")
    assert list((tmp_path / "bench/ports").iterdir()) == []


async def test_an_address_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        text = LAB.replace("COM3", f"socket://127.0.0.1:{taken.getsockname()[1]}")
        with pytest.raises(
            ValueError, match=r"buses\.sdi: cannot listen on 127\.0\.0\.1:\d+: Address already"
        ):
            async with rehearse(text, tmp_path, ports="lab"):
                pass


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("[simulation]\nsede = 1", "simulation.sede: unknown key; did you mean 'seed'"),
        ("[simulation.rigs.oed1]", "simulation.rigs.oed1: no such rig; did you mean 'oed'"),
        ("[simulation.rigs]\noed = 3", "simulation.rigs.oed: should be a table, not 3"),
        ("[simulation.rigs.oed]\ncv = 2", "simulation.rigs.oed.cv: unknown key"),
        ("[simulation.rigs.oed]\ncc = -1", "simulation.rigs.oed.cc: should be greater than 0, not -1"),
        ("[simulation.rigs.oed]\ncc = nan", "simulation.rigs.oed.cc: should be a finite number"),
        ("[simulation.rigs.oed]\ncr = 0.5", "simulation.rigs.oed: cr should be less than cc"),
        ("[simulation.rigs.pot]\ntheta_r = 0.6", r"simulation.rigs.pot: theta_r \(0.6\) should be below"),
        (
            "[simulation.rigs.oed.pumps.lode]",
            "simulation.rigs.oed.pumps.lode: no such pump; did you mean 'load'",
        ),
        ("[simulation.rigs.oed.pumps.load]\nstroke_mm3 = '1 L'", "load.stroke_mm3: should be a valid number"),
        ("[[simulation.faults]]\nkind = 'cut'", "simulation.faults.1: give either device or bus"),
        ("[[simulation.faults]]\nkind = 'cut'\nbus = 'nett'", "faults.1.bus: there is no bus 'nett'"),
        ("[[simulation.faults]]\nkind = 'leak'\ndevice = 'tens'", "'tens' is not a controller"),
        ("[[simulation.faults]]\nkind = 'cut'\ndevice = 'file'", "faults.1: 'cut' cannot happen to file"),
    ],
)
def test_a_fault_in_the_script_is_named(tmp_path, script, message):
    with pytest.raises(ValueError, match=message):
        Bench(Rehearsal(LAB + script, tmp_path).description(), folder=tmp_path)


@pytest.mark.parametrize("device", ["tens", "file"])
def test_a_device_that_has_no_simulator_is_refused_rather_than_left_on_its_real_port(tmp_path, device):
    description = Rehearsal(LAB, tmp_path).description()
    description["devices"][device]["settings"]["model"] = "acme"
    description["rigs"] = {}
    with pytest.raises(ValueError, match=f"devices.{device}: there is no simulator for the model 'acme'"):
        Bench(description, folder=tmp_path)


async def test_a_refused_input_leaves_no_trace(tmp_path):
    async with rehearse(LAB, tmp_path) as lab:
        before = lab.bench.truth("pot")
        for refused, message in [
            (lambda: lab.bench.operate("pot", "load", {}), "rig pot has no action 'load'"),
            (lambda: lab.bench.operate("pot", "dry", {"water_content": "dry"}), "dry needs water_content"),
            (
                lambda: lab.bench.mount("pot", {"height_mm": 0}),
                "specimen.height_mm: should be greater than 0",
            ),
            (lambda: lab.bench.mount("pot", {"dry_mass_g": 2110}), "theta_r"),
            (lambda: lab.bench.mount("pott", {}), "did you mean 'pot'"),
        ]:
            with pytest.raises(ValueError, match=message):
                refused()
        assert lab.bench.truth("pot") == before
    assert len((tmp_path / "bench/inputs.jsonl").read_text(encoding="utf-8").splitlines()) == 1
