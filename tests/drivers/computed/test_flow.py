import json
import math
import random

import pytest

from drivers import Fault
from tests.drivers.peers import driver


def follow(model, unit, readings, step=10, **keys):
    """Restarts between every two readings: only the memory, as JSON, is carried over."""
    (channel,) = driver(model, input="source.x", **keys).computed(lambda name: unit)
    memory, results = {}, []
    for n, reading in enumerate(readings):
        raw = channel.compute(1.8e9 + n * step, [reading], memory)
        memory = json.loads(json.dumps(memory))
        results.append(raw * channel.scale if isinstance(raw, float) else raw)
    assert len(json.dumps(memory)) < 2000
    return results


HANDLING = {
    "none": lambda n, mass: mass(n),
    "tare": lambda n, mass: mass(n) - (mass(40.5) if n > 40 else 0),
    "emptied between readings": lambda n, mass: mass(n) - (mass(40.5) - mass(0) if n > 40 else 0),
    "lifted, emptied, put back": lambda n, mass: mass(n) if n < 40 else 0 if n < 45 else mass(n - 44.5),
    "swapped for a heavier one": lambda n, mass: mass(n) + (150 if n > 40 else 0),
    "leant on": lambda n, mass: mass(n) + {40: 300, 41: 80}.get(n, 0),
}


@pytest.mark.parametrize("handling", HANDLING)
@pytest.mark.parametrize("grams_a_step", [0.0, 0.02, 0.5, 30])
def test_only_the_flow_counts(handling, grams_a_step):
    noise = random.Random(1)
    readings = [HANDLING[handling](n, lambda n: 200 + grams_a_step * n) for n in range(100)]
    volumes = follow("outflow", "g", [round(each + noise.gauss(0, 0.004), 2) for each in readings])
    good = {n: volume for n, volume in enumerate(volumes) if not isinstance(volume, Fault)}
    assert len(good) >= 90
    # A trickle is too slow to show that the beaker is away, and what drips meanwhile is lost.
    lost = 5 * 20 if (grams_a_step, handling) == (0.02, "lifted, emptied, put back") else 0
    for n, volume in good.items():
        assert volume == pytest.approx(n * grams_a_step / 0.9982e-3, abs=50 + lost)


@pytest.mark.parametrize(
    "mass",
    [
        lambda n: 5 * min(max(n - 10.3, 0), 30.4),
        lambda n: 100 * (1 - math.exp(-n / 4)),
        lambda n: 3 * math.sqrt(max(n - 10, 0)),
        lambda n: 0.05 * (n // 7),
    ],
    ids=["valve opened and shut", "falling head", "consolidation", "drops"],
)
def test_a_changing_flow_is_not_taken_for_handling(mass):
    volumes = follow("outflow", "g", [mass(n) for n in range(60)], density="1 g/cm3")
    assert volumes[-1] == pytest.approx(1000 * mass(59))


def test_a_controller_that_is_refilled():
    left = [(200_000 - 3000 * n) % 100_000 for n in range(1, 61)]
    assert follow("outflow", "mm3", left, reversed=True)[-1] == pytest.approx(3000 * 59)


def test_a_flow_meter_is_integrated_and_a_long_gap_shows():
    assert follow("outflow", "mm3/s", [0, 1, 2, 3]) == [0, 5, 20, 45]
    assert follow("outflow", "mm3/s", [1, 1], step=3600)[1] == Fault("stale-input", 3600)
    with pytest.raises(ValueError, match="no mass, volume or flow rate"):
        follow("outflow", "kPa", [])


def test_flow_rate_is_the_slope_over_its_window():
    rates = follow("flow-rate", "mm3", [2 * min(n, 500) + 5 * max(n - 500, 0) for n in range(900)], step=1)
    assert (rates[0], rates[1], rates[500], rates[801]) == (None, 2, pytest.approx(2), pytest.approx(5))
    assert follow("flow-rate", "mm3", [0, 600, 1800], step=600, reversed=True) == [None, -1, -2]
