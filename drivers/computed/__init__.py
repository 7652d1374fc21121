"""Devices that have no port: their channels are worked out from other channels."""
