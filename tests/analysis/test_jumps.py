"""Jumps in running totals, among the ways in which soil really moves."""

import numpy as np
import pytest

from analysis.jumps import find_jumps


def settling(rng):
    time = np.cumsum(rng.uniform(5, 60, 300))
    return time, rng.uniform(-2, 2) * -np.expm1(-time / rng.uniform(1500, 9000)) + rng.normal(0, 3e-4, 300)


@pytest.mark.parametrize("seed", range(40))
def test_a_step_is_found_with_its_size_and_nothing_else_is(seed):
    rng = np.random.default_rng(seed)
    time, gauge = settling(rng)
    assert find_jumps(time, gauge, 0.02) == []
    at, size = rng.integers(40, 290), rng.choice([-1, 1]) * rng.uniform(0.1, 5)
    gauge[rng.integers(10, 30)] += 3  # a spike
    (jump,) = find_jumps(time, gauge + size * (time > time[at]), 0.02)
    assert (jump.before_s, jump.size, jump.goes_on) == (time[at], pytest.approx(size, abs=0.005), False)


def test_a_load_goes_on_moving():
    time = np.arange(0.0, 3000, 60)
    (jump,) = find_jumps(time, 0.02 * np.sqrt(np.maximum(time - 1210, 0)), 0.02)
    assert (jump.before_s, jump.goes_on) == (1200, True)


def test_a_steady_flow_across_a_gap_is_no_jump():
    time = np.r_[0:100:10, 5000:5100:10]
    assert find_jumps(time, 3.1 * time + 0.2 * time * (time > 100), 100) == []


@pytest.mark.parametrize(("reset", "found"), [(0, 0), (-3000, 1), (30000, 1)])
def test_a_movement_that_dies_down_in_a_gap_is_no_jump_but_a_reset_is(reset, found):
    time = np.r_[0:1200:12, 17000:18000:170]
    drained = 2000 * -np.expm1(-time / 1100)
    assert len(find_jumps(time, drained + reset * (time > 2000), 200)) == found


def test_the_counts_of_a_coarse_instrument_are_no_jumps():
    time = np.arange(0.0, 5000, 10)
    assert find_jumps(time, 1000 * (time // 700), 200) == []


@pytest.mark.parametrize("values", [[], [1], [0, 9], [0, 0, 0, 9], [np.nan] * 5])
def test_too_little_to_tell(values):
    assert find_jumps(range(len(values)), values, 1) == []
