import random

from daq.acquisition.timetable import Timetable

T0 = 1_800_000_000.0


def test_lateness_does_not_add_up():
    timetable, now, late = Timetable(T0, lambda *_: None), T0, random.Random(1)
    for _ in range(100_000):
        timetable.begin("a", 0.1, now)
        due = timetable.due("a", 0.1, now)
        now = due + late.uniform(0, 0.05)
    assert (due, timetable.missed) == (T0 + 10_000, 0)


def test_a_long_stall_is_followed_by_one_poll_and_no_burst():
    timetable = Timetable(T0, lambda *_: None)
    timetable.begin("a", 10, T0)
    assert timetable.due("a", 10, T0 + 95) < T0 + 95
    timetable.begin("a", 10, T0 + 95)
    assert (timetable.due("a", 10, T0 + 96), timetable.missed) == (T0 + 100, 8)


def test_a_test_adds_polls_between_those_of_the_grid():
    timetable, now, times = Timetable(T0, lambda *_: 4), T0, []
    for _ in range(6):
        timetable.begin("a", 10, now)
        times.append((now := timetable.due("a", 10, now)) - T0)
    assert times == [4, 8, 10, 14, 18, 20]
