"""Headings that name a day's periods, in one row or several, and tables with a day in each column."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest

from market.tables.body import is_total
from market.tables.dates import is_period, parse_time, slot_number_in
from market.tables.grid import Grid
from market.tables.survey import is_clock, kind_of
from market.tables.units import BRACKETS, parse_unit, plain

_FEWEST_CLOCKS = 4
_FEWEST_NUMBERS = 24
_CLOCKS = re.compile(
    r"(?:[~〜] ?)?\d\d?:\d\d(?: ?[~〜-] ?\d\d?:\d\d)?|\d\d?時?[~〜-]\d\d?時|\d\d?時(?:\d\d?分|台)?"
)
_MINUTES = re.compile(r":?(00?|15|30|45|60)分?(?: ?[~〜-] ?(?::?(\d\d)分?)?)?|(前半)|(後半)")
_TILDES = "~〜-|∫≀ "


def periods_at(grid: Grid, row: int) -> tuple[dict[int, str], int]:
    """The period of each column, and the last row of the headings."""
    periods = _periods_in(grid.rows[row])
    if len(periods) < _FEWEST_CLOCKS:
        return {}, row
    last, left = row, min(periods)
    for below, line in enumerate(grid.rows[row + 1 : row + 3], row + 1):
        under = [plain(line[at]) if at < len(line) else "" for at in periods]
        if re.search(r"\d", "".join(line[:left]).replace("30分", "")) or not any(under):
            break
        if any(cell.strip(_TILDES) for cell in under):
            if not (joined := with_minutes(periods, line) or _with_second_row(periods, under)):
                break
            periods = joined
        last = below
    return (periods, last) if _make_a_day(list(periods.values())) else ({}, row)


def _without_unit(text: str) -> str:
    return " ".join(BRACKETS.sub(lambda found: "" if parse_unit(found[1]) else found[0], plain(text)).split())


def _periods_in(line: Sequence[str]) -> dict[int, str]:
    texts = {at: plain(cell) for at, cell in enumerate(line) if re.search(r"\d", cell)}
    if len(texts) < _FEWEST_CLOCKS:
        return {}
    totals = {at for at, text in texts.items() if "計" in text and is_total(text)}
    if 2 * len(totals) < len(texts):  # of an hour or a band of the tariff, among the slots
        texts = {at: text for at, text in texts.items() if at not in totals}
    periods = {}
    for at, text in texts.items():
        bare = _without_unit(text)
        if re.fullmatch(r"0?\.\d+|\d{1,4}", bare) or is_period(bare):
            periods[at] = bare
        elif (clock := _CLOCKS.search(bare)) and is_clock(clock[0]) and kind_of(bare) != "stamp":
            periods[at] = clock[0]
    if len(periods) < _FEWEST_NUMBERS <= len(texts):  # 使用量01, 使用量02 and so on
        forms = {at: re.split(r"(\d+)(?!.*\d)", text) for at, text in texts.items()}
        form, count = Counter((parts[0], parts[2]) for parts in forms.values()).most_common(1)[0]
        if count >= _FEWEST_NUMBERS and not re.search("[/月日]", "".join(form).replace("/30", "")):
            return {at: parts[1] for at, parts in forms.items() if (parts[0], parts[2]) == form}
    return periods


def with_minutes(hours: dict[int, str], line: Sequence[str]) -> dict[int, str]:
    """Hours, each over the columns of its minutes."""
    periods, hour = {}, None
    for at in range(min(hours), len(line)):
        if not (minutes := _MINUTES.fullmatch(plain(line[at]))):
            break
        if at in hours:
            hour = re.match(r"\d\d?(?=時|:00|$|[~〜-])", hours[at])
        if hour is None:
            return {}
        start = int(hour[0]) * 60 + (30 if minutes[4] else int(minutes[1] or 0))
        length = 30 if minutes[3] or minutes[4] else (int(minutes[2]) - start) % 60 if minutes[2] else 0
        times = (start, start + length) if length else (start,)
        periods[at] = "~".join(f"{each // 60}:{each % 60:02}" for each in times)
    return periods if len(periods) >= len(hours) and len(set(line[min(hours) :][:2])) > 1 else {}


def _with_second_row(periods: dict[int, str], under: list[str]) -> dict[int, str]:
    """Ends under starts, times under numbers, or numbers under times."""
    numbers = [str(number) for number in range(1, len(periods) + 1)]
    if [cell.lstrip("0") for cell in under] == numbers and all(map(is_clock, periods.values())):
        return dict(zip(periods, numbers, strict=True)) if len(numbers) == 48 else periods
    if not all(map(is_clock, under)):
        return {}
    pairs = zip(periods.items(), under, strict=True)
    if not all(map(is_clock, periods.values())):
        return (
            periods
            if len(periods) == 48 and not parse_time(under[0]).length
            else dict(zip(periods, under, strict=True))
        )
    if all(parse_time(text).length for text in periods.values()):
        return periods
    return {at: f"{start.strip(_TILDES)}~{end.strip(_TILDES)}" for (at, start), end in pairs}


def _make_a_day(periods: list[str]) -> bool:
    """A row of small figures is no heading, nor are the days of a month."""
    if not all(map(is_period, periods)) and not all(text.isdecimal() for text in periods):
        return False
    if all(map(is_clock, periods)):
        times = [parse_time(text).since_midnight for text in periods]
        return len(times) >= _FEWEST_NUMBERS or all(before < after for before, after in pairwise(times))
    numbers = [slot_number_in(text) for text in periods]
    if None in numbers:  # 0030, or fractions of a day
        return (
            len(set(periods)) >= _FEWEST_NUMBERS
            and periods[0].strip("0.") in ("", "3", "1", "020833333333333")
            and len(set(periods)) in (24, 25, 48, 49)
        )
    whole = numbers == list(range(1, len(numbers) + 1)) or numbers == list(range(len(numbers)))
    return whole and (len(numbers) in (24, 25) or len(numbers) > 31)


def unheaded_slots(line: Sequence[str]) -> dict[int, str]:
    """The slots of a row with no headings above it, if it ends in a date and 48 figures."""
    left = len(line) - 48
    if (
        left < 1
        or kind_of(line[left - 1]) != "date"
        or any(kind_of(cell or "0") != "number" for cell in line[left:])
    ):
        return {}
    return {left + at: str(at + 1) for at in range(48)}


def turned(grid: Grid, top: int, row: int) -> tuple[Grid, int] | None:
    """If that row heads a day in each column: the table with a day in each row, and the row after it."""
    line = grid.rows[row]
    dates = [at for at, cell in enumerate(line) if at and _is_day(cell)]
    if len(dates) < 2 or len({line[at] for at in dates}) < 2:
        return None
    left = dates[0]
    if line[left].strip().isdecimal() and len(line[left]) < 3:
        days = [int(line[at]) for at in dates if line[at].strip().isdecimal()]
        if any(after not in (before + 1, 1) for before, after in pairwise(days)):
            return None

    def has_period(line: Sequence[str]) -> bool:
        return any(is_period(cell) for cell in line[:left] if cell.strip())

    if has_period(line) or any(map(_is_day, line[:left])):
        return None
    first = next(
        (at for at in range(row + 1, row + 5) if at < len(grid.rows) and has_period(grid.rows[at])), None
    )
    if first is None:
        return None
    end = first
    while end < len(grid.rows) and (
        has_period(below := grid.rows[end]) or any(map(is_total, below[:left])) or not any(below)
    ):
        end += 1
    keep = [
        at
        for at in range(left)
        if any(
            is_period(each[at])
            for each in grid.rows[first : first + 2]
            if at < len(each) and each[at].strip()
        )
    ]
    columns = list(zip_longest(*grid.rows[row:end], fillvalue=""))
    order = [*keep, *range(left, len(columns))]
    units = {found[0] for at in dates for found in BRACKETS.finditer(plain(line[at])) if parse_unit(found[1])}
    titles = [*grid.rows[top:row], (*line[:left], *(f"単位:{unit}" for unit in sorted(units)))]
    if units:
        columns = [(_without_unit(column[0]), *column[1:]) for column in columns]
    # The corner names the times or the dates, and either would now stand over the dates.
    rows: list[Sequence[str]] = [
        *titles,
        (),
        *(("", *columns[at][1:]) if at < left else columns[at] for at in order),
    ]

    def origin(at: int, column: int | None) -> tuple[int | None, int | None]:
        if at <= len(titles):
            return min(top + at, row), column
        return None if column is None else row + column, order[at - len(titles) - 1]

    unsaved = {
        (order.index(column) + len(titles) + 1, at - row)
        for at, column in grid.unsaved
        if row <= at < end and column in order
    }
    return replace(grid, rows=rows, merged={}, unsaved=unsaved, origin=origin), end


def _is_day(cell: str) -> bool:
    text = _without_unit(cell)
    return re.search(r"\d", text) is not None and (
        kind_of(text) == "date"
        or re.fullmatch(r"[0-3]?\d(?: ?\(.\))?|4\d{4}|[1-3]\d[01]\d[0-3]\d", text) is not None
    )
