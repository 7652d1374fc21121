"""A rig on its own, with no instruments."""

from simulators.rigs import KINDS
from simulators.rigs.timeline import Timeline


class Running:
    def __init__(self, kind, specimen=None, declared=None, seed=0, **hidden):
        model = KINDS[kind]
        zeroed = {"gauge_start_mm": 0} if "displacement" in model.channel_roles else {}
        settings = {"controllers": dict.fromkeys(model.pump_roles, ""), "channels": {}, **(declared or {})}
        self.timeline = Timeline(model("rig", settings, {"temperature_swing_c": 0, **zeroed, **hidden}, seed))
        self.timeline.mount(0.0, specimen or {})
        self.seconds = 0.0

    def wait(self, seconds):
        self.seconds += seconds
        return self

    def read(self, role):
        return self.timeline.at(self.seconds).read(role)

    def truth(self):
        return self.timeline.at(self.seconds).truth()

    def do(self, action, **values):
        seconds, entries = self.timeline.operate(self.seconds, action, values)
        self.wait(seconds)
        return entries

    def set(self, **pressures):
        for role, kpa in pressures.items():
            pump = self.timeline.model.pumps[role]
            self.timeline.schedule(self.seconds, lambda pump=pump, kpa=kpa: pump.command(kpa))
        return self

    def record(self, roles, seconds, every):
        rows = [
            [self.wait(every).read(roles[0]), *map(self.read, roles[1:])]
            for _ in range(round(seconds / every))
        ]
        return list(zip(*rows, strict=True))
