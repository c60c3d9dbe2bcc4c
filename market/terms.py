"""A product's terms: what the control centre may ask of a resource, and when."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Annotated, Self

from pydantic import Field, model_validator

from groundwork.config import Settings
from groundwork.instants import JST, show
from groundwork.messages import listed, msg
from groundwork.text_fields import Text
from market.calendar import Calendar

Positive = Annotated[Decimal, Field(gt=0)]
Minutes = Annotated[int, Field(gt=0, le=366 * 24 * 60)]

# An order with exactly the notice that is owed takes a moment to reach the gateway.
ON_ITS_WAY = timedelta(seconds=5)


class Terms(Settings):
    """The `[product]` table of a profile. A term that is left out is not checked."""

    name: Text = msg("the product")
    notice_minutes: Minutes | None = None
    max_minutes: Minutes | None = None
    min_kw: Positive | None = None
    max_kw: Positive | None = None
    step_kw: Positive | None = None
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] | None = None
    weekdays_only: bool = False
    closed_days: tuple[date, ...] = ()
    opens: time | None = None
    closes: time | None = None
    calls_per_day: Annotated[int, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _ranges_are_not_empty(self) -> Self:
        if self.opens and self.closes and self.closes <= self.opens:
            raise ValueError(msg("closes must be later than opens."))
        if self.min_kw and self.max_kw and self.max_kw < self.min_kw:
            raise ValueError(msg("max_kw must not be under min_kw."))
        return self

    def notice_breaches(self, given_at: datetime, applies_at: datetime) -> list[str]:
        given = max(0, (applies_at - given_at + ON_ITS_WAY) // timedelta(minutes=1))
        if self.notice_minutes is None or given >= self.notice_minutes:
            return []
        return [
            msg(
                "it gives {given} minutes' notice, and {name} needs {notice_minutes}",
                given=given,
                name=self.name,
                notice_minutes=self.notice_minutes,
            )
        ]

    def size_breaches(self, kw: Decimal) -> list[str]:
        size = abs(kw)
        found: list[str] = []
        if self.min_kw is not None and size < self.min_kw:
            found.append(
                msg("{size:f} kW is under the minimum of {min_kw:f} kW", size=size, min_kw=self.min_kw)
            )
        if self.max_kw is not None and size > self.max_kw:
            found.append(
                msg("{size:f} kW is over the maximum of {max_kw:f} kW", size=size, max_kw=self.max_kw)
            )
        if self.step_kw is not None and size % self.step_kw:
            found.append(
                msg("{size:f} kW is not a multiple of {step_kw:f} kW", size=size, step_kw=self.step_kw)
            )
        return found

    def time_breaches(
        self, start: datetime, end: datetime, other_calls: Sequence[datetime] = ()
    ) -> list[str]:
        """`other_calls` are the starts of the resource's other calls."""
        start, end = start.astimezone(JST), end.astimezone(JST)
        found: list[str] = []
        if self.max_minutes is not None and end - start > timedelta(minutes=self.max_minutes):
            found.append(
                msg(
                    "it lasts {minutes:g} minutes, over {max_minutes}",
                    minutes=(end - start) / timedelta(minutes=1),
                    max_minutes=self.max_minutes,
                )
            )
        last_day = (end - timedelta(microseconds=1)).date()
        days = (start.date() + timedelta(days=n) for n in range((last_day - start.date()).days + 1))
        found += next(filter(None, map(self._day_breaches, days)), [])
        opens = datetime.combine(start.date(), self.opens or time.min, JST)
        closes = datetime.combine(start.date(), self.closes or time.min, JST) + timedelta(
            days=not self.closes
        )
        if (self.opens or self.closes) and not (opens <= start and end <= closes):
            hours = f"{opens:%H:%M}-{closes:%H:%M}" if self.closes else f"{opens:%H:%M}-24:00"
            found.append(
                msg(
                    "{start} to {end} is outside the hours of {hours} JST",
                    start=show(start),
                    end=show(end),
                    hours=hours,
                )
            )
        same_day = sum(other.astimezone(JST).date() == start.date() for other in other_calls)
        if self.calls_per_day is not None and same_day >= self.calls_per_day:
            found.append(
                msg(
                    "it is call {number} of its day, over the limit of {calls_per_day}",
                    number=same_day + 1,
                    calls_per_day=self.calls_per_day,
                )
            )
        return found

    def _day_breaches(self, day: date) -> list[str]:
        found: list[str] = []
        if self.months is not None and day.month not in self.months:
            found.append(msg("{day} is outside the months {months}", day=day, months=listed(self.months)))
        if day in self.closed_days:
            found.append(msg("{day} is a closed day", day=day))
        elif self.weekdays_only and not Calendar().is_weekday(day):
            found.append(msg("{day} is not a weekday", day=day))
        return found
