"""The physics behind the instruments: one model for each kind of rig."""

from typing import Any

from simulators.rigs.double_cell import DoubleCellRig
from simulators.rigs.evaporation import EvaporationRig
from simulators.rigs.flexible_wall import FlexibleWallRig
from simulators.rigs.model import Logger, Model
from simulators.rigs.oedometer import OedometerRig
from simulators.rigs.pressure_plate import PressurePlateRig
from simulators.rigs.rigid_wall import RigidWallRig
from simulators.rigs.tensiometer import TensiometerRig

KINDS: dict[str, type[Model[Any]]] = {
    "tensiometer": TensiometerRig,
    "double-cell": DoubleCellRig,
    "flexible-wall": FlexibleWallRig,
    "rigid-wall": RigidWallRig,
    "oedometer": OedometerRig,
    "pressure-plate": PressurePlateRig,
    "evaporation": EvaporationRig,
    "logging": Logger,
}
