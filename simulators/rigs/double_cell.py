"""Axis translation in a double-walled triaxial cell, whose inner wall is glass."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import Annotated, Any

from pydantic import Field

from simulators.rigs.model import HiddenWithPumps, Job, Model
from simulators.rigs.unsaturated import HiddenCurve
from simulators.soil.column import Ceramic, Column
from simulators.soil.specimen import Specimen
from simulators.soil.time_laws import lagged
from simulators.soil.water import ATMOSPHERE_KPA, UNIT_WEIGHT_KPA_PER_MM, fluidity, transmission_mm2_per_s
from simulators.tables import NotNegative, Positive

_OUTER_COMPLIANCE_MM3_PER_KPA = 50.0
_BLOW_THROUGH_MM3_PER_S_KPA = 2.0  # air, for each kPa beyond the ceramic's air-entry value


class HiddenDoubleCell(HiddenWithPumps, HiddenCurve):
    """The defaults are Špoljarić's (2021) sand at 80 % relative density, and its hunting controllers."""

    theta_r: Annotated[float, Field(ge=0, lt=1)] = 0.021
    alpha_per_kpa: Annotated[float, Field(gt=0, le=100)] = 1 / 1.959
    n: Annotated[float, Field(gt=1, le=30)] = 4.603
    m: Positive = 0.544
    hunting_kpa: NotNegative = 1.0
    mv_per_kpa: Annotated[float, Field(ge=0, le=0.01)] = 3e-5
    ceramic_k_m_per_s: Positive | None = None
    ceramic_thickness_mm: Positive | None = None
    k20_m_per_s: Annotated[float, Field(ge=1e-14, le=1e-2)] | None = None
    ceramic_lag_s: NotNegative = 20.0
    air_entry_kpa: Positive | None = None
    diffusion_mm3_per_day_kpa: NotNegative = 5.0
    cell_compliance_mm3_per_kpa: NotNegative | None = None
    ram_area_mm2: NotNegative | None = None
    cell_expansion_mm3_per_c: float | None = None
    glass_kpa: Positive = 100.0
    gauge_start_mm: float = 1.0


class DoubleCellRig(Model[HiddenDoubleCell]):
    """``pore`` is the pressure under the ceramic, without the pumps' hunting. The valve starts closed."""

    hidden_type = HiddenDoubleCell
    usual_specimen = Specimen(70.0, 131.5, 0.697, 2.7)
    pump_roles = ("inner", "outer", "air", "back")
    channel_roles = ("pore_pressure", "displacement")
    actions = ("close-drainage", "open-drainage", "flush")

    def begin(self) -> None:
        hidden = self.hidden
        inner, outer, air, _ = self.pumps.values()
        inner.compliance = self.apparatus(hidden.cell_compliance_mm3_per_kpa, "cell_compliance", 2.0)
        outer.compliance, air.has_piston = _OUTER_COMPLIANCE_MM3_PER_KPA, False
        self.ram_area = self.apparatus(hidden.ram_area_mm2, "ram_area", 0.0)
        self.air_entry = self.apparatus(hidden.air_entry_kpa, "air_entry", 100.0)
        self.expansion = self.apparatus(hidden.cell_expansion_mm3_per_c, "cell_expansion", 0.0)
        self.curve = hidden.curve(self.specimen)
        self.wetness = self.first_wetness = hidden.start(self.specimen, usual_suction_kpa=4.0)
        self.ceramic_k = self.apparatus(hidden.ceramic_k_m_per_s, "ceramic_k", 8.6e-8)
        self.ceramic_mm = self.apparatus(hidden.ceramic_thickness_mm, "ceramic_thickness", 7.0)
        k = (hidden.k20_m_per_s or 0.0) * fluidity(hidden.temperature_c)
        self.column = Column(self.curve, k, self.specimen.height_mm)
        self.profile = self.column.at_rest(self.wetness.suction_kpa) if k else None
        self.first_stress = self._skeleton_stress()
        self.draining = self.air_entry_exceeded = False
        self.pore = air.level
        self.shrinkage = self.diffused = self.flushed = self.worst_wall = 0.0
        self.broken_at: float | None = None

    def step(self, seconds: float) -> None:
        inner, outer, air, back = self.pumps.values()
        balanced, across = air.level - self.wetness.suction_kpa, abs(inner.level - outer.level)
        inner.move(seconds)
        outer.move(seconds)
        imposed = air.move(seconds) - back.move(seconds)
        if self._drains():
            self._drain(imposed, seconds)
            self.pore = back.level
        else:
            end = air.level - self.wetness.suction_kpa
            self.pore = lagged(self.pore, balanced, end, seconds, self.hidden.ceramic_lag_s)
            if self.draining:
                back.level = self.pore
        self._deform()
        inner.deliver(-self.expansion * (self.celsius(seconds) - self.celsius()))
        self._load_glass(across, seconds)

    def read(self, role: str) -> float:
        if role == "pore_pressure":
            if self._drains():
                return super().read("back_pressure")
            return self.pore + self.pumps["air"].hunt(self.seconds, self.hidden.ceramic_lag_s)
        if role == "displacement":
            return self.hidden.gauge_start_mm + self.shrinkage / self.specimen.area_mm2 / 3
        if self.broken_at is not None and role in ("inner_pressure", "outer_pressure"):
            return (super().read("inner_pressure") + super().read("outer_pressure")) / 2
        return super().read(role)

    def operate(self, action: str, values: Mapping[str, Any]) -> Job:
        if action == "flush":
            air_mm3, self.flushed = self.diffused - self.flushed, self.diffused
            expansion = 1 + self.pumps["back"].level / ATMOSPHERE_KPA  # the bubble trap is open to the air
            return self.routine(air_volume_mm3=round(air_mm3 * expansion, 1))
        if action not in self.actions:
            return super().operate(action, values)
        return self.routine(partial(setattr, self, "draining", action == "open-drainage"))

    def truth(self) -> dict[str, Any]:
        state = {
            "suction_kpa": self.wetness.suction_kpa,
            "initial_suction_kpa": self.first_wetness.suction_kpa,
            "theta": self.wetness.theta,
            "water_content": self.wetness.theta / self.specimen.dry_density,
            "water_change_mm3": (self.wetness.theta - self.first_wetness.theta) * self.specimen.volume_mm3,
            "volume_change_mm3": -self.shrinkage,
            "k20_m_per_s": self.hidden.k20_m_per_s,
            "diffused_air_mm3": self.diffused,
            "drainage_open": self.draining,
            "air_entry_exceeded": self.air_entry_exceeded,
            "greatest_wall_difference_kpa": self.worst_wall,
            "glass_broken": self.broken_at is not None,
            "glass_broken_at": None if self.broken_at is None else self.origin + self.broken_at,
        }
        return super().truth() | asdict(self.curve) | state

    def _drains(self) -> bool:
        return self.draining and not self.pumps["back"].stopped

    def _drain(self, imposed_kpa: float, seconds: float) -> None:
        hidden, specimen, before = self.hidden, self.specimen, self.wetness
        air, back = self.pumps["air"], self.pumps["back"]
        ceramic = transmission_mm2_per_s(self.ceramic_k, self.celsius(), specimen.area_mm2, self.ceramic_mm)
        conductance = ceramic / UNIT_WEIGHT_KPA_PER_MM
        if self.profile:
            under = Ceramic(imposed_kpa, specimen.area_mm2 / ceramic)
            self.profile = self.column.later(self.profile, seconds, under)
            self.wetness = self.curve.at_theta(self.profile.mean_theta)
        else:
            self._drain_at_once(imposed_kpa, conductance, seconds)
        beyond = max(imposed_kpa - self.air_entry, 0.0)
        self.air_entry_exceeded |= beyond > 0
        diffusion = hidden.diffusion_mm3_per_day_kpa * max(imposed_kpa, 0.0) / 86400
        bubbles = (diffusion + beyond * _BLOW_THROUGH_MM3_PER_S_KPA) * seconds
        self.diffused += bubbles
        span = self.seconds, self.seconds + seconds
        swing = conductance * (air.hunted(*span) - back.hunted(*span))
        back.deliver((self.wetness.theta - before.theta) * specimen.volume_mm3 - bubbles - swing)

    def _drain_at_once(self, imposed_kpa: float, conductance: float, seconds: float) -> None:
        """Only the ceramic limits the flow. Over a step the curve is straight, so none overshoots."""
        before, volume = self.wetness, self.specimen.volume_mm3
        self.wetness = final = self.curve.to_suction(before, imposed_kpa)
        to_leave, flow = (
            (before.theta - final.theta) * volume,
            conductance * (imposed_kpa - before.suction_kpa),
        )
        remaining = math.exp(-seconds * flow / to_leave) if to_leave * flow > 0 else 0.0
        if abs(to_leave) * remaining > 1e-6:
            self.wetness = self.curve.to_theta(before, final.theta + to_leave * remaining / volume)

    def _load_glass(self, before_kpa: float, seconds: float) -> None:
        across, strength = abs(self.pumps["inner"].level - self.pumps["outer"].level), self.hidden.glass_kpa
        self.worst_wall = max(self.worst_wall, across)
        if self.broken_at is None and across > strength:
            share = (strength - before_kpa) / (across - before_kpa) if before_kpa < strength else 0.0
            self.broken_at = self.seconds + share * seconds

    def _skeleton_stress(self) -> float:
        """Bishop's effective stress, with the degree of saturation for chi."""
        net = max(self.pumps["inner"].level - self.pumps["air"].level, 0.0)
        return net + min(self.wetness.suction_kpa, 1500.0) * self.wetness.theta / self.curve.theta_s

    def _deform(self) -> None:
        """The specimen shrinks evenly, and the ram that follows it down displaces some cell water."""
        shrinkage = (
            self.hidden.mv_per_kpa * self.specimen.volume_mm3 * (self._skeleton_stress() - self.first_stress)
        )
        taken_by_ram = self.ram_area / self.specimen.area_mm2 / 3
        self.pumps["inner"].deliver((shrinkage - self.shrinkage) * (1 - taken_by_ram))
        self.shrinkage = shrinkage
