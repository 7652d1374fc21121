"""The steps in a log of the air pressure and the outflow."""

from daq.kinds.pressure_plate.plan import PressurePlatePlan
from daq.kinds.pressure_plate.rig import PressurePlate
from daq.procedures.logs import Log, numbered
from daq.records import StageRecord

COLUMNS = {
    "air_pressure": ("air_pressure", "pressure"),
    "outflow_volume": ("outflow_volume", "outflow", "volume"),
    "mass": ("mass", "gross_weight", "weight"),
    "temperature": ("temperature",),
}
REQUIRED = ("air_pressure",)
TELLING = ()


def stages(log: Log, plan: PressurePlatePlan, rig: PressurePlate) -> list[StageRecord]:
    """The first is the datum. A mass that grows with the air pressure is a beaker's."""
    if not rig.roles.keys() & log.values.keys():
        return []
    air, mass = log.values["air_pressure"], log.values.get("mass")
    if mass is not None and mass[air.argmax()] > mass[0]:
        log.reversed.append("mass")
    first, *steps = log.spans([air], 0.5)
    named = (
        log.stage(f"suction #: {log.late('air_pressure', span):.3g} kPa", "air-step", span) for span in steps
    )
    return numbered([log.stage("at rest", "at-rest", first), *named])
