"""How fast, how many, and how close to the wire's own time."""

import asyncio
import math
import re
import statistics
import subprocess
import time
from pathlib import Path

import numpy as np
from pymodbus.client import AsyncModbusTcpClient

from benchmarks.bench import SERVICE, cpu_seconds, megabytes, modbus_bus, modbus_device
from benchmarks.speed.responder import responders
from daq.journal import Journal
from tests.support.process import Process, simulators
from tests.support.servers import eventually


def service(folder, text):
    folder.mkdir(exist_ok=True)
    (folder / "lab.toml").write_text(SERVICE + text)
    return Process(folder, "run", "lab.toml")


def many_devices(ports, devices, interval="1 s"):
    buses = "".join(modbus_bus(f"b{index}", f"127.0.0.1:{port}") for index, port in enumerate(ports))
    places = (divmod(number, len(ports)) for number in range(devices))
    return buses + "".join(
        modbus_device(f"d{bus}-{unit}", f"b{bus}", unit + 1, 8, interval) for unit, bus in places
    )


def bytes_a_reading(data):
    with Journal(data) as journal:
        return sum(path.stat().st_size for path in data.iterdir()) / journal.last_seq()


async def bare_loop(port, seconds):
    async with AsyncModbusTcpClient("127.0.0.1", port=port) as client:
        start, polls = time.perf_counter(), 0
        while time.perf_counter() - start < seconds:
            await client.read_input_registers(0, count=16, device_id=1)
            polls += 1
        return 8 * polls / (time.perf_counter() - start)


def flat_out(folder, options):
    """The median of three rounds, in which the contenders take turns."""
    bare, ours, theirs = [], [], []
    with responders(1) as ports:
        for turn in range(3):
            bare.append(asyncio.run(bare_loop(ports[0], 4)))
            with service(folder / f"{turn}", many_devices(ports, 1, "1e-5 s")) as running:
                time.sleep(1)
                start, before = time.perf_counter(), running.get("/api/v1/status")["readings"]
                time.sleep(4)
                ours.append(
                    (running.get("/api/v1/status")["readings"] - before) / (time.perf_counter() - start)
                )
                running.stop()
            if options.peer:
                command = [options.peer, Path(__file__).with_name("qcodes_peer.py"), folder / f"{turn}", "4"]
                theirs.append([float(word) for word in subprocess.check_output(command).split()[-2:]])
    rate, loop, size = statistics.median(ours), statistics.median(bare), bytes_a_reading(folder / "0/data")
    yield (
        f"{rate:,.0f} readings/s stored; bare pymodbus {loop:,.0f}; ratio {rate / loop:.2f}",
        rate >= 0.35 * loop,
    )
    yield f"{size:.1f} bytes a reading", size <= 16
    if theirs:
        peer, peer_size = np.median(theirs, axis=0)
        yield (
            f"QCoDeS {peer:,.0f} readings/s at {peer_size:.1f} bytes; ratio {rate / peer:.2f}",
            rate >= 1.5 * peer,
        )


def many_channels(folder, options):
    """The larger run lasts until the tail has been packed into blocks twice."""
    cores = {}
    for devices, buses, seconds in ((63, 3, 40), (625, 25, 240)):
        with (
            responders(buses) as ports,
            service(folder / f"{devices}", many_devices(ports, devices)) as running,
        ):
            time.sleep(5)
            pid, start = running.process.pid, time.perf_counter()
            before = cpu_seconds(pid)
            time.sleep(seconds)
            cores[devices] = (cpu_seconds(pid) - before) / (time.perf_counter() - start)
            missed, memory = running.get("/api/v1/status")["missed_polls"], megabytes(pid, "VmHWM")
            running.stop()
        with Journal(folder / f"{devices}/data") as journal:
            gaps = sum(np.count_nonzero(page.rows["quality"]) for page in journal.pages())
        told = f"{8 * devices:,} channels: {missed} missed polls, {gaps} gaps,"
        told += f" {cores[devices]:.3f} cores, {memory:.0f} MB"
        yield told, not missed and not gaps and cores[devices] <= 0.5 and memory <= 400
    size, growth = bytes_a_reading(folder / "625/data"), cores[625] / cores[63]
    yield f"{size:.1f} bytes a reading at 5,000 channels", size <= 16
    yield f"{growth:.1f} times the CPU for {625 / 63:.1f} times the channels", growth <= 625 / 63


def slow_buses(folder, options):
    sensor = '[devices.t{0}]\nmodel = "teros31"\nbus = "sdi"\naddress = "{0}"\n'
    sensor += 'interval = "0.01 s"\nbarometer = "100 kPa"\n'
    text = '[buses.sdi]\nprotocol = "sdi12"\nport = "SDI"\n' + "".join(map(sensor.format, range(10)))
    text += modbus_bus("rtu", "RTU", "modbus-rtu")
    text += "".join(modbus_device(f"m{unit}", "rtu", unit, 8, "0.01 s") for unit in range(1, 17))
    (folder / "simulated.toml").write_text(text)
    with simulators(folder, "simulated.toml", "--wire-timing") as wires:
        for bus in ("sdi", "rtu"):
            text = text.replace(f'"{bus.upper()}"', '"{}"'.format(re.search(rf"{bus}: (\S+)", wires.log)[1]))
        with service(folder, text) as running, Journal(folder / "data") as journal:
            eventually(lambda: len(journal.series("t9.pressure").time) > 7, 120, pause=1)
            running.stop()
            sensors = [
                (journal.series(f"t{n}.pressure"), journal.series(f"t{n}.temperature")) for n in range(10)
            ]
            sdi, rtu = journal.series("t9.pressure").good().time, journal.series("m1.p0").good().time
    # SDI-12: aMC!, atttn, the service request, aD0! and the values with their CRC, at 10 bits a character and
    # 1200 baud; one break with its marking; two turnarounds; and the 70 ms that the sensor measures.
    values = sum(len(f"{p.raw[-1]:+g}{t.raw[-1]:+g}+0") for p, t in sensors)
    ideal = (10 * (4 + 7 + 3 + 4 + 6) + values) * 10 / 1200 + 10 * (0.02033 + 2 * 0.00833 + 0.07)
    yield _cycle("10 SDI-12 sensors", sdi, ideal)
    # RTU: 8 bytes out and 37 back at 9600 baud, the silence of 3.5 characters before each, and 2 ms of work.
    yield _cycle("16 RTU devices", rtu, 16 * ((8 + 37 + 7) * 10 / 9600 + 0.002))


def _cycle(label, times, ideal):
    cycle = np.diff(times)[2:].mean() if len(times) > 3 else math.inf  # the first cycles identify the sensors
    return (
        f"{label}: cycle {cycle:.3f} s; the wire needs {ideal:.3f} s; ratio {cycle / ideal:.2f}",
        cycle <= 1.15 * ideal,
    )
