"""What every rig has: a specimen, a temperature, perhaps pumps, and an operator."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Generic, Self, TypeVar

from pydantic import Field

from simulators.rigs.pump import Pump, PumpDesign
from simulators.soil.specimen import Specimen
from simulators.tables import NotNegative, Positive, Table, checked, suggestion

PUMP_CHANNELS = ("pressure", "volume", "setpoint")
_DAY_S = 86400.0
T = TypeVar("T")


class Hidden(Table):
    """The keys of ``[simulation.rigs.NAME]`` that every kind of rig has."""

    temperature_c: Annotated[float, Field(ge=1, le=60)] = 20.0
    temperature_swing_c: Annotated[float, Field(ge=0, le=10)] = 0.2
    noise: NotNegative = 1.0
    operator_s: Positive = 30.0


class HiddenWithPumps(Hidden, PumpDesign):
    pumps: dict[str, dict[str, Any]] = Field(default_factory=dict)


@dataclass(frozen=True)
class Job:
    """An operator's job: ``effect`` comes after ``effect_s``; ``entries`` are typed after ``takes_s``."""

    takes_s: float
    effect: Callable[[], None] | None = None
    effect_s: float = 0.0
    entries: Mapping[str, float] = field(default_factory=dict)


H = TypeVar("H", bound=Hidden)


class Model(Generic[H]):
    """A rig at one moment, ``seconds`` after the bench first started.

    Apart from the pumps its attributes are never changed in place, so that ``twin`` can be shallow.
    """

    hidden_type: type[H]
    usual_specimen: ClassVar[Specimen] = Specimen(50.0, 100.0, 0.78, 2.7)
    pump_roles: ClassVar[tuple[str, ...]] = ()
    channel_roles: ClassVar[tuple[str, ...]] = ()
    actions: ClassVar[tuple[str, ...]] = ()

    def __init__(self, name: str, settings: Mapping[str, Any], table: object, seed: int) -> None:
        place = f"simulation.rigs.{name}"
        self.name, self.settings, self.seed = name, settings, seed
        self.hidden = checked(self.hidden_type, table, place)
        self.pumps = self._built_pumps(place) if isinstance(self.hidden, HiddenWithPumps) else {}
        self.seconds = self.origin = 0.0
        try:
            self.mount({})
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None

    def roles(self) -> list[str]:
        of_pumps = [f"{pump}_{quantity}" for pump in self.pump_roles for quantity in PUMP_CHANNELS]
        return ["temperature", *self.channel_roles, *of_pumps]

    def twin(self) -> Self:
        twin = _shallow_copy(self)
        twin.pumps = {role: _shallow_copy(pump) for role, pump in self.pumps.items()}
        return twin

    def mount(self, given: Mapping[str, object]) -> None:
        """Puts in a fresh specimen and centres the pistons. The pumps keep their pressures."""
        self.specimen = self.usual_specimen.altered(given)
        self.begin()
        for pump in self.pumps.values():
            pump.centre()

    def begin(self) -> None:
        """Sets the state of a specimen that has just been mounted."""

    def step(self, seconds: float) -> None:
        """Moves the state on from ``self.seconds``, which the caller then advances."""
        for pump in self.pumps.values():
            pump.move(seconds)

    def read(self, role: str) -> float:
        """The true value of a channel role."""
        if role == "temperature":
            return self.celsius()
        pump, _, quantity = role.rpartition("_")
        return self.pumps[pump].read(quantity, self.seconds)

    def operate(self, action: str, values: Mapping[str, Any]) -> Job:
        """Starts one of ``actions``, or "set-pressures" on a rig with pumps."""
        if action == "confirm":  # of a prompt that the laboratory wrote, which means nothing to a model
            return self.routine(**values)
        known = [*self.actions, *(["set-pressures"] if self.pumps else [])]
        if action not in known:
            raise ValueError(f"rig {self.name} has no action {action!r}; {suggestion(action, known)}")
        return self._set_pressures(values)

    def truth(self) -> dict[str, Any]:
        return {
            "temperature_c": self.hidden.temperature_c,
            "pumps": {role: pump.truth() for role, pump in self.pumps.items()},
        }

    def celsius(self, later_s: float = 0.0) -> float:
        swing = math.sin(math.tau * (self.seconds + later_s) / _DAY_S)
        return self.hidden.temperature_c + self.hidden.temperature_swing_c * swing

    def apparatus(self, hidden: float | None, key: str, usual: float) -> float:
        """A constant of the apparatus: the hidden value, or else what the lab file declares for the rig."""
        declared = self.settings.get(key)
        return hidden if hidden is not None else float(declared) if declared is not None else usual

    def line_loss(self, hidden: float | None) -> float:
        """What stones and lines lose, in kPa for each mm3/s: as hidden, or as the empty cell was measured."""
        empty_cell = self.settings.get("empty_cell")
        declared = empty_cell["loss"] / empty_cell["flow"] if empty_cell else 0.0
        return declared if hidden is None else hidden

    def routine(self, effect: Callable[[], None] | None = None, **entries: float) -> Job:
        """A job of the usual length, which takes effect half-way."""
        return Job(self.hidden.operator_s, effect, self.hidden.operator_s / 2, entries)

    def amount(self, action: str, values: Mapping[str, Any], key: str) -> float:
        value = values.get(key)
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
            raise ValueError(f"rig {self.name}: {action} needs {key}, a number from 0 up, not {value!r}")
        return float(value)

    def _set_pressures(self, values: Mapping[str, Any]) -> Job:
        """At the front panels, so no instrument sees a write. The operator brings them along together."""
        targets = {
            pump: self.amount("set-pressures", values, f"{role}_kpa")
            for role, pump in self.pumps.items()
            if f"{role}_kpa" in values
        }
        ramp_s = max(
            (abs(kpa - p.level) / p.design.slew_kpa_per_s for p, kpa in targets.items()), default=0.0
        )

        def turn_up() -> None:
            for pump, kpa in targets.items():
                pump.command(kpa, ramp_s)

        return Job(math.ceil(self.hidden.operator_s + ramp_s), turn_up, self.hidden.operator_s / 2)

    def _built_pumps(self, place: str) -> dict[str, Pump]:
        shared = self.hidden.model_dump()
        own = shared["pumps"]
        for role in own.keys() - set(self.pump_roles):
            raise ValueError(f"{place}.pumps.{role}: no such pump; {suggestion(role, list(self.pump_roles))}")
        shared = {key: shared[key] for key in PumpDesign.model_fields}
        return {
            role: Pump(
                checked(PumpDesign, shared | own.get(role, {}), f"{place}.pumps.{role}"),
                self.seed,
                f"{self.name}.{role}",
            )
            for role in self.pump_roles
        }


class Logger(Model[Hidden]):
    """No apparatus at all. Its channels get what the room gives them."""

    hidden_type = Hidden
    actions = ("confirm",)


class LonePump(Model[HiddenWithPumps]):
    """A controller that belongs to no rig, working against a closed valve."""

    hidden_type = HiddenWithPumps
    pump_roles = ("lone",)

    def begin(self) -> None:
        self.pumps["lone"].compliance = 5.0


def _shallow_copy(original: T) -> T:
    copy = object.__new__(type(original))  # five times as fast as copy.copy, and it is done at each reading
    copy.__dict__.update(original.__dict__)
    return copy
