"""Date-times as databases and programs write them."""

from datetime import datetime

import pytest

from labmodel.errors import InputError
from scenarios.format.dues import read_due
from scenarios.tables.dates import looks_like_date, parse_datetime

WALL_CLOCK = """
25-MAR-26 02.30.00.000000 PM
25-MAR-2026 14.30.00,000000000
25.03.26 14:30:00,000000
2026-03-25-14.30.00.000000
25MAR2026:14:30:00
25MAR26:14:30
Mar 25 2026  2:30PM
Mar 25 2026  2:30:00:000PM
25 Mar 2026 14:30:00:000
2026-03-25 14:30:00.0000000
03/25/2026 1430
25/03/2026 143000
20260325 1430
202603251430
20260325143000.000
Wed Mar 25 14:30:00 2026
"""
WITH_ZONE = """
2026-03-25 14:30 EDT
2026-03-25 13:30 EST
2026-03-25 13:30 CDT
2026-03-25 12:30 CST
2026-03-25 19:30:00 CET
2026-03-25 18:30:00+00
2026-03-25 14:30:00.0000000 -04:00
20260325133000-0500
202603251330-0500
25/Mar/2026:14:30:00 -0400
25-MAR-26 07.30.00.000000 PM EUROPE/BERLIN
2026-03-26 02:30:00 Asia/Shanghai
2026-03-25T19:30+01:00[Europe/Berlin]
Wed Mar 25 11:30:00 PDT 2026
Wed Mar 25 11:30:00 2026 PDT
Wed Mar 25 2026 14:30:00 GMT-0400 (Eastern Daylight Time)
2026/03/25 19:30:00 GMT+1
/Date(1774463400000)/
"""
MOMENT = datetime(2026, 3, 25, 14, 30)


@pytest.mark.parametrize("text", (WALL_CLOCK.strip() + WITH_ZONE.rstrip()).splitlines())
def test_each_form_is_the_same_moment_in_new_york(text):
    assert looks_like_date(text)
    assert parse_datetime(text, timezone="America/New_York") == MOMENT


@pytest.mark.parametrize("text", ["1774463400", "1774463400000"])
def test_unix_time_is_a_date_only_where_nothing_else_can_stand(text):
    assert parse_datetime(text, timezone="America/New_York") == MOMENT and not looks_like_date(text)


def test_an_abbreviation_that_zones_share_must_be_the_labs_own():
    for timezone in ("Asia/Kolkata", None):
        assert parse_datetime("2026-03-25 14:30 IST", timezone=timezone) == MOMENT
    assert parse_datetime("2026-07-01 14:30 IST", timezone="Europe/Dublin").hour == 14
    with pytest.raises(InputError, match="several time zones"):
        parse_datetime("2026-03-25 14:30 CST", timezone="Europe/Berlin")


@pytest.mark.parametrize(
    "text", ["03/25/2026 2530", "2026-03-25-05:00", "2026-03-25 14:30 XYZ", "2026-03-25 14:30 Mars/Base"]
)
def test_what_has_no_clear_meaning_is_refused(text):
    with pytest.raises(InputError, match="not a date"):
        parse_datetime(text)


@pytest.mark.parametrize(
    ("text", "hour"), [("25MAR2026", 23), ("25MAR2026:00:00:00", 0), ("3/25/2026 0000", 0)]
)
def test_only_a_due_date_without_a_time_means_the_end_of_the_day(text, hour):
    assert read_due(parse_datetime(text), text, None).hour == hour
