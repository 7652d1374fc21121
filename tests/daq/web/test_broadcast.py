import asyncio
import json
from contextlib import aclosing, asynccontextmanager

from daq.web.broadcast import Broadcast
from tests.support.dashboard import served, small_lab


@asynccontextmanager
async def broadcasting(service):
    broadcast = Broadcast(service)
    task = asyncio.create_task(broadcast.run())
    try:
        yield broadcast
    finally:
        task.cancel()
        await asyncio.wait([task])


def read(message):
    return json.loads(message.removeprefix(b"data: "))


async def until(viewer, condition):
    while not condition(update := read(await anext(viewer))):
        pass
    return update


async def test_viewers_share_one_message_that_holds_only_the_changes(tmp_path):
    async with (
        served(tmp_path) as lab,
        broadcasting(lab.service) as broadcast,
        aclosing(broadcast.follow()) as one,
        aclosing(broadcast.follow()) as other,
    ):
        await lab.act(type="read", channel="dial.suction", value="3 kPa")
        whole = read(await anext(one))
        assert whole["newest"].keys() == whole["channels"].keys()
        assert whole["verdicts"].keys() == {"tens1.suction"}
        await anext(other)
        first, second = await asyncio.gather(anext(one), anext(other))
        assert first is second
        assert "dial.suction" not in read(first)["newest"]
        assert not {"channels", "devices"} & read(first).keys()


async def test_a_stalled_viewer_gets_the_present_state_and_no_backlog(tmp_path):
    async with (
        served(tmp_path) as lab,
        broadcasting(lab.service) as broadcast,
        aclosing(broadcast.follow()) as stalled,
        aclosing(broadcast.follow()) as keen,
    ):
        await anext(stalled)
        for value in (1.0, 2.0, 3.0):
            await lab.act(type="read", channel="dial.suction", value=f"{value} kPa")
            await until(keen, lambda update, value=value: value in update["newest"].get("dial.suction", ()))
        resumed = read(await anext(stalled))
        assert resumed["newest"]["dial.suction"][1:] == [3.0, "good"]
        assert "channels" in resumed
    assert broadcast.viewers == 0


async def test_an_edited_lab_file_reaches_the_viewers(tmp_path):
    async with (
        served(tmp_path) as lab,
        broadcasting(lab.service) as broadcast,
        aclosing(broadcast.follow()) as viewer,
    ):
        await anext(viewer)
        lab.service.adopt(small_lab(tmp_path, tables='[channels."dial.suction"]\nlabel = "By the door"'))
        update = await until(viewer, lambda update: "channels" in update)
        assert update["channels"]["dial.suction"]["label"] == "By the door"
        assert "tens1.suction" in update["newest"]
