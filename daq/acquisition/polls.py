"""Finds the polls again in stored readings, for a restart or a replay."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from daq.clock import Stamp
from daq.journal import Readings
from daq.lab import Lab
from drivers.device import Fault, Sample


class RecordedPoll(NamedTuple):
    seq: int  # of its first reading
    device: str
    stamp: Stamp
    names: tuple[str, ...]
    samples: list[Sample]


def recorded_polls(pages: Iterable[Readings], lab: Lab) -> Iterator[RecordedPoll]:
    """The raw samples of the lab's measured channels, as the drivers gave them."""
    poll = None
    for page in pages:
        known = ((number, lab.channels.get(record.name)) for number, record in page.channels.items())
        measured = {number: channel for number, channel in known if channel and not channel.inputs}
        for seq, number, quality, doubtful, time, utc, raw, value in page.rows.tolist():
            if (channel := measured.get(number)) is None:
                continue
            same = poll and poll.device == channel.device and poll.stamp.time == time / 1e6
            if poll is None or not same or channel.name in poll.names:
                if poll:
                    yield poll
                poll = RecordedPoll(seq, channel.device, Stamp(time / 1e6, utc / 1e6, bool(doubtful)), (), [])
            missing = math.isnan(value)
            poll.samples.append(
                Fault(page.qualities[quality], None if math.isnan(raw) else raw) if missing else raw
            )
            poll = poll._replace(names=(*poll.names, channel.name))
    if poll:
        yield poll
