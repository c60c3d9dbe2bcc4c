"""Who a VEN is and whom it is registered with: what all its services share."""

import random
from dataclasses import dataclass
from datetime import datetime, timedelta

from gateway.openadr.errors import Code, Refusal
from gateway.openadr.messages import EiResponse
from gateway.openadr.profile import LinkProfile
from gateway.openadr.ven.happenings import Happening, Kind
from gateway.openadr.ven.resource import Resource
from gateway.openadr.ven.settings import VenSettings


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
        self.happenings: list[Happening] = []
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

    def tell(self, now: datetime, kind: Kind, text: str, about: str = "") -> None:
        self.happenings.append(Happening(now, kind, text, about))

    def check_id(self, element: str, given: str | None, ours: str | None) -> None:
        """An ID that the VTN leaves out is no mismatch (rule 508). Case counts (rule 512)."""
        if given is not None and given != ours:
            raise Refusal(Code.INVALID_ID, f"The {element} is {ours}, not {given}.", 21)

    def refuse(self, refusal: Refusal, request_id: str, now: datetime) -> EiResponse:
        self.tell(now, "refused", f"Answered {refusal.code}: {refusal}")
        return EiResponse(code=refusal.code, description=str(refusal), request_id=request_id)
