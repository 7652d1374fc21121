"""Faults of a sensor that show only in its readings."""
