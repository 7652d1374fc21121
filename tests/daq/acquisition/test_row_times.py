from daq.acquisition.row_times import RowTimes
from daq.clock import Stamp

T0 = 1_800_000_000.0


def placed(*rows):
    """Each row is (when it is collected, its own time), in seconds from T0."""
    times = RowTimes()
    found = [times.place(Stamp(T0 + now, T0 + now), T0 + own) for now, own in rows]
    return [round(stamp.time - T0, 3) for stamp, _ in found], [leapt for _, leapt in found]


def test_a_backlog_keeps_its_own_times_and_a_small_step_back_only_its_order():
    assert placed((900, 0), (900, 10), (900, 7), (900, 20)) == ([0, 10, 10, 20], [False] * 4)


def test_one_row_from_the_future_spoils_none_after_it():
    times, leaps = placed((0, 0), (1000, 3e7), (2000, 2000), (3000, 3000))
    assert (times, leaps) == ([0, 1000, 2000, 3000], [False, True, True, False])


def test_a_clock_that_is_an_hour_fast_is_corrected_once_even_for_a_later_backlog():
    times, leaps = placed((0, 3600), (10, 3610), (500, 3620), (500, 3630))
    assert (times, leaps) == ([0, 10, 20, 30], [True, False, False, False])


def test_the_end_of_summer_time_changes_no_spacing():
    assert placed((0, 0), (10, 10), (20, -3580), (30, -3570))[0] == [0, 10, 20, 30]
