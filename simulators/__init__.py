"""Virtual instruments that speak the real wire protocols, with soil models behind them."""

from simulators.bench import Bench, Write

__all__ = ["Bench", "Write"]
