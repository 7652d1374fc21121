"""The results as rows of PTST."""

from daq.kinds.rigid_wall.rig import Permeameter
from daq.procedures.results.ags import Findings, Rows
from daq.procedures.standpipe import FALLING_HEAD


def rows(found: Findings) -> Rows:
    tappings = found.test.settings["length"]
    length_mm = tappings or found.test.specimen["height_mm"]
    rig = Permeameter.recorded(found.test.apparatus)
    loss = rig.empty_cell
    for number, row, result in found.measured("runs", "k20_m_per_s"):
        if result.kind == FALLING_HEAD:
            yield "PTST", found.permeability(number, result, "FHP", loss=loss)
        else:
            gradient = {"PTST_HYGR": row["head_mm"] / length_mm}
            yield (
                "PTST",
                found.permeability(number, result, "CHP", loss=None if tappings or rig.tappings else loss)
                | gradient,
            )
