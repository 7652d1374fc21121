"""What the benchmarks of the running service share: lab files, made-up history, and a look into /proc."""

import os
import re
from pathlib import Path

import numpy as np

from daq.journal import ChannelRecord, Series, Writer

SERVICE = '[service]\nname = "bench"\nlisten = "127.0.0.1:0"\n'


def modbus_bus(name, port, protocol="modbus-tcp"):
    return f'[buses.{name}]\nprotocol = "{protocol}"\nport = "{port}"\n'


def modbus_device(name, bus, address, channels, interval):
    """Floats in hPa, so that each reading is converted and both its raw and its value are noisy."""
    text = (
        f'[devices.{name}]\nmodel = "modbus"\nbus = "{bus}"\naddress = {address}\ninterval = "{interval}"\n'
    )
    channel = 'channels.p{} = {{ table = "input", register = {}, type = "float32", unit = "hPa" }}\n'
    return text + "".join(channel.format(index, 2 * index) for index in range(channels))


def write_history(folder, channels, start, seconds, interval):
    """Noisy readings, a day at a commit, as if the service had been running."""
    random = np.random.default_rng(1)
    with Writer(folder) as writer:
        writer.commit([ChannelRecord(name, "kPa", scale=0.1) for name in channels])
        for first in range(0, seconds, 86400):
            time = start + np.arange(first, min(first + 86400, seconds), interval, dtype=float)
            good = np.full(len(time), "good", object)
            for name in channels:
                raw = random.normal(1000, 1, len(time)).astype(np.float32).astype(float)
                moments = time + random.uniform(0, 0.002, len(time))
                writer.commit([Series(name, moments, moments, raw, raw * 0.1, good)])


def megabytes(pid, field="VmRSS"):
    return int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def open_files(pid):
    return len(list(Path(f"/proc/{pid}/fd").iterdir()))


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
