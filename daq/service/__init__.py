"""The running service: it ties the devices, the state machines, the journal and the outputs together."""

from daq.service.service import Service

__all__ = ["Service"]
