import tracemalloc
from itertools import groupby

import numpy as np
import pytest

from daq.journal import ChannelRecord, Journal, LabRecord, Series, TestRecord, Writer
from daq.reports.contents import report
from daq.reports.journal_extract import Extract
from daq.reports.reading_counts import MOST_RUNS, count_readings

START = 1.8e9


def journal_of(folder, quality, first, last, commits):
    """One reading a second, with a test over those from ``first`` to ``last``."""
    time = START + np.arange(len(quality))
    span = {"started": time[first], "started_utc": time[first], "ended": time[last], "ended_utc": time[last]}
    test = TestRecord(id="t", kind="import", status="done", channels={"x": "t.x"}, **span)
    with Writer(folder) as writer:
        writer.commit([ChannelRecord("t.x", "mm"), test])
        for part in np.array_split(np.arange(len(quality)), commits):
            writer.commit([Series("t.x", time[part], time[part], 1.0 * part, 1.0 * part, quality[part])])
    return Journal(folder)


def test_a_record_that_a_program_wrote_with_no_apparatus_or_file_has_a_report(tmp_path):
    with journal_of(tmp_path, np.array(["good"] * 9, object), 0, 8, 1) as journal:
        assert report(journal, "t").startswith(b"%PDF")


@pytest.mark.parametrize("seed", range(4))
def test_runs_are_those_of_a_plain_walk_wherever_the_pages_end(tmp_path, seed):
    random = np.random.default_rng(seed)
    flags = random.choice(np.array(["good", "no-reply", "stuck"], object), 60)
    quality = np.repeat(flags, random.choice([1, 2, 3000], 60))
    first, last = 7, len(quality) - 9
    expected, at = [], first
    for flag, alike in groupby(quality[first : last + 1]):
        count = len(list(alike))
        expected += [(START + at, min(count, last - at), count, flag)] * (flag != "good")
        at += count

    with journal_of(tmp_path, quality, first, last, 9) as journal:
        assert len(list(journal.pages())) > 2
        tally = count_readings(Extract(journal, "t"))["t.x"]
    assert sorted((run.utc, run.seconds, run.readings, run.quality) for run in tally.runs) == expected
    good = first + np.flatnonzero(quality[first : last + 1] == "good")
    assert (tally.readings, tally.flagged.total()) == (last + 1 - first, last + 1 - first - len(good))
    assert (tally.lowest, tally.highest) == (good[0], good[-1])


def test_a_flapping_sensor_is_counted_whole_in_little_memory_and_its_long_gap_is_kept(tmp_path):
    quality = np.tile(np.array(["good", "no-reply"], object), 300_000)
    quality[400_001:400_100] = "no-reply"
    with journal_of(tmp_path, quality, 0, len(quality) - 1, 60) as journal:
        tracemalloc.start()
        tally = count_readings(Extract(journal, "t"))["t.x"]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert (tally.run_count, len(tally.runs)) == (300_000 - 49, MOST_RUNS)
    assert max(run.readings for run in tally.runs) == 99
    assert peak < 8e6  # the readings alone would take over 20 MB


@pytest.mark.parametrize(
    ("device", "expected"),
    [
        ('model = "gds"\npath = "rig.gds"\ninterval = "10 s"', [(START + 20, 4980), (START + 5010, 3990)]),
        ('model = "manual"\nchannels.back_pressure = { unit = "kPa" }', []),
    ],
)
def test_a_log_that_falls_silent_leaves_a_gap_but_a_dial_read_by_eye_does_not(tmp_path, device, expected):
    time, name = START + np.array([0, 10, 20, 5000, 5010.0]), "rig.back_pressure"
    span = {"started": START, "started_utc": START, "ended": START + 9000, "ended_utc": START + 9000}
    with Writer(tmp_path) as writer:
        writer.commit(
            [
                LabRecord(START, f"[devices.rig]\n{device}"),
                ChannelRecord(name, "kPa"),
                TestRecord(id="t", kind="flexible-wall", status="done", channels={"back": name}, **span),
                Series(name, time, time, time, time, np.array(["good"] * 5, object)),
            ]
        )
    with Journal(tmp_path) as journal:
        extract = Extract(journal, "t")
        tally = count_readings(extract)[name]
    assert name in extract.setups[0].lab.channels
    assert sorted((run.utc, run.seconds) for run in tally.runs) == expected
    assert not tally.flagged
