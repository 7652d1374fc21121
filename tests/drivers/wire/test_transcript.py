import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.connection import Connection
from drivers.wire.log import WireLog
from drivers.wire.transcript import Entry, format_entry, parse
from tests.drivers.peers import Sensors, driver, poll_once, wired


@given(
    st.binary(min_size=1) | st.text('ab#"\\x0 \r\n\t\x7f', min_size=1).map(str.encode), st.sampled_from("<>")
)
def test_any_bytes_survive(data, direction):
    entry = Entry(1.5, direction, data)
    assert parse(format_entry(entry)) == [entry]


@pytest.mark.parametrize("line", ["hello", "> 0", '> "open', r'< "\q"', "1.0 01 02", '> "µ"'])
def test_a_bad_line_is_named(line):
    with pytest.raises(ValueError, match="line 2: expected"):
        parse(f"# fine\n{line}")


async def test_a_wire_log_plays_back_as_a_test(tmp_path):
    def sensor():
        return driver("sdi12", address="0", crc=True, channels={"x": {"position": 1}})

    peer = Sensors({"0I!": "014ACME    PROBE1100", "0MC!": "00001", "0D0!": ["0+9.14OqZ", "0+3.14OqZ"]})
    async with wired(peer, "sdi12", wire_log=tmp_path / "logs" / "sdi.txt") as (bus, _):
        live = await Connection(sensor(), bus).poll(0)
    log = (tmp_path / "logs" / "sdi.txt").read_text()
    assert r'< "0+9.14OqZ\r\n"' in log
    assert await poll_once(log, sensor()) == live == ([3.14], None)


def test_the_log_is_bounded(tmp_path):
    log = WireLog(tmp_path / "log", most_bytes=40)
    for n in range(20):
        log.record(">", b"%d!" % n)
        log.close()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["log", "log.1"]
    assert all(path.stat().st_size < 60 for path in tmp_path.iterdir())
    assert parse((tmp_path / "log").read_text())[-1].data == b"19!"


def test_a_log_that_cannot_be_written_warns_once(tmp_path, caplog):
    log = WireLog(tmp_path)
    for _ in range(2):
        log.record(">", b"0!")
        log.close()
    assert [record.levelname for record in caplog.records] == ["WARNING"]
