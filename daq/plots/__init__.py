"""Plots, each described once as data (`figure`) and drawn for the `browser` or on `paper`."""
