"""A specimen on a balance, dried and wetted in steps, with a tensiometer in it."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import Any, Literal

from simulators.rigs.model import Hidden, Job, Model
from simulators.rigs.unsaturated import HiddenCurve
from simulators.soil.specimen import Specimen
from simulators.soil.time_laws import lagged
from simulators.tables import NotNegative, Positive

_SNAPS_BACK_TO_KPA, _SAGS_TO_KPA, _SAG_S, _EMPTYING_S = 95.0, 85.0, 6 * 3600.0, 3600.0


class HiddenTensiometer(Hidden, HiddenCurve):
    evaporation_mm_per_day: Positive = 10.0
    lag_s: NotNegative = 600.0
    wetting_delay_s: NotNegative = 0.0
    cavitation: Literal["plateau", "snap"] = "plateau"
    cavitation_kpa: Positive | None = None
    air_enters_after_s: Positive = 86400.0
    second_zero_kpa: float = 0.0


class TensiometerRig(Model[HiddenTensiometer]):
    hidden_type = HiddenTensiometer
    usual_specimen = Specimen(100.0, 100.0, 0.78, 2.7)
    channel_roles = ("suction", "second_suction", "mass")
    actions = ("dry", "wet", "weigh", "refill", "loosen-cup", "seat-cup")
    cut_off_until = 0.0  # the cup feels nothing of the soil
    sensed: float  # the suction in the cup
    cavitated_at: float | None

    def begin(self) -> None:
        self.curve = self.hidden.curve(self.specimen)
        self.wetness = self.hidden.start(self.specimen, usual_suction_kpa=1.2)
        self.goal_theta, self.theta_per_s = self.wetness.theta, 0.0
        self.points: tuple[dict[str, Any], ...] = (self._point("drying"),)
        self._refill()

    def step(self, seconds: float) -> None:
        before = self.wetness
        if left := self.goal_theta - before.theta:
            reach = self.theta_per_s * seconds
            theta = (
                self.goal_theta if abs(left) <= reach + 1e-12 else before.theta + math.copysign(reach, left)
            )
            self.wetness = self.curve.to_theta(before, theta)
            if theta == self.goal_theta:
                self.points += (self._point("drying" if left < 0 else "wetting"),)
        if (felt_s := min(seconds, self.seconds + seconds - self.cut_off_until)) > 0:
            self.sensed = lagged(
                self.sensed, before.suction_kpa, self.wetness.suction_kpa, felt_s, self.hidden.lag_s
            )
        if self.cavitated_at is None and self.sensed >= self._strength():
            self.cavitated_at = self.seconds + seconds

    def read(self, role: str) -> float:
        if role == "suction":
            return min(self.sensed, self._ceiling())
        if role == "second_suction":
            return self.read("suction") + self.hidden.second_zero_kpa
        return self._mass_g() if role == "mass" else super().read(role)

    def operate(self, action: str, values: Mapping[str, Any]) -> Job:
        if action in ("dry", "wet"):
            return self._bring_to(action, self.amount(action, values, "water_content"))
        if action in ("loosen-cup", "seat-cup"):
            return self.routine(
                partial(setattr, self, "cut_off_until", math.inf if action == "loosen-cup" else 0.0)
            )
        if action == "weigh":
            return self.routine(mass_g=round(self._mass_g(), 2))
        return self.routine(self._refill) if action == "refill" else super().operate(action, values)

    def truth(self) -> dict[str, Any]:
        now = {key: value for key, value in self._point("").items() if key != "branch"}
        state = {"cavitated": self.cavitated_at is not None, "points": [dict(point) for point in self.points]}
        return super().truth() | asdict(self.curve) | now | state

    def _bring_to(self, action: str, water_content: float) -> Job:
        theta = min(water_content * self.specimen.dry_density, self.curve.theta_s)
        change = self.wetness.theta - theta if action == "dry" else theta - self.wetness.theta
        if change <= 1e-12:
            self.goal_theta = self.wetness.theta
            return self.routine()
        seconds = self.hidden.operator_s
        if action == "dry":
            seconds = change * self.specimen.height_mm / self.hidden.evaporation_mm_per_day * 86400
        else:
            self.cut_off_until = max(self.cut_off_until, self.seconds + self.hidden.wetting_delay_s)
        self.goal_theta, self.theta_per_s = theta, change / seconds
        return Job(
            math.ceil(seconds), lambda: None, seconds
        )  # the effect puts a node where the cover goes on

    def _refill(self) -> None:
        self.sensed = 0.0
        self.cavitated_at = None

    def _strength(self) -> float:
        return self.hidden.cavitation_kpa or (150.0 if self.hidden.cavitation == "snap" else _SAGS_TO_KPA)

    def _ceiling(self) -> float:
        """The most that the water in the cup can pull. Once air is in the cup, that falls to nothing."""
        ceiling = self._strength()
        if self.cavitated_at is None:
            return ceiling
        since = self.seconds - self.cavitated_at
        if self.hidden.cavitation == "snap":
            sagging = _SAGS_TO_KPA + (_SNAPS_BACK_TO_KPA - _SAGS_TO_KPA) * math.exp(-since / _SAG_S)
            ceiling = min(ceiling, sagging)
        return ceiling * math.exp(-max(since - self.hidden.air_enters_after_s, 0.0) / _EMPTYING_S)

    def _mass_g(self) -> float:
        water_g = self.wetness.theta * self.specimen.volume_mm3 / 1000
        return self.specimen.tare_g + self.specimen.dry_mass_g + water_g

    def _point(self, branch: str) -> dict[str, Any]:
        return {
            "branch": branch,
            "suction_kpa": self.wetness.suction_kpa,
            "theta": self.wetness.theta,
            "water_content": self.wetness.theta / self.specimen.dry_density,
            "mass_g": self._mass_g(),
        }
