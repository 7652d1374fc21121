"""Other people's recordings, which are not part of the repository."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def reference_folder():
    return ROOT / os.environ.get("SOILDAQ_REFERENCE_DATA", "../shared/data")


@pytest.fixture(scope="session")
def recorded():
    """Gives the path of a recording by its name, or skips the test."""

    def find(name):
        path = reference_folder() / "recorded" / name
        if not path.exists():
            pytest.skip(f"the recording {name} is absent; set SOILDAQ_REFERENCE_DATA")
        return path.resolve()

    return find
