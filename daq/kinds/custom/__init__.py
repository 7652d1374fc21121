"""Stages that a laboratory writes itself, on any rig, and plain logging."""
