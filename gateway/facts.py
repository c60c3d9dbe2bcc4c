"""The facts that every link records."""

from datetime import timedelta
from decimal import Decimal
from typing import Literal, Self

from pydantic import AwareDatetime, Field

from gateway.journal.fact import Fact, fields_of
from gateway.journal.readings import READING, Measurement
from groundwork.flows import Flow
from groundwork.text_fields import Text

Link = str
"""A link's name."""
Quantity = Literal[Flow, "delivery"]
"""Load and output are at the meter. Delivery is against the baseline, and upward help is positive."""
CLOCK_ERROR = timedelta(seconds=30)
"""How far a sender's clock may be ahead before a reading counts as sent before its time."""


class Breach(Fact):
    """A peer broke or bent a rule. It follows the message that showed it."""

    kind = "breach"
    link: Link
    rule: int | None = None
    level: Literal["must", "should"] = "must"
    message: Text


class WireMessage(Fact):
    """Something crossed a link."""

    kind = "message"
    link: Link
    direction: Literal["in", "out"]
    """As the control centre sees it."""
    name: str
    """The protocol's name for it, such as oadrPoll."""
    summary: Text = ""
    """One line for people."""
    channel: str = ""
    """The service or route that carried it."""
    routine: bool = False
    """True for idle traffic, such as an empty poll, which pages fold away."""
    body: bytes = Field(default=b"", exclude=True)
    """XML as it was on the wire, or registers as UTF-8 text."""

    def _stored_body(self) -> bytes:
        return self.body

    @classmethod
    def from_row(cls, data: str, body: bytes | None) -> Self:
        return cls.model_validate({**fields_of(data), "body": body or b""})


class LinkChanged(Fact):
    """A link, or one of its routes, came up or went down."""

    kind = "link_changed"
    link: Link
    up: bool
    route: str = ""
    """Empty for the link as a whole."""
    reason: Text = ""


class Reading(Measurement):
    """One value of telemetry. `at` is when it arrived; a later one for the same time replaces it."""

    kind = READING
    link: Link
    point: str = ""
    """The meter, where a resource has several."""
    whole: str = ""
    """Names the set of points that add up to the resource; empty where this one is the whole by itself."""
    parts: int = 1
    """How many points that set has."""
    quantity: Quantity
    start: AwareDatetime
    seconds: int = 0
    """The length that it covers from `start`; 0 for an instant."""
    every_seconds: int = 0
    """For an instant, how often the sender was asked to sample, if it was."""
    value: Decimal | None
    """None where the sender flagged it as bad. In kW: the average, or the instant's power. In kWh: the
    energy over its length, or for an instant the meter's register."""
    unit: Literal["kW", "kWh"] = "kW"
