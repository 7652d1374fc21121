"""The rows of the stages that blocks made. AGS4 has no group for the others."""

from daq.procedures.plans.blocks import host_of
from daq.procedures.results.ags import Findings, Rows
from daq.registry import part_of


def rows(found: Findings) -> Rows:
    if host := host_of(found.test.apparatus["kind"]):
        yield from part_of(host, "ags").rows(found)
