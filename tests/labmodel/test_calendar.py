import random

import pytest

from labmodel.calendar import Calendar
from labmodel.errors import InputError
from labmodel.plant import Unit
from tests.plants import make_plant

OFFICE = Calendar(((480, 960),), frozenset(range(5)), holidays=frozenset({8}))


def test_opening_and_closing_time_are_both_open():
    assert [OFFICE.is_open(t) for t in (479, 480, 960, 961)] == [False, True, True, False]


def test_weekend_and_holiday_are_skipped():
    friday_evening = 4 * 1440 + 1000
    assert OFFICE.next_open(friday_evening) == 8 * 1440 + 480


def test_night_shift_belongs_to_the_day_it_opens():
    nights = Calendar(((1320, 1800),), frozenset({0}))
    assert nights.windows(0, 7 * 1440) == [(1320, 1800)]


def test_three_shifts_join_into_one_window():
    shifts = Calendar(((360, 840), (840, 1320), (1320, 1800)))
    assert shifts.windows(0, 3000) == [(360, 3000)]
    assert not shifts.is_open(100)


@pytest.mark.parametrize("seed", range(20))
def test_next_open_agrees_with_windows(seed):
    rng = random.Random(seed)
    shifts = tuple((s, s + rng.randrange(60, 1441, 60)) for s in rng.sample(range(0, 1440, 60), 2))
    calendar = Calendar(shifts, frozenset(rng.sample(range(7), rng.randint(1, 7))), frozenset({2}))
    for time in rng.sample(range(0, 20000, 30), 40):
        assert calendar.next_open(time) == calendar.windows(time, 60000)[0][0]


def test_horizon_covers_a_units_own_hours():
    units = [Unit("A", 1, 1, 10), Unit("B", 1, 1, 10, calendar=Calendar(((600, 1200),)))]
    plant = make_plant(units, {"R": ["A", "B"]}, calendar=OFFICE)
    assert plant.horizon(1) == (480, 1200)
    assert make_plant(units[:1], {"R": ["A"]}, calendar=OFFICE).horizon(6) is None


def test_a_shift_must_close_after_it_opens():
    with pytest.raises(InputError, match="close after it opens"):
        Calendar(((600, 600),))
