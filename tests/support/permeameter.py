"""Permeameter records of known k, from Darcy's law in closed form. The specimen is 50 by 100 mm."""

import math

import numpy as np

SPECIMEN = {"length_mm": 100.0, "diameter_mm": 50.0}
AREA_MM2 = math.pi * 25**2


def conductance(k):
    """mm3/s for each kPa, which is 1000 / 9.81 mm of head."""
    return k * 1000 * AREA_MM2 * (1000 / 9.81) / 100


def flexible_wall_record(
    k=2e-7,
    *,
    seed=0,
    count=600,
    seconds=3600.0,
    held=5.0,
    hunting=0.0,
    transient=0.0,
    tau=0.06,
    leak=0.0,
    noise=0.0,
):
    """Time, inlet and outlet pressure, inflow and outflow.

    Each controller hunts at its own period. ``transient`` is the water stored at the start and ``noise`` the
    scatter of the volumes, both as shares of the total flow; ``tau`` is a share of the duration.
    """
    random = np.random.default_rng(seed)
    time = np.linspace(0, seconds, count)
    pressures, impulse = [], held * time
    for level, sign in ((300 + held, 1), (300, -1)):
        pace, phase = 2 * math.pi / (seconds * random.uniform(0.01, 0.08)), random.uniform(0, 2 * math.pi)
        pressures.append(
            level + hunting * np.sin(pace * time + phase) + random.normal(0, 0.03 * hunting, count)
        )
        impulse = impulse + sign * hunting * (math.cos(phase) - np.cos(pace * time + phase)) / pace
    through = conductance(k) * impulse
    stored = transient * through[-1] * -np.expm1(-time / (tau * seconds))
    inflow = through + stored + leak * through[-1] * time / seconds
    outflow = through - 0.3 * stored
    scatter = random.normal(0, noise * through[-1], (2, count))
    return [time, *pressures, inflow + scatter[0], outflow + scatter[1]]


def falling_head_record(
    k=1e-7, *, seed=0, count=200, falls_to=0.4, offset=0.0, noise=0.0, standpipe_mm2=20.0
):
    rate = k * 1000 * AREA_MM2 / (standpipe_mm2 * 100)
    time = np.linspace(0, -math.log(falls_to) / rate, count)
    return time, offset + 1000 * np.exp(-rate * time) + np.random.default_rng(seed).normal(0, noise, count)
