"""QCoDeS storing 8 noisy channels a call. Prints readings a second, and bytes a reading."""

import contextlib
import io
import random
import sys
import time
from pathlib import Path

from qcodes.dataset import Measurement, initialise_or_create_database_at, load_or_create_experiment

folder, seconds = Path(sys.argv[1]), float(sys.argv[2])
names, calls = [f"p{index}" for index in range(8)], 0
values = [random.gauss(100, 0.1) for _ in range(100_003)]
with contextlib.redirect_stdout(io.StringIO()):
    initialise_or_create_database_at(folder / "qcodes.db")
    experiment = load_or_create_experiment("benchmark", "noise")
    measurement = Measurement(experiment).register_custom_parameter("t")
    for name in names:
        measurement.register_custom_parameter(name, setpoints=["t"])
    with measurement.run() as saver:
        start = time.perf_counter()
        while time.perf_counter() - start < seconds:
            readings = ((name, values[(8 * calls + index) % len(values)]) for index, name in enumerate(names))
            saver.add_result(("t", time.time()), *readings)
            calls += 1
        saver.flush_data_to_database()
        taken = time.perf_counter() - start
    experiment.conn.execute("PRAGMA wal_checkpoint(TRUNCATE)")
print(8 * calls / taken, (folder / "qcodes.db").stat().st_size / (8 * calls))
