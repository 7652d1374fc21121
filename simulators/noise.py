"""Chance that is a function of the seed, a name and the time, and so does not depend on who asks first."""

from functools import lru_cache
from hashlib import blake2b
from statistics import NormalDist

_MASK = (1 << 64) - 1
_QUANTILES = [NormalDist().inv_cdf((rank + 0.5) / 4096) for rank in range(4096)]


def key_for(seed: int, *names: str) -> int:
    return int.from_bytes(blake2b(repr((seed, names)).encode(), digest_size=8).digest(), "big")


def fraction(seed: int, *names: str) -> float:
    """A fixed number from 0 to 1, such as the phase of an oscillation."""
    return key_for(seed, *names) / 2**64


def gaussian(key: int, seconds: float) -> float:
    """White noise of unit variance, new each millisecond. ``key`` comes from ``noise_key``."""
    return _QUANTILES[key * _scrambled(seconds) >> 18 & 4095]  # multiply-shift hashing


def noise_key(seed: int, name: str) -> int:
    return key_for(seed, name) >> 34 | 1


@lru_cache(maxsize=1)  # all the channels of a request ask about the same moment
def _scrambled(seconds: float) -> int:
    """Thirty bits, by SplitMix64's mixing."""
    x = (round(seconds * 1000) + 1) * 0x9E3779B97F4A7C15 & _MASK
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & _MASK
    return ((x ^ x >> 27) * 0x94D049BB133111EB & _MASK) >> 34
