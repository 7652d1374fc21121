"""Ninety simulated days of 50 channels at 10 s, with a real InfluxDB that is away for seven of them.

    python benchmarks/soak.py [--days 90]

The service and its simulators share this process and one virtual clock. Linux only, for /proc.
"""

import argparse
import asyncio
import tempfile
from pathlib import Path

from benchmarks.bench import megabytes, modbus_device, open_files
from daq.clock import VirtualClock
from daq.lab import parse_lab
from daq.rehearsal import rehearsal
from daq.service import Service
from daq.service.running import run_until_signalled
from daq.threads import stop
from daq.web import Dashboard
from tests.support.servers import Influx
from tests.support.service import tensiometer_lab

DAY = 86400
START = 1_700_000_000.0


def lab_text(url):
    second = '[devices.tens2]\nmodel = "teros32"\nbus = "sdi"\naddress = "2"\nbarometer = "baro.pressure"\n'
    output = f'[outputs.db]\ntype = "influxdb"\nurl = "{url}"\ndatabase = "lab"\n'
    text = tensiometer_lab("10 s").replace('"0.3 s"', '"5 s"')
    return text + second + modbus_device("rack", "adc", 2, 43, "10 s") + output


async def soak(folder, days):
    outage = range(days // 3, days // 3 + 7)
    with Influx(folder / "influx") as influx:
        lab = parse_lab(lab_text(influx.url), "lab.toml", folder)
        assert len(lab.channels) == 50
        async with rehearsal(lab, folder / "data", outputs=True, start=START) as running:
            service, log = running.service, folder / "data/journal.sqlite-wal"
            task = asyncio.create_task(
                running.run(until_done=False, listen=Dashboard(running.service, "127.0.0.1:0"))
            )
            samples = []
            for day in range(days):
                if day in (outage.start, outage.stop):
                    await asyncio.to_thread(influx.stop if day == outage.start else influx.start)
                peak = [0, 0, 0, 0, 0]
                while service.clock.now() < START + (day + 1) * DAY:
                    await asyncio.sleep(0.2)
                    assert not task.done(), task.result()
                    files, tasks = open_files("self"), len(asyncio.all_tasks())
                    backlog = sum(output.backlog for output in service.outputs.health())
                    now = (megabytes("self"), files, tasks, log.stat().st_size / 2**20, backlog)
                    peak = list(map(max, peak, now))
                samples.append(peak)
                row = "day {:2}: {:6.1f} MB, {} files, {} tasks, log {:4.1f} MB, backlog {:,}"
                print(row.format(day + 1, *peak), flush=True)
            await stop([task])
        stored = service.recorder.last_seq
        await _drain(lab, folder)
        (counts,) = influx.query("SELECT count(value), count(quality) FROM reading")
    memory, files, tasks, wal, backlog = (max(column) for column in zip(*samples, strict=True))
    print(f"{samples[0][0]:.1f} MB on day 1, at most {memory:.1f} MB ({memory / samples[0][0] - 1:+.1%})")
    print(f"At most {files} open files, {tasks} tasks, {wal:.1f} MB of log, {backlog:,} readings of backlog")
    print(f"{stored:,} readings in the journal, {counts['count'] + (counts['count_1'] or 0):,} in InfluxDB")
    print(f"{(folder / 'data/journal.sqlite').stat().st_size / stored:.1f} bytes a reading")


async def _drain(lab, folder):
    """Whatever the parting seconds left undelivered goes out at the next start, with no further poll."""
    async with Service(lab, VirtualClock(START), folder / "data", simulated=True).opened() as service:
        await service.configure_outputs()
        await service.outputs.drain()
        await service.outputs.close()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=90, choices=range(12, 1000), metavar="N")
    with tempfile.TemporaryDirectory() as scratch:
        run_until_signalled(soak(Path(scratch), parser.parse_args().days))
