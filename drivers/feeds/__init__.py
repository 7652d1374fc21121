"""Devices whose values arrive by themselves."""
