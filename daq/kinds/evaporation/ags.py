"""Every tenth point of the curve as a row of SUCT. AGS4 has no heading for unsaturated k."""

from dataclasses import replace

from analysis.phases import cylinder_volume_mm3
from daq.procedures.results.ags import Findings, Rows

_EVERY = 10


def rows(found: Findings) -> Rows:
    summary, specimen = found.results["summary"], found.test.specimen
    for number, point in enumerate(summary.values.get("points", ())[::-_EVERY][::-1], 1):
        volume_cm3 = cylinder_volume_mm3(specimen["diameter_mm"], specimen["height_mm"]) / 1000
        values = {**point, "water_content": point["theta"] * volume_cm3 / specimen["dry_mass_g"]}
        yield "SUCT", found.suction(number, replace(summary, values=values), "evaporation method", None)
