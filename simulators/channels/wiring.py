"""Gives every channel its true value: from a rig, backwards through a computed channel, or from the room."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from simulators.channels import ambient
from simulators.channels.channel import Channel, Signal
from simulators.channels.inverses import INVERSES, Links, signal_ends
from simulators.rigs.timeline import Timeline

# The standard deviation of the noise on a reading, by the last word of its role.
_NOISE = {
    "suction": 0.004,
    "pressure": 0.02,
    "setpoint": 0.0,
    "volume": 0.5,
    "outflow": 5.0,
    "inflow": 5.0,
    "displacement": 0.0005,
    "head": 0.2,
    "mass": 0.005,
    "temperature": 0.01,
}
_BAROMETER_NOISE_KPA = 0.002
_COUNTERS = {"status": 0.0, "stage": 1.0}
_ROOM = "the room"


class Wiring:
    def __init__(self, devices: Mapping[str, Mapping[str, Any]], seed: int, noise: float) -> None:
        self._seed, self._noise = seed, noise
        self._settings = {name: device["settings"] for name, device in devices.items()}
        self.channels = {
            f"{name}.{short}": Channel(name, short, described, seed)
            for name, device in devices.items()
            for short, described in device["channels"].items()
        }
        named = {settings.get("barometer") for settings in self._settings.values()}
        self._barometers = {
            name
            for name, channel in self.channels.items()
            if name in named or (channel.unit == "kPa" and "baro" in name)
        }

    def to_rig(self, name: str, rig: Timeline, role: str, shift: float = 0.0) -> None:
        """Lets the channel ``name`` show that role of the rig, unless something has claimed it before."""
        channel, model = self.channels[name], rig.model
        if role in model.roles() and channel.source is None:
            noise = _NOISE[role.rpartition("_")[2]] * model.hidden.noise
            channel.rate = partial(rig.rate, role)
            source = f"rigs.{model.name}.channels.{role}"
            self._drive(channel, lambda seconds: rig.read(role, seconds) + shift, noise, source)

    def finish(self) -> None:
        """Gives a value to whatever the rigs left without one: barometers first, then computed channels."""
        for channel in sorted(
            self.channels.values(), key=lambda c: (c.name not in self._barometers, not c.inputs)
        ):
            if channel.source is not None:
                continue
            if usual := self._usual(channel):
                self._drive(channel, *usual, _ROOM)
            else:
                channel.follow(partial(self._from_inputs, channel), 0.0, _ROOM)

    def _usual(self, channel: Channel) -> tuple[Signal, float] | None:
        settings, seed = self._settings[channel.device], self._seed
        declared = (settings.get("channels") or {}).get(channel.short) or {}
        if channel.name in self._barometers:
            return ambient.weather(seed), _BAROMETER_NOISE_KPA
        if channel.inputs and "signal" not in settings and "barometer" not in settings:
            return None
        if settings["model"] == "t1" or channel.short == "suction" or declared.get("tensiometer"):
            return ambient.stepping_suction(seed, channel.name), _NOISE["suction"]
        if channel.unit == "degC":
            return ambient.room(seed), _NOISE["temperature"]
        if channel.short in _COUNTERS:
            return (lambda seconds: _COUNTERS[channel.short]), 0.0
        level = ambient.usual_level(channel.unit)
        if "signal" in settings:
            level = channel.value_of(sum(signal_ends(settings, self.channels[channel.inputs[0]].unit)) / 2)
        return ambient.wandering(seed, channel.name, level), abs(level) * 2e-5

    def _from_inputs(self, channel: Channel, seconds: float) -> float:
        inputs = [self.channels[name].signal(seconds) for name in channel.inputs]
        return channel.value_of(channel.computed(seconds, inputs))

    def _drive(self, channel: Channel, signal: Signal, noise: float, source: str) -> None:
        if channel.source is not None:
            return
        channel.follow(signal, noise * self._noise, source)
        if not channel.inputs:
            return
        settings, inputs = self._settings[channel.device], [self.channels[name] for name in channel.inputs]
        free = [each for each in inputs if each.source is None and each.name not in self._barometers]
        inverse = INVERSES.get(settings["model"])
        if inverse is not None and (settings["model"] != "derived" or channel.compute):
            for driven, needs in inverse(Links(channel, inputs, settings, free)):
                self._drive(driven, needs, 0.0, source)
        elif free and source != _ROOM:
            raise ValueError(
                f"{source}: the simulators cannot work out what the inputs of {channel.name} "
                f"(model {settings['model']!r}) should read"
            )
