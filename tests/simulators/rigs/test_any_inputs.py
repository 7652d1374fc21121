"""Hidden truths far from any soil, and jobs in any order, must not make a rig fail or read infinity."""

import contextlib
import math
import random

import pytest

from simulators.rigs import KINDS
from tests.simulators.rigs.running import Running


def any_rig(kind, chance):
    while True:
        fields = KINDS[kind].hidden_type.model_fields
        keys = chance.sample(sorted(fields), 3)
        with contextlib.suppress(ValueError):
            return Running(kind, **{key: chance.choice([0, 10 ** chance.uniform(-14, 14)]) for key in keys})


@pytest.mark.parametrize("kind", KINDS)
def test_readings_stay_finite(kind):
    chance = random.Random(kind)
    for _ in range(60):
        rig = any_rig(kind, chance)
        model = rig.timeline.model
        for _ in range(5):
            rig.set(**{role: chance.choice([0, chance.uniform(-10, 2000)]) for role in model.pumps})
            size = 10 ** chance.uniform(-3, 4)
            values = dict.fromkeys(("water_content", "stress_kpa", "head_mm"), size)
            rig.timeline.operate(rig.seconds, chance.choice(model.actions), values)
            rig.wait(10 ** chance.uniform(-3, 3.5))
            assert all(math.isfinite(rig.read(role)) for role in model.roles()), model.hidden
