"""One finished demo for all the tests that need one, since it takes the better part of a minute."""

import fcntl
import os
import subprocess

import pytest

from tests.support.command import SOILDAQ


@pytest.fixture(scope="session")
def demo_data(tmp_path_factory):
    """The demo's data folder. Copy it before writing to it."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
    folder, done = shared / "demo", shared / "demo.done"
    with (shared / "demo.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not done.exists():
            options = ["--data", folder, "--speed", "max", "--until-done", "--listen", "127.0.0.1:0"]
            ended = subprocess.run([*SOILDAQ, "demo", *options], capture_output=True, text=True, check=False)
            assert ended.returncode == 0, ended.stderr[-3000:]
            assert "Traceback" not in ended.stderr, ended.stderr
            done.touch()
    return folder
