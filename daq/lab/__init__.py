"""The lab file: what is on the bench, and where its data go."""

from daq.lab.loader import load_lab, parse_lab
from daq.lab.model import Lab, LabChannel

__all__ = ["Lab", "LabChannel", "load_lab", "parse_lab"]
