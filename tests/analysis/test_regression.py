import numpy as np
import pytest
from scipy import stats

from analysis.regression import fit_line, margin_of_mean, student_t95


@pytest.mark.parametrize("freedom", [1, 2, 3, 4, 5, 6, 10, 30, 1000])
def test_students_t_matches_scipy(freedom):
    assert student_t95(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), abs=1e-3)


def test_a_line_and_its_margins_match_scipy():
    x = np.arange(3.0, 12)
    y = 2 * x + np.random.default_rng(1).normal(size=9)
    line, expected, t = fit_line(x, y), stats.linregress(x, y), stats.t.ppf(0.975, 7)
    assert (line.slope, line.intercept) == pytest.approx((expected.slope, expected.intercept))
    assert line.r_squared == pytest.approx(expected.rvalue**2)
    margins = (t * expected.stderr, t * expected.intercept_stderr)
    assert (line.slope_margin, line.intercept_margin) == pytest.approx(margins, rel=1e-3)


def test_the_margin_of_a_mean():
    assert margin_of_mean(np.array([1.0, 3.0])) == pytest.approx(12.706)
    assert margin_of_mean(np.array([1.0])) is None
