"""The ``soildaq`` command."""

from daq.cli.app import main

__all__ = ["main"]
