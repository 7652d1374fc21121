"""Instruments that answer a short request with a line of text."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from simulators.wire.line import Dialect, Reply


class Talker(NamedTuple):
    """It takes whatever matches ``request``, and ``reply(request, seconds)`` gives its answer."""

    name: str
    request: re.Pattern[bytes]
    reply: Callable[[bytes, float], bytes]
    baud: int = 9600
    framing: str = "8N1"
    work_s: float = 0.02


class Text(Dialect):
    def __init__(self, talkers: Sequence[Talker], character_s: float) -> None:
        self._talkers = talkers
        self.character_s = character_s

    def next_request(self, received: bytearray) -> bytes | None:
        heard = bytes(received)
        matches = [match for talker in self._talkers if (match := talker.request.search(heard))]
        if not matches:
            return None
        first = min(matches, key=lambda match: (match.start(), -match.end()))
        del received[: first.end()]
        return first[0]

    def addressees(self, request: bytes) -> Sequence[str]:
        return [talker.name for talker in self._talkers if talker.request.fullmatch(request)]

    def answer(self, request: bytes, seconds: float) -> Sequence[Reply]:
        talker = next(talker for talker in self._talkers if talker.request.fullmatch(request))
        return [Reply(talker.reply(request, seconds), talker.work_s)]
