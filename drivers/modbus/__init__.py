"""Modbus over TCP and serial lines, and the instruments that speak it."""

from drivers.modbus.bus import PROTOCOLS, ModbusBus

__all__ = ["PROTOCOLS", "ModbusBus"]
