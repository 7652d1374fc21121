"""The manual's page on simulation says what the simulators take."""

import re
import typing
from pathlib import Path

import pytest

from simulators import Bench
from simulators.faults import Fault
from simulators.rigs import KINDS
from tests.simulators.rehearsal import Rehearsal

PAGE = (Path(__file__).parents[2] / "docs/simulation.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("table", [Fault, *(model.hidden_type for model in KINDS.values())])
def test_every_key_and_fault_is_listed(table):
    words = {*table.model_fields, *typing.get_args(Fault.model_fields["kind"].annotation)}
    assert {word for word in words if not re.search(rf"`{word}[`.]", PAGE)} == set()


async def test_the_example_runs(tmp_path):
    lab = """
        buses.net = { protocol = "modbus-tcp", port = "192.0.2.1" }
        devices.outer = { model = "isco", bus = "net" }
        rigs.cell = { kind = "double-cell", controllers.outer = "outer" }
    """
    (example,) = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)
    async with Bench(Rehearsal(lab + example, tmp_path).description(), folder=tmp_path) as bench:
        truth = bench.truth("cell")
    assert (truth["suction_kpa"], truth["pumps"]["back"]["position_mm3"]) == (12, 100_000)
