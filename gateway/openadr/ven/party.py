"""What all of a VEN's services share: who it is, its registration (EiRegisterParty) and its log."""

import random
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from gateway.openadr.errors import Code, Refusal
from gateway.openadr.messages import EiResponse
from gateway.openadr.profile import LinkProfile
from gateway.openadr.ven.resource import Resource
from gateway.openadr.ven.settings import VenSettings
from groundwork.messages import message_of, msg, msg_in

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
class LogEntry:
    """What a VEN tells whoever runs it."""

    at: datetime
    kind: Kind
    text: str
    """One line for people. It may quote the VTN."""
    id: str = ""
    """Of the event, report request or opt."""


@dataclass(frozen=True, slots=True)
class Registration:
    ven_id: str
    vtn_id: str
    registration_id: str
    poll_period: timedelta


class Party:
    def __init__(
        self,
        name: str,
        resource: Resource,
        settings: VenSettings,
        profile: LinkProfile,
        seed: int,
        start: datetime,
    ) -> None:
        self.name, self.resource, self.settings, self.profile = name, resource, settings, profile
        self.registration: Registration | None = None
        self.entries: list[LogEntry] = []
        self._seed = f"{seed} {name}"
        # The start is part of every id, so a VEN that is run again does not reuse an optID.
        self._id_prefix = f"{int(start.timestamp()):x}"
        self._ids = 0

    @property
    def ven_id(self) -> str:
        assert self.registration is not None
        return self.registration.ven_id

    @property
    def resource_ids(self) -> tuple[str, ...]:
        return self.profile.target(self.name).resource_ids or (self.name,)

    def new_id(self) -> str:
        self._ids += 1
        return f"{self._id_prefix}-{self._ids}"

    def chance(self, purpose: str) -> random.Random:
        """A seeded source for one purpose, so that a retry cannot change when an event starts."""
        return random.Random(f"{self._seed} {purpose}")

    def log(self, now: datetime, kind: Kind, text: str, about: str = "") -> None:
        self.entries.append(LogEntry(now, kind, text, about))

    def check_id(self, element: str, given: str | None, ours: str | None) -> None:
        """An ID that the VTN leaves out is no mismatch (rule 508). Case counts (rule 512)."""
        if given is not None and given != ours:
            raise Refusal(
                Code.INVALID_ID,
                msg_in(
                    "refusal",
                    "The {element} must be {ours}, not {given}. IDs are case-sensitive.",
                    element=element,
                    ours=ours,
                    given=given,
                ),
                21,
            )

    def refuse(self, refusal: Refusal, request_id: str, now: datetime) -> EiResponse:
        self.log(now, "refused", msg("Answered {code}: {reason}", code=refusal.code, reason=refusal))
        return EiResponse(code=refusal.code, description=message_of(refusal), request_id=request_id)
