"""Readings against time, in the compact form that the page draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from daq.journal import GOOD, Journal


def traces(
    journal: Journal, channels: Sequence[str], start: float | None, end: float | None, points: int
) -> dict[str, dict[str, Any]]:
    """For each channel ``utc`` and ``value``, and in ``flags`` the quality at each index that is not good."""
    found = {}
    for name in channels:
        chart = journal.chart(name, start, end, points)
        flagged = np.flatnonzero(chart.quality != GOOD)
        found[name] = {
            "utc": chart.utc.tolist(),
            "value": chart.value.tolist(),
            "flags": dict(zip(flagged.tolist(), chart.quality[flagged].tolist(), strict=True)),
        }
    return found
