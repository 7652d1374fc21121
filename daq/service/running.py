"""Runs a service as a process: its tasks, its dashboard, and its end."""

import asyncio
import ctypes
import gc
import logging
import signal
import sys
from collections.abc import Awaitable, Callable, Coroutine, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Protocol, TypeVar

from daq.host.power import kept_awake
from daq.host.terminal import never_waiting
from daq.service import housekeeping
from daq.service.backups import keep_backups
from daq.service.followed import Followed
from daq.service.heartbeat import report_daily
from daq.service.pacing import Pacer, Polling
from daq.service.service import Service
from daq.threads import stop

T = TypeVar("T")

_M_ARENA_MAX = -8


class Listener(Protocol):
    """A server that holds its port already."""

    url: str

    async def run(self) -> None: ...
    def close(self) -> None: ...


def run_until_signalled(main: Coroutine[Any, Any, T]) -> T | None:
    """Runs ``main`` in a new loop. SIGTERM and Ctrl-C cancel it, once, and then it gives None."""

    async def guarded() -> T | None:
        task, loop = asyncio.ensure_future(main), asyncio.get_running_loop()

        def interrupt() -> None:
            if not task.cancelling():
                task.cancel()

        numbers = [signal.SIGINT, signal.SIGTERM]
        if sys.platform == "win32":
            numbers.append(signal.SIGBREAK)
        before = [
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(interrupt)) for number in numbers
        ]
        try:
            with suppress(asyncio.CancelledError):
                return await task
            return None
        finally:
            for number, handler in zip(numbers, before, strict=True):
                signal.signal(number, handler)

    _tune_process()
    # aiomqtt needs add_reader, which the default loop on Windows lacks.
    with kept_awake(), asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(guarded())


def _tune_process() -> None:
    sys.setswitchinterval(0.001)  # an analysis on another thread may keep a poll waiting this long
    # With thousands of channels a full collection takes 0.1 s, which a protective write would have to wait.
    gc.set_threshold(*gc.get_threshold()[:2], 1000)
    if sys.platform == "linux":
        # glibc would give each thread a heap of its own, and each would keep the most that it ever held.
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


@contextmanager
def log_to_terminal() -> Iterator[None]:
    root, own = logging.getLogger(), logging.getLogger("daq")
    with never_waiting():
        root.addHandler(handler := logging.StreamHandler())
        level = own.level
        own.setLevel(logging.INFO)
        try:
            yield
        finally:
            own.setLevel(level)
            root.removeHandler(handler)


async def serve(
    service: Service,
    pacer: Callable[[Polling], Pacer],
    *,
    listen: Listener | None,
    ready: Callable[[str], None] = lambda url: None,
    further: Sequence[tuple[str, Callable[[], Awaitable[None]]]] = (),
) -> None:
    """Runs an opened service until its pacer ends or this is cancelled. ``listen`` None: no dashboard."""
    followed = Followed(service)
    duties: list[tuple[str, Callable[[], Awaitable[None]]]] = [
        ("housekeeping", partial(housekeeping.take_care, service)),
        ("watching the disk", partial(housekeeping.watch_disk, service)),
        ("urgent alarms", partial(housekeeping.tell_of_trouble, service)),
        ("checking the journal", partial(housekeeping.scrub, service)),
        ("backups", partial(keep_backups, service)),
        ("the daily message", partial(report_daily, service)),
        ("followed tests", followed.run),
        *further,
    ]
    if listen:
        duties.append(("the dashboard", listen.run))
    try:
        async with service.started(pacer) as pacing:
            tasks = [asyncio.create_task(service.supervise(*duty), name=duty[0]) for duty in duties]
            try:
                if listen:
                    service.announce(listen.url)
                    ready(listen.url)
                gc.freeze()  # a full collection of all that start-up made would hold up the polls
                housekeeping.tell_systemd("READY=1")
                await pacing.run()
                await followed.look(final=True)
                await service.analyst.idle()
                await service.outputs.drain()
            finally:
                gc.unfreeze()
                housekeeping.tell_systemd("STOPPING=1")
                await stop(tasks)
    finally:
        if listen:
            listen.close()
