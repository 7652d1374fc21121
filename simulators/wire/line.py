"""One bus: requests are cut from the byte stream, and replies leave on time or as a fault dictates."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from simulators.faults import ON_THE_WIRE, Fault, Schedule

_LONGEST_REQUEST = 1024
_STALE_AFTER_S = 0.25  # the start of a request that never ended is forgotten, as a real receiver's would be


class Reply(NamedTuple):
    """Bytes to send once the instrument has worked for ``work_s``. A request cancels ``abortable`` ones."""

    data: bytes
    work_s: float = 0.0
    abortable: bool = False
    subscribes: bool = False  # from now on the client also gets what is sent unasked


class Dialect(ABC):
    """The protocol of a bus, with the instruments on it. It does no I/O."""

    character_s = 0.0  # the time that one character takes on the wire
    trickles = False  # whether the host gets a reply character by character
    header = 0  # bytes at the start of a reply that noise leaves alone

    @abstractmethod
    def next_request(self, received: bytearray) -> bytes | None:
        """Takes one whole request off the front of ``received``, if there is one."""

    @abstractmethod
    def addressees(self, request: bytes) -> Sequence[str]:
        """The names of the devices that the request is for."""

    @abstractmethod
    def answer(self, request: bytes, seconds: float) -> Sequence[Reply]: ...

    def echo(self, request: bytes) -> bytes:
        """What the host hears of its own request."""
        return b""


@dataclass
class Line:
    name: str
    dialect: Dialect
    faults: Schedule
    clock: Callable[[], float]
    wire_timing: bool

    def unplugged(self) -> bool:
        place = ("bus", self.name)
        return place in self.faults.places and bool(self.faults.active(place, self.clock(), ("unplug",)))

    def mishap(self, request: bytes, seconds: float) -> Fault | None:
        """The fault, if any, that strikes this request."""
        for device in self.dialect.addressees(request):
            for place in (("device", device), ("bus", self.name)):
                for episode in self.faults.active(place, seconds, ON_THE_WIRE):
                    episode.replies_left -= 1
                    return episode.fault
        return None


def spoilt(data: bytes, kind: str, header: int) -> bytes:
    middle = (header + len(data)) // 2
    if kind == "cut":
        return data[:middle]
    if kind == "garbled":  # bit 6 turns a digit into a letter, so that a reply with no checksum shows it too
        return data[:middle] + bytes([data[middle] ^ 0x40]) + data[middle + 1 :]
    return b"\x00" + data + b"\xff\x55" if kind == "junk" else data


class Conversation:
    """What passes between a line and one client."""

    def __init__(self, line: Line, send: Callable[[bytes], object]) -> None:
        self._line = line
        self._send = send
        self._received = bytearray()
        self._heard_at = 0.0
        self.subscribed = False
        self._sending: dict[asyncio.Task[None], bool] = {}

    def hear(self, data: bytes | memoryview) -> None:
        line, received = self._line, self._received
        if received and (
            time.monotonic() - self._heard_at > _STALE_AFTER_S or len(received) > _LONGEST_REQUEST
        ):
            received.clear()
        received += data
        while received and (request := line.dialect.next_request(received)) is not None:
            self._serve(request)
        if received:
            self._heard_at = time.monotonic()

    def end(self) -> list[asyncio.Task[None]]:
        """Drops the replies that are still to leave; the tasks are there to be awaited."""
        for task in self._sending:
            task.cancel()
        return list(self._sending)

    def _serve(self, request: bytes) -> None:
        line, dialect = self._line, self._line.dialect
        for task, abortable in self._sending.items():
            if abortable:
                task.cancel()
        if echo := dialect.echo(request):
            self._send(echo)
        seconds = line.clock()
        fault = line.mishap(request, seconds) if line.faults.places else None
        if fault is not None and fault.kind == "silence":
            return
        character_s = dialect.character_s if line.wire_timing else 0.0
        wait = len(request) * character_s + (fault.delay_s if fault and fault.kind == "late" else 0.0)
        for data, work_s, abortable, subscribes in dialect.answer(request, seconds):
            self.subscribed |= subscribes
            if fault is not None:
                data, fault = spoilt(data, fault.kind, dialect.header), None
            wait += work_s if line.wire_timing else 0.0
            if wait:
                task = asyncio.create_task(self._send_at(time.monotonic() + wait, data, character_s))
                self._sending[task] = abortable
                task.add_done_callback(self._sending.pop)
            else:
                self._send(data)
            wait += len(data) * character_s

    async def _send_at(self, moment: float, data: bytes, character_s: float) -> None:
        size = 1 if self._line.dialect.trickles and character_s else len(data)
        for start in range(0, len(data), size):
            await asyncio.sleep(moment + (start + size) * character_s - time.monotonic())
            self._send(data[start : start + size])
