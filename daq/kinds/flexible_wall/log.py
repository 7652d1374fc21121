"""Tells the stages in a triaxial log by what their pressures and volumes did."""

from daq.kinds.flexible_wall.keys import Check, Flow
from daq.kinds.flexible_wall.plan import FlexibleWallPlan
from daq.kinds.flexible_wall.rig import FlexibleWallCell
from daq.procedures.logs import Log, Span, numbered
from daq.records import StageRecord

COLUMNS = {
    "cell_pressure": ("cell_pressure", "radial_pressure", "confining_pressure"),
    "back_pressure": ("back_pressure", "top_pressure", "outlet_pressure"),
    "back_volume": ("back_volume", "top_volume"),
    "pore_pressure": ("pore_pressure", "pore_water_pressure", "pwp"),
    "base_pressure": ("base_pressure", "bottom_pressure", "inlet_pressure"),
    "base_volume": ("base_volume", "bottom_volume"),
    "displacement": ("axial_displacement", "displacement"),
    "temperature": ("temperature",),
}
REQUIRED = TELLING = ("cell_pressure", "back_pressure", "back_volume")

_STEP_KPA = 5.0
_LEAST_DIFFERENCE_KPA = 0.5
_STILL = 2e-4  # of the specimen's volume
_SHEARED = 0.02  # of its height


def stages(log: Log, plan: FlexibleWallPlan, rig: FlexibleWallCell) -> list[StageRecord]:
    signals = [log.values[role] for role in ("cell_pressure", "back_pressure")]
    if "base_pressure" in log.values:
        signals.append(log.values["base_pressure"] - log.values["back_pressure"])
    return numbered([_stage(log, span, plan) for span in log.spans(signals, 1.0, share=0.003)])


def _stage(log: Log, span: Span, plan: FlexibleWallPlan) -> StageRecord:
    cell, back = (log.late(role, span) for role in ("cell_pressure", "back_pressure"))
    taken_in = [log.change(role, span) for role in ("back_volume", "base_volume")]
    closed = max(map(abs, taken_in)) < _STILL * plan.specimen.volume_mm3
    pore = "pore_pressure" if "pore_pressure" in log.values else "back_pressure"
    gained = cell - back - (log.before("cell_pressure", span) - log.before(pore, span))
    difference = log.late("base_pressure", span) - back if "base_pressure" in log.values else 0.0
    raised = log.change("cell_pressure", span)
    if (
        abs(log.change("displacement", span)) > _SHEARED * plan.specimen.height
        and abs(raised) < _STEP_KPA > gained
    ):
        return log.stage("shear #", "shear", span, analysed=False)
    if closed and raised >= 2 * _STEP_KPA and pore == "pore_pressure":
        return log.stage("B-check #", "b-check", span, Check(0, round(log.before("back_pressure", span), 1)))
    if abs(difference) >= _LEAST_DIFFERENCE_KPA and taken_in[0] * taken_in[1] < 0:
        flow = Flow(cell - back, back, float(f"{difference:.3g}"))
        return log.stage(f"flow #: {cell - back:.3g} kPa", "flow", span, flow)
    if not closed and log.change("back_pressure", span) >= _STEP_KPA > gained:
        return log.stage(f"saturation #: {back:.0f} kPa", "saturation", span, analysed=False)
    if not closed and abs(gained) >= _STEP_KPA:
        record = log.stage(f"consolidation #: {cell - back:.3g} kPa", "consolidation", span)
        record.baseline["drained"] = -sum(
            record.baseline.get(role, 0.0) for role in ("back_volume", "base_volume")
        )
        return record
    return log.stage("stage #", "other", span, analysed=False)
