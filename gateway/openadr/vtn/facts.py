"""What the VTN records besides messages, readings and answers. A restart resumes from these."""

from dataclasses import dataclass
from typing import Literal

from pydantic import AwareDatetime

from gateway.journal import Fact
from groundwork.messages import Message, msg
from groundwork.text_fields import Text


class VenRegistered(Fact):
    kind = "ven_registered"
    registration_id: str
    renewed: bool = False
    """True for a re-registration, which keeps report requests running."""
    ven_name: str = ""
    push_address: str = ""
    signs: bool = False
    report_only: bool = False

    def describe(self) -> Message:
        return msg("The VEN registered again") if self.renewed else msg("The VEN registered")


class VenUnregistered(Fact):
    kind = "ven_unregistered"
    by: Literal["ven", "vtn"]

    def describe(self) -> Message:
        return msg("The {by} cancelled the registration", by=self.by.upper())


class RegistrationChangeAsked(Fact):
    kind = "registration_change_asked"
    change: Literal["renew", "cancel"]


class MetadataAcknowledged(Fact):
    """The VEN has our own, empty, report metadata."""

    kind = "catalogue_acknowledged"


@dataclass(frozen=True, slots=True, kw_only=True)
class OfferedPoint:
    specifier_id: str
    report_name: str
    """Without METADATA_."""
    r_id: str
    report_type: str
    reading_type: str
    unit: str = ""
    """The unit's element, such as powerReal."""
    scale: str = "none"
    sources: tuple[str, ...] = ()
    """Each as `kind:id`. None at all means the whole VEN (rule 343)."""
    min_seconds: int = 0
    max_seconds: int = 0
    kept_seconds: int = 0
    """In these three, 0 is not stated."""


class ReportsOffered(Fact):
    """The VEN's whole metadata report. It ends every request made from the one before (rule 306)."""

    kind = "reports_offered"
    points: tuple[OfferedPoint, ...]


class ReportRequested(Fact):
    kind = "report_requested"
    id: str
    specifier_id: str
    r_ids: tuple[str, ...]
    granularity_seconds: int = 0
    report_back_seconds: int = 0
    """0 asks for one report."""
    start: AwareDatetime | None = None
    seconds: int = 0


class ReportCancelAsked(Fact):
    kind = "report_cancel_asked"
    id: str
    report_to_follow: bool = False


class ReportRequestChanged(Fact):
    kind = "report_request_changed"
    id: str
    state: Literal["accepted", "refused", "fulfilled", "cancelled"]
    reason: Text = ""


class ReportTaken(Fact):
    """The readings before it came in one report. By this a retry of that report is recognised."""

    kind = "report_taken"
    digest: str
    specifier_id: str
    first: AwareDatetime
    last: AwareDatetime


class StatusReported(Fact):
    """Recorded when it differs from the last."""

    kind = "status_reported"
    r_id: str
    online: bool
    manual_override: bool


class MeterUnclear(Fact):
    """The VEN's metadata does not say which points make up its meter, so none is metered."""

    kind = "meter_unclear"
    reason: Text

    def describe(self) -> str:
        return self.reason


class OptCreated(Fact):
    """An opt for one order, or a schedule."""

    kind = "opt_created"
    id: str
    opt_in: bool
    reason: str
    order_id: str | None = None
    periods: tuple[tuple[AwareDatetime, int], ...] = ()
    """Each start and its seconds; 0 has no end."""
    market_context: str | None = None
    sources: tuple[str, ...] = ()
    """As for a point."""

    def describe(self) -> Message:
        if not self.order_id:
            return msg("Sent an opt-in schedule") if self.opt_in else msg("Sent an opt-out schedule")
        if self.opt_in:
            return msg("Opted in for order {id}", id=self.order_id)
        return msg("Opted out for order {id}", id=self.order_id)


class OptCancelled(Fact):
    kind = "opt_cancelled"
    id: str


class PollsCounted(Fact):
    """Empty polls since the last count, where the profile does not store them."""

    kind = "polls_counted"
    count: int


LASTING: tuple[type[Fact], ...] = (
    VenRegistered,
    VenUnregistered,
    RegistrationChangeAsked,
    MetadataAcknowledged,
    ReportsOffered,
    ReportRequested,
    ReportCancelAsked,
    ReportRequestChanged,
    StatusReported,
    OptCreated,
    OptCancelled,
)
