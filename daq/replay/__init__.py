"""Plays a session file or a recorded table through the simulators and the real drivers."""
