"""What a load would have used without the event: High 4 of 5 with same-day adjustment, and its variants."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction
from typing import Literal, Self

from pydantic import Field, model_validator

from groundwork.config import Settings
from groundwork.errors import InputError
from groundwork.instants import show, zoned
from groundwork.messages import listed, msg
from market.calendar import DAY, Calendar
from market.exact import decimal_text
from market.slots import SLOTS_PER_DAY, name_slots, slot_at, slots_between

_PLACES = 10

Load = Mapping[datetime, Decimal]
Reason = Literal["used", "lowest", "low_use", "dr_day", "missing_data", "not_weekday", "weekday"]


class BaselineRules(Settings):
    """The defaults are High 4 of 5 with same-day adjustment. docs/baselines.md says which are unconfirmed."""

    method: Literal["high-x-of-y", "pre-event"] = "high-x-of-y"
    adjust: bool = True
    weekday_high: int = Field(default=4, ge=1)
    weekday_of: int = Field(default=5, le=60)
    holiday_high: int = Field(default=2, ge=1)
    holiday_of: int = Field(default=3, le=60)
    lookback_days: int = Field(default=30, ge=1, le=366)
    low_day_percent: Decimal = Field(default=Decimal(25), ge=0, le=100)
    tie_drops: Literal["older", "newer"] = "older"
    short_history: Literal["error", "fill"] = "error"
    """With "fill", the days that there are serve, and then the highest DR days."""
    window_from_minutes: int = Field(default=300, le=1440, multiple_of=30)
    window_to_minutes: int = Field(default=120, ge=0, multiple_of=30)
    """The window before the event, for the adjustment and for the pre-event average."""
    floor_at_zero: bool = True
    round_to_kwh: Decimal | None = Field(default=None, ge=Decimal("1e-6"))
    holidays: tuple[date, ...] = ()
    """Days to treat as holidays, beside the national ones."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.weekday_high > self.weekday_of or self.holiday_high > self.holiday_of:
            raise ValueError(msg("High X of Y cannot keep more days (X) than it looks at (Y)."))
        if self.window_from_minutes <= self.window_to_minutes:
            raise ValueError(msg("window_from_minutes must be more than window_to_minutes."))
        return self

    def high_of(self, on_weekday: bool) -> tuple[int, int]:
        return (self.weekday_high, self.weekday_of) if on_weekday else (self.holiday_high, self.holiday_of)


@dataclass(frozen=True)
class Day:
    day: date
    reason: Reason
    event_kwh: Decimal | None
    """Its use in the event's hours, where it was a candidate."""

    @property
    def used(self) -> bool:
        return self.reason == "used"


@dataclass(frozen=True)
class Baseline:
    kwh: dict[datetime, Decimal]
    """For each slot of the event."""
    average_kwh: dict[datetime, Decimal]
    """The same before the adjustment, the floor and the rounding."""
    adjustment_kwh: Decimal
    window: list[datetime]
    """The slots of the event's own day that were used."""
    days: list[Day]
    """Every day that was looked at, the latest first."""
    day_kwh: dict[datetime, Decimal]
    """For charts: the same days and adjustment over the event's whole day, where all those days have data."""
    on_weekday: bool


def baseline(
    load: Load,
    start: datetime,
    end: datetime,
    rules: BaselineRules | None = None,
    dr_days: Iterable[date] = (),
) -> Baseline:
    """The baseline of every slot that the event touches. `load` is kWh by slot; a gap is an absent slot."""
    rules = rules or BaselineRules()
    event = event_slots(start, end)
    today = event[0].date()
    calendar = Calendar(rules.holidays)
    on_weekday = calendar.is_weekday(today)
    window = _window(load, event[0], rules)
    whole_day = sorted({*event, *(slot_at(today, number + 1) for number in range(SLOTS_PER_DAY))})
    window_kwh = sum((load[slot] for slot in window), Decimal())
    if rules.method == "pre-event":
        level = _divide(window_kwh, len(window))
        day_kwh = dict.fromkeys(whole_day, _finish(level, rules))
        averages = dict.fromkeys(event, level)
        return Baseline(
            {slot: day_kwh[slot] for slot in event}, averages, Decimal(), window, [], day_kwh, on_weekday
        )

    days = _choose_days(load, event, window, rules, calendar, on_weekday, frozenset(dr_days))
    shifts = [today - day.day for day in days if day.used]
    sums = {
        slot: sum((load[slot - shift] for shift in shifts), Decimal())
        for slot in (*window, *whole_day)
        if all(slot - shift in load for shift in shifts)
    }
    # One division, last, keeps a result exact whenever it has an exact decimal.
    count, width = len(shifts), len(window) or 1
    excess = window_kwh * count - sum(sums[slot] for slot in window)
    day_kwh = {
        slot: _finish(_divide(sums[slot] * width + excess, count * width), rules)
        for slot in whole_day
        if slot in sums
    }
    return Baseline(
        kwh={slot: day_kwh[slot] for slot in event},
        average_kwh={slot: _divide(sums[slot], count) for slot in event},
        adjustment_kwh=_divide(excess, count * width),
        window=window,
        days=days,
        day_kwh=day_kwh,
        on_weekday=on_weekday,
    )


def event_slots(start: datetime, end: datetime) -> list[datetime]:
    if not timedelta() < zoned(end) - zoned(start) <= DAY:
        raise InputError(
            msg(
                "An event ends after its start, within 24 hours: not {start} to {end}.",
                start=show(start),
                end=show(end),
            )
        )
    if not 1970 <= start.year <= 2099:
        raise InputError(msg("The event at {start} is not in a year from 1970 to 2099.", start=show(start)))
    return list(slots_between(start, end))


def add_up(series: Collection[Load]) -> dict[datetime, Decimal]:
    """The sum over sites, in the slots that every site has: a site's gap is not a zero."""
    shared = set.intersection(*map(set, series))
    return {slot: sum((one[slot] for one in series), Decimal()) for slot in sorted(shared)}


def _window(load: Load, first: datetime, rules: BaselineRules) -> list[datetime]:
    if rules.method == "high-x-of-y" and not rules.adjust:
        return []
    opens, closes = (
        first - timedelta(minutes=n) for n in (rules.window_from_minutes, rules.window_to_minutes)
    )
    window = list(slots_between(opens, closes))
    if missing := [slot for slot in window if slot not in load]:
        slots = name_slots(missing)
        raise InputError(
            msg("The pre-event average needs readings that are missing: {slots}.", slots=slots)
            if rules.method == "pre-event"
            else msg("The same-day adjustment needs readings that are missing: {slots}.", slots=slots)
        )
    return window


def _divide(kwh: Decimal, count: int) -> Decimal:
    return Decimal(decimal_text(round(Fraction(kwh) / count, _PLACES)))


def _finish(kwh: Decimal, rules: BaselineRules) -> Decimal:
    if rules.floor_at_zero:
        kwh = max(kwh, Decimal())
    if rules.round_to_kwh:
        return (kwh / rules.round_to_kwh).to_integral_value(ROUND_HALF_UP) * rules.round_to_kwh
    return kwh


def _choose_days(
    load: Load,
    event: Sequence[datetime],
    window: Sequence[datetime],
    rules: BaselineRules,
    calendar: Calendar,
    on_weekday: bool,
    dr_days: frozenset[date],
) -> list[Day]:
    keep, pool = rules.high_of(on_weekday)
    reasons: dict[date, Reason] = {}
    use: dict[date, Decimal] = {}
    candidates: list[date] = []
    for back in range(1, rules.lookback_days + 1):
        day = event[0].date() - back * DAY
        if calendar.is_weekday(day) != on_weekday:
            reasons[day] = "not_weekday" if on_weekday else "weekday"
        elif any(slot - back * DAY not in load for slot in (*window, *event)):
            reasons[day] = "dr_day" if day in dr_days else "missing_data"
        else:
            use[day] = sum((load[slot - back * DAY] for slot in event), Decimal())
            reasons[day] = "dr_day" if day in dr_days else "lowest"
            candidates += [] if day in dr_days else [day]
        if len(candidates) == pool and not _drop_low_days(candidates, use, reasons, rules):
            break
    else:
        _drop_low_days(candidates, use, reasons, rules)

    def highest_first(days: Iterable[date]) -> list[date]:
        return sorted(sorted(days, reverse=rules.tie_drops == "older"), key=lambda day: -use[day])

    ranked = highest_first(candidates)
    if rules.short_history == "fill":
        ranked += highest_first(dr_days & use.keys())
    if len(ranked) < (keep if rules.short_history == "fill" else pool):
        raise _too_few(len(ranked), keep, pool, on_weekday, event[0].date(), reasons, rules)
    reasons.update(dict.fromkeys(ranked[:keep], "used"))
    return [Day(day, reason, use.get(day)) for day, reason in reasons.items()]


def _drop_low_days(
    candidates: list[date], use: Mapping[date, Decimal], reasons: dict[date, Reason], rules: BaselineRules
) -> bool:
    total = sum(use[day] for day in candidates)
    # A share of an average means nothing for a site that exports more than it takes.
    low = [
        day
        for day in candidates
        if total > 0 and use[day] * len(candidates) * 100 < total * rules.low_day_percent
    ]
    for day in low:
        candidates.remove(day)
        reasons[day] = "low_use"
    return bool(low)


def _too_few(
    found: int,
    keep: int,
    pool: int,
    on_weekday: bool,
    day: date,
    reasons: Mapping[date, Reason],
    rules: BaselineRules,
) -> InputError:
    counts = Counter(reasons.values())
    skipped: dict[Reason, str] = {
        "missing_data": msg("{days} lack readings", days=counts["missing_data"]),
        "dr_day": msg("{days} were DR days", days=counts["dr_day"]),
        "low_use": msg("{days} had too little use", days=counts["low_use"]),
    }
    causes = listed(text for reason, text in skipped.items() if counts[reason])
    usable = (
        msg("{days} usable weekdays", days=found)
        if on_weekday
        else msg("{days} usable non-weekdays", days=found)
    )
    return InputError(
        msg(
            "High {keep} of {pool} found {usable} in the {lookback} days before {day}{causes}. "
            'Give more history, or set lookback_days or short_history = "fill" in the baseline rules.',
            keep=keep,
            pool=pool,
            usable=usable,
            lookback=rules.lookback_days,
            day=day,
            causes=causes and msg(" ({causes})", causes=causes),
        )
    )
