"""The real service takes the stages of a test from the log of the program that runs it."""

import time

import pytest

from tests.support import frame, pdf
from tests.support.process import Process
from tests.support.servers import eventually

LAB = """
[service]
listen = "127.0.0.1:0"
[devices.frame]
model = "log"
path = "frame.csv"
time_column = "Time"
time_format = "unix"
channels.gauge = "Gauge (mm)"
channels.stress = "Stress (kPa)"
[rigs.frame]
kind = "oedometer"
channels.displacement = "frame.gauge"
"""
SPECIMEN = {"name": "Simulated clay", "height": "20 mm", "diameter": "75 mm"}


def summary(service, test):
    results = [one for one in service.get(f"/api/v1/results?test={test}") if one["subject"] == "summary"]
    return results[-1]["values"] if results else {}


@pytest.mark.parametrize("with_stress", [pytest.param(True, marks=pytest.mark.long), False])
def test_a_frame_that_loads_by_itself_is_asked_nothing(tmp_path, with_stress):
    (tmp_path / "lab.toml").write_text(LAB + 'channels.stress = "frame.stress"\n' * with_stress)
    rows, began = frame.log_rows(), time.time() - 44_000
    lines = [f"{began + seconds:.1f},{kpa},{mm}\n" for seconds, _, kpa, mm in rows]
    plan = {"kind": "oedometer", "rig": "frame", "specimen": SPECIMEN, "e0": 1.2}
    plan |= {} if with_stress else {"loads": "50, 100, 200, 400, 800, 200 kPa"}
    with (
        (tmp_path / "frame.csv").open("w", buffering=1) as log,
        Process(tmp_path, "run", "lab.toml") as service,
    ):
        log.write("Time,Stress (kPa),Gauge (mm)\n")
        test = service.act(type="start", plan=plan)["test"]
        log.writelines(lines[:1800])
        eventually(lambda: len(summary(service, test).get("increments", ())) >= 2)
        service.kill()
        log.writelines(lines[1800:])
        service.start()
        eventually(lambda: service.get(f"/api/v1/tests/{test}")["stages"][-1]["name"].startswith("unload"))
        eventually(lambda: service.get("/api/v1/status")["readings"] >= 2 * len(rows))
        if service.get(f"/api/v1/tests/{test}")["status"] == "running":
            service.act(type="advance", test="frame")
        eventually(lambda: summary(service, test).get("cr") == pytest.approx(frame.CR, rel=0.02))
        frame.assert_true(summary(service, test))
        assert not service.get("/api/v1/events?kind=prompt")
        service.act(type="amend", test=test, changes={"e0": 2.3}, reason="dried")
        eventually(lambda: summary(service, test)["cc"] == pytest.approx(1.5 * frame.CC, rel=0.02))
        service.stop()


def test_a_gdslab_file_is_a_test_with_no_plan(tmp_path, recorded, soildaq):
    whole = recorded("triaxial.gds").read_bytes()
    lab = '[service]\nlisten = "127.0.0.1:0"\n[devices.cell]\nmodel = "gds"\npath = "*.gds"\n'
    (tmp_path / "lab.toml").write_text(lab)
    with (
        (tmp_path / "one.gds").open("wb", buffering=0) as log,
        Process(tmp_path, "run", "lab.toml") as service,
    ):
        log.write(whole[:200_000])
        eventually(lambda: service.get("/api/v1/tests") and summary(service, "cell-1").get("b_checks"))
        service.kill()
        log.write(whole[200_000:])
        service.start()
        eventually(lambda: service.get("/api/v1/tests/cell-1")["stages"][-1]["name"] == "shear 1")
        eventually(lambda: summary(service, "cell-1").get("consolidations"))
        assert summary(service, "cell-1")["consolidations"][0]["drained_mm3"] == pytest.approx(4018, rel=0.01)
        assert summary(service, "cell-1")["b_value"] == pytest.approx(0.918, abs=0.005)
        assert len(service.get("/api/v1/tests")) == 1
        service.stop()
    soildaq("report", "--data", tmp_path / "data", "--test", "cell-1", "--output", tmp_path / "r.pdf")
    assert "Consolidation 1: 25 kPa" in pdf.text(tmp_path / "r.pdf")
