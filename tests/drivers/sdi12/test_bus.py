import asyncio
from types import SimpleNamespace

import pytest
from serial.urlhandler.protocol_loop import Serial as Loopback

from drivers import Fault
from drivers.connection import Connection
from drivers.wire import serial_port
from tests.drivers.peers import BRIEF, Sensors, bus_on, driver, played, poll_once, wired

HELLO = '> "0I!"\n< "014ACME    PROBE1100\\r\\n"\n' * 2


def sensor(count, name="it", address="0", **keys):
    channels = {f"v{n}": {"position": n} for n in range(1, count + 1)}
    return driver("sdi12", name, address=address, channels=channels, **{"crc": False, **keys})


async def poll(replies, count, **keys):
    peer = Sensors({"0I!": "014ACME    PROBE1100", "0!": "0", **replies})
    async with wired(peer, "sdi12") as (bus, _):
        return await Connection(sensor(count, **keys), bus).poll(0), peer.asked[2:]


@pytest.mark.parametrize("over_socket", [False, True])
async def test_the_standards_exchange(over_socket):
    exchange = r"""
        0.00 > "0MC!"
        0.00 < "00053\r\n"
        0.05 < "0\r\n"
        > "0D0!"
        < "0+3.14+2.718+1.414Ipz\r\n"
    """
    result = await poll_once(HELLO + exchange, sensor(3, crc=True), over_socket=over_socket)
    assert result == ([3.14, 2.718, 1.414], None)


async def test_nine_values_over_three_pages():
    pages = {"0D0!": "0+1.5-0.25-80+3", "0D1!": "0+5+6+7", "0D2!": "0+8+9"}
    result, _ = await poll({"0M!": "00009", **pages}, 9)
    assert result.samples == [1.5, -0.25, -80, 3, 5, 6, 7, 8, 9]


async def test_all_ten_pages_of_a_concurrent_measurement():
    pages = {f"0D{n}!": f"0+{2 * n}+{2 * n + 1}" for n in range(10)}
    result, _ = await poll({"0C2!": "000020", **pages}, 20, command="C2")
    assert result.samples == list(range(20))


@pytest.mark.parametrize(("rest", "given"), [("0", 5), ("0+6+7+8+9+10", 10)])
async def test_a_broken_promise_gives_no_value_at_all(rest, given):
    result, _ = await poll({"0M!": "00009", "0D0!": "0+1+2+3+4+5", "0D1!": rest}, 2)
    assert result.samples == [Fault("bad-reply")] * 2
    assert f"promised 9 values and gave {given}" in result.problem


async def test_continuous_measurement():
    assert await poll({"0RC0!": "0+3.14OqZ"}, 1, command="R0", crc=True) == (([3.14], None), ["0RC0!"])
    result, _ = await poll({"0RC0!": "0AP@"}, 1, command="R0", crc=True)
    assert "no values for RC0" in result.problem


async def test_channels_from_several_commands():
    channels = {"a": {"position": 2}, "b": {"position": 1, "command": "M1"}, "c": {"position": 1}}
    exchange = r"""
        > "0M!"
        < "00002\r\n"
        > "0D0!"
        < "0-9999+2\r\n"
        > "0M1!"
        < "00001\r\n"
        > "0D0!"
        < "0+7\r\n"
    """
    result = await poll_once(HELLO + exchange, driver("sdi12", address=0, crc=False, channels=channels))
    assert result.samples == [2, 7, Fault("sensor-error", -9999)]


@pytest.mark.parametrize(("command", "promise", "free"), [("C", "000101", True), ("M", "00011", False)])
async def test_only_a_concurrent_measurement_frees_the_bus(command, promise, free):
    replies = {f"{a}I!": f"{a}14ACME    PROBE1100" for a in "01"}
    peer = Sensors(replies | {f"0{command}!": promise, "0D0!": "0+1", "1M!": "10001", "1D0!": "1+2"})
    async with wired(peer, "sdi12") as (bus, _):
        slow, quick = Connection(sensor(1, command=command), bus), Connection(sensor(1, address="1"), bus)
        polls = await asyncio.gather(slow.poll(0), quick.poll(0))  # no service request comes
    assert [each.samples for each in polls] == [[1], [2]]
    assert (peer.asked.index("1D0!") < peer.asked.index("0D0!")) == free


async def test_a_crc_ending_in_delete_arrives_byte_by_byte():
    def trickle(end):
        for n, byte in enumerate(b"0+241Cl\x7f\r\n"):
            end.later(0.003 * n, end.send, bytes([byte]))

    result, _ = await poll({"0MC!": "00001", "0D0!": trickle}, 1, crc=True)
    assert result == ([241], None)


@pytest.mark.parametrize("crc", [True, "auto"])
@pytest.mark.parametrize("spoilt", ["0+241Cl", "0+247Cl\x7f"])
async def test_a_short_or_wrong_crc_is_asked_for_again(spoilt, crc):
    result, asked = await poll({"0MC!": "00001", "0D0!": [spoilt, "0+241Cl\x7f"]}, 1, crc=crc)
    assert (result.samples, asked) == ([241], ["0MC!", "0D0!", "0D0!"])


async def test_noise_never_turns_the_crc_off():
    result, asked = await poll({"0MC!": "00001", "0D0!": "0+247Cl\x7f"}, 1, crc="auto")
    assert (result.samples, asked) == ([Fault("bad-reply")], ["0MC!", "0D0!", "0D0!", "0D0!"])
    assert "CRC is wrong" in result.problem


@pytest.mark.parametrize("answer", [None, "00000", "00001"], ids=["silent", "no values", "ignores the C"])
async def test_a_sensor_that_knows_no_crc_is_soon_not_asked_for_one(answer):
    peer = Sensors({"0I!": "014ACME    PROBE1100", "0MC!": answer, "0M!": "00001", "0D0!": "0+5"})
    async with wired(peer, "sdi12", tries=1, timeout=BRIEF) as (bus, _):
        connection = Connection(sensor(1, crc="auto"), bus)
        assert [(await connection.poll(n)).samples for n in range(4)] == [[5]] * 4
    assert peer.asked.count("0MC!") == 2


@pytest.mark.parametrize(
    "middle",
    [
        '< "00091\\r\\n0\\r\\n"\n> "0D0!"',
        '< "00001\\r\\n0\\r\\n"\n> "0D0!"',
        '< "00001\\r\\n"\n> "0D0!"\n< "0\\r\\n"',
        '< "0\\r\\n00001\\r\\n"\n> "0D0!"',
        '< "00091\\r\\n1\\r\\n"\n0.05 < "0\\r\\n"\n> "0D0!"',
    ],
    ids=["early", "forbidden", "late", "left from before", "another sensor's"],
)
async def test_a_service_request_is_never_data(middle):
    assert await poll_once(f'{HELLO}> "0M!"\n{middle}\n< "0+5\\r\\n"', sensor(1)) == ([5], None)


async def test_a_late_page_is_not_taken_for_the_next():
    exchange = r"""
        > "0M!"
        < "00004\r\n"
        > "0D0!"
        > "0D0!"
        < "0+1+2\r\n"
        > "0!"
        < "0+1+2\r\n0\r\n"
        > "0D1!"
        < "0+3+4\r\n"
    """
    assert (await poll_once(HELLO + exchange, sensor(4), timeout=BRIEF)).samples == [1, 2, 3, 4]


async def test_a_silent_sensor_gets_three_tries_and_then_one():
    async with played('> "0I!"\n' * 4, sensor(1, "tens1"), timeout="0.05 s") as connection:
        for now in (0, 1):
            result = await connection.poll(now)
        await asyncio.sleep(0.05)
    assert result.samples == [Fault("no-reply")]
    assert result.problem.startswith("tens1: no reply from SDI-12 address 0 on /dev/")


async def test_an_adapter_that_wants_a_terminator_and_echoes():
    hello = '> "0I!\\r\\n"\n< "0I!\\r\\n014ACME    PROBE1100\\r\\n"\n' * 2
    exchange = '> "0R0!\\r\\n"\n< "0R0!\\r\\n0+5\\r\\n"'
    assert (await poll_once(hello + exchange, sensor(1, command="R0"), terminator="\r\n")).samples == [5]


async def test_a_bare_uart_breaks_hears_itself_and_repeats_for_a_waking_sensor(tmp_path):
    def echoed(text):
        return lambda end: end.send(b"\0" + text.encode())

    peer = Sensors(
        {
            "0I!": [echoed("0I!"), echoed("0I!"), echoed("0I!014ACME    PROBE1100\r\n")],
            "0!": echoed("0!0\r\n"),
            "0M!": echoed("0M!00002\r\n"),
            "0D0!": echoed("0D0!0+1-2\r\n"),
        }
    )
    async with wired(peer, "sdi12", interface="uart", tries=1, wire_log=tmp_path / "log") as (bus, _):
        assert await Connection(sensor(2), bus).poll(0) == ([1, -2], None)
    steps = [line for line in (tmp_path / "log").read_text().splitlines() if " < " not in line]
    assert steps[1].endswith("break")
    assert all(step.endswith('> "0I!"') for step in steps[2:5])


async def test_the_break_and_marking_last_as_the_standard_asks(monkeypatch):
    steps = []
    monkeypatch.setattr(Loopback, "_update_break_state", lambda port: steps.append(port.break_condition))
    monkeypatch.setattr(serial_port, "time", SimpleNamespace(sleep=steps.append))
    async with bus_on("loop://", "sdi12", interface="uart", tries=1, timeout="0.05 s") as bus:
        result = await Connection(sensor(1), bus).poll(0)
    assert result.samples == [Fault("no-reply")]  # its own echo is no reply
    spacing, break_s, still_spacing, marking_s = steps
    assert (spacing, break_s >= 0.012, still_spacing, marking_s >= 0.00833) == (True, True, False, True)
