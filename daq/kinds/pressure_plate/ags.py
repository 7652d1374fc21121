"""The steps as rows of SUCT."""

from daq.procedures.results.ags import Findings, Rows


def rows(found: Findings) -> Rows:
    for number, _, result in found.measured("steps", "suction_kpa"):
        yield "SUCT", found.suction(number, result, result.method, None)
