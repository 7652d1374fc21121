"""Channels that the lab file defines by a formula: suction, net stress, gradient, volume change."""

import math
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from drivers.computed.expression import Term, channel, constant, parse_expression
from drivers.device import ChannelName, Computed, DeviceSettings, Driver, Fault, Sample, Settings
from drivers.units import INTERNAL, dimensions, internal, parse, unit_in


class Formula(Settings):
    expression: str
    unit: str | None = None  # needed only where the result has no internal unit
    follows: str | None = None


def _formula(given: object) -> object:
    return {"expression": given} if isinstance(given, str) else given


class DerivedSettings(DeviceSettings):
    channels: Annotated[dict[ChannelName, Annotated[Formula, BeforeValidator(_formula)]], Field(min_length=1)]
    constants: dict[str, str | float] = Field(default={})


class Derived(Driver[DerivedSettings]):
    settings_type = DerivedSettings

    def computed(self, unit_of: Callable[[str], str]) -> Sequence[Computed]:
        known = {"pi": constant(math.pi)}
        units: dict[str, None] = dict.fromkeys(("", *INTERNAL))

        def look_up(name: str) -> Term:
            if name in known:
                return known[name]
            if "." in name and not name.startswith(f"{self.name}."):
                units[unit := unit_of(name)] = None
                return channel(name, unit)
            near = "".join(f"; did you mean {match}?" for match in get_close_matches(name, known, 1))
            raise ValueError(f"{name} is no constant, earlier formula or channel named in full{near}")

        result = []
        key = ""
        try:
            for short, given in self.settings.constants.items():
                key = f"constants.{short}"
                known[short] = constant(parse(given, unit_in(given)), unit_in(given))
            for short, formula in self.settings.channels.items():
                key = f"channels.{short}"
                known[short] = known[f"{self.name}.{short}"] = parse_expression(formula.expression, look_up)
                result.append(_channel(short, formula, known[short], list(units)))
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
        return result


def _channel(name: str, formula: Formula, term: Term, usual_units: list[str]) -> Computed:
    if not term.inputs:
        raise ValueError("it uses no channel, so it belongs under constants")
    if formula.follows not in (None, *term.inputs):
        raise ValueError(f"it can follow only one of its inputs: {', '.join(term.inputs)}")
    candidates = usual_units if formula.unit is None else [internal(formula.unit)[0]]
    unit = next((each for each in candidates if dimensions(each)[1] == term.powers), None)
    if unit is None:
        kind = " ".join(f"{base.strip('[]')}^{power:g}" for base, power in sorted(term.powers.items()))
        raise ValueError(f"the formula gives {kind or 'a plain number'}; give a unit of that kind")
    evaluate = term.to(dimensions(unit)[0])

    def compute(seconds: float, inputs: Sequence[float], memory: dict[str, Any]) -> Sample:
        try:
            return evaluate(dict(zip(term.inputs, inputs, strict=True)))
        except (ArithmeticError, ValueError):  # such as a division by zero
            return Fault("out-of-range")

    return Computed(name=name, unit=unit, inputs=term.inputs, follows=formula.follows, compute=compute)
