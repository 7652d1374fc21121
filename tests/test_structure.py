"""What import-linter's layers do not hold: no circles, and kinds that stand alone."""

import re
import shutil
import subprocess
import sys
from graphlib import TopologicalSorter
from typing import get_args

import grimp
import pytest

from daq.procedures.plans import plan_type
from daq.quantities import declared, labels_of
from daq.registry import KINDS, Part, part_of
from tests.support.data import ROOT


def test_no_module_imports_itself_by_way_of_others():
    graph = grimp.build_graph("analysis", "daq", "drivers", "simulators", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports) > 300


def test_nothing_outside_its_folder_names_a_kind():
    names = {*KINDS, *(plan_type(kind).rig_type.name for kind in KINDS)} - {
        "tensiometer",
        "logging",
    }  # also a sensor, a module
    quoted = re.compile("|".join(f'"{name}"' for name in names))
    outside = ("lab", "safety", "procedures", "acquisition", "service", "reports", "exports", "web")
    files = [
        p for folder in outside for p in (ROOT / "daq" / folder).rglob("*") if p.suffix in (".py", ".js")
    ]
    assert len(files) > 100
    assert [path.name for path in files if quoted.search(path.read_text(encoding="utf-8"))] == []


@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_has_every_part_and_declares_no_quantity_anew(kind):
    rig, plan, results, labels, ags = (part_of(kind, part) for part in get_args(Part)[:5])
    assert plan.PLAN.rig_type is rig.RIG
    assert all(map(callable, (results.of_stage, results.summary, ags.rows)))
    assert plan.PLAN.on_any_rig or callable(part_of(kind, "log").stages)
    others = {key for other in KINDS if other != kind for key in labels_of(other).quantities}
    assert not others & labels.LABELS.quantities.keys()
    assert {*labels.LABELS.headlines, *labels.LABELS.of_a_stage} <= declared().keys()


@pytest.mark.long
def test_the_guide_to_adding_a_kind_gives_one_that_runs_reports_and_exports(tmp_path):
    guide = (ROOT / "docs/adding-a-kind.md").read_text(encoding="utf-8")
    shutil.copytree(ROOT / "daq", tmp_path / "daq", ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in re.findall(r"^```\w+\n# (\S+)\n(.*?)^```", guide, re.DOTALL | re.MULTILINE):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    registry = tmp_path / "daq/registry.py"
    listed = registry.read_text(encoding="utf-8").replace("KINDS = (", 'KINDS = (\n    "drying",')
    registry.write_text(listed, encoding="utf-8")
    script = """
import asyncio, pathlib, tomllib
from daq.actions import Read, Start
from daq.clock import VirtualClock
from daq.lab import load_lab
from daq.service import Service
from daq.service.pacing import Pacer

async def main():
    lab, clock = load_lab(pathlib.Path("lab.toml")), VirtualClock(1.8e9)
    async with Service(lab, clock, lab.data).opened() as service, service.started(Pacer):
        service.apply(Start(plan=tomllib.loads(pathlib.Path("plan.toml").read_text())))
        for hour in range(26):
            clock.advance(1.8e9 + 1 + 3600 * hour)
            service.apply(Read(channel="balance.mass", value=f"{500 - 2 * hour} g"))
        await service.analyst.idle()

asyncio.run(main())
"""

    def python(*words):
        ran = subprocess.run(
            [sys.executable, "-X", "utf8", *words], cwd=tmp_path, capture_output=True, encoding="utf-8"
        )
        assert ran.returncode == 0, ran.stderr
        return ran.stdout

    python("-c", script)
    assert re.search(r"Rate of drying +2.00 g/h", python("-m", "daq", "results"))
    assert "drying_g_per_h" in python("-m", "daq", "results", "--json")
    python("-m", "daq", "report", "--test", "tray-1")
    python("-m", "daq", "export", "--data", "data", "--output", "all.xlsx")
