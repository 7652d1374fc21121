"""Readings typed by the operator: a dial, a standpipe, a balance with no port."""

from typing import Annotated

from pydantic import Field

from drivers.device import ChannelName, ChannelSettings, DeviceSettings, Driver


class ManualSettings(DeviceSettings):
    channels: Annotated[dict[ChannelName, ChannelSettings], Field(min_length=1)]


class Manual(Driver[ManualSettings]):
    settings_type = ManualSettings
    typed = True

    def __init__(self, name: str, settings: ManualSettings) -> None:
        super().__init__(name, settings)
        self.channels = [described.channel(short) for short, described in settings.channels.items()]
