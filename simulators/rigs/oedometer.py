"""An oedometer, loaded by dead weights or a controller, and drained at both faces."""

import math
from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, model_validator

from simulators.noise import fraction
from simulators.rigs.model import HiddenWithPumps, Job, Model
from simulators.soil.specimen import Specimen
from simulators.soil.time_laws import CONSOLIDATED_TV, consolidated, creep_cycles
from simulators.soil.water import fluidity, transmission_mm2_per_s
from simulators.tables import Fraction, NotNegative, Positive

_YEAR_S = 365.25 * 86400
_SWELLING_SLOWER = 10.0  # than consolidation
_SAME_INCREMENT_S = (
    60.0  # a controller's ramp, or a run of small commands, counts as one increment in the truth
)
_LEAST_VOID_RATIO = 0.05
_CREEPING_RATIO = 1.3  # the small steps that keep a swelling specimen at its height start no creep


class HiddenOedometer(HiddenWithPumps):
    """The defaults are Gavrić's (2023) clay, specimen A2. cv and k are at 20 degC."""

    cv_m2_per_yr: Positive = 14.1
    cc: Positive = 0.27
    cr: Positive = 0.04
    preconsolidation_kpa: Positive = 500.0
    cap_stress_kpa: Positive = 5.0
    seating: Fraction = 0.05
    creep_ratio: Annotated[float, Field(ge=0, le=0.2)] = 0.02
    swelling_pressure_kpa: NotNegative = 0.0
    flooded: bool = True
    collapse_strain: Annotated[float, Field(ge=0, le=0.3)] = 0.0
    swelling_index: NotNegative = 0.04
    deflection_mm_per_kpa: NotNegative | None = None
    k20_m_per_s: Positive = 5.5e-10
    k_exponent: NotNegative = 5.0
    standpipe_area_mm2: Positive | None = None
    slew_kpa_per_s: Positive = 2000.0
    gauge_start_mm: float = 1.0
    gauge_end_mm: float | None = None
    wrong_weights_kpa: dict[str, Positive] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _stiffer_on_reloading(self) -> Self:
        if self.cr >= self.cc:
            raise ValueError("cr should be less than cc")
        return self


class _Wave(NamedTuple):
    """The fall in void ratio that one change of stress sets off."""

    start: float
    tv_per_s: float
    fall: float


class OedometerRig(Model[HiddenOedometer]):
    """Each change of stress adds its own Terzaghi curve to those still running.

    Creep or swelling belongs to the latest load. What it has done by the next one stays in the void ratio, so
    creep shortens the next primary consolidation, and every end of primary past yield is on the virgin line.
    """

    hidden_type = HiddenOedometer
    usual_specimen = Specimen(75.0, 21.185, 1.042, 2.692)
    pump_roles = ("load",)
    channel_roles = ("displacement", "head")
    actions = ("load", "fill-standpipe", "reset-gauge", "flood", "keep-height")
    gauge_reset_mm = 0.0

    def begin(self) -> None:
        hidden = self.hidden
        self.standpipe_area = self.apparatus(hidden.standpipe_area_mm2, "standpipe_area", 7.0)
        self.load_ratio = self.apparatus(None, "load_ratio", 1.0)
        self.solids_mm = self.specimen.height_mm / (1 + self.specimen.void_ratio)
        self.settled = self.specimen.void_ratio  # where the running waves will end
        self.weights = self.applied = self.heaved = self.head = 0.0
        self.stress = self.greatest_stress = hidden.cap_stress_kpa
        self.flooded_at = math.inf
        self.waves: tuple[_Wave, ...] = ()
        self.increments: tuple[dict[str, float], ...] = ()
        self._start_tail(self.seconds, self._tv_per_s(self.settled), 0.0)

    def step(self, seconds: float) -> None:
        pump = self.pumps["load"]
        before = pump.level
        pump.move(seconds)
        ramp_s = min(abs(pump.level - before) / pump.slew, seconds)
        self._apply(self.seconds + ramp_s / 2)
        if self.head:
            void_ratio = self._void_ratio(self.seconds + seconds / 2)
            transmission = transmission_mm2_per_s(
                self._k20(void_ratio),
                self.celsius(),
                self.specimen.area_mm2,
                self.solids_mm * (1 + void_ratio),
            )
            self.head *= math.exp(-transmission * seconds / self.standpipe_area)
        if self.waves and (self.seconds - self.waves[0].start) * self.waves[0].tv_per_s > CONSOLIDATED_TV:
            self.waves = self.waves[1:]

    def read(self, role: str) -> float:
        if role == "displacement":
            return min(self._travel() - self.gauge_reset_mm, self.hidden.gauge_end_mm or math.inf)
        return self.head if role == "head" else super().read(role)

    def operate(self, action: str, values: Mapping[str, Any]) -> Job:
        if action == "fill-standpipe":
            return self.routine(partial(setattr, self, "head", self.amount(action, values, "head_mm")))
        if action == "reset-gauge":
            return self.routine(lambda: setattr(self, "gauge_reset_mm", self._travel()))
        if action == "flood":
            return self.routine(self._flood)
        if action == "keep-height":  # the operator is taken to guess the final weights at once
            kpa = max(self.hidden.swelling_pressure_kpa, self.applied)
            seconds = 4 * _SWELLING_SLOWER / self._tv_per_s(self.settled)
            return Job(math.ceil(seconds), partial(self._flood, kpa), 1.0, {"stress_kpa": kpa})
        if action != "load":
            return super().operate(action, values)
        stress = self.amount(action, values, "stress_kpa")
        stress = self.hidden.wrong_weights_kpa.get(f"{stress:g}", stress)
        share = 0.3 + 0.5 * fraction(
            self.seed, self.name, f"weights for {stress}"
        )  # nobody says exactly when
        return Job(self.hidden.operator_s, partial(self._hang, stress), share * self.hidden.operator_s)

    def truth(self) -> dict[str, Any]:
        hidden, void_ratio = self.hidden, self._void_ratio(self.seconds)
        return super().truth() | {
            "cv20_m2_per_yr": hidden.cv_m2_per_yr,
            "cv_m2_per_yr": hidden.cv_m2_per_yr * fluidity(hidden.temperature_c),
            "cc": hidden.cc,
            "cr": hidden.cr,
            "preconsolidation_kpa": hidden.preconsolidation_kpa,
            "swelling_pressure_kpa": hidden.swelling_pressure_kpa,
            "wetting_strain": self._on_wetting(math.inf) / (1 + void_ratio - self._on_wetting(self.seconds)),
            "e0": self.specimen.void_ratio,
            "stress_kpa": self.applied,
            "void_ratio": void_ratio,
            "settlement_mm": self._settlement(void_ratio),
            "k20_m_per_s": self._k20(void_ratio),
            "k_exponent": hidden.k_exponent,
            "increments": [dict(increment) for increment in self.increments],
        }

    def _travel(self) -> float:
        frame = self.hidden.gauge_start_mm + self._deflection()
        return frame + self._settlement(self._void_ratio(self.seconds))

    def _deflection(self) -> float:
        """Of the frame. A declared table of stresses and deflections runs straight between its rows."""
        table = self.settings.get("deflection")
        if not table or self.hidden.deflection_mm_per_kpa is not None:
            return self.applied * self.apparatus(self.hidden.deflection_mm_per_kpa, "compliance", 0.0)
        spans = list(pairwise([(0.0, 0.0), *table]))
        (low, start), (high, end) = next((span for span in spans if self.applied <= span[1][0]), spans[-1])
        return float(start + (end - start) * (self.applied - low) / (high - low))

    def _flood(self, stress_kpa: float = 0.0) -> None:
        self.flooded_at = min(self.flooded_at, self.seconds)
        if stress_kpa:
            self._hang(stress_kpa - self.pumps["load"].level * self.load_ratio)

    def _on_wetting(self, seconds: float) -> float:
        """A dry specimen gains the void ratio that its swelling pressure would take from it, or collapses."""
        hidden, e0 = self.hidden, self.specimen.void_ratio
        if hidden.flooded or seconds <= self.flooded_at:
            return 0.0
        kpa = max(hidden.swelling_pressure_kpa, hidden.cap_stress_kpa)
        gain = max(hidden.cr * math.log10(kpa / hidden.cap_stress_kpa), e0 - self._virgin(kpa))
        time_factor = min(
            (seconds - self.flooded_at) * self._tv_per_s(e0) / _SWELLING_SLOWER, CONSOLIDATED_TV
        )
        return (gain - hidden.collapse_strain * (1 + e0)) * consolidated(time_factor)

    def _hang(self, stress_kpa: float) -> None:
        self.weights = stress_kpa
        self._apply(self.seconds)

    def _apply(self, moment: float) -> None:
        applied = self.weights + self.pumps["load"].level * self.load_ratio
        if abs(applied - self.applied) < 1e-6:
            return
        hidden, stress = self.hidden, max(applied, self.hidden.cap_stress_kpa)
        creep, heave = self._tail(moment)
        start = self.settled - creep + heave
        self.heaved += heave
        reloaded = start - hidden.cr * math.log10(stress / self.stress)
        virgin = self._virgin(stress) if stress > self.stress else math.inf
        self.settled = max(min(reloaded, virgin), _LEAST_VOID_RATIO)
        tv_per_s = self._tv_per_s((start + self.settled) / 2)
        self.waves += (_Wave(moment, tv_per_s, (1 - hidden.seating) * (start - self.settled)),)
        slope = 0.0 if stress <= self.stress else hidden.cc if virgin < reloaded else hidden.cr
        slope *= hidden.flooded or stress > _CREEPING_RATIO * self.stress
        self.applied, self.stress, self.greatest_stress = applied, stress, max(stress, self.greatest_stress)
        self._start_tail(moment, tv_per_s, hidden.creep_ratio * slope)
        self._note_increment(moment)

    def _start_tail(self, moment: float, tv_per_s: float, c_alpha: float) -> None:
        hidden = self.hidden
        self.tail_start, self.tail_tv_per_s, self.c_alpha = moment, tv_per_s, c_alpha
        free_swell = hidden.swelling_index * math.log10(
            max(hidden.swelling_pressure_kpa / self.greatest_stress, 1)
        )
        self.heave_to_come = max(free_swell - self.heaved, 0.0) * hidden.flooded

    def _tail(self, seconds: float) -> tuple[float, float]:
        """The creep and the heave since the latest change of stress, as void ratio."""
        time_factor = max(seconds - self.tail_start, 0.0) * self.tail_tv_per_s
        heave = self.heave_to_come and self.heave_to_come * consolidated(time_factor / _SWELLING_SLOWER)
        return self.c_alpha * creep_cycles(time_factor), heave

    def _void_ratio(self, seconds: float) -> float:
        to_come = sum(fall * (1 - consolidated((seconds - start) * rate)) for start, rate, fall in self.waves)
        creep, heave = self._tail(seconds)
        return max(self.settled + to_come - creep + heave + self._on_wetting(seconds), _LEAST_VOID_RATIO)

    def _virgin(self, stress_kpa: float) -> float:
        hidden = self.hidden
        yielding = max(hidden.preconsolidation_kpa, hidden.cap_stress_kpa)
        at_yield = self.specimen.void_ratio - hidden.cr * math.log10(yielding / hidden.cap_stress_kpa)
        return at_yield - hidden.cc * math.log10(stress_kpa / yielding)

    def _tv_per_s(self, void_ratio: float) -> float:
        cv_mm2_per_s = self.hidden.cv_m2_per_yr * 1e6 / _YEAR_S * fluidity(self.celsius())
        return cv_mm2_per_s / (self.solids_mm * (1 + void_ratio) / 2) ** 2

    def _settlement(self, void_ratio: float) -> float:
        return (self.specimen.void_ratio - void_ratio) * self.solids_mm

    def _k20(self, void_ratio: float) -> float:
        return float(
            self.hidden.k20_m_per_s * (void_ratio / self.specimen.void_ratio) ** self.hidden.k_exponent
        )

    def _note_increment(self, moment: float) -> None:
        earlier = self.increments
        loaded_at = changed_at = self.origin + moment
        if earlier and changed_at - earlier[-1]["changed_at"] < _SAME_INCREMENT_S:
            earlier, loaded_at = earlier[:-1], earlier[-1]["loaded_at"]
        increment = {
            "stress_kpa": self.applied,
            "loaded_at": loaded_at,
            "changed_at": changed_at,
            "end_of_primary_void_ratio": self.settled,
            "k20_m_per_s": self._k20(self.settled),
            "c_alpha": self.c_alpha,
        }
        self.increments = (*earlier, increment)
