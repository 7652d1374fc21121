"""A rigid-wall permeameter, under constant or falling head."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

from pydantic import Field

from simulators.rigs.model import Hidden, Job, Model
from simulators.soil.specimen import Specimen
from simulators.soil.water import UNIT_WEIGHT_KPA_PER_MM, fluidity, transmission_mm2_per_s
from simulators.tables import NotNegative, Positive

_COLLECTING_S = 120.0


class HiddenRigidWall(Hidden):
    """The default is Petrinjak's (2018) sand."""

    k20_m_per_s: Positive = 1.89e-4
    standpipe_area_mm2: Positive | None = None
    line_loss_kpa_s_per_mm3: NotNegative | None = None
    head_lag_s: Positive = 3.0
    head_zero_mm: float = 0.0
    evaporation_mm3_per_s: NotNegative = 0.0
    leaking_share: Annotated[float, Field(ge=0, le=0.9)] = 0.0
    clogging: Annotated[float, Field(ge=1, le=1e3)] = 1.0


class RigidWallRig(Model[HiddenRigidWall]):
    hidden_type = HiddenRigidWall
    usual_specimen = Specimen(114.0, 90.0, 0.733, 2.65)
    channel_roles = ("head", "outflow", "inflow", *(f"manometer{number}_head" for number in range(1, 7)))
    actions = ("saturate", "set-head", "fill-standpipe", "collect", "close-drainage", "open-drainage")
    draining = True
    outflow = inflow = 0.0  # the beakers do not know of a new specimen
    in_the_soil = 1.0  # the share of the head that is lost there

    def begin(self) -> None:
        self.standpipe_area = self.apparatus(self.hidden.standpipe_area_mm2, "standpipe_area", 2000.0)
        self.head = 0.0
        self.constant_head: float | None = None

    def step(self, seconds: float) -> None:
        self.outflow -= self.hidden.evaporation_mm3_per_s * seconds
        if not self.draining:
            self.head = self.head if self.constant_head is None else self.constant_head
            return
        specimen = self.specimen
        soil = transmission_mm2_per_s(
            self.hidden.k20_m_per_s, self.celsius(), specimen.area_mm2, self._resisting(specimen.height_mm)
        )
        lines = self.line_loss(self.hidden.line_loss_kpa_s_per_mm3) / UNIT_WEIGHT_KPA_PER_MM
        transmission = 1 / (1 / soil + lines)
        final, lag_s = 0.0, self.standpipe_area / transmission
        if self.constant_head is not None:
            final, lag_s = self.constant_head, self.hidden.head_lag_s
        fall = (final - self.head) * math.expm1(-seconds / lag_s)
        self.head -= fall
        passed, self.in_the_soil = transmission * (final * seconds + fall * lag_s), transmission / soil
        self.outflow += passed * (1 - self.hidden.leaking_share)
        self.inflow += passed

    def read(self, role: str) -> float:
        if role == "head":
            return self.head + self.hidden.head_zero_mm
        if role.startswith("manometer"):
            height, tappings = self.specimen.height_mm, self.settings.get("tappings") or ()
            at = [*tappings, *[0.0] * 6][int(role.removeprefix("manometer")[0]) - 1]
            return self.head * self.in_the_soil * self._resisting(at) / self._resisting(height)
        return getattr(self, role) if role in ("outflow", "inflow") else super().read(role)

    def operate(self, action: str, values: Mapping[str, Any]) -> Job:
        if action not in self.actions:
            return super().operate(action, values)
        if action == "saturate":
            return self.routine()
        if action.endswith("drainage"):
            return self.routine(partial(setattr, self, "draining", action == "open-drainage"))
        if action == "collect":
            later = self.twin()
            later.step(_COLLECTING_S)
            volume = round(later.outflow - self.outflow, -2)  # a measuring cylinder
            return Job(_COLLECTING_S, entries={"volume_mm3": volume, "duration_s": _COLLECTING_S})
        head = self.amount(action, values, "head_mm")
        if action == "set-head":
            return self.routine(partial(self._set_head, head))
        # In a sand the level falls fast, so the operator opens the valve only when about to answer.
        return Job(self.hidden.operator_s, partial(self._fill, head), self.hidden.operator_s * 0.95)

    def truth(self) -> dict[str, Any]:
        return super().truth() | {
            "k20_m_per_s": self.hidden.k20_m_per_s,
            "k_m_per_s": self.hidden.k20_m_per_s * fluidity(self.hidden.temperature_c),
            "standpipe_area_mm2": self.standpipe_area,
            "head_mm": self.head,
            "outflow_mm3": self.outflow,
        }

    def _resisting(self, height_mm: float) -> float:
        """The length of sound soil that resists as the specimen does up to there. Its lower half may clog."""
        return height_mm + (self.hidden.clogging - 1) * min(height_mm, self.specimen.height_mm / 2)

    def _set_head(self, head_mm: float) -> None:
        self.constant_head = head_mm

    def _fill(self, head_mm: float) -> None:
        self.head, self.constant_head = head_mm, None
