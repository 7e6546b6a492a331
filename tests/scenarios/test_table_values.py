"""Numbers, durations, dates and encodings as people write them."""

from datetime import date, datetime, time, timedelta

import pytest

from labmodel.errors import InputError
from scenarios.tables.dates import looks_like_date, parse_datetime
from scenarios.tables.durations import parse_duration, parse_time_of_day
from scenarios.tables.encodings import decode
from scenarios.tables.numbers import parse_number
from scenarios.tables.problems import Ambiguous

NUMBERS = {
    "1.5": 1.5, "1,5": 1.5, "0,125": 0.125, "1.234,5": 1234.5, "1,234.5": 1234.5, "1 234,5": 1234.5,
    "1'234": 1234, "1.234.567": 1234567, "5%": 0.05, "2,5 %": 0.025, "1E3": 1000, ".5": 0.5, "\u22123": -3,
}  # fmt: skip
DURATIONS = {
    "90": 90, "1.5 h": 90, "1,5h": 90, "1:30": 90, "01:30:00": 90, "1h30": 90, "1 h 30 min": 90,
    "90 Min.": 90, "PT1H30M": 90, "2 days": 2880, "26:00": 1560, "45 s": 0.75, "1 day, 2:00:00": 1560,
    90.0: 90, "1:30:00 AM": 90, time(1, 30): 90, timedelta(hours=26): 1560, datetime(1900, 1, 1, 2): 1560,
}  # fmt: skip
SPELLINGS = [
    "2026-03-25 14:30", "2026-03-25T14:30:00", "2026/3/25 14:30", "25/03/2026 14:30", "3/25/2026 2:30 PM",
    "3/25/26 2:30 p.m.", "25.03.2026 14:30", "25.03.2026, 14.30 Uhr", "25-Mar-26 14:30", "25MAR2026 14:30",
    "Mar 25, 2026 02:30 PM", "Wednesday, 25th March 2026 at 14:30", "25. März 2026 14:30", "202603251430",
    "25 de marzo de 2026 14:30", "25 mars 2026 à 14h30", "2026年3月25日 14:30", "2026-03-25T14:30+01:00",
]  # fmt: skip


@pytest.mark.parametrize(("text", "value"), NUMBERS.items())
def test_numbers(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["", "abc", "1,2,3", "1.2.3", "inf", "nan", "1e999", "1 2", "1_000", True])
def test_what_is_no_number(text):
    with pytest.raises(InputError):
        parse_number(text)


def test_a_number_with_two_readings_needs_the_decimal_mark():
    with pytest.raises(Ambiguous):
        parse_number("1.234")
    assert (parse_number("1.234", "."), parse_number("1.234", ",")) == (1.234, 1234)


@pytest.mark.parametrize(("cell", "minutes"), DURATIONS.items())
def test_durations(cell, minutes):
    assert parse_duration(cell) == minutes


@pytest.mark.parametrize("cell", ["soon", "1:75", "3 shifts", "1 h 2 apples", "-1 h", date(2026, 1, 5)])
def test_what_is_no_duration(cell):
    with pytest.raises(InputError, match="not a length of time"):
        parse_duration(cell)


def test_times_of_day():
    texts = ["08:00", "8", "4:30 PM", "12 am", "12:15 pm", "24:00", time(6, 5)]
    assert list(map(parse_time_of_day, texts)) == [480, 480, 990, 0, 735, 1440, 365]
    for cell in ("25:00", "13 pm", 0.25, 480):
        with pytest.raises(InputError):
            parse_time_of_day(cell)


@pytest.mark.parametrize("text", SPELLINGS)
def test_date_spellings(text):
    assert looks_like_date(text)
    assert parse_datetime(text) == datetime(2026, 3, 25, 14, 30)


def test_excel_dates_are_rounded_to_the_second():
    assert parse_datetime(46106.604166666) == datetime(2026, 3, 25, 14, 30)
    assert parse_datetime(datetime(2026, 3, 25, 14, 29, 59, 999000)) == datetime(2026, 3, 25, 14, 30)


def test_day_and_month_are_never_guessed():
    with pytest.raises(Ambiguous, match="3 April or 4 March"):
        parse_datetime("03/04/2026")
    assert parse_datetime("03/04/2026", "dmy") == parse_datetime("03.04.2026") == datetime(2026, 4, 3)
    assert parse_datetime("03/04/2026", "mdy") == parse_datetime("26/03/04", "ymd") == datetime(2026, 3, 4)


@pytest.mark.parametrize(
    "text", ["2026-02-30", "31/31/2026", "March", "tomorrow", "2026-03-25 25:00", "0026-03-25"]
)
def test_what_is_no_date(text):
    with pytest.raises(InputError, match="not a date"):
        parse_datetime(text)


def test_offsets_become_the_wall_clock_on_either_side_of_a_clock_change():
    assert parse_datetime("2026-03-28T07:00Z", timezone="Europe/Berlin") == datetime(2026, 3, 28, 8)
    assert parse_datetime("29/03/2026 07:00 UTC", timezone="Europe/Berlin") == datetime(2026, 3, 29, 9)
    assert parse_datetime("3/29/2026 02:00 -0500", timezone="UTC") == datetime(2026, 3, 29, 7)


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        *((name, "Prüfstand 炉") for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("cp1252", "Prüfstand Größe 105 °C"),
        ("cp1252", "Étuve à 5 µm"),
        ("cp1250", "Příprava vzorků"),
        ("cp1250", "Łaźnia wodna"),
        ("cp1254", "Fırın ölçüm"),  # noqa: RUF001
        ("cp1251", "Сушильный шкаф"),
        ("cp1251", "Печь Весы"),
        ("cp1253", "Φούρνος ξήρανσης"),
    ],
)
def test_encodings(encoding, words):
    text = f"unit,machines\n{words},1\n"
    decoded, warning = decode(text.encode(encoding))
    assert decoded == text
    assert (warning is not None) == encoding.startswith("cp")


def test_an_unclear_code_page_is_settled_by_the_setting():
    data = "unit\n乾燥炉\n".encode("cp932")
    with pytest.raises(Ambiguous):
        decode(data)
    assert decode(data, "cp932") == ("unit\n乾燥炉\n", None)


@pytest.mark.parametrize(
    ("encoding", "words"), [("cp1251", "Вода,Почва"), ("gbk", "水,铅"), ("gbk", "重金属,血常规,烘箱")]
)
def test_a_few_words_of_another_script(encoding, words):
    """The bytes of the second happen to be UTF-8 too."""
    data = f"unit\n{words}\n".encode(encoding)
    text, warning = decode(data)
    assert words in text and encoding in warning.partition(".")[0]
    assert decode(data, encoding) == (text, None)


@pytest.mark.parametrize("word", ["Проба".encode("cp1251").decode("cp1252"), "MÃ¼ller", "M\ufffdller"])
def test_text_that_came_garbled_is_pointed_out(word):
    assert "looks garbled" in decode(f"unit\n{word}\n".encode())[1]


@pytest.mark.parametrize("encoding", [None, "cp1252"])
@pytest.mark.parametrize("word", ["Müller", "µg", "Ω", "fac\u0327ade"])
def test_utf_8_is_not_taken_for_chinese(word, encoding):
    assert decode(word.encode(), encoding) == (word, None)
