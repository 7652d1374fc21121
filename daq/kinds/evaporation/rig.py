"""A ring on a balance, with tensiometers at a quarter and three quarters of its height."""

from typing import ClassVar

from daq.lab.rigs import Rig

CUPS = ("top_suction", "bottom_suction")


class EvaporationRing(Rig):
    name = "evaporation"
    roles: ClassVar = {**dict.fromkeys(CUPS, "kPa"), "mass": "g"}
    required = (*CUPS, "mass")
    key_roles = (*required, "temperature")


RIG = EvaporationRing
