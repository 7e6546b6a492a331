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
    assert shifts.windows(-100, 3000) == [(0, 3000)]
    assert shifts.next_window(100) == (100, 360)


def test_day_1_has_the_night_shift_only_if_its_eve_is_a_working_day():
    from_monday, from_tuesday = (
        Calendar(((1320, 1800),), frozenset(range(5)), first_weekday=n) for n in (0, 1)
    )
    assert (from_monday.next_open(120), from_tuesday.next_open(120)) == (1320, 120)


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


@pytest.mark.parametrize(
    ("now", "covered"),
    [
        (450, (450, 1920)),  # Monday 07:30 covers Monday.
        (1020, (1020, 1920)),  # At 17:00 B still works.
        (1380, (1380, 3360)),  # At 23:00 the next work is Tuesday's.
        (1890, (1890, 3360)),
        (5 * 1440 + 600, (8 * 1440 + 360, 9 * 1440 + 480)),  # Saturday, and Monday is a holiday.
    ],
)
def test_a_plan_made_before_opening_covers_the_coming_day(now, covered):
    early = Calendar(((360, 1320),), OFFICE.weekdays, OFFICE.holidays)
    units = [Unit("A", 1, 1, 10), Unit("B", 1, 1, 10, calendar=early)]
    assert make_plant(units, {"R": ["A", "B"]}, calendar=OFFICE).next_horizon(now) == covered


def test_a_lab_of_nights_plans_one_night_at_a_time():
    plant = make_plant([Unit("A", 1, 1, 10)], {"R": ["A"]}, calendar=Calendar(((1320, 1800),)))
    assert plant.next_horizon(1560) == (1560, 1800)


def test_a_shift_must_close_after_it_opens():
    with pytest.raises(InputError, match="close after it opens"):
        Calendar(((600, 600),))
