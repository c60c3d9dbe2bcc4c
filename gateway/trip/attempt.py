"""One command on its way to a plant, and what counts as its confirmation."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from gateway.trip.choice import Take
from gateway.trip.messages import NO_LIMIT, Action, Command, Latch, Status
from groundwork.messages import join, msg

_CURTAIL_SLACK = 0.01
"""Of rated output: a real plant hunts around its limit."""

# Made once, since a plant is read many times while a trip is under way.
_NO_ANSWER = msg("it did not answer")
_NOT_TAKEN = msg("it did not take the command")
_STILL_CLOSED = msg("its breaker is still closed")
_NOT_LATCHED = msg("it is not latched")
_STILL_LATCHED = msg("it is still latched")
_NO_WORK_LIMIT = msg("it did not take the work limit")


@dataclass(slots=True, eq=False)
class Overload:
    """One accepted signal, and all that is done about it."""

    detected_at: datetime
    detected_us: int
    received_at: datetime
    need_w: int
    test: bool
    attempts: list["Attempt"] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class Attempt:
    plant: str
    command: Command
    deadline: datetime
    overload: Overload | None = None
    take: Take | None = None
    """Both are None for a release or a work limit."""
    shed_in_all_kw: int = 0
    """What the plant will have shed, with any earlier curtailment."""
    state: Literal["sent", "accepted", "confirmed", "failed"] = "sent"
    cause: str = _NO_ANSWER
    """What is still missing."""
    confirmed_at: datetime | None = None
    refusal: str = ""
    """What the controller said, if it refused the command on a route."""

    @property
    def pending(self) -> bool:
        return self.state in ("sent", "accepted")

    @property
    def sheds(self) -> bool:
        return self.command.action in (Action.TRIP, Action.CURTAIL)


def missing(attempt: Attempt, status: Status, rated_kw: int) -> str | None:
    """What this status does not show yet, or None if it confirms the command."""
    command = attempt.command
    if status.last_sequence < command.sequence:
        return join(": ", [_NOT_TAKEN, attempt.refusal]) if attempt.refusal else _NOT_TAKEN
    match command.action:
        case Action.TRIP if status.breaker_closed:
            return _STILL_CLOSED
        case Action.CURTAIL if status.output_kw > command.limit_kw + rated_kw * _CURTAIL_SLACK:
            return msg(
                "its output is {kw:,} kW, above the limit of {limit_kw:,} kW",
                kw=status.output_kw,
                limit_kw=command.limit_kw,
            )
        case Action.CURTAIL if status.latch == Latch.NONE:
            return _NOT_LATCHED
        case Action.RELEASE if status.latch != Latch.NONE:
            return _STILL_LATCHED
        case Action.RELEASE if command.limit_kw not in (NO_LIMIT, status.work_limit_kw):
            return _NO_WORK_LIMIT
        case Action.WORK_LIMIT if status.work_limit_kw != command.limit_kw:
            return _NO_WORK_LIMIT
    return None
