"""What the control centre records of a line, beside the facts that every link has."""

from decimal import Decimal
from typing import Literal

from pydantic import AwareDatetime

from gateway.journal import Fact
from gateway.line.signals import TAKEN, Answer, RunOrder
from groundwork.instants import show
from groundwork.messages import Message, join, msg, msg_in
from groundwork.text_fields import Text

Outcome = Answer | Literal["written", "unanswered", "refused", "superseded", "forbidden"]
"""The plant's answer, or else what the control centre knows."""

REFUSAL_CAUSES: dict[Outcome, Message] = {
    "outside_band": msg("outside the operable range"),
    "excluded": msg("OTM is excluded"),
    "unable": msg("the plant cannot do it"),
    "invalid": msg("not a valid order"),
    "forbidden": msg("not known to be within min_kw, max_kw and allow_stop"),
}
OUTCOMES: dict[Outcome, Message] = {
    "accepted": msg_in("a plant's answer", "accepted"),
    "band_switch": msg("accepted, after a band switch"),
    "understood": msg_in("a plant's answer", "understood"),
    "done": msg_in("a plant's answer", "done"),
    "written": msg("written; the map has no signal that confirms it"),
    "unanswered": msg("written, but not answered in time"),
    "refused": msg("refused by the device"),
    "superseded": msg("replaced by a later one before it was answered"),
    **{
        outcome: msg_in("a plant's answer", "refused: {cause}", cause=cause)
        for outcome, cause in REFUSAL_CAUSES.items()
    },
}
RUN_ORDER_NAMES: dict[RunOrder, Message] = {
    "start": msg_in("an order on the line", "Start"),
    "stop": msg_in("an order on the line", "Stop"),
    "plan": msg_in("an order on the line", "Return to plan"),
}


def outcome_text(outcome: Outcome, cause: str) -> Message:
    return join(": ", [OUTCOMES[outcome], cause]) if cause else OUTCOMES[outcome]


class _Directive(Fact):
    sequence: int
    order: Literal["setpoint"] | RunOrder
    kw: Decimal | None = None


class DirectiveGiven(_Directive):
    """A setpoint, or an order to start, to stop or to return to plan, was put in line for the plant."""

    kind = "line_directive_given"
    by: Text


class DirectiveAnswered(_Directive):
    kind = "line_directive_answered"
    outcome: Outcome
    route: str = ""
    round_trip_ms: float | None = None
    """In real time, from the last write to the read that showed the answer."""
    cause: Text = ""
    """What the protocol said, such as a Modbus exception's code and registers."""

    @property
    def taken(self) -> bool:
        return self.outcome in (*TAKEN, "written")

    def describe(self) -> Message:
        order = (
            msg_in("an order on the line", "Setpoint {kw:,f} kW", kw=self.kw)
            if self.order == "setpoint"
            else RUN_ORDER_NAMES[self.order]
        )
        return join(": ", [order, outcome_text(self.outcome, self.cause)])


class SettingAdvised(Fact):
    """A real plant behaves as if its map lacked a setting."""

    kind = "line_setting_advised"
    advice: Text

    def describe(self) -> Message:
        return msg("Note: {advice}", advice=self.advice)


class BreakerChange(Fact):
    on_line: bool
    since: AwareDatetime | None
    """When it changed. None if it was so at first sight, or changed unseen, and the plant gives no time."""
    first: bool = False


class BreakerSeen(BreakerChange):
    """The plant went on line (並列) or off line (解列), or was first seen so."""

    kind = "line_breaker_seen"

    def describe(self) -> Message:
        if self.since is None:
            return msg_in("a breaker", "On line") if self.on_line else msg_in("a breaker", "Off line")
        if self.on_line:
            return msg("On line since {time}", time=show(self.since))
        return msg("Off line since {time}", time=show(self.since))


class OtmSeen(Fact):
    """OTM's use or exclusion (使用/除外), or the band, was first seen or has changed."""

    kind = "line_otm_seen"
    in_use: bool | None
    band_low_kw: Decimal | None
    band_high_kw: Decimal | None


class LfcSent(Fact):
    """The LFC command from now on: a change against the setpoint or the plan. Pulses are added up."""

    kind = "line_lfc_sent"
    kw: Decimal


class FrequencySeen(Fact):
    """The frequency at the plant's controller from now on: the one that it was fed, or that it measured."""

    kind = "line_frequency_seen"
    hz: Decimal


class ChargeSeen(Fact):
    """A battery's state of charge: each minute, if it has changed."""

    kind = "line_charge_seen"
    percent: Decimal
