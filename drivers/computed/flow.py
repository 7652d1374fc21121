"""Water that has passed through a specimen, and how fast it passes."""

from collections.abc import Callable, Sequence
from statistics import linear_regression
from typing import Annotated, Any

from pydantic import Field

from drivers.computed.beaker import collect
from drivers.device import Computed, DeviceSettings, Driver, Fault, Sample
from drivers.units import Grams, Seconds, quantity

_POINTS_IN_WINDOW = 30


class OutflowSettings(DeviceSettings):
    input: str  # a balance, a volume that is refilled now and then, or a flow meter
    reversed: bool = False  # for a vessel that the water leaves
    jump: Annotated[Grams, Field(gt=0)] = 0.2  # the least surprise that is taken for handling
    density: Annotated[float, quantity("g/cm3"), Field(gt=0)] = 0.9982  # water at 20 degC
    longest_gap: Annotated[Seconds, Field(gt=0)] = 600.0


class Outflow(Driver[OutflowSettings]):
    """A volume that only the flow changes, from zero at the first reading."""

    settings_type = OutflowSettings

    def computed(self, unit_of: Callable[[str], str]) -> Sequence[Computed]:
        settings = self.settings
        unit = unit_of(settings.input)
        if unit not in ("g", "mm3", "mm3/s"):
            raise ValueError(f"input: {settings.input} is in {unit!r}, which is no mass, volume or flow rate")
        mm3_per_g = 1000 / settings.density
        sign = -1 if settings.reversed else 1
        jump = settings.jump * (mm3_per_g if unit == "mm3" else 1)

        def compute(seconds: float, inputs: Sequence[float], memory: dict[str, Any]) -> Sample | None:
            if unit == "mm3/s":
                return _integrate(seconds, sign * inputs[0], memory, settings.longest_gap)
            return collect(seconds, sign * inputs[0], memory, jump, settings.longest_gap)

        scale = mm3_per_g if unit == "g" else 1.0
        source = settings.input
        return [
            Computed(
                name="volume", unit="mm3", scale=scale, inputs=(source,), follows=source, compute=compute
            )
        ]


def _integrate(seconds: float, rate: float, memory: dict[str, Any], longest_gap: float) -> Sample:
    elapsed = max(0.0, seconds - memory.get("seconds", seconds))
    total: float = memory.get("total", 0.0) + elapsed * (rate + memory.get("rate", rate)) / 2
    memory.update(seconds=seconds, rate=rate, total=total)
    return Fault("stale-input", total) if elapsed > longest_gap else total


class FlowRateSettings(DeviceSettings):
    input: str
    window: Annotated[Seconds, Field(gt=0)] = 300.0
    reversed: bool = False


class FlowRate(Driver[FlowRateSettings]):
    """The least-squares slope of a volume over the last ``window``."""

    settings_type = FlowRateSettings

    def computed(self, unit_of: Callable[[str], str]) -> Sequence[Computed]:
        source = self.settings.input
        return [
            Computed(
                name="flow",
                unit="mm3/s",
                scale=-1.0 if self.settings.reversed else 1.0,
                inputs=(source,),
                input_units=("mm3",),
                follows=source,
                compute=self._slope,
            )
        ]

    def _slope(self, seconds: float, inputs: Sequence[float], memory: dict[str, Any]) -> float | None:
        window = self.settings.window
        earlier = [point for point in memory.get("points", ()) if point[0] < seconds]
        earlier = [point for point in earlier if point[0] >= seconds - window] or earlier[-1:]
        points = [*earlier, [seconds, inputs[0]]]
        too_close = earlier and seconds - earlier[-1][0] < window / _POINTS_IN_WINDOW
        memory["points"] = earlier if too_close else points
        if not earlier:
            return None
        return linear_regression(
            [time - seconds for time, _ in points], [volume for _, volume in points]
        ).slope
