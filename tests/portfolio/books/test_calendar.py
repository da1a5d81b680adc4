from datetime import date

import pytest

from catrisk_models.errors import InputError
from catrisk_portfolio.books.calendar import Calendar, calendar_name, dates_back


@pytest.mark.parametrize(
    ("name", "day", "is_open"),
    [
        ("NYSE", date(2022, 9, 5), False),
        ("NYSE", date(2022, 10, 10), True),
        ("NYSE", date(2012, 10, 29), False),
        ("NYSE", date(2026, 7, 3), False),
        ("NYSE", date(2021, 12, 31), True),
        ("LSE", date(2024, 8, 26), False),
        ("CH", date(2024, 8, 1), False),
        ("weekdays", date(2024, 12, 25), True),
        ("weekdays", date(2024, 12, 28), False),
    ],
)
def test_business_days(name, day, is_open):
    assert Calendar(name).is_business_day(day) is is_open


def test_steps_over_weekends_and_holidays():
    nyse = Calendar("NYSE")
    assert nyse.previous(date(2022, 9, 6)) == date(2022, 9, 2)
    assert nyse.previous(date(2023, 1, 4), 5) == date(2022, 12, 27)
    assert len(nyse.between(date(2022, 1, 1), date(2022, 12, 31))) == 251


def test_names_match_in_any_case_and_a_near_miss_is_suggested():
    assert (calendar_name("nyse"), calendar_name("Weekdays")) == ("NYSE", "weekdays")
    with pytest.raises(InputError, match="did you mean NYSE"):
        calendar_name("NYSEE")


def test_dates_step_back_from_expiry_and_fall_after_inception():
    assert dates_back(date(2024, 8, 31), 3, date(2023, 8, 31)) == (
        date(2023, 11, 30),
        date(2024, 2, 29),
        date(2024, 5, 31),
        date(2024, 8, 31),
    )
    assert dates_back(date(2024, 2, 29), 12, date(2022, 1, 1))[:2] == (date(2022, 2, 28), date(2023, 2, 28))
    assert dates_back(date(2024, 1, 1), 3, date(2024, 1, 1)) == (date(2024, 1, 1),)
