"""The detectors within the service: their checkpoints, and what the page is told of them."""

import asyncio
import json
import shutil
from contextlib import aclosing

import pytest

from daq.lab import load_lab
from daq.rehearsal import rehearsal
from daq.service import service as service_module
from daq.service.recovery import CHECKPOINT, RIGS_SINCE, recover
from daq.threads import stop
from tests.daq.web.test_broadcast import broadcasting, read
from tests.support.data import ROOT
from tests.support.service import until

RELEASED = ROOT / "tests/data/format-1"


@pytest.fixture
async def watching(tmp_path, monkeypatch):
    """A service whose retention test has just begun to forecast a point."""
    monkeypatch.setattr(service_module, "FEW_DETECTORS", 0)
    shutil.copy(RELEASED / "journal.sqlite", tmp_path)
    async with rehearsal(load_lab(RELEASED / "lab.toml"), tmp_path) as running:
        service = running.service
        running.bench.mount("pan", service.journal.tests()[1].specimen)
        began = service.pipeline.engine.views()[0].stage_number
        task, reached = asyncio.create_task(running.run()), []

        def halt(_):
            (view,) = service.pipeline.engine.views()
            if view.stage_number > began and view.verdict and view.verdict.final:
                service.checkpoint_if_due()  # no commit goes without it
                monkeypatch.setattr(service, "checkpoint", lambda **_: None)  # as if it were killed
                reached.append(task.cancel())

        service.listeners.append(halt)
        await until(lambda: reached)
        await stop([task])
        await service.recorder.flush()
        yield service


async def test_a_checkpoint_of_the_rigs_alone_recovers_the_whole_state(watching):
    journal = watching.journal
    assert journal.state_and_seq(RIGS_SINCE)[1] > journal.state_and_seq(CHECKPOINT)[1]
    recovered, live = recover(journal, watching.lab).snapshot, watching.pipeline.snapshot()
    assert json.dumps(recovered, sort_keys=True) == json.dumps(live, sort_keys=True)


async def test_the_page_has_one_forecast_for_a_watched_sensor(watching):
    async with broadcasting(watching) as broadcast, aclosing(broadcast.follow()) as viewer:
        state = read(await anext(viewer))
    assert state["verdicts"]["tens1.suction"] == state["rigs"][0]["equilibrium"]
    assert state["verdicts"]["tens1.suction"]["final"] is not None
