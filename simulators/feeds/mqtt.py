"""Something that publishes readings, with a broker of its own on loopback."""

import json
from collections import deque
from collections.abc import Callable
from typing import Any

from simulators.faults import Schedule
from simulators.feeds.feed import Feed
from simulators.instruments.device import Device
from simulators.wire.line import Line
from simulators.wire.mqtt import Broker, publication
from simulators.wire.ports import SocketPort

_MOST_WAITING = 1000


class Publisher(Feed):
    def __init__(self, device: Device, clock: Callable[[], float]) -> None:
        super().__init__(device)
        self._port = SocketPort(Line(device.name, Broker(self._welcome), Schedule(), clock, False), "mqtt://")
        self._unheard: deque[bytes] = deque(maxlen=_MOST_WAITING)  # played before anyone subscribed

    async def open(self, origin: float, seconds: float) -> None:
        await self._port.open()
        self.address = self._port.address
        self.overrides = {"url": self.address, "username": None, "password_env": None}

    async def close(self) -> None:
        await super().close()
        await self._port.close()

    def put_out(self, seconds: float) -> None:
        messages = self._messages(seconds)
        if not self._port.announce(messages) and self.device.played is not None:
            self._unheard.append(messages)

    def _welcome(self, seconds: float) -> bytes:
        if self.device.played is None:
            return b"" if self.device.suffers("silence", seconds) else self._messages(seconds)
        unheard = b"".join(self._unheard)
        self._unheard.clear()
        return unheard

    def _messages(self, seconds: float) -> bytes:
        topics: dict[str, Any] = {}
        for short, described in self.device.settings["channels"].items():
            field: str = described["field"] or ""
            *path, last = [described["topic"], *filter(None, field.split("."))]
            table = topics
            for key in path:
                if not isinstance(table.get(key), dict):
                    table[key] = {}
                table = table[key]
            raw = self.device.raw(short, seconds)
            table[last] = None if raw is None else float(self.device.spelt(raw))
        return b"".join(
            publication(topic, "nan" if message is None else json.dumps(message))
            for topic, message in topics.items()
        )
