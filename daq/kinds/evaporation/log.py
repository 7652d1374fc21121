"""A log of two tensiometers and a balance is one stage of drying."""

from daq.kinds.evaporation.plan import EvaporationPlan
from daq.kinds.evaporation.rig import CUPS, EvaporationRing
from daq.procedures.logs import Log
from daq.records import StageRecord

COLUMNS = {
    "top_suction": ("top_suction", "tension_top"),
    "bottom_suction": ("bottom_suction", "tension_bottom"),
    "mass": ("net_weight", "net_mass", "mass", "gross_weight", "gross_mass", "weight"),
    "temperature": ("temperature",),
}
REQUIRED = (*CUPS, "mass")
TELLING = ()


def stages(log: Log, plan: EvaporationPlan, rig: EvaporationRing) -> list[StageRecord]:
    log.reversed += [cup for cup in CUPS if -log.values[cup].min() > log.values[cup].max()]
    return [log.stage("evaporation", "drying", (0, len(log.time)))]
