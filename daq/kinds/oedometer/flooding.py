"""Flooding the cell: the specimen is left to swell or collapse, or is kept at its height by more load."""

from collections.abc import Callable
from dataclasses import dataclass

from analysis.equilibrium import Elapsed
from daq.kinds.oedometer.restraint import Restraint
from daq.kinds.oedometer.rig import Oedometer
from daq.procedures.monitors import Monitor
from daq.procedures.stage import Ask, Baseline, Stage, Task, Watch, roles
from daq.procedures.views import Entry

FLOODING = "flooding"
_BASELINE_S = 10.0
_CHECKED_FOR_S = 600.0  # after the operator has kept the height by hand


@dataclass(frozen=True)
class Flooding:
    stress_kpa: float
    constant_volume: bool = False


def flooding(
    rig: Oedometer, under_kpa: float, seconds: float, ceiling_kpa: float | None, height_mm: float
) -> Stage:
    """With a ``ceiling_kpa``, the height is kept."""
    tasks: tuple[Task, ...] = (Ask("flood", "Flood the cell with water, and confirm at once."), Watch())
    monitor: Callable[[], Monitor] = lambda: Monitor(Elapsed(seconds), 5.0, 0.04)  # noqa: E731
    if ceiling_kpa and rig.allow_control:
        tasks = (tasks[0], Watch(steers={"load": ceiling_kpa / (rig.load_ratio or 1.0)}))
        monitor = lambda: Restraint(seconds, rig, under_kpa, height_mm)  # noqa: E731
    elif ceiling_kpa:
        frame = ", plus the frame's deflection" * rig.corrected
        keep = Ask(
            "keep-height",
            f"Flood the cell. Whenever the gauge goes back, add load to bring it to its present "
            f"reading{frame}. When it needs no more, enter the stress.",
            fields=(Entry("stress_kpa", "Stress that keeps the height", "kPa"),),
            ranges={"stress_kpa": (under_kpa, 1e5)},
        )
        tasks, seconds = (keep, Watch()), _CHECKED_FOR_S
    return Stage(
        name=f"flooding: {under_kpa:g} kPa",
        step=FLOODING,
        tasks=(Baseline(_BASELINE_S), *tasks),
        signals=roles("displacement"),
        monitor=monitor,
        notes=Flooding(under_kpa, bool(ceiling_kpa)),
        repeatable=False,
        duration_s=seconds,
    )
