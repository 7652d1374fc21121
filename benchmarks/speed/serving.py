"""Whether viewers, a report and an export hold up a poll; and the demo's memory."""

import asyncio
import json
import time
from urllib.parse import urlsplit
from urllib.request import urlopen

import numpy as np

from benchmarks.bench import megabytes, write_history
from benchmarks.speed.polling import many_devices, service
from benchmarks.speed.responder import responders
from daq.journal import Journal, TestRecord, Writer
from tests.support.process import Process

SECONDS = 40
VIEWERS = 20


def latency(folder, options):
    """504 channels at 1 Hz. The viewers read the page's event stream; a browser's drawing is not counted."""
    names, start = [f"old.p{index}" for index in range(8)], time.time() - 31 * 86400
    write_history(folder / "data", names, start, 30 * 86400, 10)
    end = start + 30 * 86400
    times = {"started": start, "started_utc": start, "ended": end, "ended_utc": end}
    with Writer(folder / "data") as writer:
        writer.commit(
            [TestRecord(id="old", kind="import", status="done", channels={n[4:]: n for n in names}, **times)]
        )
    with responders(3) as ports, service(folder, many_devices(ports, 63)) as running:
        time.sleep(3)
        began = time.time()
        delays, downloads = asyncio.run(_load(running.url))
        missed = running.get("/api/v1/status")["missed_polls"]
        running.stop()
    with Journal(folder / "data") as journal:
        polled = [journal.series(name, began).time for name in journal.channels() if name.endswith(".p0")]
    jitter = np.abs(np.concatenate([np.diff(times) - 1 for times in polled]))
    yield (
        f"{downloads[0]} reports and {downloads[1]} exports of a month meanwhile; {missed} missed polls",
        not missed,
    )
    for label, seconds in (("poll jitter", jitter), ("reading to viewer", delays)):
        median, worst = np.percentile(seconds, [50, 99]) * 1e3
        yield f"{label}: median {median:.1f} ms, 99th percentile {worst:.1f} ms", None


async def _load(url):
    delays, until = [], time.time() + SECONDS
    routes = ("/api/v1/tests/old/report", "/api/v1/export?format=csv&test=old")
    downloads = [asyncio.to_thread(_download, url + route, until) for route in routes]
    done = await asyncio.gather(*downloads, *(_view(urlsplit(url), until, delays) for _ in range(VIEWERS)))
    return delays, done[:2]


def _download(url, until):
    count = 0
    while time.time() < until:
        with urlopen(url) as reply:
            while reply.read(2**20):
                pass
        count += 1
    return count


async def _view(url, until, delays):
    reader, writer = await asyncio.open_connection(url.hostname, url.port, limit=2**24)
    writer.write(f"GET /ui/stream HTTP/1.1\r\nHost: {url.netloc}\r\n\r\n".encode())
    while time.time() < until:
        if (line := await reader.readline()).startswith(b"data:"):
            now, update = time.time(), json.loads(line[5:])
            if "channels" not in update:  # a whole state repeats readings that were shown before
                delays += [now - utc for name, (utc, *_) in update["newest"].items() if name.endswith(".p0")]
    writer.close()


def demo(folder, options):
    """At full speed to the end, with a viewer asking for each test's plots all the while."""
    arguments = ("demo", "--data", "data", "--listen", "127.0.0.1:0", "--speed", "max")
    start = time.perf_counter()
    with Process(folder, *arguments) as running:
        while not (tests := running.get("/api/v1/tests")) or any(test["status"] != "done" for test in tests):
            for test in tests:
                running.get(f"/ui/tests/{test['id']}/figures")
            time.sleep(2)
        seconds, memory = time.perf_counter() - start, megabytes(running.process.pid, "VmHWM")
        running.stop()
    yield f"five tests in {seconds:.0f} s, in {memory:.0f} MB", memory < 250
