"""What the bench asks of a source that puts its values out by itself."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

from simulators.instruments.device import Device


class Feed(ABC):
    """``overrides`` are the keys that lead the real driver here, once it is open."""

    keeps_every_value: ClassVar[bool] = False  # after a jump of the clock it makes up what it missed

    def __init__(self, device: Device) -> None:
        self.device = device
        self.period_s: float = device.settings["interval"]
        self.due = self.period_s
        self.address = ""
        self.overrides: dict[str, Any] = {}

    @abstractmethod
    async def open(self, origin: float, seconds: float) -> None: ...

    @abstractmethod
    def put_out(self, seconds: float) -> None: ...

    async def close(self) -> None:
        self.due = math.inf

    def keep_up(self, seconds: float) -> None:
        """Puts out what is due. A replay has no schedule: each played value is put out once."""
        moment = self.due if self.keeps_every_value else seconds
        self.due = round((math.floor(moment / self.period_s + 1e-6) + 1) * self.period_s, 6)
        if self.device.played is not None:
            self.due = math.inf
        elif not self.device.suffers("silence", moment):
            self.put_out(moment)
