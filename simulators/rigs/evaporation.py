"""A ring of wet soil on a balance, drying through its top, with a tensiometer in each half."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import Annotated, Any

from pydantic import Field

from simulators.rigs.model import Hidden, Job, Model
from simulators.rigs.unsaturated import HiddenLoam
from simulators.soil.column import Column
from simulators.soil.specimen import Specimen
from simulators.soil.water import fluidity
from simulators.tables import Positive

_SLICES = 16
_CUPS = {"bottom_suction": _SLICES // 4, "top_suction": 3 * _SLICES // 4}  # the slice above each


class HiddenEvaporation(Hidden, HiddenLoam):
    evaporation_mm_per_day: Annotated[float, Field(gt=0, le=1000)] = 3.0
    cavitation_kpa: Positive = 85.0
    top_zero_kpa: float = 0.0
    swapped: bool = False


class EvaporationRig(Model[HiddenEvaporation]):
    hidden_type = HiddenEvaporation
    usual_specimen = Specimen(80.0, 50.0, 0.8, 2.65)
    channel_roles = (*_CUPS, "mass")
    actions = ("uncover", "cover", "loosen-cup")

    def begin(self) -> None:
        hidden = self.hidden
        k = hidden.k20_m_per_s * fluidity(hidden.temperature_c)
        self.column = Column(hidden.curve(self.specimen), k, self.specimen.height_mm, _SLICES, upright=True)
        self.profile = self.column.at_rest(min(hidden.initial_suction_kpa or 0.1, 1e3))
        self.uncovered = False
        self.top_stays_at: float | None = None

    def step(self, seconds: float) -> None:
        if self.uncovered or self.profile.suction_kpa[-1] > self.profile.suction_kpa[0] + 1:
            rate = self.hidden.evaporation_mm_per_day / 86400 * self.uncovered
            self.profile = self.column.later(self.profile, seconds, evaporation_mm_per_s=rate)

    def read(self, role: str) -> float:
        specimen = self.specimen
        if role == "mass":
            return (
                specimen.tare_g + specimen.dry_mass_g + self.profile.mean_theta * specimen.volume_mm3 / 1000
            )
        if role not in _CUPS:
            return super().read(role)
        if (role == "top_suction") == self.hidden.swapped:
            return self._at_the_cup("bottom_suction")
        return (self.top_stays_at or self._at_the_cup("top_suction")) + self.hidden.top_zero_kpa

    def operate(self, action: str, values: Mapping[str, Any]) -> Job:
        if action == "loosen-cup":
            return self.routine(lambda: setattr(self, "top_stays_at", self._at_the_cup("top_suction")))
        if action in self.actions:
            return self.routine(partial(setattr, self, "uncovered", action == "uncover"))
        return super().operate(action, values)

    def truth(self) -> dict[str, Any]:
        state = {"k20_m_per_s": self.hidden.k20_m_per_s, "theta": self.profile.mean_theta}
        return super().truth() | asdict(self.column.curve) | state

    def _at_the_cup(self, role: str) -> float:
        below, above = self.profile.suction_kpa[_CUPS[role] - 1 :][:2]
        return min(math.sqrt(below * above), self.hidden.cavitation_kpa)
