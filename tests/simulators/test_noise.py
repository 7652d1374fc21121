import numpy as np
from scipy import stats

from simulators.noise import gaussian, noise_key


def test_noise_is_normal_white_and_each_channels_own():
    keys = [noise_key(seed, name) for seed in (0, 1) for name in ("a.p", "a.q", "b.p")]
    samples = np.array([[gaussian(key, 10.0 * poll) for key in keys] for poll in range(4000)]).T
    assert all(stats.kstest(row, "norm").pvalue > 1e-3 for row in samples)
    correlations = np.corrcoef([*samples[:, 1:], *samples[:, :-1]]) - np.eye(12)
    assert np.abs(correlations).max() < 4 / np.sqrt(4000)
