"""What passes between an aggregator and a site, as JSON. Unknown keys are ignored."""

from datetime import UTC, datetime
from itertools import pairwise
from typing import Annotated, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError, model_validator

from emulators.aggregator.site import Cut
from groundwork.messages import join, msg
from groundwork.validation import validation_message

_LONGEST_SECONDS = 7 * 86400
Amount = Annotated[float, Field(ge=-1e15, le=1e15)]


class _Message(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class OrderedCut(_Message):
    start: AwareDatetime
    end: AwareDatetime
    kw: Amount


class SiteOrder(_Message):
    """A site's whole schedule. It replaces any with a lower `seq`."""

    seq: int
    expires_at: AwareDatetime
    cuts: tuple[OrderedCut, ...]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        times = [time for cut in self.cuts for time in (cut.start, cut.end)]
        if any(later < earlier for earlier, later in pairwise(times)):
            raise ValueError(msg("the cuts must be in order, and must not overlap"))
        if times and (times[-1] - times[0]).total_seconds() > _LONGEST_SECONDS:
            raise ValueError(msg("the cuts must lie within seven days"))
        return self

    @classmethod
    def of(cls, seq: int, expires_at: datetime, cuts: list[Cut]) -> Self:
        joined: list[Cut] = []
        for cut in cuts:
            cut = cut._replace(kw=round(cut.kw, 3))
            if joined and (joined[-1].end, joined[-1].kw) == (cut.start, cut.kw):
                cut = cut._replace(start=joined.pop().start)
            joined.append(cut)
        ordered = (OrderedCut(start=_instant(cut.start), end=_instant(cut.end), kw=cut.kw) for cut in joined)
        return cls(seq=seq, expires_at=expires_at, cuts=tuple(ordered))

    def schedule(self) -> list[Cut]:
        return [Cut(cut.start.timestamp(), cut.end.timestamp(), cut.kw) for cut in self.cuts]


class SiteReport(_Message):
    at: AwareDatetime
    power_kw: Amount
    energy_kwh: Amount
    """The meter's register."""
    responding: bool = True
    """False asks the aggregator to do without it."""
    order_seq: int | None = None


def problem_in(error: ValidationError) -> str:
    first = error.errors()[0]
    return join(": ", filter(None, [".".join(map(str, first["loc"])), validation_message(first)]))


def _instant(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
