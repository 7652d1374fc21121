"""What thousands of finished tests cost: a start, and a search."""

import subprocess
import time
from dataclasses import replace

from benchmarks.bench import megabytes
from benchmarks.speed.polling import many_devices, service
from benchmarks.speed.responder import responders
from daq.journal import Journal, Writer
from tests.support.command import SOILDAQ

TESTS = 5000
SEARCHES = ("words=quay+bh7", "sort=cc&kind=oedometer", "by=depth_top_m&least=2&most=9&sort=location")


def finding(folder, options):
    """The tests are copies of the demo's five, each with all its results. 504 channels are polled at 1 Hz."""
    _archive(folder)
    with responders(3) as ports:
        start = time.perf_counter()
        with service(folder, many_devices(ports, 63)) as running:
            ready = time.perf_counter() - start
            first, *later = (_search(running, query) for query in ("", *SEARCHES * 5))
            missed, memory = running.get("/api/v1/status")["missed_polls"], megabytes(running.process.pid)
            running.stop()
    yield f"with {TESTS:,} tests the service is ready in {ready:.1f} s, and takes {memory:.0f} MB", None
    yield f"the first search takes {first:.2f} s; the slowest after it {max(later) * 1e3:.0f} ms", None
    yield f"{missed} missed polls", not missed


def _search(running, query):
    start = time.perf_counter()
    found = running.get(f"/ui/tests?{query}")
    assert found["all"] == TESTS and found["tests"], query
    return time.perf_counter() - start


def _archive(folder):
    demo = ["demo", "--data", folder / "demo", "--speed", "max", "--until-done", "--listen", "127.0.0.1:0"]
    subprocess.run([*SOILDAQ, *demo], check=True, capture_output=True)
    with Journal(folder / "demo") as journal:
        originals = [(test, journal.results(test=test.id)) for test in journal.tests()]
    with Writer(folder / "data") as writer:
        for n in range(TESTS):
            test, results = originals[n % len(originals)]
            place = {"project": f"Quay {n % 37}", "location": f"BH{n % 12}", "depth_top_m": n / 100}
            copy = replace(test, id=f"old-{n}", specimen=test.specimen | place)
            writer.commit([copy, *(replace(result, test=copy.id) for result in results)])
