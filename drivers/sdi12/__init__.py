"""SDI-12 version 1.4, and the sensors that speak it."""

from drivers.sdi12.bus import Sdi12Bus
from drivers.sdi12.sensor import Sensor, SensorSettings

__all__ = ["Sdi12Bus", "Sensor", "SensorSettings"]
