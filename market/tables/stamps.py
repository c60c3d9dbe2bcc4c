"""The instant that each row names, from one column or from a date beside a time or a slot number."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from itertools import pairwise
from operator import add

from groundwork.instants import JST
from groundwork.messages import msg, msg_in
from market.notes import Remark
from market.slots import SLOT
from market.tables.dates import (
    DateReader,
    TimeOfDay,
    parse_slot_number,
    parse_time,
    period_length,
    slot_number_in,
    split_date,
)
from market.tables.fields import CellError, Field, Layout
from market.tables.half_days import HALF_DAY, on_24_hours
from market.tables.options import TableOptions, offer
from market.tables.short_dates import date_field, in_full, only_day
from market.tables.units import plain

_DAY = timedelta(days=1)
_JST_OFFSET = timedelta(hours=9)
_PADDED_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d", re.ASCII)
_PLAIN_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?", re.ASCII)
_PLAIN_TIME = re.compile(r"[ T]\d[\d:+.Z]*", re.ASCII)


@dataclass(frozen=True)
class Stamps:
    instants: list[datetime]
    field: Field
    labels: str | None
    """'start' or 'end', where the heading or the cells say which."""
    length: timedelta | None
    """Of every row, where the file gives it."""
    times: frozenset[timedelta]
    """Every time of day as written, so 24:00 is not 0:00."""
    hourly: bool = False
    """Whether the rows are numbered by the hour."""


def read_stamps(layout: Layout, declared: set[str], options: TableOptions) -> Stamps:
    fields = {name: field for name, field in layout.fields.items() if name not in declared}
    dates = DateReader(options.date_order, lambda: layout.cells_of(["start", "time", "end", "date", "day"]))
    _with_minutes(fields)
    if halves := fields.pop(HALF_DAY, None):
        fields |= {
            role: on_24_hours(fields[role], halves) for role in fields.keys() & {"start", "time", "end"}
        }
    days = date_field(fields, layout.titles, options)
    roles = [role for role in ("start", "slot", "time", "end") if role in fields]
    roles.sort(key=lambda role: role not in options.columns)
    if not roles:
        assert days is not None
        return _close_days(_stamps("time", days, None, dates, options), options)
    for role in roles:
        fields[role] = in_full(fields[role], layout.titles, options)
    if days is None:  # a slot number beside a full timestamp says nothing of the day
        roles.sort(key=lambda role: not split_date(fields[role].cells[0])[0])
        if not split_date(fields[roles[0]].cells[0])[0]:
            days = only_day(fields[roles[0]], layout.titles, options)
    stamps = _stamps(roles[0], fields[roles[0]], days, dates, options)
    stamps = stamps if stamps.labels else replace(stamps, labels=layout.labels)
    if days is not None:
        stamps = _past_midnight(stamps, layout.notes)
    if roles[0] == "slot" and roles[1:] and "slot" not in options.columns:
        _check_numbering(stamps, roles[1], fields[roles[1]])
    if roles[0] == "start" and "end" in fields and stamps.length is None:
        return _with_ends(stamps, fields["end"], days, dates, options)
    return stamps if (options.labels or stamps.labels) == "start" else _close_days(stamps, options)


def _check_numbering(stamps: Stamps, role: str, clock: Field) -> None:
    """A column headed コマ may count the slots of a call from 1, and not those of the day."""
    for index, (start, cell) in enumerate(zip(stamps.instants, clock.cells, strict=True)):
        try:
            written = _in_jst(parse_time(split_date(cell)[1]), clock)
        except CellError:
            continue
        if ":" in plain(cell) and (written - timedelta(hours=start.hour, minutes=start.minute)) % _DAY > SLOT:
            raise clock.error(
                index,
                msg_in(
                    "cell",
                    "is not in the slot that its row numbers, which starts at {start:%H:%M}. Choose with "
                    "{option}.",
                    start=start,
                    option=offer("column", f"{role}=HEADING", "slot=HEADING"),
                ),
            )


def _past_midnight(stamps: Stamps, notes: list[str]) -> Stamps:
    """A plant's day may run from 8:00 to 7:30 under one date."""
    written = stamps.instants
    if written[0].hour < 2:
        return stamps
    head = pairwise(written[:1_500])
    if not any(one.hour == 23 and other.hour == 0 and one.date() == other.date() for one, other in head):
        return stamps
    moved = [at + _DAY if at.time() < written[0].time() else at for at in written]
    if moved != sorted(moved) or all(
        at.time() == time() for at, was in zip(moved, written, strict=True) if at != was
    ):
        return stamps
    first = next(index for index, at in enumerate(moved) if at != written[index])
    text = msg("each date's times run on past midnight, so these are read as the next day's.")
    notes.append(Remark.at(stamps.field.place(first), text, warning=True))
    return replace(stamps, instants=moved)


def _close_days(stamps: Stamps, options: TableOptions) -> Stamps:
    """Where each day's rows run 0:30, ... 23:30, 0:00, that last time may stand for 24:00."""
    written = stamps.instants
    if written == sorted(written):
        return stamps
    closing = {
        index
        for index, (before, at) in enumerate(pairwise(written), 1)
        if before.hour == 23 and at.time() == time() and at.date() == before.date()
    }
    moved = [at + _DAY if index in closing else at for index, at in enumerate(written)]
    if not closing or moved != sorted(moved):
        return stamps
    if not (options.labels or stamps.labels):
        choice = offer("labels", "end", "start")
        raise stamps.field.error(
            min(closing),
            msg_in("cell", "comes last in its day, so it may mean 24:00. Give {option}.", option=choice),
        )
    return replace(stamps, instants=moved)


def read_instants(field: Field, dates: DateReader) -> list[datetime | None]:
    """A column of dates with times, outside any time axis. A date alone is its midnight."""

    def parse(cell: str) -> datetime | None:
        day, rest = split_date(cell)
        if not day and not rest:
            return None
        midnight = datetime.combine(dates.read(day), time(), JST)
        return midnight + _in_jst(parse_time(rest or "0:00"), field)

    return field.parse(parse)


def _with_minutes(fields: dict[str, Field]) -> None:
    """時 and 分 in two columns are one time."""
    hours, minutes = fields.pop("hour", None), fields.pop("minute", None)
    if hours and fields.keys().isdisjoint(("start", "slot", "time", "end")):
        fields["time"] = hours
    clock = fields.get("time")
    if clock and minutes and re.fullmatch(r"\d\d?時?", plain(clock.cells[0])):
        cells, hour = [], ""
        for cell, minute in zip(clock.cells, minutes.cells, strict=True):
            hour = plain(cell).rstrip("時") or hour
            cells.append(f"{hour}:{plain(minute).rstrip('分').zfill(2) if minute.strip() else ''}")
        fields["time"] = replace(clock, cells=cells)


def _split(field: Field) -> tuple[list[str], list[str]]:
    """Dates and times apart. What programs and spreadsheets write is cut without parsing every cell."""
    cells = field.cells
    if not split_date(cells[0])[0]:  # times alone, of which there are few
        parts = field.distinct(split_date)
        if not any(day for day, _ in parts.values()):
            return [""] * len(cells), list(
                map({cell: rest for cell, (_, rest) in parts.items()}.__getitem__, cells)
            )
    if _PADDED_DATE.match(cells[0]):
        heads, tails = [cell[:10] for cell in cells], [cell[10:] for cell in cells]
    else:
        heads = [cell.partition(" ")[0] for cell in cells]
        tails = [cell[len(head) :] for cell, head in zip(cells, heads, strict=True)]
    if all(map(_PLAIN_DATE.fullmatch, set(heads))) and all(map(_PLAIN_TIME.fullmatch, set(tails))):
        return heads, tails
    pairs = field.parse(split_date)
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs]


def _stamps(role: str, field: Field, days: Field | None, dates: DateReader, options: TableOptions) -> Stamps:
    day_texts, time_texts = _split(field)
    day_field, hourly = field, False
    if any(day_texts) or days is None:
        if not any(day_texts) and ":" in field.cells[0]:
            cause = msg_in(
                "cell",
                "has no date, and no title names the day. Add a column of dates, or give {option}.",
                option=offer("dated", "YYYY-MM-DD"),
            )
            raise field.error(0, cause)
        if "" in day_texts:
            raise field.error(
                day_texts.index(""), msg_in("cell", "has no date. Write it like 2026-07-21 14:00.")
            )
        if not any(time_texts) and len(time_texts) > 1:
            raise field.error(
                0,
                msg_in(
                    "cell",
                    "has no time of day, so the rows are a day apart, not slots. If a column has the time, "
                    "name it with {option}.",
                    option=offer("column", "time=HEADING"),
                ),
            )
        if all(re.fullmatch(r"\d\d", text) for text in set(time_texts)):  # 2026072114: an hour or a slot
            parser = _time_parser(role, field, set(time_texts), options)
            times, hourly = field.distinct(parser, time_texts), parser is _parse_hour
        else:  # a spreadsheet drops the time from midnight
            times = field.distinct(lambda text: parse_time(text.lower() or "0:00"), time_texts)
    else:
        parser = _time_parser(role, field, set(time_texts), options)
        times, hourly = field.distinct(parser, time_texts), parser is _parse_hour
        day_field, day_texts = days, _days_beside(days, [times[text] for text in time_texts], dates)
    midnights = day_field.distinct(lambda text: datetime.combine(dates.read(text), time(), JST), day_texts)
    shifts = {text: _in_jst(parsed, field if field.unit else day_field) for text, parsed in times.items()}
    instants = list(map(add, map(midnights.__getitem__, day_texts), map(shifts.__getitem__, time_texts)))
    length = times[time_texts[0]].length
    for text, parsed in times.items():
        if parsed.length != length:
            raise field.error(
                time_texts.index(text), msg_in("cell", "is not as long a period as the first row's.")
            )
    labels = "start" if length is not None or role == "start" else "end" if role == "end" else None
    if all(at.closes for at in times.values()):
        labels = "end"
    written = frozenset(at.since_midnight for at in times.values())
    return Stamps(instants, field, labels, length, written, hourly)


def _time_parser(
    role: str, field: Field, texts: set[str], options: TableOptions
) -> Callable[[str], TimeOfDay]:
    numbers = {slot_number_in(text) for text in texts if text}
    known = {number for number in numbers if number is not None}
    numbered = role == "slot" and bool(known)
    if not numbered and all(text.isdecimal() for text in texts) and any(len(text) > 2 for text in texts):
        return lambda text: parse_time(text.zfill(4))  # 0030, or 30 once a spreadsheet has seen it
    if not numbered and (not numbers or None in numbers):
        return parse_time
    given = timedelta(minutes=options.row_minutes) if options.row_minutes else None
    whole_day = known == set(range(1, 25))
    if numbered or max(known) > 24 or any("コマ" in text for text in texts) or given == SLOT:
        if given is None and (whole_day or known == set(range(24))):
            cause = msg_in(
                "cell",
                "numbers 24 periods a day, which may be hours or the morning's slots. Give {option}.",
                option=offer("row_minutes", "60", "30"),
            )
            raise field.error(0, cause)
        length = SLOT / 2 if len(known) == 96 else given if given and max(known) * given <= _DAY else SLOT
        first = 0 if known == set(range(_DAY // length)) else 1
        return lambda text: parse_slot_number(text, length, first)
    if whole_day or 0 in known or options.labels or role in ("start", "end"):
        return _parse_hour
    raise field.error(
        0,
        msg_in(
            "cell",
            "could be an hour or a slot number. For a slot number give {slots}, and for an hour {hours}.",
            slots=offer("column", f"slot={field.heading or 'HEADING'}"),
            hours=offer("labels", "start", "end"),
        ),
    )


def _parse_hour(text: str) -> TimeOfDay:
    return parse_time(f"{slot_number_in(text)}:00")


def _days_beside(days: Field, times: list[TimeOfDay], dates: DateReader) -> list[str]:
    """The dates of a column in which each may be written only on its day's first row."""

    clocks: dict[str, timedelta] = {}

    def parse(cell: str) -> str:
        day, rest = split_date(cell)
        if rest and not day:
            dates.read("")
        if rest and (clock := parse_time(rest).since_midnight):
            clocks[cell] = clock
        return day

    texts = days.parse(parse)
    # A cell that shows a date may hold the time too. It must then be the time beside it.
    for index, cell in enumerate(days.cells if clocks else ()):
        beside = times[index].since_midnight
        if clocks.get(cell, timedelta()) != beside % _DAY:
            raise days.error(index, msg_in("cell", "holds another time than the cell beside it."))
        if beside == _DAY and index and texts[index] != texts[index - 1]:
            texts[index] = str(dates.read(texts[index]) - _DAY)
    for index in [index for index, text in enumerate(texts) if not text]:
        if index == 0 or times[index].since_midnight <= times[index - 1].since_midnight:
            raise days.error(index, msg_in("cell", "should hold this row's date."))
        texts[index] = texts[index - 1]
    return texts


def _in_jst(parsed: TimeOfDay, field: Field) -> timedelta:
    offset = parsed.utc_offset
    if offset is None:
        zoned_heading = field.unit is not None and field.unit.dimension == "zone"
        offset = timedelta(hours=float(field.unit.size)) if field.unit and zoned_heading else _JST_OFFSET
    return parsed.since_midnight + _JST_OFFSET - offset


def _with_ends(
    starts: Stamps, field: Field, days: Field | None, dates: DateReader, options: TableOptions
) -> Stamps:
    if not any(cell.strip() for cell in field.cells):
        return starts
    if any(_split(field)[0]):
        ends = _stamps("end", field, days, dates, options).instants
    else:
        parse = _parse_hour if starts.hourly else parse_time
        clocks = field.parse(lambda cell: _in_jst(parse(split_date(cell)[1]), starts.field))
        ends = [
            start + (clock - (start - start.replace(hour=0, minute=0, second=0))) % _DAY
            for start, clock in zip(starts.instants, clocks, strict=True)
        ]
    differences = [end - start for start, end in zip(starts.instants, ends, strict=True)]
    length = period_length(differences[0])
    for difference in dict.fromkeys(differences):
        if period_length(difference) != length:
            raise field.error(
                differences.index(difference),
                msg_in("cell", "ends a period of another length than the first row's."),
            )
    return Stamps(starts.instants, starts.field, "start", length, starts.times)
