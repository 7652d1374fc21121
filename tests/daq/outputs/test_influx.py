import itertools
import math
import time

import numpy as np
import pytest

from daq import actions
from daq.journal import ChannelRecord, Event, Frame, Result, Series, Writer
from daq.outputs import delivery
from tests.support.receiver import Receiver
from tests.support.servers import Influx, fetch
from tests.support.service import DIAL, kinds, running, until

T0 = 1_700_000_000.0
V1, V2 = 'database = "lab"', 'bucket = "lab"\norg = "soil"\ntoken_env = "TOKEN"'
TAKEN = (204, "", {})


@pytest.fixture(autouse=True)
def token(monkeypatch):
    monkeypatch.setenv("TOKEN", "hunter2")


def lab(url, api=V1):
    return f'{DIAL}[outputs.db]\ntype = "influxdb"\nurl = "{url}"\n{api}\n'


def store(folder, *entries):
    with Writer(folder / "data") as writer:
        writer.commit([ChannelRecord("a.x", "kPa"), *entries])


def counting(count):
    values = np.arange(float(count))
    return Series("a.x", T0 + values, T0 + values, values, values, np.full(count, "good"))


def values(receiver):
    return [float(line.split("value=")[1].split()[0]) for line in receiver.lines()]


async def delivered(service):
    await service.outputs.drain()
    (health,) = service.outputs.health()
    assert (health.backlog, health.problem) == (0, None)


async def test_only_good_readings_have_a_value_and_zero_is_a_float(tmp_path, influx):
    nan = math.nan
    rows = [(0.0, "good"), (nan, "not-a-number"), (0.5, "good"), (86.0, "cavitated"), (1e-300, "good")]
    store(tmp_path, *(Frame(T0 + i, T0 + i, ("a.x",), [math.inf], [v], [q]) for i, (v, q) in enumerate(rows)))
    async with running(lab(influx.url), tmp_path) as service:
        await delivered(service)
    found = influx.query("SELECT * FROM reading")
    assert [(row["value"], row["flagged"], row["quality"]) for row in found] == [
        (0, None, None),
        (None, None, "not-a-number"),
        (0.5, None, None),
        (None, 86, "cavitated"),
        (1e-300, None, None),
    ]
    assert {(row["lab"], row["channel"]) for row in found} == {("bench-1", "a.x")}
    assert found[1]["time"] == (T0 + 1) * 1e6


@pytest.mark.parametrize("api", [V1, V2], ids=["1.x", "v2"])
async def test_victoria_metrics_takes_both_apis(tmp_path, victoria, api):
    store(tmp_path, counting(100))
    async with running(lab(victoria.url, api), tmp_path) as service:
        await delivered(service)
    (series,) = await until(lambda: victoria.export('reading_value{lab="bench-1",channel="a.x"}'))
    assert (series["values"], series["timestamps"][0]) == (list(range(100)), T0 * 1000)


async def test_text_stays_in_its_line(tmp_path, influx):
    names = ["a b,c=d", 'say "µ"', "two\nlines value=1", "ends in \\"]
    events = [Event(time=T0, utc=T0, kind="note", subject=name, message=name) for name in names]
    result = Result(
        time=T0, utc=T0, kind="k", subject="s", values={"a b": 1, "in": {"k": 2.5}, "none": math.nan}
    )
    store(tmp_path, *events, result)
    async with running(lab(influx.url).replace("bench-1", "Tlo, a=µ"), tmp_path) as service:
        await delivered(service)
    assert [
        (row["subject"], row["message"]) for row in influx.query("SELECT * FROM event WHERE kind = 'note'")
    ] == [
        ("a b,c=d", "a b,c=d"),
        ('say "µ"', 'say "µ"'),
        ("two lines value=1", "two lines value=1"),
        ("ends in /", "ends in \\"),
    ]
    (row,) = influx.query("SELECT * FROM result")
    assert (row["a b"], row["in_k"], "none" in row, row["lab"]) == (1, 2.5, False, "Tlo, a=µ")


async def test_a_time_that_came_twice_overwrites_nothing(tmp_path, influx):
    store(tmp_path, *(Frame(T0 + i, T0, ("a.x",), [i], [i], ["good"], bool(i)) for i in (0.0, 1.0)))
    async with running(lab(influx.url), tmp_path) as service:
        await delivered(service)
    assert {(row["value"], row["clock"]) for row in influx.query("SELECT * FROM reading")} == {
        (0, None),
        (1, "doubtful"),
    }


async def test_a_type_conflict_on_the_server_is_reported_and_stalls_nothing(tmp_path, influx):
    fetch(f"{influx.url}/write?db=lab&precision=s", f"reading value=1i {T0:.0f}".encode())
    store(tmp_path, counting(3000))
    async with running(lab(influx.url), tmp_path) as service:
        await service.act(actions.Read(channel="dial.suction", value="7 kPa"))
        await delivered(service)
        assert "type conflict" in service.alarms.active["refused:db"].message
        assert service.outputs.health()[0].set_aside == 3000
    assert [row["value"] for row in influx.query("SELECT * FROM reading WHERE channel = 'dial.suction'")] == [
        7
    ]


async def test_a_backlog_passes_a_small_body_limit(tmp_path):
    class Small(Influx):
        max_body_size = 20_000

    store(tmp_path, counting(12_000))
    with Small(tmp_path / "influx") as influx:
        async with running(lab(influx.url), tmp_path) as service:
            await delivered(service)
        assert influx.query("SELECT count(value) FROM reading")[0]["count"] == 12_000


async def test_a_missing_database_alarms_and_loses_nothing(tmp_path, influx):
    store(tmp_path, counting(10))
    async with running(lab(influx.url, 'database = "later"'), tmp_path) as service:
        await until(lambda: "output:db" in service.alarms.active)
        influx.query("CREATE DATABASE later")
        await until(lambda: "output:db" not in service.alarms.active)
    assert len(influx.query("SELECT * FROM reading", "later")) == 10


@pytest.mark.parametrize("api", [V1, V2], ids=["1.x", "v2"])
async def test_batches_shrink_and_waits_are_honoured(tmp_path, api):
    turns, asked = itertools.count(), []
    busy = {2: (429, "", {"Retry-After": "1"}), 5: (503, "", {}), 6: (429, "", {}), 11: (500, "oops", {})}

    def answer(request):
        asked.append(time.monotonic())
        return busy.get(next(turns), (413, "", {}) if len(request.body) > 30_000 else TAKEN)

    store(tmp_path, counting(4000))
    with Receiver(answer) as receiver:
        async with running(lab(f"http://{receiver.address}", api), tmp_path) as service:
            await delivered(service)
    assert values(receiver) == list(range(4000))
    assert asked[3] - asked[2] >= 1  # a slow machine can only lengthen this


@pytest.mark.parametrize(
    "refusal",
    [
        (400, "unable to parse"),
        (400, "no"),
        (422, "field type conflict"),
        (500, "partial write: beyond retention"),
    ],
)
async def test_one_bad_line_is_set_aside_and_the_rest_flows(tmp_path, refusal):
    store(tmp_path, counting(500))
    with Receiver(lambda request: (*refusal, {}) if "value=123.0 " in request.body else TAKEN) as receiver:
        async with running(lab(f"http://{receiver.address}"), tmp_path) as service:
            await delivered(service)
            assert service.outputs.health()[0].set_aside == 1
    assert sorted(values(receiver)) == [x for x in range(500) if x != 123]
    assert "value=123.0 " in (tmp_path / "data/set-aside-db.txt").read_text()


@pytest.mark.parametrize(
    "refusal",
    [
        (401, "bad token hunter2"),
        (403, ""),
        (404, ""),
        (400, 'organization name "soil" not found'),
        (400, "no"),
        (302, ""),
    ],
)
async def test_data_are_kept_while_the_server_refuses_everything(tmp_path, monkeypatch, refusal):
    monkeypatch.setattr(delivery, "_LASTING_PAUSE_S", 0.05)
    store(tmp_path, counting(100))
    seen = []
    with Receiver(
        lambda request: seen.append((request.path, request.headers["Authorization"])) or (*refusal, {})
    ) as receiver:
        async with running(lab(f"http://{receiver.address}", V2), tmp_path) as service:
            alarm = await until(lambda: service.alarms.active.get("output:db"))
            assert "hunter2" not in alarm.message
            receiver.answer = lambda request: TAKEN
            await until(lambda: len(kinds(service.journal, "alarm")) == 2)
    assert sorted(values(receiver)) == list(range(100))
    assert seen[0] == ("/api/v2/write?org=soil&bucket=lab&precision=ns", "Token hunter2")
    assert not any(b"hunter2" in path.read_bytes() for path in (tmp_path / "data").iterdir())


async def test_new_readings_do_not_wait_for_a_backlog_and_a_restart_resends_nothing(tmp_path):
    store(tmp_path, counting(30_000))
    turns = itertools.count()
    with Receiver(lambda request: TAKEN if next(turns) < 3 else (503, "", {})) as receiver:
        text = lab(f"http://{receiver.address}")
        async with running(text, tmp_path) as service:
            await until(lambda: service.outputs.health()[0].problem)
            await service.act(actions.Read(channel="dial.suction", value="-1 kPa"))
        receiver.answer = lambda request: TAKEN
        async with running(text, tmp_path) as service:
            await delivered(service)
    arrived = values(receiver)
    assert sorted(arrived) == list(range(-1, 30_000))
    assert arrived.index(-1) < 20_000


async def test_an_output_may_decline_the_past(tmp_path):
    store(tmp_path, counting(10))
    with Receiver() as receiver:
        async with running(lab(f"http://{receiver.address}") + "backfill = false", tmp_path) as service:
            await service.act(actions.Read(channel="dial.suction", value="7 kPa"))
    assert values(receiver) == [7]


async def test_a_token_that_cannot_be_sent_is_not_quoted(tmp_path, monkeypatch):
    monkeypatch.setenv("TOKEN", "hunter2\rx")
    with Receiver() as receiver:
        async with running(lab(f"http://{receiver.address}", V2), tmp_path) as service:
            (alarm,) = (await until(lambda: service.alarms.active)).values()
    assert "TOKEN holds characters" in alarm.message and "hunter2" not in alarm.message
