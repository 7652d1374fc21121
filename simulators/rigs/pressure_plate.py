"""A specimen on a ceramic under air pressure, draining into a beaker."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import Annotated, Any

from pydantic import Field

from simulators.rigs.model import HiddenWithPumps, Job, Model
from simulators.rigs.unsaturated import HiddenLoam
from simulators.soil.column import Ceramic, Column
from simulators.soil.specimen import Specimen
from simulators.soil.water import fluidity
from simulators.tables import NotNegative


class HiddenPlate(HiddenWithPumps, HiddenLoam):
    ceramic_k_m_per_s: Annotated[float, Field(ge=1e-14, le=1)] | None = None
    ceramic_thickness_mm: Annotated[float, Field(gt=0, le=100)] | None = None
    evaporation_mm3_per_s: NotNegative = 0.0


class PressurePlateRig(Model[HiddenPlate]):
    hidden_type = HiddenPlate
    usual_specimen = Specimen(54.0, 30.0, 0.8, 2.65)
    pump_roles = ("air",)
    channel_roles = ("outflow_volume", "mass")
    actions = ("close-drainage", "open-drainage")
    outflow = 0.0  # the beaker does not know of a new specimen

    def begin(self) -> None:
        hidden, thin = self.hidden, fluidity(self.hidden.temperature_c)
        self.pumps["air"].has_piston = False
        self.column = Column(hidden.curve(self.specimen), hidden.k20_m_per_s * thin, self.specimen.height_mm)
        self.profile, self.draining = self.column.at_rest(self.pumps["air"].level), True
        thickness = self.apparatus(hidden.ceramic_thickness_mm, "ceramic_thickness", 7.0)
        self.ceramic_s = thickness / (
            1000 * self.apparatus(hidden.ceramic_k_m_per_s, "ceramic_k", 8.6e-8) * thin
        )

    def step(self, seconds: float) -> None:
        air, before = self.pumps["air"].move(seconds), self.profile.mean_theta
        if self.draining and (air or self.profile.suction_kpa[0] > 0.01):
            drips = "outflow_volume" in self.settings["channels"]  # into a beaker, so no water comes back
            under = None if drips and air < self.profile.suction_kpa[0] else Ceramic(air, self.ceramic_s)
            self.profile = self.column.later(self.profile, seconds, under)
        drained = (before - self.profile.mean_theta) * self.specimen.volume_mm3
        self.outflow += drained - self.hidden.evaporation_mm3_per_s * seconds

    def read(self, role: str) -> float:
        specimen = self.specimen
        if role == "mass":
            return (
                specimen.tare_g + specimen.dry_mass_g + self.profile.mean_theta * specimen.volume_mm3 / 1000
            )
        return self.outflow if role == "outflow_volume" else super().read(role)

    def operate(self, action: str, values: Mapping[str, Any]) -> Job:
        if action in self.actions:
            return self.routine(partial(setattr, self, "draining", action == "open-drainage"))
        return super().operate(action, values)

    def truth(self) -> dict[str, Any]:
        state = {"k20_m_per_s": self.hidden.k20_m_per_s, "theta": self.profile.mean_theta}
        return super().truth() | asdict(self.column.curve) | state | {"suction_kpa": self.pumps["air"].level}
