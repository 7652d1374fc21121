"""Thins readings for a chart without losing a spike, a flagged reading or a gap."""

import numpy as np
from numpy.typing import NDArray

from daq.journal.packing import Records

_BUCKETS = 128
_READINGS_PER_BUCKET = 64


def buckets_for(count: int) -> int:
    """Into how many spans of time the stored outline of ``count`` readings is cut."""
    return min(_BUCKETS, max(1, count // _READINGS_PER_BUCKET))


def thin(points: Records, buckets: int) -> Records:
    """For each span of time: the lowest and highest good point, the same of the flagged, and one gap."""
    utc = np.ascontiguousarray(points["utc"])
    if np.any(utc[1:] < utc[:-1]):  # the wall clock was set back
        points = points.take(np.argsort(utc, kind="stable"))
        utc = points["utc"]
    if len(points) <= 2 * buckets:
        return points
    bucket = ((utc - utc[0]) * (buckets / (utc[-1] - utc[0] + 1))).astype(np.int64)
    value = np.ascontiguousarray(points["value"])
    missing = np.isnan(value)
    flagged = points["quality"] != 0
    keep = np.zeros(len(points), bool)
    keep[[0, -1]] = True
    for kind in (~flagged & ~missing, flagged & ~missing):
        index = np.flatnonzero(kind)
        if len(index):
            keep[index[_extremes(bucket[index], value[index])]] = True
    gaps = np.flatnonzero(missing)
    if len(gaps):
        keep[gaps[_starts(bucket[gaps])]] = True
    return points.take(np.flatnonzero(keep))


def _starts(bucket: NDArray[np.int64]) -> NDArray[np.intp]:
    return np.flatnonzero(np.concatenate(([True], bucket[1:] != bucket[:-1])))


def _extremes(bucket: NDArray[np.int64], value: NDArray[np.float64]) -> NDArray[np.intp]:
    starts = _starts(bucket)
    sizes = np.diff(starts, append=len(value))
    found = []
    for extreme in (np.minimum, np.maximum):
        hits = np.flatnonzero(value == np.repeat(extreme.reduceat(value, starts), sizes))
        found.append(hits[_starts(bucket[hits])])
    return np.concatenate(found)
