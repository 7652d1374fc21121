"""What a long history costs: charts, restarts and backlogs."""

import asyncio
import statistics
import time
import timeit
import tomllib
from datetime import datetime

import numpy as np

from benchmarks.bench import SERVICE, megabytes, write_history
from benchmarks.speed.polling import many_devices, service
from benchmarks.speed.responder import responders
from daq import actions
from daq.clock import RealClock
from daq.journal import Journal, State, Writer
from daq.lab import parse_lab
from daq.outputs.lines import reading_lines
from daq.outputs.sink import Origin
from daq.service import Service
from daq.service.pacing import RealPacer
from tests.support.servers import Influx, eventually, fetch

DAY = 86400
T0 = 1_700_000_000.0

RIG = '[rigs.pan]\nkind = "tensiometer"\nchannels.suction = "d0-0.p0"\n'
PLAN = """
kind = "retention"
rig = "pan"
water_contents = "20, 10 %"
longest = "100 d"
shortest = "90 d"
[specimen]
name = "sand"
diameter = "100 mm"
height = "50 mm"
dry_mass = "595.7 g"
water_content = "28 %"
particle_density = "2.7 g/cm3"
"""


def chart(folder, options):
    taken = {}
    for days in (30, 300):
        write_history(folder / f"{days}", ["a.p"], T0, days * DAY, 1)
        with Journal(folder / f"{days}") as journal:
            taken[days] = _typical(lambda: journal.chart("a.p"))
            if days == 30:
                full, drawn, every = (
                    _typical(lambda: journal.series("a.p"), 5),
                    journal.chart("a.p"),
                    journal.series("a.p"),
                )
                assert (drawn.value.min(), drawn.value.max()) == (every.value.min(), every.value.max())
                cut = _typical(lambda: journal.chart("a.p", T0 + 1.3 * DAY, T0 + 28.6 * DAY))
    ratio = full / taken[30]
    yield (
        f"{len(drawn.utc):,} points of 30 days in {taken[30] * 1e3:.1f} ms;"
        f" in full {full * 1e3:.0f} ms; {ratio:.0f} times",
        ratio >= 50,
    )
    yield (
        f"300 days in {taken[300] * 1e3:.1f} ms; {taken[300] / taken[30]:.2f} times as long",
        taken[300] <= 1.5 * taken[30],
    )
    yield f"27 days with both ends zoomed in: {cut * 1e3:.1f} ms", None


def _typical(work, rounds=31):
    return statistics.median(timeit.repeat(work, number=1, repeat=rounds))


def restart(folder, options):
    """From the command to the first new reading in the API, after a SIGKILL. 48 channels at 10 s."""
    taken = {1: [], 30: []}
    with responders(1) as ports:
        text = many_devices(ports, 6, "10 s") + RIG
        for days in taken:
            _aged(folder / f"{days}", SERVICE + text, days)
        for days in [1, 30] * 6:
            start = time.time()
            with service(folder / f"{days}", text) as running:
                eventually(lambda: _read_since(running, start), pause=0.01)  # noqa: B023
                taken[days].append(time.time() - start)
                assert running.get("/api/v1/tests")[0]["status"] == "running"
    day, month = (statistics.median(seconds[1:]) for seconds in taken.values())
    yield f"a day {day:.2f} s; a month {month:.2f} s; ratio {month / day:.2f}", month <= 1.5 * day


def _read_since(running, start):
    newest = running.channels()["d0-0.p0"]
    return newest["quality"] == "good" and datetime.fromisoformat(newest["time"]).timestamp() > start


def _aged(folder, text, days):
    """A journal whose test began that long ago, with the readings since written in bulk."""
    lab, start = parse_lab(text, "lab.toml", folder), time.time() - days * DAY

    async def begin():
        async with (
            Service(lab, RealClock(lambda: time.time() - days * DAY), lab.data).opened() as early,
            early.started(RealPacer),
        ):
            await early.act(actions.Start(plan=tomllib.loads(PLAN)))

    asyncio.run(begin())
    write_history(lab.data, list(lab.channels), start + 10, days * DAY - 20, 10)
    with Journal(lab.data) as journal, Writer(lab.data) as writer:
        end = start + days * DAY
        writer.commit(
            [
                State(
                    "checkpoint",
                    journal.state("checkpoint") | {"stamp": [end, end, False], "latest_utc": end},
                )
            ]
        )


def drain(folder, options):
    peaks = {}
    with Influx(folder / "influx") as influx:
        for days in (1, 4):
            data = folder / f"{days}/data"
            write_history(data, [f"d.p{index}" for index in range(8)], T0, days * DAY, 1)
            with Journal(data) as journal:
                count, origin = journal.last_seq(), Origin("bench", False, folder, "bench", "db", (), None)
                lines = [line for page in journal.pages() for line in reading_lines(page, origin)]
            bodies = ["\n".join(lines[start : start + 5000]).encode() for start in range(0, count, 5000)]
            influx.query(f"CREATE DATABASE plain{days}; CREATE DATABASE ours{days}")
            start = time.perf_counter()
            for body in bodies:
                fetch(f"{influx.url}/write?db=plain{days}", body)
            plain = count / (time.perf_counter() - start)
            text = '[devices.dial]\nmodel = "manual"\nchannels.x = { unit = "kPa" }\n'
            text += f'[outputs.db]\ntype = "influxdb"\nurl = "{influx.url}"\ndatabase = "ours{days}"\n'
            with service(data.parent, text) as running:
                start = time.perf_counter()
                eventually(lambda: not running.get("/api/v1/status")["outputs"][0]["backlog"], 600)
                ours, peaks[count] = (
                    count / (time.perf_counter() - start),
                    megabytes(running.process.pid, "VmHWM"),
                )
            assert influx.query("SELECT count(value) FROM reading", f"ours{days}")[0]["count"] == count
    yield (
        f"{ours:,.0f} readings/s; ready-made lines {plain:,.0f}; ratio {ours / plain:.2f}",
        ours >= 0.4 * plain,
    )
    told = "; ".join(f"{peak:.0f} MB for {count:,} readings" for count, peak in peaks.items())
    yield told, np.ptp(list(peaks.values())) < 0.1 * min(peaks.values())
