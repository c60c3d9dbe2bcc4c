from datetime import UTC, date, datetime

import pytest

from groundwork.errors import InputError
from groundwork.instants import JST
from market.calendar import Calendar, fiscal_months, fiscal_year, month_span
from market.slots import name_slots, slot_at, slot_number, slot_of, slots_between

DAY = date(2026, 7, 21)


def test_a_slot_is_named_by_its_start_in_jst():
    instant = datetime(2026, 7, 21, 14, 59, 59, tzinfo=UTC)
    assert slot_of(instant) == datetime(2026, 7, 21, 23, 30, tzinfo=JST) == slot_at(DAY, 48)
    assert slot_number(instant) == 48


def test_slots_between_holds_every_slot_touched_but_not_the_one_at_the_end():
    start = slot_at(DAY, 29).replace(minute=10)
    assert list(slots_between(start, slot_at(DAY, 31))) == [slot_at(DAY, 29), slot_at(DAY, 30)]
    assert list(slots_between(start, start)) == []


def test_neighbouring_slots_are_named_as_a_run():
    slots = [slot_at(DAY, number) for number in (5, 1, 2, 3, 9)]
    assert (
        name_slots(slots, 2) == "2026-07-21 00:00 to 2026-07-21 01:00 (3 slots), 2026-07-21 02:00, and 1 more"
    )


def test_the_fiscal_year_starts_in_april():
    assert (fiscal_year(date(2025, 3, 31)), fiscal_year(date(2025, 4, 1))) == (2024, 2025)
    assert fiscal_months(2023)[::11] == [date(2023, 4, 1), date(2024, 3, 1)]
    assert month_span(date(2024, 2, 10)) == (date(2024, 2, 1), date(2024, 2, 29))


def test_weekdays_leave_out_holidays_and_listed_days():
    # 21 to 23 September 2026 are 敬老の日, 国民の休日 and 秋分の日.
    week = Calendar([date(2026, 9, 25)]).weekdays(date(2026, 9, 19), date(2026, 9, 27))
    assert week == [date(2026, 9, 24)]


def test_a_year_with_unknown_holidays_is_an_error():
    with pytest.raises(InputError, match="not known for 2300"):
        Calendar().holiday(date(2300, 1, 1))
