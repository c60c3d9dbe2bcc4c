"""What a VEN has to tell whoever runs it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

Kind = Literal[
    "registered",
    "unregistered",
    "event_accepted",
    "event_rejected",
    "event_cancelled",
    "report_started",
    "report_ended",
    "opt_answered",
    "refused",  # we refused something of the VTN's
    "was_refused",
    "failed",
    "recovered",
]


@dataclass(frozen=True, slots=True)
class Happening:
    at: datetime
    kind: Kind
    text: str
    """One line for people. It may quote the VTN."""
    id: str = ""
    """Of the event, report request or opt."""
