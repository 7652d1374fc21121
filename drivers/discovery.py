"""Finds out what is on a port. Nothing here writes to an instrument, except to change an SDI-12 address."""

from pathlib import Path
from typing import NamedTuple

from serial.tools.list_ports import comports

from drivers.device import DeviceError
from drivers.modbus.bus import ModbusBus, RefusedError
from drivers.sdi12.bus import Sdi12Bus
from drivers.sdi12.teros import model_of

_STABLE_NAMES = Path("/dev/serial/by-id")


class Port(NamedTuple):
    """``stable`` is a name that survives plugging it in again, where the system offers one."""

    device: str
    description: str
    stable: str | None


class Found(NamedTuple):
    address: str | int
    model: str
    identity: str | None = None


def serial_ports() -> list[Port]:
    stable = {str(link.resolve()): str(link) for link in _STABLE_NAMES.glob("*")}
    return [Port(port.device, port.description, stable.get(port.device)) for port in sorted(comports())]


async def find_sensor(bus: Sdi12Bus, address: str) -> Found | None:
    await bus.open()
    try:
        await bus.acknowledge(address)
    except DeviceError as error:
        if error.quality == "disconnected":
            raise
        return None
    try:
        identity = str(await bus.identify(address))
    except DeviceError:
        return Found(address, "sdi12")
    return Found(address, model_of(identity) or "sdi12", identity)


async def find_unit(bus: ModbusBus, address: int) -> Found | None:
    """A unit that refuses the read has shown itself as well as one that obeys. The bus must be open."""
    try:
        await bus.read(address, "holding", 0, 1)
    except DeviceError as error:
        if error.quality == "disconnected":
            raise
        if not isinstance(error, RefusedError) or error.quality == "no-reply":
            return None
    return Found(address, "modbus")
