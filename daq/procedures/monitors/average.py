"""Running means of signals, in bounded memory."""

from collections.abc import Mapping
from dataclasses import dataclass, field

_MOST_BINS = 16


@dataclass
class Averages:
    """Each signal's readings as [count, sum] in bins of equal count, which merge in pairs when full."""

    bins: dict[str, list[list[float]]] = field(default_factory=dict)

    def add(self, values: Mapping[str, float | None]) -> None:
        for name, value in values.items():
            if value is None:
                continue
            bins = self.bins.setdefault(name, [])
            if len(bins) > 1 and bins[-1][0] < bins[0][0]:
                bins[-1] = [bins[-1][0] + 1, bins[-1][1] + value]
                continue
            if len(bins) == _MOST_BINS:
                bins[:] = [[a[0] + b[0], a[1] + b[1]] for a, b in zip(bins[::2], bins[1::2], strict=True)]
            bins.append([1, value])

    def count(self, name: str) -> int:
        return int(sum(count for count, _ in self.bins.get(name, ())))

    def late(self, share: float) -> dict[str, float]:
        """The means over the last ``share`` of the readings."""
        tails = {name: bins[int(len(bins) * (1 - share)) :] for name, bins in self.bins.items()}
        return {name: sum(s for _, s in tail) / sum(n for n, _ in tail) for name, tail in tails.items()}
